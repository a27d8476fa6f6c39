//! Puts frames on the card, at the end of the log or folded into a new one, and then into memory.

use std::io;
use std::sync::Arc;

use super::free::erase_for_log;
use super::plan;
use super::renew::{self, Renewed};
use crate::engine::catalog::append::{Appender, LogCopies};
use crate::engine::catalog::entry::{Content, Home, Packed};
use crate::engine::catalog::index::MAX_ENTRIES;
use crate::engine::catalog::log::Log;
use crate::engine::catalog::mirror;
use crate::engine::catalog::record::{Frame, PackedSource, Record, Trailer, frame_len};
use crate::engine::catalog::standing::Standing;
use crate::engine::volume::card::Card;
use crate::engine::volume::state::{SecondCopy, VolumeState};
use crate::error::{Error, Result};

/// Fetches the bytes of a packed file that is not committed yet.
pub type SpoolReader<'a> = &'a mut dyn FnMut(u64, usize) -> Result<Vec<u8>>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// At the end of the log, unless it is time for a new one.
    Append,
    /// The same, for entries whose objects do not exist yet.
    Announce,
    /// The same, for records that any reader would conclude anyway. Their second copy can wait for
    /// the next commit.
    Confirmation,
    Rewrite,
}

/// Frames that are on their way to the card, and not in memory yet.
pub struct WrittenFrames {
    log: Log,
    /// With the trailer.
    frames: Vec<Frame>,
    renewed: Option<Renewed>,
    second_copy: SecondCopy,
    awaits_confirmation: bool,
}

/// The caller flushes, and then publishes.
pub fn write(
    card: &Card,
    frames: Vec<Frame>,
    method: Method,
    spool: SpoolReader,
) -> Result<WrittenFrames> {
    if card.is_plain() {
        return Err(Error::Plain);
    }
    let bytes: u64 = frames.iter().map(frame_len).sum();
    let removes =
        |it: &Record| matches!(it, Record::Remove(_) | Record::Naming(.., Standing::Doomed));
    let only_removes = frames.iter().flatten().all(removes);
    let growth = if only_removes { 0 } else { bytes };
    let state = card.state();
    check_entries(&state, &frames)?;
    let unconfirmed = if method == Method::Announce { first_sealed(&frames) } else { None };
    let trailer = state.trailer(unconfirmed);
    let old = state.log.clone();
    let extra = if method == Method::Rewrite { None } else { plan::append(&state, bytes, growth) };
    drop(state);

    let source = &mut |packed: &Packed| match (packed.home, &old) {
        (Home::Spool(at), _) => spool(at, packed.len as usize),
        // The commit fails here, since a compaction would erase pages that may yet be read.
        (Home::Log(at), Some(old)) => old.read(&card.disk, at, packed.len as usize).map_err(|_| {
            Error::io("move a packed file", io::Error::other("its pages cannot be read"))
        }),
        _ => Err(Error::Removed),
    };
    let mut written = match (&old, extra) {
        (Some(old), Some(extra)) => append(card, old, extra, frames, trailer, method, source)?,
        _ => {
            let (log, renewed) = renew::write(card, &frames, trailer, source)?;
            let second_copy =
                if log.mirrored < log.end { SecondCopy::Unwritten } else { SecondCopy::Current };
            WrittenFrames {
                log,
                frames,
                renewed: Some(renewed),
                second_copy,
                awaits_confirmation: false,
            }
        }
    };
    written.awaits_confirmation = unconfirmed.is_some();
    Ok(written)
}

fn check_entries(state: &VolumeState, frames: &[Frame]) -> Result<()> {
    let adds = |record: &&Record| match record {
        Record::Entry(new) => state.index.get(new.serial).is_none() && new.replaces.is_none(),
        _ => false,
    };
    let added = frames.iter().flatten().filter(adds).count();
    if added > 0 && state.index.len() + added > MAX_ENTRIES {
        let limit = format!("a catalog holds at most {MAX_ENTRIES} files and folders");
        return Err(Error::Invalid(limit));
    }
    Ok(())
}

fn first_sealed(frames: &[Frame]) -> Option<u64> {
    let serial = |record: &Record| match record {
        Record::Entry(entry) if matches!(entry.content, Content::Sealed(_)) => Some(entry.serial),
        _ => None,
    };
    frames.iter().flatten().filter_map(serial).min()
}

fn append(
    card: &Card,
    old: &Log,
    extra: u32,
    mut frames: Vec<Frame>,
    trailer: Trailer,
    method: Method,
    source: PackedSource,
) -> Result<WrittenFrames> {
    let mut log = old.clone();
    let fresh = grow(card, &mut log, extra)?;
    frames.push(vec![Record::Trailer(Trailer { cursor: card.state().table.cursor, ..trailer })]);
    // If the log grew, the second copy cannot wait: its new block is found only by its first page.
    let can_wait = method == Method::Confirmation && extra == 0 && log.lead() == 0;
    let reach = if can_wait { LogCopies::Confirmation } else { LogCopies::Lead };
    let mut send = || {
        mirror::heal(&card.disk, &mut log)?;
        fresh.iter().try_for_each(|&block| erase_for_log(card, block))?;
        let mut appender = Appender::new(&card.disk, &mut log, reach);
        frames.iter_mut().try_for_each(|frame| appender.add(frame, source))?;
        appender.finish()
    };
    // After a failed write the card may hold more than memory knows, so nothing more is written.
    send().inspect_err(|_| card.disk.give_up())?;
    let second_copy = if can_wait { SecondCopy::Current } else { SecondCopy::Behind };
    Ok(WrittenFrames { log, frames, renewed: None, second_copy, awaits_confirmation: false })
}

/// Gives each object of the log that can grow `extra` more blocks, and returns them.
fn grow(card: &Card, log: &mut Log, extra: u32) -> Result<Vec<u16>> {
    if extra == 0 {
        return Ok(Vec::new());
    }
    card.check_allocatable()?;
    let grows: Vec<bool> = (0..log.format().objects()).map(|copy| log.can_grow(copy)).collect();
    let growing = grows.iter().filter(|grows| **grows).count() as u32;
    let mut state = card.state();
    state.require_free(extra * growing)?;
    let mut fresh = Vec::new();
    for _ in 0..extra {
        let mut twin = None;
        for &grows in &grows {
            let block = if grows { state.allocate_for_log(twin) } else { None };
            log.blocks.push(block);
            fresh.extend(block);
            twin = block;
        }
    }
    Ok(fresh)
}

impl WrittenFrames {
    /// Writes the second copy, so that it can share the caller's next flush. The first must be
    /// flushed. Without this call it is written when the transaction settles.
    pub fn mirror(&mut self, card: &Card) -> Result<()> {
        if self.second_copy == SecondCopy::Behind {
            mirror::catch_up(&card.disk, &mut self.log).inspect_err(|_| card.disk.give_up())?;
            self.second_copy = SecondCopy::Current;
        }
        Ok(())
    }

    /// Whether a cut now could spoil no page but those of which another block has a copy.
    pub fn is_harmless_in_flight(&self) -> bool {
        self.renewed.is_none() && self.log.mirrored < self.log.end && self.log.can_grow(1)
    }

    pub fn publish(self, state: &mut VolumeState) {
        let records = self.frames.into_iter().flatten();
        match self.renewed {
            None => records.for_each(|record| state.apply(record)),
            Some(renewed) => {
                records.for_each(|record| state.tie(&record));
                renewed.publish(state);
            }
        }
        state.backlog.owes_confirmation = self.awaits_confirmation;
        state.adopt(Arc::new(self.log), self.second_copy);
    }
}
