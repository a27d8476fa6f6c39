//! An object as it was when it was looked up, and the ways to read it.

use std::fmt;
use std::sync::Arc;

use super::guard::{Guard, Hold, Stamp};
use super::interleaved::Interleaved;
use super::location::Location;
use super::reader::Reader;
use super::snapshot::{ObjectBody, Snapshot};
use super::state::ObjectState;
use super::stream::StreamReader;
use crate::audio::PcmFormat;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::cursor::Cursor;
use crate::engine::blocks::doubt::Doubt;
use crate::engine::volume::integrity::proof::Proof;
use crate::engine::volume::integrity::verify_mode::VerifyMode;

use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::engine::catalog::attributes::Attributes;
use crate::engine::catalog::entry::{Entry, Notes};
use crate::engine::catalog::standing::Standing;
use crate::engine::volume::card::Card;
use crate::engine::volume::packed::{self, Unpacked};
use crate::engine::volume::state::Key;
use crate::error::{Error, Result};
use crate::layout::header::Version;
use crate::layout::totals::{STREAMS, Totals};
use crate::progress::{NoProgress, Progress};

/// Bytes of the card: two usual blocks, which stay in its cache for the copy that follows.
const FRONT_BYTES: u32 = 8 << 20;

/// An object or a packed file.
#[derive(Clone)]
pub struct Object {
    pub(crate) card: Arc<Card>,
    pub(crate) entry: Option<Arc<Entry>>,
    pub(crate) body: ObjectBody,
    verify_mode: VerifyMode,
    is_recording: bool,
    hold: Option<Arc<Hold>>,
}

impl fmt::Debug for Object {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Object")
            .field("id", &self.id())
            .field("name", &self.name())
            .field("state", &self.state())
            .field("size", &self.size())
            .finish_non_exhaustive()
    }
}

impl Object {
    /// `None` if it is gone, or is a folder.
    pub(crate) fn look_up(card: &Arc<Card>, key: Key) -> Option<Self> {
        let Snapshot { entry, body, verify_mode, is_recording } = Snapshot::of(card, key)?;
        Some(Self { card: card.clone(), entry, body, verify_mode, is_recording, hold: None })
    }

    /// The ID that firmware knows it by. A packed file has none.
    pub fn id(&self) -> Option<u16> {
        self.chain().map(|chain| chain.first().header.id)
    }

    /// Its name, if the catalog has one.
    pub fn name(&self) -> Option<&str> {
        self.entry.as_ref()?.name.as_deref()
    }

    /// How it stands.
    pub fn state(&self) -> ObjectState {
        if self.is_recording {
            return ObjectState::Recording;
        }
        self.chain().map_or(ObjectState::Complete, |chain| ObjectState::of(chain))
    }

    /// The joins between its blocks that are known to be in doubt, in order.
    pub fn doubts(&self) -> impl Iterator<Item = Doubt> + '_ {
        self.chain().into_iter().flat_map(|chain| chain.doubts.iter().cloned())
    }

    /// The streams that have data, ascending, each with its length in bytes.
    pub fn streams(&self) -> impl Iterator<Item = (u8, u64)> + use<> {
        self.totals().streams()
    }

    /// Its tags, as keys and values. A key can come more than once.
    pub fn tags(&self) -> impl Iterator<Item = (&str, &str)> {
        self.notes().into_iter().flat_map(|notes| notes.tags.iter())
    }

    /// Whether it has a tag, in composed or decomposed form. Without a value, any will do.
    pub fn has_tag(&self, key: &str, value: Option<&str>) -> bool {
        self.notes().is_some_and(|notes| notes.tags.has(key, value))
    }

    /// The bytes of all its streams together.
    pub fn size(&self) -> u64 {
        self.totals().sum()
    }

    /// The bytes of one stream, which is 0 for a stream that it does not have.
    pub fn stream_size(&self, stream: u8) -> u64 {
        if stream < STREAMS { self.totals()[stream] } else { 0 }
    }

    /// How many blocks it takes. A packed file takes none.
    pub fn blocks(&self) -> usize {
        self.chain().map_or(0, |chain| chain.links.len())
    }

    /// The numbers of its blocks on the card, in the object's order.
    pub fn block_numbers(&self) -> Vec<u16> {
        self.chain().iter().flat_map(|chain| &chain.links).map(|link| link.block).collect()
    }

    /// The version of AFS that it is written in. A packed file has none.
    pub fn format_version(&self) -> Option<Version> {
        self.chain().map(|chain| chain.first().header.version)
    }

    /// Whether it lies inside the catalog, where a recorder cannot see it.
    pub fn is_packed(&self) -> bool {
        matches!(self.body, ObjectBody::Packed(_))
    }

    /// Whether the catalog has checksums of it, against which every read is verified.
    pub fn has_checksums(&self) -> bool {
        self.chain().is_none_or(|chain| chain.seal.is_some())
    }

    /// Whether it is current, an older version, or in the trash.
    pub fn standing(&self) -> Standing {
        self.entry.as_ref().map(|entry| entry.standing).unwrap_or_default()
    }

    /// Its place among the files of its name, counted from 1: the N of `NAME@N`.
    pub fn version(&self) -> Option<usize> {
        let entry = self.entry.as_ref().filter(|entry| entry.name.is_some())?;
        Some(self.card.state().index.version_of(entry.serial))
    }

    /// Its dates, mode and owner.
    pub fn attributes(&self) -> Attributes {
        self.notes().map(Notes::attributes).unwrap_or_default()
    }

    /// The format that the catalog remembers for a stream of raw samples.
    pub fn pcm(&self, stream: u8) -> Option<PcmFormat> {
        self.notes()?.pcm_of(stream)?.parse().ok()
    }

    /// The same object as its volume knows it by now: renamed, tagged, or grown.
    pub fn refreshed(&self) -> Result<Self> {
        let now = Self::look_up(&self.card, self.key()).filter(|now| now.id() == self.id());
        now.ok_or(Error::Removed)
    }

    /// A take that is being recorded, as it is now. The whole card is read again only if the take
    /// may have gone on in another block.
    pub fn grown(&self) -> Result<Self> {
        if let Ok(now) = self.refreshed()
            && now.is_recording
            && now.has_room_in_its_last_block()
        {
            return Ok(now);
        }
        if !self.card.disk.is_writable() {
            self.card.reload();
        }
        self.card.disk.check_present()?;
        let first = self.chain().ok_or(Error::Removed)?.first().block;
        let now = Self::look_up(&self.card, Key::Block(first));
        now.filter(|now| now.id() == self.id()).ok_or(Error::Removed)
    }

    /// The same object, with readers that believe its index instead of proving the blocks before
    /// what they read. They seek at once, but can serve a deleted take's bytes.
    pub fn quick(&self) -> Self {
        let verify_mode =
            self.verify_mode.proof().cloned().map_or(VerifyMode::Needless, VerifyMode::Quick);
        Self { verify_mode, ..self.clone() }
    }

    /// Proves that the blocks before byte `end` of a stream are its own, which a reader would
    /// otherwise do when it gets there. Returns the object as it has turned out, which can be shorter,
    /// ambiguous or damaged. From the stream's end on, `end` stands for the whole object.
    pub fn proved_to(&self, stream: u8, end: u64, progress: &dyn Progress) -> Result<Self> {
        let VerifyMode::Proving(proof) = &self.verify_mode else { return Ok(self.clone()) };
        let is_whole = end >= self.stream_size(stream);
        let last = if is_whole {
            usize::MAX
        } else {
            proof.chain().link_of(stream, end.saturating_sub(1))
        };
        let chain = proof.reach(last, progress)?;
        self.with_chain(chain).unless_gone()
    }

    /// The object as the reads so far have shown it to be.
    pub fn latest(&self) -> Self {
        self.verify_mode
            .proof()
            .map_or_else(|| self.clone(), |proof| self.with_chain(proof.chain()))
    }

    /// The object as it reads if a stream without a header holds samples of this format. The
    /// waveform can then tell its blocks from a deleted take's.
    pub fn assuming(&self, stream: u8, format: PcmFormat) -> Result<Self> {
        let Some(first) = self.verify_mode.proof().map(|proof| proof.chain().first().block) else {
            return Ok(self.clone());
        };
        let proof = Proof::of(&self.card, first, Some((stream, format))).ok_or(Error::Removed)?;
        let object = self.with_chain(proof.chain());
        let verify_mode = match self.verify_mode {
            VerifyMode::Quick(_) => VerifyMode::Quick(proof),
            _ => VerifyMode::Proving(proof),
        };
        Self { verify_mode, ..object }.unless_gone()
    }

    /// Reads one stream. A stream without data reads as empty.
    pub fn reader(&self, stream: u8) -> Result<Reader> {
        match &self.body {
            _ if stream >= STREAMS => Err(Error::NotFound(format!("stream {stream}"))),
            ObjectBody::Packed(_) if stream > 0 => {
                Ok(Reader::of_packed(Unpacked { bytes: Vec::new(), is_sound: true }))
            }
            ObjectBody::Packed(own) => {
                let serial = self.entry.as_ref().map_or(0, |entry| entry.serial);
                packed::read(&self.card, serial, own).map(Reader::of_packed)
            }
            ObjectBody::Blocks(chain, stamp) => {
                let verify_mode = self.verify_mode.clone();
                let stream =
                    StreamReader::new(self.cursor(chain), self.guard(stamp), verify_mode, stream);
                Ok(Reader::of_blocks(stream))
            }
        }
    }

    /// Reads every stream, in the order in which they were written. A packed file has no such order.
    pub fn interleaved(&self) -> Result<Interleaved> {
        self.interleaved_as(&self.proved_to(0, u64::MAX, &NoProgress)?)
    }

    /// Proves the chain while it reads, which saves a pass. A link that does not hold shows as damage.
    pub(crate) fn interleaved_on_trust(&self) -> Result<Interleaved> {
        self.interleaved_as(self)
    }

    /// Where a byte of a stream lies, by binary search. This believes the index, as [`Object::quick`] does.
    pub fn locate(&self, stream: u8, position: u64) -> Result<Location> {
        let size = self.stream_size(stream);
        if position >= size {
            let byte = format!("byte {position} in stream {stream}, which has {size} bytes");
            return Err(Error::NotFound(byte));
        }
        let location = match &self.body {
            ObjectBody::Blocks(chain, _) => Location::in_chain(&self.card, chain, stream, position),
            ObjectBody::Packed(own) => Location::in_catalog(&self.card, own, position),
        };
        self.card.disk.check_present()?;
        location.ok_or(Error::Damaged(position..position + 1))
    }

    /// The object once every join has been judged, for a caller that walks the blocks itself.
    pub(crate) fn with_joins_scored(&self) -> Result<Self> {
        let Some(proof) = self.verify_mode.proof() else { return Ok(self.clone()) };
        Ok(self.with_chain(proof.score_all()?))
    }

    /// For a caller that has walked a link and found it to add up. It judges the join after it now,
    /// while the bytes on both sides are in the card's cache.
    pub(crate) fn note_walked(&self, link: usize) -> Result<()> {
        match (self.verify_mode.proof(), self.chain()) {
            (Some(proof), Some(chain)) => proof.step(chain, link).map(drop),
            _ => Ok(()),
        }
    }

    /// The object with every block walked and every join judged.
    pub(crate) fn resolved_exactly(&self) -> Result<Self> {
        let Some(proof) = self.verify_mode.proof() else { return Ok(self.clone()) };
        Ok(self.with_chain(proof.start_again()?))
    }

    pub(crate) fn is_quick(&self) -> bool {
        matches!(self.verify_mode, VerifyMode::Quick(_))
    }

    pub(crate) fn chain(&self) -> Option<&Arc<Chain>> {
        if let ObjectBody::Blocks(chain, _) = &self.body { Some(chain) } else { None }
    }

    pub(crate) fn key(&self) -> Key {
        let block = self.chain().map_or(0, |chain| chain.first().block);
        self.entry.as_ref().map_or(Key::Block(block), |entry| Key::Entry(entry.serial))
    }

    pub(crate) fn notes(&self) -> Option<&Notes> {
        self.entry.as_ref().map(|entry| &entry.notes)
    }

    /// Refuses an object of another volume, whose blocks and serial mean something else here.
    pub(crate) fn check_belongs_to(&self, card: &Arc<Card>) -> Result<()> {
        if Arc::ptr_eq(&self.card, card) {
            Ok(())
        } else {
            Err(Error::Invalid("the object was looked up in another volume".into()))
        }
    }

    pub(crate) fn totals(&self) -> Totals {
        let mut totals = Totals::default();
        match &self.body {
            ObjectBody::Blocks(chain, _) => totals = chain.totals,
            ObjectBody::Packed(packed) => totals[0] = packed.len.into(),
        }
        totals
    }

    /// How much of a stream a look at what it holds may read. A side stream has a few bytes here and
    /// there, so that its first kilobytes can be spread over the whole take.
    pub(crate) fn front_len(&self, stream: u8) -> u64 {
        let Some(chain) = self.chain() else { return self.stream_size(stream) };
        let blocks = FRONT_BYTES.div_ceil(self.card.geometry.block_size) as usize;
        chain.after(chain.link_of(stream, 0) + blocks - 1)[stream]
    }

    /// The first bytes of stream 0, where the table has them. They are not verified.
    pub(crate) fn lead(&self) -> Option<[u8; 4]> {
        self.card.state().table.slot(self.chain()?.first().block)?.lead
    }

    /// The same object, readable for as long as this value lives, even if this volume removes it.
    pub(crate) fn held(&self) -> Result<Self> {
        let ObjectBody::Blocks(_, stamp) = &self.body else { return Ok(self.clone()) };
        if !self.card.disk.is_writable() {
            return Ok(self.clone());
        }
        let hold = Hold::new(&self.card, self.block_numbers());
        if !stamp.still_holds(&self.card) {
            return Err(Error::Removed);
        }
        Ok(Self { hold: Some(Arc::new(hold)), ..self.clone() })
    }

    fn with_chain(&self, chain: Arc<Chain>) -> Self {
        let mut object = self.clone();
        if let ObjectBody::Blocks(own, _) = &mut object.body {
            *own = chain;
        }
        object
    }

    /// What was read of an object that has been removed meanwhile means nothing.
    fn unless_gone(self) -> Result<Self> {
        self.card.disk.check_present()?;
        match &self.body {
            ObjectBody::Blocks(_, stamp)
                if self.hold.is_none() && !stamp.still_holds(&self.card) =>
            {
                Err(Error::Removed)
            }
            _ => Ok(self),
        }
    }

    fn has_room_in_its_last_block(&self) -> bool {
        let mut window = Window::new(self.card.disk.clone());
        self.chain().is_some_and(|chain| {
            let survey = Survey::of(&mut window, &self.card.geometry, chain.last(), Depth::Growing);
            survey.stop == Stop::Erased
        })
    }

    fn interleaved_as(&self, reading: &Self) -> Result<Interleaved> {
        let (Some(shown), ObjectBody::Blocks(chain, stamp)) = (self.chain(), &reading.body) else {
            return Err(Error::Invalid("a packed file has one stream, and no chunks".into()));
        };
        Ok(Interleaved::new(
            self.cursor(chain),
            self.guard(stamp),
            self.verify_mode.clone(),
            shown.clone(),
        ))
    }

    fn cursor(&self, chain: &Arc<Chain>) -> Cursor {
        let Card { disk, geometry, .. } = &*self.card;
        let mut cursor = Cursor::verifying(disk, *geometry, chain.clone());
        if !disk.is_writable() {
            cursor.window.watch_first_sector(geometry.start_of(chain.first().block));
        }
        cursor
    }

    fn guard(&self, stamp: &Stamp) -> Guard {
        Guard::new(&self.card, if self.hold.is_some() { None } else { Some(*stamp) })
    }
}
