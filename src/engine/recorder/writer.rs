//! Lays an object out in blocks as firmware does, one chunk for each write.
//!
//! It is written from the format's description and shares no encoder with `blocks/chunker.rs`, so
//! that tests can hold each against the other.

use crate::layout::SECTOR;
use crate::layout::geometry::Geometry;
use crate::layout::header::Version;

const TAG: usize = 4;
const FOOTER: usize = 128;
/// A tag has 24 bits for the length.
const LONGEST_CHUNK: usize = 0xff_ffff;

/// One build of firmware, on one make of card.
#[derive(Clone, Copy, Debug)]
pub struct Firmware {
    pub geometry: Geometry,
    pub version: Version,
    /// What the card's erased bytes read as.
    pub erased: u8,
}

/// Blocks come out as far as they were written. The rest of each is erased.
pub struct FirmwareWriter {
    firmware: Firmware,
    id: u16,
    index: u16,
    finished: Vec<Vec<u8>>,
    block: Vec<u8>,
    /// Each stream's bytes in the earlier blocks, and in this one.
    before: [u64; 16],
    here: [u64; 16],
}

impl FirmwareWriter {
    pub fn new(firmware: Firmware, id: u16) -> Self {
        let (finished, block, none) = (Vec::new(), Vec::new(), [0; 16]);
        let mut writer = Self { firmware, id, index: 0, finished, block, before: none, here: none };
        writer.start_block();
        writer
    }

    /// One call of firmware's write, on a stream from 0 to 15.
    pub fn write(&mut self, stream: u8, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let len = (self.make_room(TAG + 1) - TAG).min(bytes.len()).min(LONGEST_CHUNK);
            self.block.extend(tag(0xd0 + stream, len));
            self.block.extend(&bytes[..len]);
            self.here[usize::from(stream)] += len as u64;
            bytes = &bytes[len..];
        }
    }

    /// Hands over the blocks that were filled since the last call.
    pub fn take_finished(&mut self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.finished)
    }

    /// Ends the object, and returns the blocks that were not yet handed over.
    pub fn close(mut self) -> Vec<Vec<u8>> {
        self.make_room(TAG);
        self.block.extend(tag(0xed, 0));
        self.finish_block();
        self.finished
    }

    /// The bytes of the object's blocks so far, counting each earlier block in full.
    pub fn position(&self) -> u64 {
        self.firmware.geometry.start_of(self.index) + self.block.len() as u64
    }

    /// Leaves the object open, and returns the blocks that were not yet handed over.
    pub fn abandon(mut self) -> Vec<Vec<u8>> {
        self.finished.push(self.block);
        self.finished
    }

    /// Moves on until `need` bytes fit, and says how many do. Version 1 wants one more.
    fn make_room(&mut self, need: usize) -> usize {
        let Geometry { block_size, sub_blocks, .. } = self.firmware.geometry;
        let size = block_size as usize;
        let (limit, region, need) = match self.firmware.version {
            Version::One => (size, size, need + 1),
            Version::Two => (size - FOOTER, size / sub_blocks as usize, need),
        };
        loop {
            let end = limit.min(self.block.len().next_multiple_of(region));
            if end - self.block.len() >= need {
                return end - self.block.len();
            }
            if end == limit {
                self.finish_block();
                self.index = self.index.wrapping_add(1);
                self.start_block();
            } else {
                self.block.resize(end, 0);
                self.block.extend(counts(0x5e, &self.here, 4));
            }
        }
    }

    fn start_block(&mut self) {
        self.block.extend(if self.firmware.version == Version::One { b"AFS1" } else { b"AFS2" });
        self.block.extend(self.id.to_le_bytes());
        self.block.extend(self.index.to_le_bytes());
        if self.index > 0 {
            self.block.extend(counts(0x3e, &self.before, 8));
        }
    }

    fn finish_block(&mut self) {
        let size = self.firmware.geometry.block_size as usize;
        let sectors = self.block.len().next_multiple_of(SECTOR);
        if self.firmware.version == Version::One {
            self.block.resize(sectors, 0xff);
        } else {
            // Firmware pads the sector that it is in, and writes none between that and the last.
            self.block.resize(sectors.min(size - FOOTER), 0);
            self.block.resize(self.block.len().max(size - SECTOR), self.firmware.erased);
            self.block.resize(size - FOOTER, 0);
            self.block.extend(b"afs2");
            self.block.extend(counts(0x5e, &self.here, 4));
            self.block.resize(size, 0);
        }
        self.finished.push(std::mem::take(&mut self.block));
        for (before, here) in self.before.iter_mut().zip(std::mem::take(&mut self.here)) {
            *before += here;
        }
    }
}

fn tag(kind: u8, len: usize) -> [u8; TAG] {
    (u32::from(kind) << 24 | len as u32).to_le_bytes()
}

/// An offset or seek chunk, with entries of `width` bytes.
fn counts(kind: u8, totals: &[u64; 16], width: usize) -> Vec<u8> {
    let used = (0_u64..).zip(totals).filter(|&(_, &bytes)| bytes > 0);
    let values = used.map(|(stream, bytes)| stream << (width * 8 - 4) | bytes);
    let body: Vec<u8> = values.flat_map(|it| it.to_le_bytes().into_iter().take(width)).collect();
    [&tag(kind, body.len())[..], &body].concat()
}
