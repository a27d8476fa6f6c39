//! The predictor's integers to the samples of the file.
//!
//! The predictor works on about 24 bits. Low bits that never vary are left out, and those of floats
//! and wider integers are in an extension bitstream, which a lossy block does not have.

use super::bits::BitReader;
use super::bodies::Bodies;
use crate::audio::wavpack::block::{WavPackHeader, flag, id};

/// Restores the samples of one block, a run at a time.
pub struct LowBits<'a> {
    layout: Layout,
    extension: Option<Extension<'a>>,
    is_lossy: bool,
}

enum Layout {
    Integers(IntegerLayout),
    Floats(FloatLayout),
}

impl<'a> LowBits<'a> {
    pub fn new(header: &WavPackHeader, bodies: &Bodies<'a>, is_lossy: bool) -> Option<Self> {
        let is_float = header.has(flag::FLOAT);
        let extension = match (bodies.get(id::LIMITED_EXTENSION), bodies.get(id::EXTENSION)) {
            _ if !header.has(flag::FLOAT | flag::WIDE_INTEGERS) => None,
            (Some(body), _) => Some(Extension::new(body)?.with_limits(is_float)),
            (None, Some(body)) => Some(Extension::new(body)?),
            (None, None) => None,
        };
        let layout = if is_float {
            Layout::Floats(FloatLayout::new(bodies.get(id::FLOAT)?)?)
        } else {
            Layout::Integers(IntegerLayout::new(header, bodies.get(id::WIDE_INTEGERS))?)
        };
        Some(Self { layout, extension, is_lossy })
    }

    /// A float comes as its bits.
    pub fn restore(&mut self, samples: &mut [i32]) {
        let extension = self.extension.as_mut();
        match &self.layout {
            Layout::Integers(layout) => layout.restore(samples, extension, self.is_lossy),
            Layout::Floats(layout) => layout.restore(samples, extension),
        }
    }

    /// After the block's last sample: whether the extension's own CRC holds, if there is one.
    pub fn crc_holds(&self) -> bool {
        self.extension.as_ref().is_none_or(|it| it.crc == it.stored_crc && !it.bits.has_overrun())
    }

    /// Whether the samples were to be exact, but the extension is missing.
    pub fn are_missing(&self) -> bool {
        let needs_extension = match &self.layout {
            Layout::Integers(layout) => layout.sent > 0,
            Layout::Floats(layout) => {
                layout.has(lost::ALL_ALIKE | lost::SENT | lost::TINY_SENT | lost::NOT_FINITE)
            }
        };
        needs_extension && self.extension.is_none() && !self.is_lossy
    }
}

/// The bitstream with the low bits.
struct Extension<'a> {
    bits: BitReader<'a>,
    /// Of the whole samples so far.
    crc: u32,
    stored_crc: u32,
    /// Floats that were made from integers have this many zeros below the bits that are sent.
    fewest_zeros: u32,
    /// The most bits that are sent of a float, or that an integer has below its sign.
    most_bits: u32,
}

impl<'a> Extension<'a> {
    fn new(body: &'a [u8]) -> Option<Self> {
        let (crc, bits) = body.split_first_chunk()?;
        let (bits, stored_crc) = (BitReader::new(bits), u32::from_le_bytes(*crc));
        Some(Self { bits, crc: u32::MAX, stored_crc, fewest_zeros: 0, most_bits: u32::MAX })
    }

    /// Reads the limits that the extension of `--optimize-int32` starts with.
    fn with_limits(mut self, is_float: bool) -> Self {
        if is_float {
            self.fewest_zeros = self.bits.take(5);
        }
        if let limit @ 1.. = self.bits.take(5) {
            self.most_bits = limit;
        }
        self
    }
}

/// The low bits of a block's integers, from the highest to the lowest.
#[derive(Clone, Copy)]
struct IntegerLayout {
    /// In the extension.
    sent: u32,
    /// All 0, all 1, or all like the bit above them. A block has only one of these kinds.
    zeros: u32,
    ones: u32,
    copies: u32,
    /// All 0, by the header.
    shift: u32,
    /// Of a whole sample.
    bits: u32,
}

impl IntegerLayout {
    /// `info` is the body of the sub-block for wide integers.
    fn new(header: &WavPackHeader, info: Option<&[u8]>) -> Option<Self> {
        let info = match info {
            Some(info) if header.has(flag::WIDE_INTEGERS) => info.try_into().ok()?,
            _ => [0; 4],
        };
        let [sent, zeros, ones, copies] = info.map(|count| u32::from(count & 31));
        let shift = (header.flags & flag::SHIFT) >> flag::SHIFT.trailing_zeros();
        let bits = 8 * (1 + (header.flags & flag::SAMPLE_BYTES));
        Some(Self { sent, zeros, ones, copies, shift, bits })
    }

    /// Lossy samples may overshoot, and are clipped.
    fn restore(mut self, samples: &mut [i32], extension: Option<&mut Extension>, is_lossy: bool) {
        let unvarying = self.zeros + self.ones + self.copies;
        if let Some(extension) = extension {
            self.extend(samples, extension);
        } else if self.sent > 0 {
            self.shift += self.sent + unvarying;
        } else if unvarying > 0 {
            if is_lossy && self.bits == 32 {
                self.leave_room_to_clip();
            }
            samples.iter_mut().for_each(|sample| *sample = self.fill(*sample));
        }
        let shift = self.shift % 32;
        if is_lossy {
            let highest = i32::MAX >> (32 - self.bits) >> shift;
            samples.iter_mut().for_each(|it| *it = (*it).clamp(!highest, highest) << shift);
        } else if shift > 0 {
            samples.iter_mut().for_each(|sample| *sample <<= shift);
        }
    }

    /// An overshoot of 32 bits would wrap before it is clipped, so up to eight low bits become zeros
    /// that are shifted in afterwards.
    fn leave_room_to_clip(&mut self) {
        for count in [&mut self.zeros, &mut self.ones, &mut self.copies] {
            let moved = 8u32.saturating_sub(self.shift).min(*count);
            *count -= moved;
            self.shift += moved;
        }
    }

    /// Appends the bits that do not vary.
    fn fill(&self, sample: i32) -> i32 {
        let (count, bit) = match (self.zeros, self.ones) {
            (0, 0) => (self.copies, sample & 1),
            (0, ones) => (ones, 1),
            (zeros, _) => (zeros, 0),
        };
        (sample.wrapping_add(bit) << count).wrapping_sub(bit)
    }

    fn extend(&self, samples: &mut [i32], extension: &mut Extension) {
        for sample in samples {
            let known = u32::BITS - (*sample ^ *sample >> 31).leading_zeros();
            let count = extension.most_bits.saturating_sub(known).min(self.sent);
            let low = extension.bits.take(count) << (self.sent - count);
            *sample = self.fill(*sample << self.sent | low.cast_signed());
            let bits = sample.cast_unsigned();
            extension.crc =
                extension.crc.wrapping_mul(9).wrapping_add(3 * (bits & 0xffff) + (bits >> 16));
        }
    }
}

/// What became of the bits of a float that its integer has no room for.
mod lost {
    pub const ALL_ONES: u8 = 1;
    /// All 0 or all 1, by one bit in the extension.
    pub const ALL_ALIKE: u8 = 2;
    pub const SENT: u8 = 4;
    /// An integer of 0 may be a tiny float, which is then in the extension.
    pub const TINY_SENT: u8 = 8;
    pub const SIGNED_ZEROS: u8 = 0x10;
    pub const NOT_FINITE: u8 = 0x20;
}

const MANTISSA_BITS: u32 = 23;
/// The integer that stands for an infinity or a NaN.
const NOT_FINITE: u32 = 1 << 24;
/// The exponent of 1.
const USUAL_FULL_SCALE: u8 = 127;

/// How a block's floats were made integers: all were shifted to the exponent of the largest.
struct FloatLayout {
    flags: u8,
    shift: u32,
    top_exponent: u32,
    /// The exponent of full scale.
    full_scale: u8,
}

impl FloatLayout {
    /// `info` is the body of the sub-block for floats.
    fn new(info: &[u8]) -> Option<Self> {
        let [flags, shift, top_exponent, full_scale] = info.try_into().ok()?;
        let shift = u32::from(shift & 31);
        Some(Self { flags, shift, top_exponent: top_exponent.into(), full_scale })
    }

    /// Leaves the bits of each float, with full scale at 1.
    fn restore(&self, samples: &mut [i32], extension: Option<&mut Extension>) {
        match extension {
            Some(extension) => self.extend(samples, extension),
            None => samples.iter_mut().for_each(|it| *it = self.approximate(*it).cast_signed()),
        }
        // Cool Edit has full scale at 2^15 or 2^23.
        if let excess @ (15 | 23) = self.full_scale.wrapping_sub(USUAL_FULL_SCALE) {
            let scale = 1.0 / (1u32 << excess) as f32;
            for sample in samples {
                *sample = (f32::from_bits(sample.cast_unsigned()) * scale).to_bits().cast_signed();
            }
        }
    }

    fn has(&self, flags: u8) -> bool {
        self.flags & flags != 0
    }

    /// How far `magnitude` moves up to be a mantissa, and its exponent then. A denormal stops short.
    fn normalise(&self, magnitude: u32) -> (u32, u32) {
        let wanted = (magnitude << 8).leading_zeros();
        (
            wanted.min(self.top_exponent.saturating_sub(1)).min(31),
            self.top_exponent.saturating_sub(wanted),
        )
    }

    fn approximate(&self, sample: i32) -> u32 {
        if sample == 0 {
            return 0;
        }
        let value = sample << self.shift;
        let magnitude = value.unsigned_abs();
        if magnitude >= NOT_FINITE {
            let excess = magnitude.ilog2() - MANTISSA_BITS;
            return float_bits(value < 0, self.top_exponent + excess, magnitude >> excess);
        }
        let (gap, exponent) = self.normalise(magnitude);
        let low = if self.has(lost::ALL_ONES) { (1 << gap) - 1 } else { 0 };
        float_bits(value < 0, exponent, magnitude << gap | low)
    }

    fn extend(&self, samples: &mut [i32], extension: &mut Extension) {
        let Extension { fewest_zeros, most_bits, .. } = *extension;
        let bits = &mut extension.bits;
        for sample in samples {
            let value = *sample << self.shift;
            let float = if *sample == 0 {
                self.take_tiny(bits)
            } else if value.unsigned_abs() == NOT_FINITE {
                let payload = if bits.take_flag() { bits.take(MANTISSA_BITS) } else { 0 };
                float_bits(value < 0, 0xff, payload)
            } else {
                let (gap, exponent) = self.normalise(value.unsigned_abs());
                let low = if self.has(lost::ALL_ONES)
                    || (self.has(lost::ALL_ALIKE) && gap > 0 && bits.take_flag())
                {
                    (1 << gap) - 1
                } else if self.has(lost::SENT) {
                    let count = gap.saturating_sub(fewest_zeros).min(most_bits);
                    bits.take(count) << (gap - count)
                } else {
                    0
                };
                float_bits(value < 0, exponent, value.unsigned_abs() << gap | low)
            };
            let fields =
                9 * (float & 0x7f_ffff) + 3 * (float >> MANTISSA_BITS & 0xff) + (float >> 31);
            extension.crc = extension.crc.wrapping_mul(27).wrapping_add(fields);
            *sample = float.cast_signed();
        }
    }

    /// The float whose integer is 0.
    fn take_tiny(&self, bits: &mut BitReader) -> u32 {
        if !self.has(lost::TINY_SENT) {
            return 0;
        }
        if !bits.take_flag() {
            return float_bits(self.has(lost::SIGNED_ZEROS) && bits.take_flag(), 0, 0);
        }
        let mantissa = bits.take(MANTISSA_BITS);
        // Under a lower top, only a denormal is small enough to have become 0.
        let exponent = if self.top_exponent >= 25 { bits.take(8) } else { 0 };
        float_bits(bits.take_flag(), exponent, mantissa)
    }
}

fn float_bits(is_negative: bool, exponent: u32, mantissa: u32) -> u32 {
    u32::from(is_negative) << 31 | (exponent & 0xff) << MANTISSA_BITS | mantissa & 0x7f_ffff
}
