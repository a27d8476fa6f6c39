//! Adds frames to a log: whole pages, into erased space.

use super::format::Format;
use super::log::{LONGEST_GAP, Log};
use super::page::Payload;
use super::record::{self, Frame, PackedSource};
use crate::engine::blocks::disk::Disk;
use crate::error::{Error, Result};
use crate::layout::header::{CLEARED, MAGIC_LEN};

/// Keeps the gap that a power cut can leave shorter than a reader looks past, even with one pair of
/// the last commit still in flight.
const PAIRS_BETWEEN_FLUSHES: u32 = LONGEST_GAP - 2;

/// The copies that an [`Appender`] writes. Those of a paired log always go together.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LogCopies {
    /// The leading copy. The other follows after a flush, so that a cut can spoil only one.
    Lead,
    /// The leading copy, in pages whose other copy can wait for the next commit.
    Confirmation,
    /// Both at once, which only a new log can afford.
    Both,
}

/// Writes to a log whose blocks are erased and have room.
pub struct Appender<'a> {
    disk: &'a Disk,
    log: &'a mut Log,
    reach: LogCopies,
    /// A new log does not exist until its magic is written, so its pages may land in any order.
    is_new: bool,
    payload: Payload,
    /// For each of the log's objects, the pages from the pair `log.end - waiting` on.
    pages: [Vec<u8>; 2],
    waiting: u32,
}

impl<'a> Appender<'a> {
    pub fn new(disk: &'a Disk, log: &'a mut Log, reach: LogCopies) -> Self {
        Self {
            disk,
            reach: if log.format() == Format::Paired { LogCopies::Both } else { reach },
            is_new: log.end == 0,
            log,
            payload: Payload::default(),
            pages: Default::default(),
            waiting: 0,
        }
    }

    pub fn add(&mut self, frame: &mut Frame, source: PackedSource) -> Result<()> {
        let capacity = self.log.capacity();
        let position = u64::from(self.log.end) * capacity as u64 + self.payload.bytes.len() as u64;
        let bytes = record::encode(frame, position, source)?;
        let mut rest = bytes.as_slice();
        while !rest.is_empty() {
            let (part, more) = rest.split_at(rest.len().min(capacity - self.payload.bytes.len()));
            if rest.len() < bytes.len() {
                self.payload.continued = part.len() as u16;
            }
            self.payload.bytes.extend(part);
            if self.payload.bytes.len() == capacity {
                self.end_pair()?;
            }
            rest = more;
        }
        Ok(())
    }

    /// Writes what is left. The caller flushes.
    pub fn finish(mut self) -> Result<()> {
        if !self.payload.bytes.is_empty() {
            self.end_pair()?;
        }
        if self.reach == LogCopies::Both {
            self.log.mirrored = self.log.end;
        }
        self.write()
    }

    fn end_pair(&mut self) -> Result<()> {
        let pair = self.log.end;
        let opens_block = self.log.place(pair, 0).offset_in_block() == 0;
        if opens_block || self.waiting == PAIRS_BETWEEN_FLUSHES {
            self.write()?;
            if !self.is_new {
                // A reader looks only so far past a gap, and never past one at a block's end.
                self.disk.flush()?;
            }
        }
        let is_confirmation = self.reach == LogCopies::Confirmation;
        let payload = Payload { is_confirmation, ..std::mem::take(&mut self.payload) };
        let lead = self.log.lead();
        let copies = if self.reach == LogCopies::Both { 0..2 } else { lead..lead + 1 };
        for copy in copies {
            let mut page = self.log.encode(pair, copy, &payload);
            let pages = &mut self.pages[copy % self.log.format().objects()];
            if pair == 0 && pages.is_empty() {
                page[..MAGIC_LEN].copy_from_slice(&CLEARED);
            }
            pages.extend(page);
        }
        self.log.end += 1;
        self.waiting += 1;
        Ok(())
    }

    fn write(&mut self) -> Result<()> {
        let first = self.log.end - std::mem::take(&mut self.waiting);
        for (copy, pages) in self.pages.iter_mut().enumerate().filter(|it| !it.1.is_empty()) {
            let offset = self.log.offset(first, copy);
            self.disk.write(offset.ok_or(Error::NoSpace { needed: 1, free: 0 })?, pages)?;
            pages.clear();
        }
        Ok(())
    }
}

/// Adds frames without packed files to what is free of the last pair of a paired log that is full.
/// Returns whether they fit. The copies are written in turn, so that one is always sound.
pub fn squeeze_in(disk: &Disk, log: &Log, frames: &mut [Frame]) -> Result<bool> {
    let last = log.end.saturating_sub(1);
    let Some(mut payload) = log.payload(disk, last) else { return Ok(false) };
    for frame in frames {
        payload.bytes.extend(record::encode(frame, 0, &mut |_| Err(Error::Removed))?);
    }
    if log.format() != Format::Paired || payload.bytes.len() > log.capacity() {
        return Ok(false);
    }
    for copy in 0..2 {
        let Some(offset) = log.offset(last, copy) else { return Ok(false) };
        disk.write(offset, &log.encode(last, copy, &payload))?;
        disk.flush()?;
    }
    Ok(true)
}
