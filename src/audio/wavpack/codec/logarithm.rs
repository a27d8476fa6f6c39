//! WavPack's logarithms: to base 2, with eight bits of fraction, and one more than the true ones,
//! so that 0 can stand for 0.

use super::bits::width_of;

/// 2 to the power of `exponent`, which is from 0 to 1. `powf` cannot run at compile time.
const fn power_of_two(exponent: f64) -> f64 {
    let (mut sum, mut term, mut index) = (0.0, 1.0, 1.0);
    while index < 20.0 {
        sum += term;
        term *= exponent * std::f64::consts::LN_2 / index;
        index += 1.0;
    }
    sum
}

/// 256 × 2^(i / 256), rounded.
static POWERS: [u16; 256] = {
    let mut table = [0; 256];
    let mut index = 0;
    while index < 256 {
        table[index] = (256.0 * power_of_two(index as f64 / 256.0) + 0.5) as u16;
        index += 1;
    }
    table
};

/// 256 × log2(1 + i / 256), rounded.
static FRACTIONS: [u8; 256] = {
    let mut table = [0; 256];
    let (mut index, mut fraction) = (0, 0);
    while index < 256 {
        if 256.0 * power_of_two((fraction as f64 + 0.5) / 256.0) < 256.0 + index as f64 {
            fraction += 1;
        } else {
            table[index] = fraction;
            index += 1;
        }
    }
    table
};

#[inline(always)]
pub fn log2(value: u32) -> u32 {
    let rounded = value.wrapping_add(value >> 9);
    let width = width_of(rounded);
    let after_top_bit = (u64::from(rounded) << 9 >> width) as u8;
    (width << 8) + u32::from(FRACTIONS[usize::from(after_top_bit)])
}

#[inline(always)]
pub fn exp2(log: u32) -> u32 {
    (u64::from(POWERS[usize::from(log as u8)]).wrapping_shl(log >> 8) >> 9) as u32
}

/// A stored word that stands for a number without a sign.
pub fn unsigned_of(word: [u8; 2]) -> u32 {
    exp2(u16::from_le_bytes(word).into())
}

/// A stored word whose sign is that of the number that it stands for.
pub fn signed_of(word: [u8; 2]) -> i32 {
    let log = i16::from_le_bytes(word);
    exp2(log.unsigned_abs().into()).cast_signed().wrapping_mul(log.signum().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tables_follow_their_formulas() {
        for index in 0..256 {
            let share = index as f64 / 256.0;
            assert_eq!(f64::from(POWERS[index]), (256.0 * share.exp2()).round());
            assert_eq!(f64::from(FRACTIONS[index]), (256.0 * (1.0 + share).log2()).round());
        }
        assert_eq!([0, 1, 2, 3, 100].map(|value| exp2(log2(value))), [0, 1, 2, 3, 100]);
    }
}
