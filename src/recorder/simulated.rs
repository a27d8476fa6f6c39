//! Makes a blank card, and boots the model of firmware on an image.

use std::fmt;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;

use super::script::TakeScript;
use crate::device::os::{self, NodeKind};
use crate::device::{Access, Device, Medium};
use crate::engine::recorder::lookup::{LookupTable, erased_byte};
use crate::engine::recorder::session::{OpenObject, Session};
use crate::engine::recorder::writer::Firmware;
use crate::engine::volume::card::Card;
use crate::error::{Error, Result};
use crate::host::{Destination, IfExists};
use crate::layout::geometry::{Geometry, MAX_V2_BLOCK_SIZE, USUAL_BLOCK_SIZE};
use crate::{Options, Progress, Version, Volume};

/// A card that erases to 0xff is written this many bytes at a time.
const FILL_LEN: usize = 1 << 20;

/// What a card's erased bytes read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErasedByte {
    /// 0x00
    Zeros = 0x00,
    /// 0xff
    Ones = 0xff,
}

/// The build of firmware, and the make of card. The geometry is in [`Options`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct FirmwareOptions {
    /// Without it, 2 if the card's label or any header says so, and otherwise 1.
    pub version: Option<Version>,
    /// Without it, what most of the card's erased blocks show, and otherwise zeros.
    pub erased: Option<ErasedByte>,
}

/// Makes an image of a blank card, as from the factory: no label, and every byte erased.
///
/// An existing file is replaced only with [`Options::force`]. Zeros make a sparse image.
pub fn new_card(
    path: impl AsRef<Path>,
    size: u64,
    options: &Options,
    firmware: FirmwareOptions,
    progress: &dyn Progress,
) -> Result<()> {
    let block_size = options.block_size.unwrap_or(USUAL_BLOCK_SIZE.into());
    Geometry::new(block_size, options.sub_blocks, 0)?;
    if size.saturating_sub(options.skip) < block_size {
        return Err(Error::Invalid(format!("{size} bytes hold no block of {block_size} bytes")));
    }
    let if_exists = if options.force { IfExists::Replace } else { IfExists::Refuse };
    let mut destination = Destination::new(if_exists);
    let mut draft = destination.draft_at(path, 0)?;
    if firmware.erased == Some(ErasedByte::Ones) {
        progress.begin("erasing", Some(size));
        let ones = vec![0xff; FILL_LEN];
        for at in (0..size).step_by(FILL_LEN) {
            let part = &ones[..(size - at).min(FILL_LEN as u64) as usize];
            draft.write_all(part).map_err(|error| Error::host("write", draft.path(), error))?;
            progress.report(part.len() as u64)?;
        }
    } else {
        draft.skip(size)?;
    }
    destination.keep(draft)?;
    destination.finish()
}

/// One boot of a recorder. It holds the writer's lock until it is dropped.
///
/// As firmware does, it knows nothing of labels and catalogs, and reuses the IDs of deleted takes.
pub struct SimulatedRecorder {
    session: Session,
    has_lost_power: bool,
}

/// A take that the simulated recorder has made.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SimulatedTake {
    /// The ID that firmware gave it.
    pub id: u16,
    /// Its blocks, in order. There are none if power failed before the first.
    pub blocks: Vec<u16>,
    /// Why it ended.
    pub end: TakeEnd,
}

/// Why a simulated take ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TakeEnd {
    /// Its input ended, and it was closed.
    Closed,
    /// Power failed, as its script asked.
    PowerCut,
    /// The card had no more free blocks, and the take was left open.
    CardFull,
}

impl SimulatedRecorder {
    /// Boots on an image file, and never on a device. Unless [`Options::force`] is set, it refuses a
    /// file that holds something other than AFS.
    pub fn boot(
        image: impl AsRef<Path>,
        options: &Options,
        firmware: FirmwareOptions,
    ) -> Result<Self> {
        if matches!(os::node_at(image.as_ref()), Ok(NodeKind::Disk)) {
            return Err(Error::Invalid("the simulated recorder writes only image files".into()));
        }
        let medium = Medium::open(image.as_ref(), Access::Write { wait: !options.no_wait })?;
        Self::on(medium, options, firmware)
    }

    /// Boots on storage of the caller's own, such as a card in memory.
    pub fn boot_device(
        device: Arc<dyn Device>,
        options: &Options,
        firmware: FirmwareOptions,
    ) -> Result<Self> {
        Self::on(Medium::bare(device), options, firmware)
    }

    fn on(medium: Medium, options: &Options, firmware: FirmwareOptions) -> Result<Self> {
        let card = Volume::on(medium, &Options { writable: true, ..options.clone() })?.card;
        card.check_allocatable()?;
        let version = firmware.version.unwrap_or_else(|| version_needed(&card));
        if version == Version::Two && card.geometry.block_size > MAX_V2_BLOCK_SIZE {
            return Err(Error::Invalid("a version 2 block has at most 256 MiB".into()));
        }
        let erased =
            firmware.erased.map_or_else(|| erased_byte(&card.state().table), |it| it as u8);
        let table = LookupTable::of(&card.state().table, version);
        let session = Session {
            disk: card.disk.clone(),
            firmware: Firmware { geometry: card.geometry, version, erased },
            table,
        };
        Ok(Self { session, has_lost_power: false })
    }

    /// The IDs that it lists, in its order.
    pub fn ids(&self) -> Vec<u16> {
        self.session.table.objects().into_iter().map(|(id, _)| id).collect()
    }

    /// Records one take. After a power cut the recorder does nothing more: boot another.
    ///
    /// If the input fails or the call is cancelled, the take keeps its full blocks and stays open.
    pub fn record(&mut self, script: TakeScript, progress: &dyn Progress) -> Result<SimulatedTake> {
        self.check_power()?;
        script.check()?;
        let mut object = self.session.create(script.cut_after)?;
        let written = write_all(&mut object, script, progress);
        self.has_lost_power = object.has_lost_power;
        let end = match written {
            Err(Error::NoSpace { .. }) => object.close().map(|()| TakeEnd::CardFull)?,
            Err(error) => return Err(error),
            Ok(()) if object.has_lost_power => TakeEnd::PowerCut,
            Ok(()) => TakeEnd::Closed,
        };
        Ok(SimulatedTake { id: object.id, blocks: object.blocks, end })
    }

    /// Erases the object's first block, and leaves the others as orphans.
    pub fn delete(&mut self, id: u16) -> Result<()> {
        self.check_power()?;
        self.session.delete(id)
    }

    fn check_power(&self) -> Result<()> {
        if self.has_lost_power {
            return Err(Error::Invalid("the recorder has lost power: boot it again".into()));
        }
        Ok(())
    }
}

fn write_all(
    object: &mut OpenObject,
    mut script: TakeScript,
    progress: &dyn Progress,
) -> Result<()> {
    while !object.has_lost_power
        && let Some((stream, bytes)) = script.next_write()?
    {
        object.write(stream, &bytes)?;
        progress.report(bytes.len() as u64)?;
    }
    object.close()
}

impl fmt::Debug for SimulatedRecorder {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let firmware = &self.session.firmware;
        out.debug_struct("SimulatedRecorder").field("firmware", firmware).finish_non_exhaustive()
    }
}

/// The version of the firmware that the card was last used with, as far as the card shows it.
pub(super) fn version_needed(card: &Card) -> Version {
    let table = &card.state().table;
    let mut headers = table.blocks().filter_map(|block| table.header(block));
    if headers.any(|header| header.version == Version::Two) { Version::Two } else { card.version }
}
