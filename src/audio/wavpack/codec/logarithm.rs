//! WavPack's logarithms: to base 2, with eight bits of fraction, and one more than the true ones,
//! so that 0 can stand for 0.
//!
//! The format defines them by two tables, which a vector cannot look up. So each is a polynomial that
//! was fitted to give all 256 entries exactly, as the test below shows.

use super::vector::{Register, Vector};

/// Gives 256 × 2^(i / 256), rounded.
const POWERS: [f32; 4] = [1.212_47e-6, 8.712_241e-4, 6.974_674e-1, 2.564_267e2];
/// Gives 256 × log2(1 + i / 256), rounded.
const FRACTIONS: [f32; 6] =
    [1.489_085e-11, -1.364_177e-8, 6.617_62e-6, -2.768_999e-3, 1.440_222, 5.539_226e-1];

/// Of a `value` that is not negative.
#[inline(always)]
pub fn log2<R: Register>(value: Vector<R>) -> Vector<R> {
    let rounded = value + (value >> 9);
    // A float holds 24 bits.
    let top = rounded.exceeds(1 << 24).select(rounded & !0xff, rounded).width_and_top_bits();
    (top & !0xff) + (top & 0xff).polynomial(&FRACTIONS)
}

/// Of a `log` that is not negative.
#[inline(always)]
pub fn exp2<R: Register>(log: Vector<R>) -> Vector<R> {
    let (nine_bits, width) = ((log & 0xff).polynomial(&POWERS), log >> 8);
    width.exceeds(9).select(nine_bits << ((width - 9) & 31), nine_bits << width >> 9)
}

/// A stored word that stands for a number without a sign.
pub fn unsigned_of(word: [u8; 2]) -> i32 {
    exp2(Vector(i32::from(u16::from_le_bytes(word)))).0
}

/// A stored word whose sign is that of the number that it stands for.
pub fn signed_of(word: [u8; 2]) -> i32 {
    let log = i32::from(i16::from_le_bytes(word));
    exp2(Vector(log.abs())).0.wrapping_mul(log.signum())
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};

    use super::super::vector::sixteen_lanes;
    use super::*;

    fn check<R: Register>(vector: Vector<R>) {
        for index in 0..256 {
            let share = f64::from(index) / 256.0;
            let power = exp2(vector.fill(9 * 256 + index))[0];
            assert_eq!(f64::from(power), (256.0 * share.exp2()).round());
            let fraction = log2(vector.fill(256 + index))[0] - 9 * 256;
            assert_eq!(f64::from(fraction), (256.0 * (1.0 + share).log2()).round());
        }
        let small = [0, 1, 2, 3, 100];
        assert_eq!(small.map(|value| exp2(log2(vector.fill(value)))[0]), small);
        assert_eq!(log2(vector.fill(0x3fe0_0ff7))[0], 30 * 256 + 255);
    }

    #[test]
    fn the_polynomials_give_the_tables() {
        check(Vector(0));
        dispatch!(Level::new(), simd => check(Vector(sixteen_lanes(simd))));
    }
}
