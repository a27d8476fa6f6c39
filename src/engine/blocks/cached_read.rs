//! Reads of a disk that its cache may answer. [`Disk::read`] always reaches the medium.
//!
//! The cache never shows what the table does not know of. Our own writes remove what they cover, a
//! read-only disk forgets all after each scan, and nothing is kept while another process writes.
//! Bytes from a block that was reused since the scan are caught by the reader's guard.

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use super::cache::{CachePiece, JUST_NOW, Loaded, ReadBuffer, Tick};
use super::disk::Disk;
use crate::error::Result;
use crate::layout::SECTOR;

impl Disk {
    /// As [`Disk::read`], for bytes that may have been read lately.
    pub fn read_cached(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        if self.is_cached_by_the_system() {
            return self.read(offset, buffer);
        }
        let sector = self.sector() as u64;
        let end = (offset + buffer.len() as u64).next_multiple_of(sector);
        match self.gather(offset, buffer, end) {
            Some(_) => Ok(()),
            // A larger read that another thread had begun may have failed elsewhere.
            None => self.read(offset, buffer),
        }
    }

    pub fn read_vec_cached(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.read_cached(offset, &mut bytes).map(|()| bytes)
    }

    /// Fills `buffer` from `offset`, and reads on to `end` where it has to read. Returns the tick of
    /// the newest read that it took bytes from.
    pub(super) fn gather(&self, mut offset: u64, mut buffer: &mut [u8], end: u64) -> Option<Tick> {
        let mut newest = 0;
        while !buffer.is_empty() {
            let loaded = self.load(offset - offset % self.sector() as u64..end)?;
            let bytes = &loaded.bytes[(offset - loaded.start) as usize..];
            let part = buffer.split_off_mut(..bytes.len().min(buffer.len()))?;
            part.copy_from_slice(&bytes[..part.len()]);
            offset += part.len() as u64;
            newest = newest.max(loaded.tick);
        }
        Some(newest)
    }

    /// The first sector of `wanted` and what lies around it: from the cache, or else by one read of
    /// as much of `wanted` as the cache lacks.
    pub(super) fn load(&self, wanted: Range<u64>) -> Option<Arc<Loaded>> {
        self.check_present().ok()?;
        let mut cache = self.cache();
        let piece = match cache.find(wanted.start) {
            Some(piece) => piece,
            None if self.may_keep_bytes() => cache.reserve(wanted, None),
            None => {
                drop(cache);
                let bytes = self.read_buffer(&wanted)?;
                return Some(Arc::new(Loaded { start: wanted.start, bytes, tick: JUST_NOW }));
            }
        };
        drop(cache);
        self.fill(&piece)
    }

    /// Reads a piece, unless another thread has done so or is at it.
    pub(super) fn fill(&self, piece: &Arc<CachePiece>) -> Option<Arc<Loaded>> {
        let read = || {
            let Some(bytes) = self.read_buffer(&piece.range) else {
                self.cache().remove(piece);
                return None;
            };
            let tick = self.cache().tick();
            if let Some(at) = piece.first_sector {
                self.first_sector_after(at, tick);
            }
            Some(Arc::new(Loaded { start: piece.range.start, bytes, tick }))
        };
        piece.loaded.get_or_init(read).clone()
    }

    fn read_buffer(&self, range: &Range<u64>) -> Option<ReadBuffer> {
        let mut bytes = ReadBuffer::new((range.end - range.start) as usize).ok()?;
        self.read(range.start, &mut bytes).ok().map(|()| bytes)
    }

    pub(super) fn may_keep_bytes(&self) -> bool {
        !self.is_cached_by_the_system() && !self.may_change_unseen()
    }

    fn may_change_unseen(&self) -> bool {
        !self.is_writable() && self.has_other_writer()
    }

    /// The first sector of a take, as it was at some time after the read with this tick. All readers
    /// of the take share one look at it.
    pub fn first_sector_after(&self, at: u64, tick: Tick) -> Option<[u8; SECTOR]> {
        let mut cache = self.cache();
        if let Some(sector) = cache.first_sector_after(at, tick) {
            return Some(sector);
        }
        let begun = cache.tick();
        drop(cache);
        let mut sector = [0; SECTOR];
        self.read(at, &mut sector).ok()?;
        self.cache().keep_first_sector(at, sector, begun);
        Some(sector)
    }

    /// What was worked out from the block that starts at a place.
    pub(super) fn memo<T: Any + Send + Sync>(&self, block_start: u64) -> Option<Arc<T>> {
        self.cache().memo(block_start)?.downcast().ok()
    }

    /// `changes` is the cache's count from before the first of the block's bytes was read.
    pub(super) fn keep_memo<T: Any + Send + Sync>(&self, block: Range<u64>, memo: T, changes: u64) {
        let mut cache = self.cache();
        if cache.changes() == changes && !self.may_change_unseen() {
            cache.keep_memo(block, Arc::new(memo));
        }
    }
}
