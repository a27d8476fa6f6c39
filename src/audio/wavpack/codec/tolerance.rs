//! How far a residual of a hybrid block may be from the exact one, and the part of a zone that this
//! leaves open.

use super::bits::width_of;
use super::logarithm::{exp2, log2, signed_of, unsigned_of};
use crate::audio::wavpack::block::{Header, flag};

/// The largest error of each channel. It usually follows the level, so that the bit rate is even.
pub struct Tolerance<const C: usize> {
    /// A running mean of the logarithms of the magnitudes, with eight more bits of fraction.
    levels: [u32; C],
    /// Logarithms without a sign, with 16 more bits of fraction.
    bit_rates: [u32; C],
    slopes: [i32; C],
    most_errors: [u32; C],
    follows_level: bool,
    /// The channels share the first bit rate by their levels, and the second is a bias.
    is_balanced: bool,
}

impl<const C: usize> Tolerance<C> {
    /// From the body of a block's hybrid profile.
    pub fn new(header: &Header, profile: &[u8]) -> Option<Self> {
        let mut rows = profile.as_chunks::<2>().0.as_chunks::<C>().0.iter();
        let follows_level = header.has(flag::BIT_RATE);
        let levels = if follows_level { rows.next()?.map(unsigned_of) } else { [0; C] };
        let bit_rates = rows.next()?.map(|word| u32::from(u16::from_le_bytes(word)) << 16);
        let slopes = rows.next().map_or([0; C], |row| row.map(signed_of));
        let is_balanced = header.has(flag::BALANCE);
        Some(Self { levels, bit_rates, slopes, most_errors: [0; C], follows_level, is_balanced })
    }

    /// 0 where the residual is exact.
    #[inline(always)]
    pub fn of(&self, channel: usize) -> u32 {
        self.most_errors[channel]
    }

    /// Moves on to the next frame.
    #[inline(always)]
    pub fn advance(&mut self) {
        let (mut rates, mut levels) = ([0; C], [0; C]);
        for channel in 0..C {
            self.bit_rates[channel] =
                self.bit_rates[channel].wrapping_add_signed(self.slopes[channel]);
            rates[channel] = (self.bit_rates[channel] >> 16) as i32;
            levels[channel] = whole_part(self.levels[channel]) as i32;
        }
        if !self.follows_level {
            self.most_errors = rates.map(|rate| exp2(rate as u32));
            return;
        }
        if C == 2 && self.is_balanced {
            let shared = rates[0];
            let moved = ((levels[1] - levels[0] + rates[1] + 1) >> 1).max(-shared).min(shared);
            (rates[0], rates[1]) = (shared - moved, shared + moved);
        }
        for channel in 0..C {
            self.most_errors[channel] =
                exp2((levels[channel] - rates[channel] + 256).max(0) as u32);
        }
    }

    /// Takes in the magnitude of a channel's latest residual.
    #[inline(always)]
    pub fn follow(&mut self, channel: usize, magnitude: u32) {
        let level = &mut self.levels[channel];
        *level = level.wrapping_sub(whole_part(*level)).wrapping_add(log2(magnitude));
    }
}

#[inline(always)]
fn whole_part(level: u32) -> u32 {
    level.wrapping_add(128) >> 8
}

/// The places `start..start + width` of a zone.
#[derive(Debug, PartialEq, Eq)]
pub struct Part {
    pub start: u32,
    pub width: u32,
    /// The bits that chose it.
    pub length: u32,
}

/// How many halvings one look-up does.
const TABLE_BITS: u32 = 5;
const TABLE_SIZE: usize = 1 << TABLE_BITS;

/// Where some halvings of a zone lead, by their bits: the start in a zone of each small width.
/// Each further `TABLE_SIZE` of width adds the bits in reverse.
static STARTS: [[u8; TABLE_SIZE]; TABLE_SIZE] = {
    let mut table = [[0; TABLE_SIZE]; TABLE_SIZE];
    let mut index = 0;
    while index < TABLE_SIZE * TABLE_SIZE {
        let (bits, width) = (index / TABLE_SIZE, index % TABLE_SIZE);
        table[bits][width] = start_after(bits as u64, width as u32) as u8;
        index += 1;
    }
    table
};

static REVERSED: [u8; TABLE_SIZE] = {
    let mut table = [0; TABLE_SIZE];
    let mut bits = 0;
    while bits < TABLE_SIZE {
        table[bits] = (bits as u8).reverse_bits() >> (8 - TABLE_BITS);
        bits += 1;
    }
    table
};

/// Each 1 picks the upper half, which gets the odd place.
const fn start_after(mut bits: u64, mut width: u32) -> u32 {
    let mut start = 0;
    while bits != 0 {
        let bit = bits as u32 & 1;
        start += bit * (width / 2);
        width = (width + bit) / 2;
        bits >>= 1;
    }
    start
}

/// Halves a zone by one of `bits` after another, until its ends are at most `most_error` apart.
///
/// The end of such a loop is mispredicted at most samples, so this has none. After `n` halvings the
/// width is `(width + the n bits) >> n`, and the sizes of the two numbers give `n` to within one.
#[inline(always)]
pub fn narrow(bits: u64, width: u32, most_error: u32) -> Part {
    let widest = most_error.saturating_add(1);
    let first = |count: u32| bits as u32 & ((1 << count) - 1);
    let fewest = width_of(width).saturating_sub(width_of(widest));
    let length = fewest + u32::from((width + first(fewest)) >> fewest > widest);
    let choices = first(length);
    let (mut start, mut rest, mut left) = (0, choices, width);
    loop {
        let index = rest as usize % TABLE_SIZE;
        start += (left >> TABLE_BITS) * u32::from(REVERSED[index])
            + u32::from(STARTS[index][left as usize % TABLE_SIZE]);
        rest >>= TABLE_BITS;
        if rest == 0 {
            return Part { start, width: (width + choices) >> length, length };
        }
        left = (left + index as u32) >> TABLE_BITS;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn narrowing_in_one_go_is_halving_bit_by_bit() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let bits = random.u64(..);
            let width = 1 + (random.u32(..1 << 28) >> random.u32(..28));
            let most_error = (random.u32(..) >> random.u32(..32)).max(1);
            let (mut low, mut high, mut length) = (0, width - 1, 0);
            while high - low > most_error {
                let middle = (low + high).div_ceil(2);
                (low, high) =
                    if bits >> length & 1 == 1 { (middle, high) } else { (low, middle - 1) };
                length += 1;
            }
            let part = Part { start: low, width: high - low + 1, length };
            assert_eq!(narrow(bits, width, most_error), part);
        }
    }
}
