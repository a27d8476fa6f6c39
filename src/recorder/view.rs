//! What firmware would list, play and do next, held against afsctl's own reading of the card.

use std::fmt;

use serde::Serialize;

use super::simulated::version_needed;
use crate::engine::blocks::survey::Depth;
use crate::engine::blocks::window::Window;
use crate::engine::recorder::lookup::LookupTable;
use crate::engine::recorder::playback::Playback;
use crate::error::{Error, Result};
use crate::layout::totals::Totals;
use crate::{Object, ObjectState, Progress, Version, Volume};

/// In bytes: how much of a take is verified between two looks at the caller's wish to cancel.
const READ_LEN: usize = 256 << 10;

/// A card as firmware sees it just after a boot.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FirmwareView {
    /// The version of the firmware: 1 or 2.
    pub format_version: u8,
    /// In firmware's order, which is that of their first blocks.
    pub objects: Vec<FirmwareObject>,
    /// The ID of the next take.
    pub next_id: Option<u16>,
    /// The first block of the next take. `None` on a full card.
    pub next_block: Option<u16>,
    /// The blocks that it takes for free, with the label's and those of deleted takes.
    pub free_blocks: usize,
}

/// An object as firmware sees it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FirmwareObject {
    /// Its ID.
    pub id: u16,
    /// Its name in the catalog, which firmware does not know and which is not to be trusted.
    pub name: Option<String>,
    /// Whether it is a copy of afsctl's catalog.
    pub catalog: bool,
    /// The blocks that firmware reads to play it, in order.
    pub blocks: Vec<u16>,
    /// The size that firmware states for all its streams together.
    pub bytes: u64,
    /// The same for each stream.
    pub streams: Vec<StreamSize>,
    /// Whether firmware plays the object's own bytes, all of them and no more. `None` if afsctl
    /// cannot tell which blocks are the object's.
    pub plays_right: Option<bool>,
    /// Why it does not.
    pub fault: Option<PlaybackFault>,
    /// Whether the size that firmware states is the object's. `None` as for `plays_right`.
    pub size_right: Option<bool>,
}

/// The size that firmware states for one stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct StreamSize {
    /// The stream's number.
    pub stream: u8,
    /// Its size.
    pub bytes: u64,
}

/// How firmware plays an object wrongly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PlaybackFault {
    /// It reads a block of another take that has, or had, the same ID.
    OtherTake,
    /// The object is damaged, so firmware stops early or gives wrong bytes.
    Damaged,
    /// The last chunk promises more than reached the card, and firmware plays the erased bytes.
    ErasedBytes,
}

impl fmt::Display for PlaybackFault {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::OtherTake => "another take's bytes",
            Self::Damaged => "damaged bytes, or stops early",
            Self::ErasedBytes => "erased bytes at its end",
        })
    }
}

/// An object as afsctl reads it.
struct OwnReading {
    blocks: Vec<u16>,
    totals: Totals,
    is_damaged: bool,
    is_in_doubt: bool,
}

impl FirmwareView {
    /// Reads every object, and writes nothing. Without a `version`, it is 2 if the card's label or
    /// any header says so, and otherwise 1.
    pub fn of(volume: &Volume, version: Option<Version>, progress: &dyn Progress) -> Result<Self> {
        let card = &volume.card;
        let version = version.unwrap_or_else(|| version_needed(card));
        let table = LookupTable::of(&card.state().table, version);
        let catalog_ids = volume.catalog_ids();
        let mut window = Window::new(card.disk.clone());
        let mut objects = Vec::new();
        for (id, first) in table.objects() {
            progress.begin(&format!("playing {id}"), None);
            let playback = Playback::of(&mut window, &card.geometry, &table, id, progress)?;
            let key = card.state().key_of_block(first);
            let is_hidden = card.state().hidden.contains(&first);
            let object = if is_hidden { None } else { Object::look_up(card, key) };
            let own = match &object {
                Some(object) => Some(OwnReading::of(object, progress)?),
                None => OwnReading::of_hidden(volume, first),
            };
            let own = own.filter(|own| !own.is_in_doubt);
            let fault = own.as_ref().and_then(|own| own.fault_in(&playback));
            let streams = playback.size.streams();
            objects.push(FirmwareObject {
                id,
                name: object.as_ref().and_then(Object::name).map(String::from),
                catalog: is_hidden && catalog_ids.contains(&id),
                bytes: playback.size.sum(),
                streams: streams.map(|(stream, bytes)| StreamSize { stream, bytes }).collect(),
                plays_right: own.as_ref().map(|_| fault.is_none()),
                fault,
                size_right: own.map(|own| own.totals == playback.size),
                blocks: playback.blocks,
            });
        }
        Ok(Self {
            format_version: version.number(),
            objects,
            next_id: table.next_id(),
            next_block: table.free_blocks().next().map(|(_, block)| block),
            free_blocks: table.free_blocks().count(),
        })
    }
}

impl OwnReading {
    fn of(object: &Object, progress: &dyn Progress) -> Result<Self> {
        let object = object.proved_to(0, u64::MAX, progress)?;
        let state = object.state();
        let fails_its_checksums = object.has_checksums() && !verifies(&object, progress)?;
        Ok(Self {
            blocks: object.block_numbers(),
            totals: object.totals(),
            is_damaged: state == ObjectState::Damaged || fails_its_checksums,
            is_in_doubt: state == ObjectState::Ambiguous,
        })
    }

    /// For what no listing of afsctl's has: a catalog, or a file whose removal was cut short.
    fn of_hidden(volume: &Volume, first: u16) -> Option<Self> {
        let chain = volume.card.resolve(first, Depth::Exact, None)?;
        Some(Self {
            blocks: chain.links.iter().map(|link| link.block).collect(),
            totals: chain.totals,
            is_damaged: chain.is_damaged(),
            is_in_doubt: chain.ambiguous,
        })
    }

    fn fault_in(&self, playback: &Playback) -> Option<PlaybackFault> {
        if !self.blocks.starts_with(&playback.blocks) && !self.is_damaged {
            Some(PlaybackFault::OtherTake)
        } else if self.is_damaged || !playback.played.follows(&self.totals) {
            Some(PlaybackFault::Damaged)
        } else if playback.played != self.totals {
            Some(PlaybackFault::ErasedBytes)
        } else {
            None
        }
    }
}

fn verifies(object: &Object, progress: &dyn Progress) -> Result<bool> {
    let mut streams = object.interleaved()?;
    let mut buffer = vec![0; READ_LEN];
    loop {
        match streams.read(&mut buffer) {
            Ok(Some(_)) => progress.report(0)?,
            Ok(None) => return Ok(true),
            Err(Error::Damaged(_)) => return Ok(false),
            Err(error) => return Err(error),
        }
    }
}
