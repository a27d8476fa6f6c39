//! Writing to a log: whole pages, each twice, into erased space.

use super::log::{Log, PAIRS_BETWEEN_FLUSHES};
use super::page::{self, Payload};
use super::record::{self, Frame, PackedSource};
use crate::engine::blocks::disk::Disk;
use crate::error::{Error, Result};
use crate::layout::header::MAGIC_LEN;

/// Adds frames to a log whose blocks are erased and have room for them.
pub struct Appender<'a> {
    disk: &'a Disk,
    log: &'a mut Log,
    /// A new log does not exist until its magic is written, so its pages may land in any order.
    is_new: bool,
    payload: Payload,
    /// The pages from the pair `log.end - waiting` on.
    pages: Vec<u8>,
    waiting: u32,
}

impl<'a> Appender<'a> {
    pub fn new(disk: &'a Disk, log: &'a mut Log) -> Self {
        Self {
            disk,
            is_new: log.end == 0,
            log,
            payload: Payload::default(),
            pages: Vec::new(),
            waiting: 0,
        }
    }

    pub fn add(&mut self, frame: &mut Frame, source: PackedSource) -> Result<()> {
        let capacity = page::capacity(&self.log.geometry);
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
        self.write()
    }

    fn end_pair(&mut self) -> Result<()> {
        let opens_block = self.log.end.is_multiple_of(page::pairs_per_block(&self.log.geometry));
        if opens_block || self.waiting == PAIRS_BETWEEN_FLUSHES {
            self.write()?;
            if !self.is_new {
                // A reader looks only so far past a gap, and never past one at a block's end.
                self.disk.flush()?;
            }
        }
        let payload = std::mem::take(&mut self.payload);
        for copy in 0..2 {
            self.pages
                .extend(self.log.place(self.log.end, copy).encode(self.log.identity, &payload));
        }
        if self.log.end == 0 {
            self.pages[..MAGIC_LEN].fill(0);
        }
        (self.log.end, self.waiting) = (self.log.end + 1, self.waiting + 1);
        Ok(())
    }

    fn write(&mut self) -> Result<()> {
        if self.waiting > 0 {
            let offset = self.log.offset(self.log.end - self.waiting, 0);
            self.disk.write(offset.ok_or(Error::NoSpace { needed: 1, free: 0 })?, &self.pages)?;
            self.pages.clear();
            self.waiting = 0;
        }
        Ok(())
    }
}

impl Log {
    /// Restores each bad page from its copy. A pair without a whole page becomes an empty one.
    pub fn heal(&mut self, disk: &Disk) -> Result<()> {
        for bad in &self.bad_pages {
            let payload = self.payload(disk, bad.pair);
            if payload.is_none() && bad.copies != [true; 2] {
                let gone = std::io::Error::other("its only good copy has become unreadable");
                return Err(Error::io("restore a catalog page", gone));
            }
            let payload = payload.unwrap_or_default();
            for copy in (0..2).filter(|&copy| bad.copies[copy]) {
                if let Some(offset) = self.offset(bad.pair, copy) {
                    disk.write(
                        offset,
                        &self.place(bad.pair, copy).encode(self.identity, &payload),
                    )?;
                }
            }
        }
        if !std::mem::take(&mut self.bad_pages).is_empty() {
            disk.flush()?;
        }
        Ok(())
    }
}
