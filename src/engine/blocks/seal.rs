//! The checksums of an object, and where its blocks lie.

use std::collections::HashSet;
use std::ops::Range;

use crc32fast::Hasher;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::layout::SECTOR;
use crate::layout::geometry::{Geometry, MAX_BLOCKS};
use crate::layout::header::{HEADER_LEN, Version};
use crate::layout::totals::{STREAMS, Totals};

/// A small file's seal takes one allocation, since a catalog can have 65,000 seals in memory.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Seal {
    pub id: u16,
    pub version: Version,
    /// The CRC-32 of the first block's first sector, less the header.
    pub head: u32,
    /// The CRC-32 of the first block's [`SealedBlock::tail`].
    pub tail: u32,
    pub blocks: SmallVec<[SealedBlock; 1]>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SealedBlock {
    pub block: u16,
    /// Where the last chunk ends.
    pub used: u32,
    /// Each stream's total at the end of this block.
    after: SmallVec<[(u8, u64); 1]>,
    /// One CRC-32 for each slice.
    pub checksums: SmallVec<[u32; 4]>,
}

/// A block is checked in slices, so that a short read verifies little more than it returns.
pub fn slice_len(geometry: &Geometry) -> u32 {
    (geometry.block_size / 16).next_power_of_two().clamp(256 << 10, 4 << 20)
}

impl Seal {
    pub fn first(&self) -> &SealedBlock {
        &self.blocks[0]
    }

    pub fn totals(&self) -> Totals {
        self.blocks.last().map(SealedBlock::after).unwrap_or_default()
    }

    /// A seal comes from the card, so nothing may rely on it before this says so.
    pub fn is_possible(&self, geometry: &Geometry) -> bool {
        let mut before = Totals::default();
        let mut taken = HashSet::new();
        let is_possible = |sealed: &SealedBlock| {
            let in_range = |&(stream, bytes): &(u8, u64)| stream < STREAMS && bytes < 1 << 46;
            let fits = (HEADER_LEN + 1..=geometry.block_size).contains(&sealed.used)
                && taken.insert(sealed.block)
                && sealed.checksums.len() == sealed.used.div_ceil(slice_len(geometry)) as usize
                && sealed.after.iter().all(in_range)
                && sealed.after().follows(&before)
                && sealed.after().sum() - before.sum() < sealed.used.into();
            if fits {
                before = sealed.after();
            }
            fits
        };
        (1..=MAX_BLOCKS as usize).contains(&self.blocks.len())
            && self.blocks.iter().all(is_possible)
    }
}

impl SealedBlock {
    pub fn after(&self) -> Totals {
        let mut totals = Totals::default();
        self.after.iter().for_each(|&(stream, bytes)| totals[stream] = bytes);
        totals
    }

    /// The bytes of the block that a slice's checksum covers.
    pub fn slice(&self, geometry: &Geometry, number: usize) -> Range<u32> {
        let start = number as u32 * slice_len(geometry);
        start.max(HEADER_LEN)..self.used.min(start + slice_len(geometry))
    }

    /// The last 512 bytes of the block's chunks.
    pub fn tail(&self) -> Range<u32> {
        self.used.saturating_sub(SECTOR as u32).max(HEADER_LEN)..self.used
    }
}

/// Makes a seal from an object's blocks, fed front to back.
pub struct Sealer {
    slice_len: u32,
    blocks: Vec<SealedBlock>,
    /// How much of the current block was fed.
    fed: u32,
    slice: Hasher,
    checksums: Vec<u32>,
    last_bytes: Vec<u8>,
    tail: u32,
}

impl Sealer {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            slice_len: slice_len(geometry),
            blocks: Vec::new(),
            fed: HEADER_LEN,
            slice: Hasher::new(),
            checksums: Vec::new(),
            last_bytes: Vec::new(),
            tail: 0,
        }
    }

    /// Takes the bytes that start at `at` of the current block, less those it has had.
    pub fn feed(&mut self, at: u32, bytes: &[u8]) {
        let mut bytes = bytes.get((self.fed - at) as usize..).unwrap_or_default();
        if self.blocks.is_empty() {
            self.last_bytes.extend(&bytes[bytes.len().saturating_sub(SECTOR)..]);
            self.last_bytes.drain(..self.last_bytes.len().saturating_sub(SECTOR));
        }
        while !bytes.is_empty() {
            let room = self.slice_len - self.fed % self.slice_len;
            let (part, rest) = bytes.split_at(bytes.len().min(room as usize));
            self.slice.update(part);
            self.fed += part.len() as u32;
            if self.fed.is_multiple_of(self.slice_len) {
                self.checksums.push(std::mem::take(&mut self.slice).finalize());
            }
            bytes = rest;
        }
    }

    pub fn end_block(&mut self, block: u16, after: &Totals) {
        if !self.fed.is_multiple_of(self.slice_len) {
            self.checksums.push(std::mem::take(&mut self.slice).finalize());
        }
        if self.blocks.is_empty() {
            self.tail = crc32fast::hash(&self.last_bytes);
        }
        let used = self.fed;
        let checksums = self.checksums.drain(..).collect();
        self.blocks.push(SealedBlock { block, used, after: after.streams().collect(), checksums });
        self.fed = HEADER_LEN;
    }

    pub fn finish(&mut self, id: u16, version: Version, head: u32) -> Seal {
        Seal { id, version, head, tail: self.tail, blocks: self.blocks.drain(..).collect() }
    }
}
