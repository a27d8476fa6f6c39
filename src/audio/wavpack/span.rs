//! The blocks of all channels for one stretch of time, and their samples.

use std::ops::Range;

use super::block::{Block, Header, RATES, flag, id};
use super::codec;
use crate::audio::wav::ByteOrder::Little;
use crate::audio::{Encoding, Loss, PcmFormat};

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
    /// That of its first block.
    pub header: Header,
    /// Bytes that yield no frames lie between it and the span before.
    pub follows_damage: bool,
    pub bytes: Vec<u8>,
}

/// What every span of a take has in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub flags: u32,
    pub channels: usize,
    pub sample_rate: u32,
}

impl Shape {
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

    fn admits(&self, block: &Block) -> bool {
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

    pub fn blocks(&self) -> impl Iterator<Item = Block<'_>> {
        let mut rest = &self.bytes[..];
        std::iter::from_fn(move || {
            let header = Header::read(rest)?;
            Some(Block { header, bytes: rest.split_off(..header.size)? })
        })
    }

    pub fn find(&self, id: u8) -> Option<&[u8]> {
        self.blocks().next()?.find(id)
    }

    /// A main block has at least two of these marks and a correction none, so one wrong bit turns
    /// no correction into a main block.
    pub fn is_correction(&self) -> bool {
        let of_main = [id::ENTROPY, id::PROFILE, id::SAMPLES, id::DSD];
        let marks = of_main.iter().filter(|&&id| self.find(id).is_some()).count();
        marks + usize::from(!self.header.has(flag::HYBRID)) < 2
    }

    pub fn shape(&self) -> Shape {
        let index = (self.header.flags & flag::RATE) >> flag::RATE.trailing_zeros();
        let sample_rate = match (RATES.get(index as usize), self.find(id::RATE)) {
            (Some(&rate), _) => rate,
            (None, Some(body)) => Little.u32(&[body, &[0]].concat(), 0),
            (None, None) => 44100,
        };
        let channels = self.blocks().map(|block| block.header.channels()).sum();
        Shape { flags: self.header.flags & SHARED_FLAGS, channels, sample_rate }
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
    pub fn decodes(&self, shape: &Shape) -> bool {
        self.channels() == shape.channels
            && self.blocks().all(|block| shape.admits(&block) && codec::decode(&block).is_some())
    }

    /// Decodes it into `frames`, which are silent and as long as it is. `Lossy` means that
    /// `correction` did not hold.
    pub fn decode(
        &self,
        shape: &Shape,
        correction: Option<&Span>,
        frames: &mut [u8],
    ) -> Option<Loss> {
        if self.channels() != shape.channels {
            return Some(Loss::Silence);
        }
        let mut partners = correction.into_iter().flat_map(Span::blocks);
        let mut worst = None;
        let mut channel = 0;
        for block in self.blocks() {
            let partner = partners.next();
            if correction.is_some() && partner.is_none() {
                worst = worst.max(Some(Loss::Lossy));
            }
            let (samples, loss) = decode_block(shape, &block, partner);
            let channels = channel..channel + block.header.channels();
            channel = channels.end;
            store(&samples, &shape.format(), channels, frames);
            worst = worst.max(loss);
        }
        worst
    }

    /// Whether `correction` gives back its original samples.
    pub fn is_made_exact_by(&self, correction: &Span) -> bool {
        let shape = self.shape();
        let size = self.header.frames as usize * shape.format().frame_bytes() as usize;
        self.frames() == correction.frames()
            && self.decode(&shape, Some(correction), &mut vec![0; size]).is_none()
    }

    fn channels(&self) -> usize {
        self.blocks().map(|block| block.header.channels()).sum()
    }
}

fn decode_block(shape: &Shape, block: &Block, partner: Option<Block>) -> (Vec<i32>, Option<Loss>) {
    if !shape.admits(block) {
        return (Vec::new(), Some(Loss::Silence));
    }
    if let Some(partner) = &partner
        && !partner.fails_checksum()
        && let Some(samples) = codec::decode_pair(block, partner)
    {
        return (samples, None);
    }
    match codec::decode(block) {
        Some(samples) => (samples, partner.map(|_| Loss::Lossy)),
        None => (Vec::new(), Some(Loss::Silence)),
    }
}

/// Puts the samples of one block into their `channels` of `frames`.
fn store(samples: &[i32], format: &PcmFormat, channels: Range<usize>, frames: &mut [u8]) {
    match format.encoding.bytes() {
        1 => store_as(samples, format, channels, frames, |[a, ..]| [a ^ 0x80]),
        2 => store_as(samples, format, channels, frames, |[a, b, ..]| [a, b]),
        3 => store_as(samples, format, channels, frames, |[a, b, c, _]| [a, b, c]),
        _ => store_as(samples, format, channels, frames, |bytes| bytes),
    }
}

fn store_as<const WIDTH: usize>(
    samples: &[i32],
    format: &PcmFormat,
    channels: Range<usize>,
    frames: &mut [u8],
    narrow: impl Fn([u8; 4]) -> [u8; WIDTH],
) {
    let fill = |slots: &mut [[u8; WIDTH]], samples: &[i32]| {
        for (slot, sample) in slots.iter_mut().zip(samples) {
            *slot = narrow(sample.to_le_bytes());
        }
    };
    let slots = frames.as_chunks_mut().0;
    if channels.len() == usize::from(format.channels) {
        return fill(slots, samples);
    }
    let frames = slots.chunks_exact_mut(format.channels.into());
    for (frame, samples) in frames.zip(samples.chunks_exact(channels.len())) {
        fill(&mut frame[channels.clone()], samples);
    }
}
