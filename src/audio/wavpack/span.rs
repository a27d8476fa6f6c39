//! The blocks of all channels for one stretch of time.

use std::ops::Range;

use super::block::{RATES, WavPackBlock, WavPackHeader, flag, id};
use super::codec;
use crate::audio::wav::ByteOrder::Little;
use crate::audio::{Encoding, PcmFormat};

/// Bounds what a span may allocate: 8 channels of the longest blocks, or 4,096 of short ones.
pub const MAX_SAMPLES: usize = 1 << 21;
pub const MAX_BYTES: usize = 5 * MAX_SAMPLES;

/// The flags that all blocks of a take share. No CRC covers them.
const SHARED_FLAGS: u32 =
    flag::SAMPLE_BYTES | flag::HYBRID | flag::FLOAT | flag::SHIFT | flag::RATE | flag::DSD;

#[derive(Clone)]
pub struct Span {
    /// Its place in the stream.
    pub place: Range<u64>,
    /// The header of its first block.
    pub header: WavPackHeader,
    /// Bytes that yield no frames lie between it and the span before.
    pub follows_damage: bool,
    pub bytes: Vec<u8>,
}

/// What every span of a take has in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpanShape {
    pub flags: u32,
    pub channels: usize,
    pub sample_rate: u32,
}

impl SpanShape {
    pub fn has(&self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    pub fn format(&self) -> PcmFormat {
        let encoding = match self.flags & flag::SAMPLE_BYTES {
            _ if self.has(flag::FLOAT) => Encoding::F32Le,
            0 => Encoding::U8,
            1 => Encoding::S16Le,
            2 => Encoding::S24Le,
            _ => Encoding::S32Le,
        };
        PcmFormat { encoding, sample_rate: self.sample_rate, channels: self.channels as u16 }
    }

    /// Whether a block may be one of this take's, and is not known to be damaged.
    pub fn admits(&self, block: &WavPackBlock) -> bool {
        let differing = (block.header.flags ^ self.flags) & SHARED_FLAGS;
        let is_widened = block.find(id::WIDE_INTEGERS).is_some();
        match block.checksum_holds() {
            // An encoder may shift each block differently, but only a checksum vouches for that.
            Some(holds) => holds && differing & !flag::SHIFT == 0,
            None => differing == 0 && is_widened == block.header.has(flag::WIDE_INTEGERS),
        }
    }
}

impl Span {
    pub fn frames(&self) -> Range<u64> {
        self.header.first..self.header.end()
    }

    pub fn blocks(&self) -> impl Iterator<Item = WavPackBlock<'_>> {
        let mut rest = &self.bytes[..];
        std::iter::from_fn(move || {
            let header = WavPackHeader::read(rest)?;
            Some(WavPackBlock { header, bytes: rest.split_off(..header.size)? })
        })
    }

    pub fn find(&self, id: u8) -> Option<&[u8]> {
        self.blocks().next()?.find(id)
    }

    /// Whether this is a correction block. A main block has at least two of the marks below and a
    /// correction none, so one wrong bit turns no correction into a main block.
    pub fn is_correction(&self) -> bool {
        let of_main = [id::ENTROPY, id::PROFILE, id::SAMPLES, id::DSD];
        let marks = of_main.iter().filter(|&&id| self.find(id).is_some()).count();
        marks + usize::from(!self.header.has(flag::HYBRID)) < 2
    }

    pub fn shape(&self) -> SpanShape {
        let index = (self.header.flags & flag::RATE) >> flag::RATE.trailing_zeros();
        let sample_rate = match (RATES.get(index as usize), self.find(id::RATE)) {
            (Some(&rate), _) => rate,
            (None, Some(body)) => Little.u32(&[body, &[0]].concat(), 0),
            (None, None) => 44100,
        };
        let channels = self.blocks().map(|block| block.header.channels()).sum();
        SpanShape { flags: self.header.flags & SHARED_FLAGS, channels, sample_rate }
    }

    /// The speakers of its channels, as in a WAV header.
    pub fn speaker_mask(&self) -> u32 {
        let mask = match self.find(id::CHANNELS).unwrap_or_default() {
            long if long.len() >= 6 => &long[3..],
            short => short.get(1..).unwrap_or_default(),
        };
        Little.u32(&[mask, &[0; 4]].concat(), 0)
    }

    /// Whether its own CRCs hold.
    pub fn decodes(&self, shape: &SpanShape) -> bool {
        self.channels() == shape.channels
            && self.blocks().all(|block| shape.admits(&block) && codec::decode(&block).is_some())
    }

    /// Whether `correction` gives back its original samples.
    pub fn is_made_exact_by(&self, correction: &Span) -> bool {
        let shape = self.shape();
        let mut partners = correction.blocks();
        let is_made_exact = |block: WavPackBlock| {
            let Some(partner) = partners.next() else { return false };
            shape.admits(&block)
                && !partner.fails_checksum()
                && codec::decode_pair(&block, &partner).is_some()
        };
        self.frames() == correction.frames() && self.blocks().all(is_made_exact)
    }

    pub fn channels(&self) -> usize {
        self.blocks().map(|block| block.header.channels()).sum()
    }
}
