//! One block: a header of 32 bytes, and sub-blocks that fill the rest exactly.

use std::ops::RangeInclusive;

use crate::audio::wav::ByteOrder::Little;

pub const MAGIC: &[u8; 4] = b"wvpk";
pub const HEADER_BYTES: usize = 32;
/// From WavPack 4.0 to WavPack 5.
pub const VERSIONS: RangeInclusive<u16> = 0x402..=0x410;
/// Twice what the reference decoder accepts.
pub const MAX_BYTES: usize = 2 << 20;
/// The most that the reference decoder accepts. It bounds what a block may allocate.
pub const MAX_FRAMES: u32 = 0x2ffff;
/// Encoders write about a dozen.
const MAX_SUB_BLOCKS: usize = 64;

pub mod flag {
    pub const SAMPLE_BYTES: u32 = 3;
    pub const MONO: u32 = 1 << 2;
    pub const HYBRID: u32 = 1 << 3;
    pub const JOINT: u32 = 1 << 4;
    pub const CROSS: u32 = 1 << 5;
    pub const SHAPING: u32 = 1 << 6;
    pub const FLOAT: u32 = 1 << 7;
    pub const WIDE_INTEGERS: u32 = 1 << 8;
    pub const BIT_RATE: u32 = 1 << 9;
    pub const BALANCE: u32 = 1 << 10;
    pub const INITIAL: u32 = 1 << 11;
    pub const FINAL: u32 = 1 << 12;
    pub const SHIFT: u32 = 0x1f << 13;
    pub const RATE: u32 = 0xf << 23;
    pub const CHECKSUM: u32 = 1 << 28;
    pub const NEW_SHAPING: u32 = 1 << 29;
    pub const FALSE_STEREO: u32 = 1 << 30;
    pub const DSD: u32 = 1 << 31;
}

/// The kinds of sub-block.
pub mod id {
    pub const TERMS: u8 = 0x02;
    pub const WEIGHTS: u8 = 0x03;
    pub const HISTORY: u8 = 0x04;
    pub const ENTROPY: u8 = 0x05;
    pub const PROFILE: u8 = 0x06;
    pub const SHAPING: u8 = 0x07;
    pub const FLOAT: u8 = 0x08;
    pub const WIDE_INTEGERS: u8 = 0x09;
    pub const SAMPLES: u8 = 0x0a;
    pub const CORRECTION: u8 = 0x0b;
    /// The low bits of floats and wide integers.
    pub const EXTENSION: u8 = 0x0c;
    pub const CHANNELS: u8 = 0x0d;
    pub const DSD: u8 = 0x0e;
    pub const WAV_HEADER: u8 = 0x21;
    pub const WAV_TRAILER: u8 = 0x22;
    /// Those of another container, such as Wave64.
    pub const OTHER_HEADER: u8 = 0x23;
    pub const OTHER_TRAILER: u8 = 0x24;
    pub const RATE: u8 = 0x27;
    /// An extension as `--optimize-int32` writes it.
    pub const LIMITED_EXTENSION: u8 = 0x2c;
    pub const CHECKSUM: u8 = 0x2f;
}

const ID_MASK: u8 = 0x3f;
const ODD_SIZE: u8 = 0x40;
const LARGE_SIZE: u8 = 0x80;

/// The rates that the flags can name. Any other is in a sub-block.
pub const RATES: [u32; 15] = [
    6000, 8000, 9600, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000,
    192_000,
];

/// Whether these bytes are a block's magic, but for one wrong byte at most.
pub fn may_start(start: &[u8; 4]) -> bool {
    start.iter().zip(MAGIC).filter(|(found, wanted)| found != wanted).count() <= 1
}

/// Whether these bytes end as a block of WavPack 5 does, with a checksum of one word or two.
pub fn ends_with_checksum(bytes: &[u8]) -> bool {
    matches!(bytes, [.., id::CHECKSUM, 1, _, _] | [.., id::CHECKSUM, 2, _, _, _, _])
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WavPackHeader {
    /// Of the whole block, in bytes.
    pub size: usize,
    /// The frames of the whole take, if the encoder knew them.
    pub total: Option<u64>,
    pub first: u64,
    /// Zero in a block that holds only metadata.
    pub frames: u32,
    pub flags: u32,
}

impl WavPackHeader {
    /// The fields as they stand, whatever sense they make.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.get(..HEADER_BYTES)?;
        let total = match Little.u32(bytes, 12) {
            u32::MAX => None,
            low => Some(u64::from(bytes[11]) * u64::from(u32::MAX) + u64::from(low)),
        };
        Some(Self {
            size: (Little.u32(bytes, 4) as usize).saturating_add(8),
            total,
            first: u64::from(bytes[10]) << 32 | u64::from(Little.u32(bytes, 16)),
            frames: Little.u32(bytes, 20),
            flags: Little.u32(bytes, 24),
        })
    }

    /// The header that `bytes` start with, if an encoder could have written it.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let header = Self::read(bytes)?;
        let is_possible = bytes.starts_with(MAGIC)
            && VERSIONS.contains(&Little.u16(bytes, 8))
            && (HEADER_BYTES..=MAX_BYTES).contains(&header.size)
            && header.frames <= MAX_FRAMES;
        is_possible.then_some(header)
    }

    /// Overwrites the fields of the header that `block` starts with, and leaves its CRC.
    pub fn write(&self, block: &mut [u8]) {
        let (high, low) = match self.total {
            Some(total) => (total / u64::from(u32::MAX), total % u64::from(u32::MAX)),
            None => (0, u32::MAX.into()),
        };
        block[..4].copy_from_slice(MAGIC);
        Little.set_u32(block, 4, (self.size - 8) as u32);
        Little.set_u16(block, 8, 0x410);
        block[10] = (self.first >> 32) as u8;
        block[11] = high as u8;
        Little.set_u32(block, 12, low as u32);
        Little.set_u32(block, 16, self.first as u32);
        Little.set_u32(block, 20, self.frames);
        Little.set_u32(block, 24, self.flags);
    }

    pub fn has(&self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    pub fn channels(&self) -> usize {
        if self.has(flag::MONO) { 1 } else { 2 }
    }

    pub fn end(&self) -> u64 {
        self.first + u64::from(self.frames)
    }
}

/// A block whose sub-blocks bear out its size.
#[derive(Clone, Copy)]
pub struct WavPackBlock<'a> {
    pub header: WavPackHeader,
    pub bytes: &'a [u8],
}

pub struct SubBlock<'a> {
    pub id: u8,
    pub body: &'a [u8],
    /// Where it starts and ends in the block, with its header and its padding.
    start: usize,
    end: usize,
}

impl<'a> WavPackBlock<'a> {
    /// The block that `bytes` start with, if it is whole.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let header = WavPackHeader::parse(bytes)?;
        Self::with_header(header, bytes.get(..header.size)?)
    }

    /// All of `bytes` as a block, whatever size its header claims.
    pub fn with_header(header: WavPackHeader, bytes: &'a [u8]) -> Option<Self> {
        let block = Self { header, bytes };
        let last = block.sub_blocks().last();
        let is_filled = last.as_ref().map_or(HEADER_BYTES, |last| last.end) == bytes.len();
        let lacks_checksum =
            header.has(flag::CHECKSUM) && last.is_none_or(|last| last.id != id::CHECKSUM);
        let lacks_frames = header.frames == 0 && block.has_samples();
        (is_filled && !lacks_checksum && !lacks_frames).then_some(block)
    }

    pub fn version(&self) -> u16 {
        Little.u16(self.bytes, 8)
    }

    /// Of the decoded samples.
    pub fn crc(&self) -> u32 {
        Little.u32(self.bytes, 28)
    }

    pub fn sub_blocks(&self) -> impl Iterator<Item = SubBlock<'a>> + use<'a> {
        let bytes = self.bytes;
        let first = sub_block_at(bytes, HEADER_BYTES);
        std::iter::successors(first, move |last| sub_block_at(bytes, last.end)).take(MAX_SUB_BLOCKS)
    }

    pub fn find(&self, id: u8) -> Option<&'a [u8]> {
        self.sub_blocks().find(|sub_block| sub_block.id == id).map(|sub_block| sub_block.body)
    }

    pub fn has_samples(&self) -> bool {
        self.sub_blocks().any(|it| matches!(it.id, id::SAMPLES | id::CORRECTION | id::DSD))
    }

    /// Whether its bytes match the checksum that WavPack 5 adds. `None` if it has none.
    pub fn checksum_holds(&self) -> Option<bool> {
        let stored = self.sub_blocks().find(|sub_block| sub_block.id == id::CHECKSUM)?;
        let words = self.bytes[..stored.start].as_chunks().0.iter();
        let sum = words.fold(u32::MAX, |sum, &word| {
            sum.wrapping_mul(3).wrapping_add(u16::from_le_bytes(word).into())
        });
        let folded = (sum ^ sum >> 16) as u16;
        Some(stored.body == sum.to_le_bytes() || stored.body == folded.to_le_bytes())
    }

    pub fn fails_checksum(&self) -> bool {
        self.checksum_holds() == Some(false)
    }
}

fn sub_block_at(block: &[u8], start: usize) -> Option<SubBlock<'_>> {
    let (kind, words, body_start) = match *block.get(start..)? {
        // A size that is too large must not swallow the next block.
        [b'w', b'v', b'p', b'k', ..] => return None,
        [kind, words, ..] if kind & LARGE_SIZE == 0 => (kind, words.into(), start + 2),
        [kind, low, middle, high, ..] => {
            (kind, u32::from_le_bytes([low, middle, high, 0]), start + 4)
        }
        _ => return None,
    };
    let end = body_start + 2 * words as usize;
    let padded = block.get(body_start..end)?;
    let body = &padded[..padded.len().checked_sub(usize::from(kind & ODD_SIZE != 0))?];
    Some(SubBlock { id: kind & ID_MASK, body, start, end })
}

/// The bytes of a sub-block.
pub fn sub_block(id: u8, body: &[u8]) -> Vec<u8> {
    let kind = if body.len() % 2 == 1 { id | ODD_SIZE } else { id };
    let mut bytes = match (body.len().div_ceil(2) as u32).to_le_bytes() {
        [words, 0, 0, _] => vec![kind, words],
        [low, middle, high, _] => vec![kind | LARGE_SIZE, low, middle, high],
    };
    bytes.extend(body);
    bytes.resize(bytes.len().next_multiple_of(2), 0);
    bytes
}
