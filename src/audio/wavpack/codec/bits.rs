//! Reads bitstreams, lowest bit first: one at a time, or one for each lane.

use super::vector::{LANES, Register, Vector};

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
        word_at(self.bytes, self.position / 8) >> (self.position % 8)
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
    /// `None` if that is wider than 30 bits, which no encoder needs.
    pub fn take_gamma(&mut self) -> Option<u32> {
        let width = self.peek().trailing_ones();
        self.skip(width + 1);
        match width {
            0 => Some(0),
            1..=30 => Some(1 << (width - 1) | self.take(width - 1)),
            _ => None,
        }
    }

    pub fn has_overrun(&self) -> bool {
        self.position.div_ceil(8) > self.bytes.len()
    }
}

/// A bitstream for each lane. No vector can load from many places, so each is read through a window.
pub struct LaneBits<'a, R> {
    bytes: [&'a [u8]; LANES],
    /// In bits.
    positions: Vector<R>,
    /// The position at which each window ends.
    window_ends: Vector<R>,
    /// The next 32 bits, and what is left of the window after them.
    window: [Vector<R>; 2],
}

impl<'a, R: Register> LaneBits<'a, R> {
    pub fn new(zero: Vector<R>) -> Self {
        Self { bytes: [&[]; LANES], positions: zero, window_ends: zero, window: [zero; 2] }
    }

    pub fn reader(&self, lane: usize) -> BitReader<'a> {
        BitReader { bytes: self.bytes[lane], position: self.positions[lane] as usize }
    }

    /// Makes `lane` go on where `reader` stands.
    pub fn load(&mut self, lane: usize, reader: BitReader<'a>) {
        self.bytes[lane] = reader.bytes;
        self.positions[lane] = reader.position as i32;
        self.window_ends[lane] = (reader.position as i32 & !7) + 64;
        self.window[0][lane] = reader.peek() as i32;
        self.window[1][lane] = (reader.peek() >> 32) as i32;
    }

    /// Makes sure that every window has `count` bits left, which may be up to 57.
    #[inline(always)]
    pub fn reserve(&mut self, count: i32) {
        if !(self.positions + count).exceeds(self.window_ends).any() {
            return;
        }
        let starts = self.positions.shift_in_zeros(3);
        for lane in 0..Vector::<R>::LANES {
            let word = word_at(self.bytes[lane], starts[lane].cast_unsigned() as usize);
            self.window[0][lane] = word as i32;
            self.window[1][lane] = (word >> 32) as i32;
        }
        self.window_ends = (self.positions & !7) + 64;
        self.shift_window(self.positions & 7);
    }

    /// The next 32 bits, as far as they have been reserved.
    #[inline(always)]
    pub fn peek(&self) -> Vector<R> {
        self.window[0]
    }

    /// Passes up to 31 bits.
    #[inline(always)]
    pub fn skip(&mut self, count: Vector<R>) {
        self.positions = self.positions + count;
        self.shift_window(count);
    }

    #[inline(always)]
    fn shift_window(&mut self, count: Vector<R>) {
        let [low, high] = self.window;
        let carried = high << 1 << (count ^ 31);
        self.window = [low.shift_in_zeros(count) | carried, high.shift_in_zeros(count)];
    }
}

#[inline(always)]
fn word_at(bytes: &[u8], at: usize) -> u64 {
    match bytes.get(at..at + 8).and_then(<[u8]>::first_chunk) {
        Some(word) => u64::from_le_bytes(*word),
        None => last_word(bytes, at),
    }
}

#[cold]
fn last_word(bytes: &[u8], at: usize) -> u64 {
    let rest = bytes.get(at..).unwrap_or_default();
    rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// The number below `count` that `bits` start with, and how many bits it takes. In this truncated
/// binary code, the lowest numbers are one bit shorter than the others.
#[inline(always)]
pub fn truncated_binary<R: Register>(bits: Vector<R>, count: Vector<R>) -> (Vector<R>, Vector<R>) {
    let width = (count - 1).width();
    let long_codes = bits.fill(1) << width;
    let short_codes = long_codes - count;
    let long = bits & (long_codes - 1);
    let short = long & ((long_codes - 1) >> 1);
    let is_short = short_codes.exceeds(short);
    // A mask is -1 where it is set.
    let further = short - short_codes - long.exceeds(short);
    (short + (further & !is_short), width + is_short)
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
                let (Vector(number), Vector(length)) =
                    truncated_binary(Vector(bits), Vector(most + 1));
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
