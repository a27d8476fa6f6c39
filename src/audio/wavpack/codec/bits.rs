//! Reads a bitstream, lowest bit first.

use std::hint::select_unpredictable;

/// Reads zeros past the end, so that no loop has to test for it. Ask [`Self::has_overrun`] afterwards.
#[derive(Clone, Copy)]
pub struct BitReader<'a> {
    bytes: &'a [u8],
    /// In bits.
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// The next 57 bits or more.
    #[inline(always)]
    pub fn peek(&self) -> u64 {
        let at = self.position / 8;
        let word = match self.bytes.get(at..at + 8).and_then(<[u8]>::first_chunk) {
            Some(word) => u64::from_le_bytes(*word),
            None => last_word(self.bytes, at),
        };
        word >> (self.position % 8)
    }

    #[inline(always)]
    pub fn skip(&mut self, count: u32) {
        self.position = self.position.wrapping_add(count as usize);
    }

    /// Takes up to 32 bits.
    #[inline(always)]
    pub fn take(&mut self, count: u32) -> u32 {
        let bits = self.peek() & ((1 << count) - 1);
        self.skip(count);
        bits as u32
    }

    pub fn take_flag(&mut self) -> bool {
        self.take(1) == 1
    }

    /// Takes an Elias gamma code: the number's width in unary, and then its bits below the top one.
    /// `None` if that is too wide for 32 bits.
    #[inline(always)]
    pub fn take_gamma(&mut self) -> Option<u32> {
        let width = self.peek().trailing_ones();
        self.skip(width + 1);
        match width {
            0 => Some(0),
            1..=32 => Some(1 << (width - 1) | self.take(width - 1)),
            _ => None,
        }
    }

    pub fn has_overrun(&self) -> bool {
        self.position.div_ceil(8) > self.bytes.len()
    }
}

#[cold]
fn last_word(bytes: &[u8], at: usize) -> u64 {
    let rest = bytes.get(at..).unwrap_or_default();
    rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// The bits that `value` needs: 0 for 0.
#[inline(always)]
pub fn width_of(value: u32) -> u32 {
    (2 * u64::from(value) + 1).ilog2()
}

/// The number up to `most` that `bits` start with, and how many bits it takes. In this truncated
/// binary code, the lowest numbers are one bit shorter than the others.
#[inline(always)]
pub fn truncated_binary(bits: u64, most: u32) -> (u32, u32) {
    let width = width_of(most);
    let long_mask = ((1u64 << width) - 1) as u32;
    let short_codes = long_mask - most;
    let long = bits as u32 & long_mask;
    let short = long & long_mask >> 1;
    let is_short = short < short_codes;
    let further = short.wrapping_sub(short_codes).wrapping_add(u32::from(long != short));
    (short + select_unpredictable(is_short, 0, further), width - u32::from(is_short))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_number_has_exactly_its_share_of_the_codes() {
        for most in 0..70 {
            let mut shares = vec![0; most as usize + 1];
            let mut lengths = shares.clone();
            for bits in 0..128 {
                let (number, length) = truncated_binary(bits, most);
                shares[number as usize] += 1;
                lengths[number as usize] = 128 >> length;
            }
            assert_eq!(shares, lengths, "{most}");
        }
    }

    #[test]
    fn reading_past_the_end_gives_zeros_and_is_told() {
        let mut reader = BitReader::new(&[0x34, 0x12]);
        assert_eq!((reader.take(4), reader.take(12), reader.has_overrun()), (4, 0x123, false));
        assert_eq!((reader.take(1), reader.has_overrun()), (0, true));
    }
}
