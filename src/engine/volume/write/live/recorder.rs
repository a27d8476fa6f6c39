//! A take that is being recorded, and its entry in the catalog.

use std::fmt;
use std::sync::Arc;

use super::appending::{AppendingWriter, Room, Urgency};
use crate::device::Flag;
use crate::engine::blocks::survey::Depth;
use crate::engine::catalog::entry::{Content, Entry, Fingerprint, Standing};
use crate::engine::catalog::naming::IfTaken;
use crate::engine::catalog::record::Record;
use crate::engine::volume::card::Card;
use crate::engine::volume::change::transaction::{self, Transaction};
use crate::engine::volume::read::object::Object;
use crate::engine::volume::state::Key;
use crate::engine::volume::write::description::Description;
use crate::engine::volume::write::reservation::Reservation;
use crate::error::{Error, Result};

/// A take is fingerprinted at its first byte, and again at this many bytes, which tell it from
/// other takes.
const TELLING_BYTES: u64 = 8 << 10;

/// A take that exists from its first byte, and that others can read as it grows.
///
/// Dropping it without [`Recorder::close`] leaves the take interrupted, as a power cut would. A file
/// that it replaces is an older version until then.
pub struct Recorder {
    card: Arc<Card>,
    writer: AppendingWriter,
    description: Description,
    serial: Option<u64>,
    /// The file that had the name, and goes when the take is closed.
    replaced: Option<u64>,
    /// The bytes that the take had when its entry was last tied to it.
    fingerprinted: u64,
}

impl Recorder {
    pub(crate) fn start(card: &Arc<Card>, description: Description) -> Result<Self> {
        description.check(card)?;
        transaction::reclaim(card)?;
        let writer = AppendingWriter::new(Reservation::new(card, description.id)?)?;
        card.state().recording.insert(writer.id());
        card.disk.raise(Flag::Recording(writer.id()));
        let card = card.clone();
        let mut recorder =
            Self { card, writer, description, serial: None, replaced: None, fingerprinted: 0 };
        recorder.writer.write(&[], Urgency::Now)?;
        recorder.enter()?;
        recorder.writer.erase_ahead()?;
        Ok(recorder)
    }

    /// The take's ID.
    pub fn id(&self) -> u16 {
        self.writer.id()
    }

    /// The bytes that are durable.
    pub fn size(&self) -> u64 {
        self.writer.durable()
    }

    /// Adds bytes to stream 0, durably. Returns how many fitted on the card.
    ///
    /// Each call costs a flush, so call it a few times a second.
    pub fn append(&mut self, bytes: &[u8]) -> Result<usize> {
        let before = self.size();
        self.write(bytes, Urgency::Now)?;
        Ok((self.size() - before) as usize)
    }

    /// Leaves the file that had the name as an older version, for a take that went wrong. Returns
    /// whether there is one.
    pub fn spare_the_replaced(&mut self) -> bool {
        self.replaced.take().is_some()
    }

    /// Ends the take, and records its checksums.
    pub fn close(mut self) -> Result<Object> {
        let card = self.card.clone();
        let seal = self.writer.close()?;
        let first = seal.first().block;
        let mut transaction = Transaction::begin(&card)?;
        if let Some(entry) = self.entry() {
            let replaces = self.replaced.filter(|&old| self.is_version_of(&entry, old));
            let entry = Entry { content: Content::Sealed(Arc::new(seal)), replaces, ..entry };
            match transaction.append(vec![vec![Record::Entry(Arc::new(entry))]]) {
                // The take is safe without its checksums.
                Err(Error::NoSpace { .. }) => {}
                recorded => recorded?,
            }
            if let Some(old) = replaces {
                card.state().mark_pending_free(old);
            }
            transaction.settle()?;
        }
        drop(self);
        Object::look_up(&card, Key::Block(first)).ok_or(Error::Removed)
    }

    pub(crate) fn write(&mut self, bytes: &[u8], urgency: Urgency) -> Result<Room> {
        let room = self.writer.write(bytes, urgency)?;
        if [1, TELLING_BYTES].iter().any(|&step| self.fingerprinted < step && self.size() >= step) {
            self.enter()?;
        }
        Ok(room)
    }

    /// The take's entry as it is now: its folder may have been moved since it was made.
    fn entry(&self) -> Option<Entry> {
        self.card.state().index.get(self.serial?).map(|entry| Entry::clone(entry))
    }

    fn is_version_of(&self, entry: &Entry, serial: u64) -> bool {
        let state = self.card.state();
        let mut versions = state.index.versions(entry.name.as_deref().unwrap_or_default());
        versions.any(|old| old.serial == serial && old.standing == Standing::Version)
    }

    /// Gives the take its entry, or ties the entry to the bytes that have come since.
    fn enter(&mut self) -> Result<()> {
        let card = self.card.clone();
        self.fingerprinted = self.size();
        if !card.state().keeps_catalog && !self.description.needs_catalog() {
            return Ok(());
        }
        let content = self.fingerprint()?;
        let mut transaction = Transaction::begin(&card)?;
        let mut frames = transaction.list_the_unlisted();
        let (entry, old) = match self.entry() {
            Some(entry) => (Entry { content, ..entry }, None),
            None => self.first_entry(content),
        };
        let serial = entry.serial;
        frames.push(vec![Record::Entry(Arc::new(entry))]);
        match transaction.append(frames) {
            // A full catalog must not stop the recording, which goes on without its entry.
            Err(Error::NoSpace { .. }) => return Ok(()),
            recorded => recorded?,
        }
        self.serial = Some(serial);
        if let Some(old) = old {
            card.state().give_way(&old, IfTaken::Keep);
            if self.description.if_taken == IfTaken::Replace {
                self.replaced = Some(old.serial);
            }
        }
        transaction.settle()
    }

    fn fingerprint(&self) -> Result<Content> {
        let Card { disk, geometry, .. } = &*self.card;
        let chain = self.card.resolve(self.writer.first_block(), Depth::Growing, None);
        let chain = Arc::new(chain.ok_or(Error::Removed)?);
        Ok(Content::Fingerprinted(Arc::new(Fingerprint::of(disk, geometry, &chain))))
    }

    /// The new entry, and the file that has its name.
    fn first_entry(&self, content: Content) -> (Entry, Option<Arc<Entry>>) {
        let mut state = self.card.state();
        let mut entry = self.description.clone().into_entry(content);
        entry.serial = state.index.take_serial();
        entry.notes.created.get_or_insert(self.card.now().0);
        let Some(name) = &entry.name else { return (entry, None) };
        match state.file_displaced_by(name, self.description.if_taken) {
            Ok(old) => (entry, old),
            // Another thread has taken the name since the take began.
            Err(_) => (Entry { name: None, ..entry }, None),
        }
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.card.state().recording.remove(&self.id());
        self.card.disk.lower(Flag::Recording(self.id()));
    }
}

impl fmt::Debug for Recorder {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Recorder")
            .field("id", &self.id())
            .field("size", &self.size())
            .finish_non_exhaustive()
    }
}
