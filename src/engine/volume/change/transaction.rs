//! One thread's turn at changing the catalog and the headers.

use std::sync::{Arc, MutexGuard};

use super::commit::{self, Method, SpoolReader, WrittenFrames};
use super::free::{self, Leaving, Wipe};
use super::renew;
use crate::engine::catalog::entry::{Content, Entry, Fingerprint};
use crate::engine::catalog::mirror;
use crate::engine::catalog::record::{Frame, Record};
use crate::engine::volume::card::Card;
use crate::engine::volume::lookup::order::unlisted_in_order;
use crate::engine::volume::read::object::Object;
use crate::engine::volume::read::snapshot::ObjectBody;
use crate::error::{Error, Result};
use crate::lock::lock;

pub struct Transaction<'a> {
    pub card: &'a Arc<Card>,
    _alone: MutexGuard<'a, ()>,
}

/// Frees the blocks that an interrupted change left behind, so that a new object can have them, and
/// drops the entries of deleted objects, which new bytes in their blocks would show as damaged.
pub fn reclaim(card: &Arc<Card>) -> Result<()> {
    let state = card.state();
    if state.is_tidy() && state.backlog.records.is_empty() {
        return Ok(());
    }
    drop(state);
    Transaction::begin(card).map(drop)
}

impl<'a> Transaction<'a> {
    /// Waits for other threads' changes, and finishes what an earlier one left undone.
    pub fn begin(card: &'a Arc<Card>) -> Result<Self> {
        card.check_writable()?;
        let mut transaction = Self { card, _alone: lock(&card.changing) };
        transaction.settle()?;
        Ok(transaction)
    }

    /// Adds frames to the catalog, durably.
    pub fn append(&mut self, frames: Vec<Frame>) -> Result<()> {
        if frames.is_empty() { Ok(()) } else { self.commit(frames, Method::Append) }
    }

    /// Writes a new log that holds the frames, and erases the old one.
    pub fn rewrite_log(&mut self, frames: Vec<Frame>) -> Result<()> {
        self.commit(frames, Method::Rewrite)
    }

    /// Writes frames that memory does not take in yet, with entries whose objects are still to be
    /// revealed. The caller flushes, reveals them, flushes, publishes and settles.
    pub fn stage(&mut self, frames: Vec<Frame>, spool: SpoolReader) -> Result<WrittenFrames> {
        commit::write(self.card, frames, Method::Announce, spool)
    }

    fn commit(&mut self, frames: Vec<Frame>, method: Method) -> Result<()> {
        let card = self.card;
        // A bare confirmation is worth no flush: without it, the objects' headers say the same.
        let may_stay_in_flight = method == Method::Confirmation && frames.is_empty();
        let written = commit::write(card, frames, method, &mut |_, _| Err(Error::Removed))?;
        if !(may_stay_in_flight && written.is_harmless_in_flight()) {
            card.disk.flush()?;
        }
        written.publish(&mut card.state());
        renew::finish(card)
    }

    /// Brings the card up to what memory has settled.
    pub fn settle(&mut self) -> Result<()> {
        let card = self.card;
        renew::finish(card)?;
        let pending_free = std::mem::take(&mut card.state().backlog.pending_free);
        let leaving: Vec<Leaving> =
            pending_free.into_iter().map(|entry| Leaving::of_entry(card, entry)).collect();
        free::free(card, &leaving, Wipe::Headers)?;
        self.write_confirmation()?;
        // A new object's data waits for its commit's own flush.
        if leaving.is_empty() { Ok(()) } else { card.disk.flush() }
    }

    fn write_confirmation(&mut self) -> Result<()> {
        let mut state = self.card.state();
        let owed = std::mem::take(&mut state.backlog.records);
        if owed.is_empty() && !state.backlog.owes_confirmation {
            return Ok(());
        }
        drop(state);
        let frames = owed.iter().map(|record| vec![record.clone()]).collect();
        match self.commit(frames, Method::Confirmation) {
            Ok(()) => {
                let backlog = &mut self.card.state().backlog;
                backlog.drops_unconfirmed = false;
                backlog.vacated.clear();
            }
            // Whoever reads the card next comes to the same conclusions without these records.
            Err(Error::NoSpace { .. } | Error::UnknownGeometry) => {
                self.card.state().backlog.records = owed
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Lets go of the catalog's lost pages, so that they are no longer reported.
    pub fn accept_loss(&mut self) -> Result<()> {
        let mut state = self.card.state();
        let Some(mut log) = state.log.as_deref().cloned() else { return Ok(()) };
        log.bad_pages.iter_mut().for_each(|bad| bad.is_lost = false);
        state.index.trailer.has_loss = false;
        drop(state);
        mirror::heal(&self.card.disk, &mut log)?;
        self.card.state().log = Some(Arc::new(log));
        self.commit(Vec::new(), Method::Append)
    }

    /// The object's entry as it is now. Every change of an object asks this first.
    pub fn entry_of(&self, object: &Object) -> Result<Option<Arc<Entry>>> {
        object.check_belongs_to(self.card)?;
        let state = self.card.state();
        let serial = match &object.body {
            ObjectBody::Blocks(_, stamp) if state.table.epoch(stamp.block) != stamp.epoch => {
                return Err(Error::Removed);
            }
            ObjectBody::Blocks(chain, _) if state.recording.contains(&chain.first().header.id) => {
                return Err(Error::Busy);
            }
            ObjectBody::Blocks(_, stamp) => state.by_block.get(&stamp.block).copied(),
            ObjectBody::Packed(_) => object.entry.as_ref().map(|entry| entry.serial),
        };
        serial.map(|serial| state.index.get(serial).cloned().ok_or(Error::Removed)).transpose()
    }

    /// Gives each object without an entry one, so that it keeps its place before what comes next.
    pub fn list_the_unlisted(&self) -> Vec<Frame> {
        if !self.card.state().has_unlisted {
            return Vec::new();
        }
        let unlisted = unlisted_in_order(self.card);
        let state = &mut *self.card.state();
        let glance = |block| {
            let id = state.table.header(block)?.id;
            Some(Fingerprint::of_first_sector(id, block, state.table.slot(block)?))
        };
        let mut fingerprints: Vec<Fingerprint> =
            unlisted.iter().map(|take| take.first.block).filter_map(glance).collect();
        state.has_unlisted = !fingerprints.is_empty();
        fingerprints.retain(|fingerprint| !state.recording.contains(&fingerprint.id));
        let frame = |fingerprint| {
            let content = Content::Fingerprinted(Arc::new(fingerprint));
            vec![Record::Entry(Arc::new(Entry::new(state.index.take_serial(), content)))]
        };
        fingerprints.into_iter().map(frame).collect()
    }
}
