//! An object as it was when it was looked up, and the ways to read it.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use super::guard::{Guard, Stamp};
use super::interleaved::Interleaved;
use super::reader::Reader;
use crate::audio::PcmFormat;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::cursor::{Cursor, Run};
use crate::engine::blocks::resolve::Chooser;
use crate::engine::blocks::survey::Depth;
use crate::engine::catalog::attributes::Attributes;
use crate::engine::catalog::entry::{Content, Entry, Notes, Packed};
use crate::engine::catalog::standing::Standing;
use crate::engine::volume::card::Card;
use crate::engine::volume::ledger::Key;
use crate::engine::volume::packed;
use crate::error::{Error, Result};
use crate::layout::totals::{STREAMS, Totals};

/// How an object stands, as far as its headers and tails show. Only reading it checks its checksums.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ObjectState {
    /// It has its end chunk.
    Complete,
    /// Power was lost while it was written. Its bytes are right as far as they go.
    Interrupted,
    /// It is being written now.
    Recording,
    /// More than one set of blocks fits it.
    Ambiguous,
    /// Some of it is lost.
    Damaged,
}

/// An object or a packed file.
#[derive(Clone)]
pub struct Object {
    pub(crate) card: Arc<Card>,
    pub(crate) entry: Option<Arc<Entry>>,
    pub(crate) body: Body,
    is_recording: bool,
    hold: Option<Arc<Hold>>,
}

#[derive(Clone)]
pub enum Body {
    Blocks(Arc<Chain>, Stamp),
    Packed(Packed),
}

/// Where a byte of a stream lies.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Location {
    pub block: u16,
    pub block_index: u16,
    pub block_offset: u64,
    pub image_offset: u64,
    pub reads: u64,
}

/// Keeps an object's blocks from being reused, also after it is removed.
struct Hold(Arc<Card>, Vec<u16>);

impl Drop for Hold {
    fn drop(&mut self) {
        let mut ledger = self.0.ledger();
        self.1.iter().for_each(|&block| ledger.table.unpin(block));
    }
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
        let ledger = card.ledger();
        let entry = match key {
            Key::Block(block) if ledger.hidden.contains(&block) => return None,
            Key::Block(block) => ledger.by_block.get(&block).and_then(|it| ledger.index.get(*it)),
            Key::Entry(serial) => Some(ledger.index.get(serial)?),
        };
        let entry = entry.cloned();
        let object = |body, is_recording| Self {
            card: card.clone(),
            entry: entry.clone(),
            body,
            is_recording,
            hold: None,
        };
        let content = entry.as_ref().map(|entry| &entry.content);
        if let Some(Content::Packed(packed)) = content {
            return Some(object(Body::Packed(*packed), false));
        }
        let block = match key {
            Key::Block(block) => block,
            Key::Entry(_) => entry.as_ref()?.anchor()?.1,
        };
        let slot = ledger.table.slot(block)?;
        let epoch = ledger.table.epoch(block);
        let mut stamp = Stamp { block, mark: slot.mark, head: Some(slot.head), epoch };
        let sealed = match content {
            Some(Content::Sealed(seal)) => {
                Some(Chain::sealed(seal, &card.geometry, Some((&ledger.table, &card.disk))))
            }
            _ => None,
        };
        drop(ledger);
        let mut chain = sealed.or_else(|| card.resolve(block, Depth::Quick, None))?;
        let is_recording = !chain.closed && card.is_recording(chain.first().header.id);
        if is_recording {
            chain = card.resolve(block, Depth::Growing, None)?;
            stamp.head = None;
        }
        // An object that went away while it was looked at would seem damaged or interrupted.
        let is_sound = chain.closed && chain.faults.is_empty() && chain.seal.is_some();
        let may_have_gone =
            !is_sound && (card.disk.is_writable() || !chain.closed || chain.is_damaged());
        if may_have_gone && !(Stamp { head: None, ..stamp }).still_holds(card) {
            return None;
        }
        Some(object(Body::Blocks(Arc::new(chain), stamp), is_recording))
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
        match self.chain() {
            _ if self.is_recording => ObjectState::Recording,
            Some(chain) if chain.is_damaged() => ObjectState::Damaged,
            Some(chain) if chain.ambiguous => ObjectState::Ambiguous,
            Some(chain) if !chain.closed => ObjectState::Interrupted,
            _ => ObjectState::Complete,
        }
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

    /// Whether it lies inside the catalog, where a recorder cannot see it.
    pub fn is_packed(&self) -> bool {
        matches!(self.body, Body::Packed(_))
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
        Some(self.card.ledger().index.version_of(entry.serial))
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

    /// Reads one stream. A stream without data reads as empty.
    pub fn reader(&self, stream: u8) -> Result<Reader> {
        match &self.body {
            _ if stream >= STREAMS => Err(Error::NotFound(format!("stream {stream}"))),
            Body::Packed(_) if stream > 0 => Ok(Reader::of_bytes(Vec::new(), true)),
            Body::Packed(own) => {
                let serial = self.entry.as_ref().map_or(0, |entry| entry.serial);
                let unpacked = packed::read(&self.card, serial, own)?;
                Ok(Reader::of_bytes(unpacked.bytes, unpacked.is_sound))
            }
            Body::Blocks(chain, stamp) => {
                Ok(Reader::of_blocks(self.cursor(chain, true), self.guard(stamp), stream))
            }
        }
    }

    /// Reads every stream, in the order in which they were written. A packed file has no such order.
    pub fn interleaved(&self) -> Result<Interleaved> {
        self.resolved_again(None)?.interleaved_on_trust()
    }

    /// Saves the pass that proves the chain: a link that does not hold shows as damage.
    pub(crate) fn interleaved_on_trust(&self) -> Result<Interleaved> {
        let Body::Blocks(chain, stamp) = &self.body else {
            return Err(Error::Invalid("a packed file has one stream, and no chunks".into()));
        };
        Ok(Interleaved::new(self.cursor(chain, true), self.guard(stamp)))
    }

    pub(crate) fn chain(&self) -> Option<&Arc<Chain>> {
        if let Body::Blocks(chain, _) = &self.body { Some(chain) } else { None }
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
            Body::Blocks(chain, _) => totals = chain.totals,
            Body::Packed(packed) => totals[0] = packed.len.into(),
        }
        totals
    }

    /// The first bytes of stream 0, where the table has them. They are not verified.
    pub(crate) fn lead(&self) -> Option<[u8; 4]> {
        self.card.ledger().table.slot(self.chain()?.first().block)?.lead
    }

    /// Whether checksums were kept for its ID and first block, and are not its own: either it is a
    /// new take, or the old one is damaged beyond recognition.
    pub(crate) fn contradicts_a_seal(&self) -> bool {
        let first = self.chain().filter(|_| self.entry.is_none()).map(|chain| chain.first());
        first.is_some_and(|it| self.card.ledger().dropped_seals.contains(&(it.header.id, it.block)))
    }

    /// The same object with every chunk walked, and with `chooser` deciding between equal blocks.
    pub(crate) fn resolved_again(&self, chooser: Option<Chooser>) -> Result<Self> {
        match &self.body {
            Body::Blocks(chain, stamp)
                if chain.seal.is_none()
                    && !self.is_recording
                    && (!chain.exact || chooser.is_some()) =>
            {
                let chain =
                    self.card.resolve(stamp.block, Depth::Exact, chooser).ok_or(Error::Removed)?;
                Ok(Self { body: Body::Blocks(Arc::new(chain), *stamp), ..self.clone() })
            }
            _ => Ok(self.clone()),
        }
    }

    /// The same object, readable for as long as this value lives, even if this volume removes it.
    pub(crate) fn held(&self) -> Result<Self> {
        let Body::Blocks(chain, stamp) = &self.body else { return Ok(self.clone()) };
        if !self.card.disk.is_writable() || self.hold.is_some() {
            return Ok(self.clone());
        }
        let blocks: Vec<u16> = chain.links.iter().map(|link| link.block).collect();
        blocks.iter().for_each(|&block| self.card.ledger().table.pin(block));
        let hold = Some(Arc::new(Hold(self.card.clone(), blocks)));
        stamp.still_holds(&self.card).then(|| Self { hold, ..self.clone() }).ok_or(Error::Removed)
    }

    pub(crate) fn locate(&self, stream: u8, position: u64) -> Result<Location> {
        let (Card { disk, geometry, .. }, size) = (&*self.card, self.totals()[stream]);
        if position >= size {
            return Err(Error::NotFound(format!(
                "byte {position} in stream {stream}, which has {size} bytes"
            )));
        }
        let (reads, lost) = (disk.reads(), Error::Damaged(position..position + 1));
        let (block, block_index, block_offset) = match &self.body {
            Body::Blocks(chain, _) => {
                let mut cursor = self.cursor(chain, false);
                cursor.approach(stream, position);
                let holds = |run: &Run| {
                    run.stream == stream && position < run.position + u64::from(run.len)
                };
                let run = std::iter::from_fn(|| cursor.next_run()).find(holds);
                let (run, link) = (
                    run.filter(|run| run.position <= position).ok_or(lost)?,
                    &chain.links[cursor.link],
                );
                (link.block, link.header.index, u64::from(run.at) + position - run.position)
            }
            Body::Packed(own) => packed::locate(&self.card, own, position).ok_or(lost)?,
        };
        let image_offset = disk.skip() + geometry.start_of(block) + block_offset;
        Ok(Location { block, block_index, block_offset, image_offset, reads: disk.reads() - reads })
    }

    fn cursor(&self, chain: &Arc<Chain>, verifying: bool) -> Cursor {
        Cursor::new(&self.card.disk, self.card.geometry, chain.clone(), verifying)
    }

    fn guard(&self, stamp: &Stamp) -> Guard {
        Guard::new(&self.card, self.hold.is_none().then_some(*stamp))
    }
}
