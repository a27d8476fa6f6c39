//! Bits to residuals: what the predictor missed of each sample.
//!
//! A code names a zone in unary, then a place in that zone, then a sign. The widths of the zones
//! follow three running medians of each channel. A hybrid block narrows the place down only as far
//! as its `tolerance` asks, and its correction has the rest. Where the medians are near zero, runs of
//! zeros are counted instead.

use super::bits::{BitReader, LaneBits, truncated_binary};
use super::logarithm::unsigned_of;
use super::tolerance::{Tolerance, ZonePart};
use super::vector::{Register, Vector, mask};

/// This many ones are followed by a gamma code for the rest of their count.
const ESCAPE: i32 = 16;
/// The most bits of a place. A median has 32, of which four are a fraction.
const PLACE_BITS: i32 = 28;
/// The base-2 logarithm of what each median is divided by, to give the size of its steps.
const MEDIAN_SHIFTS: [i32; 3] = [7, 6, 5];
/// Stands in for a bitstream that is not read. A shorter one would fill its window the slow way.
const NO_BITS: [u8; 8] = [0; 8];

/// One unary count serves two samples. Its half is this one's zone, and its lowest bit says whether
/// the next one's zone is above 0.
mod next_zone {
    pub const UNKNOWN: i32 = 0;
    pub const ABOVE_ZERO: i32 = 1;
    /// That sample has no count of its own.
    pub const ZERO: i32 = 2;
}

/// The magnitudes `low..low + width`.
struct Zone<R> {
    low: Vector<R>,
    width: Vector<R>,
}

/// Reads the codes of blocks of `C` coded channels.
pub struct ResidualReader<'a, R, const C: usize> {
    bits: LaneBits<'a, R>,
    correction: LaneBits<'a, R>,
    /// A mask of the lanes that have a correction's bitstream.
    is_corrected: Vector<R>,
    /// Without a sign, and with four bits of fraction.
    medians: [[Vector<R>; 3]; C],
    next_zone: Vector<R>,
    /// The zeros that are left of a run, with the sample that is being read. 0 outside a run.
    run: Vector<R>,
    /// The count of the next sample, if it had an escape and so has been read already. Else 0.
    long_count: Vector<R>,
    /// A mask of the lanes that have met bits which are no code.
    is_broken: Vector<R>,
}

impl<'a, R: Register, const C: usize> ResidualReader<'a, R, C> {
    pub fn new(zero: Vector<R>) -> Self {
        Self {
            bits: LaneBits::new(zero),
            correction: LaneBits::new(zero),
            is_corrected: zero,
            medians: [[zero; 3]; C],
            next_zone: zero,
            run: zero,
            long_count: zero,
            is_broken: zero,
        }
    }

    /// Starts `lane` on the bodies of a block's sub-blocks. A correction has no bitstream if its lossy
    /// block is exact already.
    pub fn load(
        &mut self,
        lane: usize,
        medians: &[u8],
        samples: &'a [u8],
        correction: Option<&'a [u8]>,
    ) -> Option<()> {
        let words: &[[[u8; 2]; 3]; C] = medians.as_chunks().0.as_chunks().0.try_into().ok()?;
        self.bits.load(lane, BitReader::new(samples));
        self.correction.load(lane, BitReader::new(correction.unwrap_or(&NO_BITS)));
        self.is_corrected[lane] = mask(correction.is_some());
        self.set_medians(lane, words.map(|channel| channel.map(unsigned_of)));
        self.next_zone[lane] = next_zone::UNKNOWN;
        self.run[lane] = 0;
        self.is_broken[lane] = 0;
        Some(())
    }

    /// Makes `lane` an endless run of zeros, which reads no bits.
    pub fn idle(&mut self, lane: usize) {
        self.bits.load(lane, BitReader::new(&NO_BITS));
        self.correction.load(lane, BitReader::new(&NO_BITS));
        self.set_medians(lane, [[0; 3]; C]);
        self.next_zone[lane] = next_zone::UNKNOWN;
        self.run[lane] = i32::MAX;
    }

    /// Whether the bits of `lane` have been no codes, or too few.
    pub fn has_failed(&self, lane: usize) -> bool {
        self.is_broken[lane] != 0
            || self.bits.reader(lane).has_overrun()
            || self.correction.reader(lane).has_overrun()
    }

    #[inline(always)]
    pub fn read_lossless(&mut self, channel: usize) -> Vector<R> {
        let zone = self.read_zone(channel);
        let (place, length) = truncated_binary(self.bits.peek(), zone.width);
        (zone.low + place) ^ self.take_sign_after(length)
    }

    /// The lossy residual, and what it lacks by the correction.
    #[inline(always)]
    pub fn read_hybrid(
        &mut self,
        channel: usize,
        tolerance: &mut Tolerance<R, C>,
    ) -> (Vector<R>, Vector<R>) {
        let zone = self.read_zone(channel);
        if channel == 0 {
            tolerance.advance(self.run.equals(0));
        }
        let most_error = tolerance.of(channel);
        let part = ZonePart::narrow(zone.width, self.bits.peek(), most_error);

        // Where no error is allowed, the exact place is in the main stream.
        let is_exact = most_error.equals(0);
        self.correction.reserve(PLACE_BITS);
        let bits = is_exact.select(self.bits.peek(), self.correction.peek());
        let (exact_place, length) = truncated_binary(bits, part.width);
        self.correction.skip(length & !is_exact & self.is_corrected);

        let place = is_exact.select(exact_place, part.width >> 1);
        let sign = self.take_sign_after(is_exact.select(length, part.length));
        let magnitude = zone.low + part.start + place;
        tolerance.follow(channel, magnitude);
        (magnitude ^ sign, ((exact_place - place) & self.is_corrected).negated_if(sign))
    }

    /// Also reserves the bits of the place and the sign. A zero of a run comes as a zone of width 1.
    #[inline(always)]
    fn read_zone(&mut self, channel: usize) -> Zone<R> {
        self.bits.reserve(ESCAPE + PLACE_BITS + 1);
        let starts_run = self.starts_run();
        if (starts_run | (!self.bits.peek() << (32 - ESCAPE)).equals(0)).any() {
            self.read_rare_codes(starts_run);
        }
        let number = self.take_zone_number();
        let medians = &mut self.medians[channel];
        let mut widths = *medians;
        for index in 0..3 {
            widths[index] = medians[index].shift_in_zeros(4) + 1;
            medians[index] = adapt(medians[index], index, number);
        }
        let (above_first, above_second) = (number.exceeds(0), number.exceeds(1));
        let past_first = (widths[1] + widths[2] * (number - 2)) & above_second;
        Zone {
            low: (widths[0] & above_first) + past_first,
            width: above_second.select(widths[2], above_first.select(widths[1], widths[0])),
        }
    }

    #[inline(always)]
    fn take_zone_number(&mut self) -> Vector<R> {
        self.run = (self.run - 1).max(0);
        let known = self.next_zone;
        let has_count = self.run.equals(0) & !known.equals(next_zone::ZERO);
        let is_unary = self.long_count.equals(0);
        let first_zero = !self.bits.peek() & (self.bits.peek() + 1);
        let length = first_zero.width_and_top_bits() >> 8;
        self.bits.skip(length & has_count & is_unary);
        let count = is_unary.select(length - 1, self.long_count);
        self.long_count = count.fill(0);
        let next = (count & 1).equals(1).select(next_zone::ABOVE_ZERO, next_zone::ZERO);
        self.next_zone = has_count.select(next, next_zone::UNKNOWN);
        ((count >> 1) + known) & has_count
    }

    /// Passes a place of `length` bits and the sign after it. A negative residual is the complement of
    /// its magnitude, so the sign comes as a mask.
    #[inline(always)]
    fn take_sign_after(&mut self, length: Vector<R>) -> Vector<R> {
        let has_sign = self.run.equals(0);
        let sign = self.bits.peek() << (length ^ 31) >> 31;
        self.bits.skip(length + (has_sign & 1));
        sign & has_sign
    }

    /// A mask of the lanes whose next code is the length of a run.
    #[inline(always)]
    fn starts_run(&self) -> Vector<R> {
        let first_medians = self.medians[0][0] | self.medians[C - 1][0];
        ((first_medians & !1) | self.next_zone | self.run).equals(0)
    }

    /// Reads the lengths of runs and the counts with an escape, one lane after another.
    #[cold]
    fn read_rare_codes(&mut self, starts_run: Vector<R>) {
        for lane in 0..Vector::<R>::LANES {
            if starts_run[lane] != 0 {
                let zeros = self.take_gamma(lane, 0);
                self.run[lane] = zeros + 1;
                if zeros > 0 {
                    self.set_medians(lane, [[0; 3]; C]);
                }
            }
            let has_count = self.run[lane] <= 1 && self.next_zone[lane] != next_zone::ZERO;
            let ones = self.bits.peek()[lane].trailing_ones().cast_signed();
            if has_count && ones >= ESCAPE {
                self.is_broken[lane] |= mask(ones > ESCAPE);
                self.long_count[lane] = ESCAPE + self.take_gamma(lane, ESCAPE + 1);
            }
        }
    }

    /// Takes the gamma code that follows the next `lead` bits.
    fn take_gamma(&mut self, lane: usize, lead: i32) -> i32 {
        let mut reader = self.bits.reader(lane);
        reader.skip(lead.cast_unsigned());
        let number = reader.take_gamma();
        self.bits.load(lane, reader);
        self.is_broken[lane] |= mask(number.is_none());
        number.unwrap_or(0).cast_signed()
    }

    fn set_medians(&mut self, lane: usize, values: [[i32; 3]; C]) {
        for (median, &value) in
            self.medians.as_flattened_mut().iter_mut().zip(values.as_flattened())
        {
            median[lane] = value;
        }
    }
}

/// A median rises by five steps if the zone lies above its own, and falls by two if it is its own.
#[inline(always)]
fn adapt<R: Register>(median: Vector<R>, index: usize, zone_number: Vector<R>) -> Vector<R> {
    let shift = MEDIAN_SHIFTS[index];
    let step_up = median.shift_in_zeros(shift) + 1;
    let step_down = (median + ((1 << shift) - 2)).shift_in_zeros(shift);
    let rise = (step_up + (step_up << 2)) & zone_number.exceeds(index as i32);
    let fall = (step_down << 1) & zone_number.equals(index as i32);
    median + rise - fall
}
