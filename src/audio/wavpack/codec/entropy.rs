//! Bits to residuals: what the predictor missed of each sample.
//!
//! A code names a zone in unary, then a place in that zone, then a sign. The widths of the zones
//! follow three running medians of each channel. A hybrid block narrows the place down only as far
//! as its `tolerance` asks, and its correction has the rest. Where the medians are near zero, runs of
//! zeros are counted instead.
//!
//! The bits are close to random, so the usual path has no branch that depends on them.

use std::hint::{cold_path, select_unpredictable};

use super::bits::{BitReader, truncated_binary};
use super::logarithm::unsigned_of;
use super::tolerance::{Tolerance, narrow};

/// This many ones are followed by a gamma code for the rest of their count.
const ESCAPE: u32 = 16;

/// One unary count serves two samples. Its half is this one's zone, and its lowest bit says whether
/// the next one's zone is above 0.
#[derive(Clone, Copy, PartialEq, Eq)]
enum NextZone {
    Unknown,
    AboveZero,
    /// It then has no count of its own.
    Zero,
}

/// What a count means, given what the count before it said.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Step {
    /// How many times each median's width lies below the zone.
    below: [u32; 3],
    /// Each median moves by `(median + rounding) / its divisor × factor`.
    rounding: [u32; 3],
    factor: [i32; 3],
    /// The median that gives the zone its width.
    median: u8,
    next: NextZone,
}

/// The base-2 logarithm of each median's divisor.
const MEDIAN_SHIFTS: [u32; 3] = [7, 6, 5];

impl Step {
    const fn new(known: NextZone, count: u32) -> Self {
        let (zone, next) = match (known, count % 2) {
            (NextZone::Zero, _) => (0, NextZone::Unknown),
            (_, 0) => (count / 2 + known as u32, NextZone::Zero),
            _ => (count / 2 + known as u32, NextZone::AboveZero),
        };
        let median = if zone < 2 { zone as u8 } else { 2 };
        let mut step = Self { below: [0; 3], rounding: [0; 3], factor: [0; 3], median, next };
        let mut index = 0;
        while index <= median as usize {
            let divisor = 1 << MEDIAN_SHIFTS[index];
            if zone > index as u32 {
                step.below[index] = if index < 2 { 1 } else { zone - 2 };
                (step.rounding[index], step.factor[index]) = (divisor, 5);
            } else {
                (step.rounding[index], step.factor[index]) = (divisor - 2, -2);
            }
            index += 1;
        }
        step
    }
}

/// By the count, and then by [`NextZone`].
static STEPS: [[Step; 4]; ESCAPE as usize] = {
    let mut table = [[Step::new(NextZone::Zero, 0); 4]; ESCAPE as usize];
    let mut count = 0;
    while count < ESCAPE {
        table[count as usize][NextZone::Unknown as usize] = Step::new(NextZone::Unknown, count);
        table[count as usize][NextZone::AboveZero as usize] = Step::new(NextZone::AboveZero, count);
        count += 1;
    }
    table
};

/// The magnitudes `low..low + width`.
struct Zone {
    low: u32,
    width: u32,
}

/// Reads the codes of a block of `C` coded channels.
pub struct ResidualReader<'a, const C: usize> {
    bits: BitReader<'a>,
    /// With four bits of fraction.
    medians: [[u32; 3]; C],
    next_zone: NextZone,
    /// The zeros that are left of a run, and one for the code that ends it. 0 outside a run.
    run: u32,
    is_broken: bool,
}

impl<'a, const C: usize> ResidualReader<'a, C> {
    /// From the bodies of a block's sub-blocks for its medians and its samples.
    pub fn new(medians: &[u8], samples: &'a [u8]) -> Option<Self> {
        let words: &[[[u8; 2]; 3]; C] = medians.as_chunks().0.as_chunks().0.try_into().ok()?;
        Some(Self {
            bits: BitReader::new(samples),
            medians: words.map(|channel| channel.map(unsigned_of)),
            next_zone: NextZone::Unknown,
            run: 0,
            is_broken: false,
        })
    }

    /// `None` if the bits are no codes, or too few.
    #[inline(never)]
    pub fn read_lossless(mut self, residuals: &mut [[i32; C]]) -> Option<()> {
        for frame in residuals {
            frame[0] = self.lossless_sample(0);
            if C == 2 {
                frame[1] = self.lossless_sample(1);
            }
        }
        (!self.is_broken && !self.bits.has_overrun()).then_some(())
    }

    #[inline(always)]
    fn lossless_sample(&mut self, channel: usize) -> i32 {
        if self.is_in_run() {
            return 0;
        }
        let (zone, bits) = self.zone(channel);
        let (place, length) = truncated_binary(bits, zone.width - 1);
        zone.low.wrapping_add(place).cast_signed() ^ self.sign(bits, length)
    }

    /// The same for a hybrid block. With `IS_CORRECTED`, `errors` get what each residual lacks.
    #[inline(never)]
    pub fn read_hybrid<const IS_CORRECTED: bool>(
        mut self,
        mut tolerance: Tolerance<C>,
        correction: &[u8],
        residuals: &mut [[i32; C]],
        errors: &mut [[i32; C]],
    ) -> Option<()> {
        let correction = &mut BitReader::new(correction);
        for (frame, errors) in residuals.iter_mut().zip(errors) {
            (frame[0], errors[0]) =
                self.hybrid_sample::<IS_CORRECTED>(0, &mut tolerance, correction);
            if C == 2 {
                (frame[1], errors[1]) =
                    self.hybrid_sample::<IS_CORRECTED>(1, &mut tolerance, correction);
            }
        }
        (!self.is_broken && !self.bits.has_overrun() && !correction.has_overrun()).then_some(())
    }

    #[inline(always)]
    fn hybrid_sample<const IS_CORRECTED: bool>(
        &mut self,
        channel: usize,
        tolerance: &mut Tolerance<C>,
        correction: &mut BitReader,
    ) -> (i32, i32) {
        if self.is_in_run() {
            tolerance.follow(channel, 0);
            return (0, 0);
        }
        if channel == 0 {
            tolerance.advance();
        }
        let (zone, bits) = self.zone(channel);
        let mut error = 0;
        let (place, length) = match tolerance.of(channel) {
            0 => truncated_binary(bits, zone.width - 1),
            most_error => {
                let part = narrow(bits, zone.width, most_error);
                if IS_CORRECTED {
                    let (place, length) = truncated_binary(correction.peek(), part.width - 1);
                    correction.skip(length);
                    error = place.wrapping_sub(part.width / 2).cast_signed();
                }
                (part.start + part.width / 2, part.length)
            }
        };
        let magnitude = zone.low.wrapping_add(place);
        tolerance.follow(channel, magnitude);
        let sign = self.sign(bits, length);
        (magnitude.cast_signed() ^ sign, (error ^ sign).wrapping_sub(sign))
    }

    /// Whether the next sample is one of a run of zeros, which it then counts off.
    #[inline(always)]
    fn is_in_run(&mut self) -> bool {
        if self.medians[0][0] | self.medians[C - 1][0] > 1 {
            return false;
        }
        cold_path();
        if self.next_zone != NextZone::Unknown {
            return false;
        }
        if self.run > 0 {
            self.run -= 1;
        } else {
            self.run = self.gamma();
            if self.run > 0 {
                self.medians = [[0; 3]; C];
            }
        }
        self.run > 0
    }

    /// Reads a zone, and returns it with at least 41 of the bits that follow.
    #[inline(always)]
    fn zone(&mut self, channel: usize) -> (Zone, u64) {
        let bits = self.bits.peek();
        let mut count = bits.trailing_ones();
        if count >= ESCAPE {
            cold_path();
            if self.next_zone != NextZone::Zero {
                self.is_broken |= count > ESCAPE;
                self.bits.skip(ESCAPE + 1);
                let step = Step::new(self.next_zone, self.gamma().wrapping_add(ESCAPE));
                return (self.take_step(channel, &step), self.bits.peek());
            }
            count = 0;
        }
        let step = &STEPS[count as usize][self.next_zone as usize];
        let length = select_unpredictable(self.next_zone == NextZone::Zero, 0, count + 1);
        self.bits.skip(length);
        (self.take_step(channel, step), bits >> length)
    }

    #[inline(always)]
    fn take_step(&mut self, channel: usize, step: &Step) -> Zone {
        self.next_zone = step.next;
        let medians = &mut self.medians[channel];
        let widths = [(medians[0] >> 4) + 1, (medians[1] >> 4) + 1, (medians[2] >> 4) + 1];
        let mut low = 0u32;
        for index in 0..3 {
            low = low.wrapping_add(widths[index].wrapping_mul(step.below[index]));
            let unit = medians[index].wrapping_add(step.rounding[index]) >> MEDIAN_SHIFTS[index];
            medians[index] = medians[index].wrapping_add_signed(unit as i32 * step.factor[index]);
        }
        let upper = select_unpredictable(step.median == 1, widths[1], widths[2]);
        Zone { low, width: select_unpredictable(step.median == 0, widths[0], upper) }
    }

    /// Passes a place of `length` bits and the sign after it. A negative residual is the complement of
    /// its magnitude, so the sign comes as a mask.
    #[inline(always)]
    fn sign(&mut self, bits: u64, length: u32) -> i32 {
        self.bits.skip(length + 1);
        -((bits >> length & 1) as i32)
    }

    #[inline(always)]
    fn gamma(&mut self) -> u32 {
        let number = self.bits.take_gamma();
        self.is_broken |= number.is_none();
        number.unwrap_or(0)
    }
}
