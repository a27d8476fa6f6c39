//! How far a residual of a hybrid block may be from the exact one, and the part of a zone that this
//! leaves open.

use super::logarithm::{exp2, log2, signed_of, unsigned_of};
use super::vector::{Register, Vector, mask};
use crate::audio::wavpack::block::{WavPackHeader, flag};

/// The largest error of each channel. It usually follows the level, so that the bit rate is even.
pub struct Tolerance<R, const C: usize> {
    /// A running mean of the logarithms of the magnitudes, with eight more bits of fraction.
    levels: [Vector<R>; C],
    /// Logarithms without a sign, with 16 more bits of fraction.
    bit_rates: [Vector<R>; C],
    slopes: [Vector<R>; C],
    most_errors: [Vector<R>; C],
    /// A mask.
    follows_level: Vector<R>,
    /// A mask of the lanes whose channels share the first bit rate by their levels.
    is_balanced: Vector<R>,
}

impl<R: Register, const C: usize> Tolerance<R, C> {
    pub fn new(zero: Vector<R>) -> Self {
        let [levels, bit_rates, slopes, most_errors] = [[zero; C]; 4];
        Self { levels, bit_rates, slopes, most_errors, follows_level: zero, is_balanced: zero }
    }

    /// Starts `lane` on the body of a block's hybrid profile.
    pub fn load(&mut self, lane: usize, header: &WavPackHeader, profile: &[u8]) -> Option<()> {
        let mut rows = profile.as_chunks::<2>().0.as_chunks::<C>().0.iter();
        let follows_level = header.has(flag::BIT_RATE);
        let levels = if follows_level { rows.next()?.map(unsigned_of) } else { [0; C] };
        let bit_rates = rows.next()?.map(|word| i32::from(u16::from_le_bytes(word)) << 16);
        let slopes = rows.next().map_or([0; C], |row| row.map(signed_of));
        for channel in 0..C {
            self.levels[channel][lane] = levels[channel];
            self.bit_rates[channel][lane] = bit_rates[channel];
            self.slopes[channel][lane] = slopes[channel];
            self.most_errors[channel][lane] = 0;
        }
        self.follows_level[lane] = mask(follows_level);
        self.is_balanced[lane] = mask(follows_level && header.has(flag::BALANCE));
        Some(())
    }

    /// Without a sign. 0 where the residual is exact.
    #[inline(always)]
    pub fn of(&self, channel: usize) -> Vector<R> {
        self.most_errors[channel]
    }

    /// Moves on to the next frame, in the lanes of the mask `moves_on`.
    #[inline(always)]
    pub fn advance(&mut self, moves_on: Vector<R>) {
        let (mut rates, mut levels) = (self.bit_rates, self.levels);
        for channel in 0..C {
            self.bit_rates[channel] = self.bit_rates[channel] + (self.slopes[channel] & moves_on);
            rates[channel] = self.bit_rates[channel].shift_in_zeros(16);
            levels[channel] = whole_part(levels[channel]);
        }
        if C == 2 {
            let (shared, bias) = (rates[0], rates[1]);
            let moved = (levels[1] - levels[0] + bias + 1) >> 1;
            let moved = moved.max(shared.fill(0) - shared).min(shared);
            rates[0] = self.is_balanced.select(shared - moved, shared);
            rates[1] = self.is_balanced.select(shared + moved, bias);
        }
        for channel in 0..C {
            let by_level = (levels[channel] - rates[channel] + 256).max(0);
            let most_error = exp2(self.follows_level.select(by_level, rates[channel]));
            self.most_errors[channel] = moves_on.select(most_error, self.most_errors[channel]);
        }
    }

    /// Takes in the magnitude of a channel's latest residual.
    #[inline(always)]
    pub fn follow(&mut self, channel: usize, magnitude: Vector<R>) {
        let level = self.levels[channel];
        self.levels[channel] = level - whole_part(level) + log2(magnitude);
    }
}

#[inline(always)]
fn whole_part<R: Register>(level: Vector<R>) -> Vector<R> {
    (level + 128).shift_in_zeros(8)
}

/// The places `start..start + width` of a zone.
pub struct ZonePart<R> {
    pub start: Vector<R>,
    pub width: Vector<R>,
    /// The bits that chose it.
    pub length: Vector<R>,
}

impl<R: Register> ZonePart<R> {
    /// Halves a zone by one of `bits` after another, until its ends are at most `most_error` apart.
    /// A 1 picks the upper half, which gets the odd place. An error of 0 leaves the zone whole.
    #[inline(always)]
    pub fn narrow(width: Vector<R>, mut bits: Vector<R>, most_error: Vector<R>) -> Self {
        const WIDEST_ZONE: i32 = 1 << 28;
        let widest = most_error.exceeds(0).select(most_error.min(WIDEST_ZONE) + 1, WIDEST_ZONE);
        let mut part = Self { start: width.fill(0), width, length: width.fill(0) };
        loop {
            let is_open = part.width.exceeds(widest);
            if !is_open.any() {
                return part;
            }
            let is_upper = (bits & 1).equals(1);
            part.start = part.start + ((part.width >> 1) & is_upper & is_open);
            part.width = is_open.select((part.width + (bits & 1)) >> 1, part.width);
            part.length = part.length + (is_open & 1);
            bits = bits >> 1;
        }
    }
}
