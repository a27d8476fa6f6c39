//! What was read from a card lately, and what was worked out from it. It does no I/O.
//!
//! A card is read past the system's page cache, and each byte that is read again costs as much as it
//! did the first time. With this, the readers of a take's streams, the proof of its chain and the
//! check of its blocks share one pass.

use std::any::Any;
use std::collections::{BTreeMap, HashMap};
use std::io;
use std::ops::{Deref, DerefMut, Range};
use std::sync::{Arc, OnceLock};

use crate::device::AlignedBuffer;
use crate::layout::SECTOR;

/// In bytes: two usual blocks read ahead, the one in use, the one before it, and two to spare.
const CAPACITY: u64 = 24 << 20;
/// A smaller piece counts as this many bytes, which keeps the search for the oldest short.
const LEAST_WEIGHT: u64 = 32 << 10;
/// A piece of up to this many bytes is read again as part of a larger read around it. Cutting that
/// read in two would cost a command, in which an A1 card sends 60 KB.
const NOT_WORTH_A_COMMAND: u64 = 16 << 10;
/// From this many bytes on, a read gets memory that direct I/O can fill without a copy.
pub const BULK: usize = 256 << 10;
/// A memo takes about 1 KiB, so this bounds them to about 8 MiB.
const MOST_MEMOS: usize = 8192;
/// The first sectors of this many takes are kept. Few takes are read at once.
const MOST_FIRST_SECTORS: usize = 64;

/// Puts reads in order: of two, the one with the higher tick came later.
pub type Tick = u64;
/// The tick of bytes that were read past the cache, which no known read comes after.
pub const JUST_NOW: Tick = Tick::MAX;

pub enum ReadBuffer {
    Small(Vec<u8>),
    Bulk(AlignedBuffer),
}

impl ReadBuffer {
    pub fn new(len: usize) -> io::Result<Self> {
        if len < BULK {
            Ok(Self::Small(vec![0; len]))
        } else {
            AlignedBuffer::bulk(len).map(Self::Bulk)
        }
    }
}

impl Deref for ReadBuffer {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Small(bytes) => bytes,
            Self::Bulk(bytes) => bytes,
        }
    }
}

impl DerefMut for ReadBuffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        match self {
            Self::Small(bytes) => bytes,
            Self::Bulk(bytes) => bytes,
        }
    }
}

/// The bytes that one read gave.
pub struct Loaded {
    pub start: u64,
    pub bytes: ReadBuffer,
    /// Taken when the read had ended.
    pub tick: Tick,
}

impl Loaded {
    pub fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }
}

/// A range that is read, or is about to be. The first thread to need it reads it, and others wait.
///
/// It is in the cache before its read begins, so a write that overtakes the read still removes it.
pub struct CachePiece {
    pub range: Range<u64>,
    /// Holds `None` if the read failed.
    pub loaded: OnceLock<Option<Arc<Loaded>>>,
    /// The place of a take's first sector, to read again right after this piece.
    pub first_sector: Option<u64>,
}

impl CachePiece {
    fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    fn weight(&self) -> u64 {
        self.len().max(LEAST_WEIGHT)
    }
}

/// Something that was worked out from the bytes of a block. Its type lies above this file.
pub type Memo = Arc<dyn Any + Send + Sync>;

#[derive(Default)]
pub struct ReadCache {
    /// By their start, each with its last use. None overlap.
    pieces: BTreeMap<u64, (Arc<CachePiece>, Tick)>,
    weight: u64,
    /// By the start of their block, each with its end.
    memos: BTreeMap<u64, (u64, Memo)>,
    /// By their place, each with a tick from before it was read.
    first_sectors: HashMap<u64, ([u8; SECTOR], Tick)>,
    clock: Tick,
    /// How often something was forgotten because the card may have changed.
    changes: u64,
}

impl ReadCache {
    pub fn tick(&mut self) -> Tick {
        self.clock += 1;
        self.clock
    }

    pub fn changes(&self) -> u64 {
        self.changes
    }

    /// The piece that holds a byte.
    pub fn find(&mut self, at: u64) -> Option<Arc<CachePiece>> {
        let now = self.tick();
        let (_, (piece, used)) = self.pieces.range_mut(..=at).next_back()?;
        if at >= piece.range.end {
            return None;
        }
        *used = now;
        Some(piece.clone())
    }

    /// Adds a piece for as much of `wanted` as is missing. No piece may hold its first byte.
    pub fn reserve(&mut self, wanted: Range<u64>, first_sector: Option<u64>) -> Arc<CachePiece> {
        let mut within = self.pieces.range(wanted.clone()).map(|(_, (piece, _))| piece);
        let kept = within.find(|it| it.len() > NOT_WORTH_A_COMMAND || it.range.end > wanted.end);
        let range = wanted.start..kept.map_or(wanted.end, |piece| piece.range.start);
        self.remove_pieces(&range);
        let piece = Arc::new(CachePiece { range, loaded: OnceLock::new(), first_sector });
        while self.weight + piece.weight() > CAPACITY
            && let Some((oldest, _)) = self.pieces.values().min_by_key(|(_, used)| *used)
        {
            self.remove(&oldest.clone());
        }
        self.weight += piece.weight();
        let now = self.tick();
        self.pieces.insert(piece.range.start, (piece.clone(), now));
        piece
    }

    /// Does nothing if another piece has taken its place.
    pub fn remove(&mut self, piece: &Arc<CachePiece>) {
        let start = piece.range.start;
        if self.pieces.get(&start).is_some_and(|(known, _)| Arc::ptr_eq(known, piece)) {
            self.pieces.remove(&start);
            self.weight -= piece.weight();
        }
    }

    /// Drops all that rests on these bytes.
    pub fn forget(&mut self, range: Range<u64>) {
        self.changes += 1;
        self.remove_pieces(&range);
        while let Some((&start, (end, _))) = self.memos.range(..range.end).next_back()
            && *end > range.start
        {
            self.memos.remove(&start);
        }
        self.first_sectors.retain(|at, _| !range.contains(at));
    }

    pub fn remove_pieces(&mut self, range: &Range<u64>) {
        while let Some((_, (piece, _))) = self.pieces.range(..range.end).next_back()
            && piece.range.end > range.start
        {
            self.remove(&piece.clone());
        }
    }

    pub fn memo(&self, block_start: u64) -> Option<Memo> {
        self.memos.get(&block_start).map(|(_, memo)| memo.clone())
    }

    pub fn keep_memo(&mut self, block: Range<u64>, memo: Memo) {
        if self.memos.len() >= MOST_MEMOS {
            self.memos.pop_first();
        }
        self.memos.insert(block.start, (block.end, memo));
    }

    /// The sector at a place, if it was read after `tick`.
    pub fn first_sector_after(&self, at: u64, tick: Tick) -> Option<[u8; SECTOR]> {
        self.first_sectors.get(&at).filter(|(_, begun)| *begun > tick).map(|(sector, _)| *sector)
    }

    pub fn keep_first_sector(&mut self, at: u64, sector: [u8; SECTOR], begun: Tick) {
        if self.first_sectors.len() >= MOST_FIRST_SECTORS {
            self.first_sectors.clear();
        }
        self.first_sectors.insert(at, (sector, begun));
    }
}
