//! Integers in lanes, so that one piece of code decodes a single block or sixteen side by side.
//!
//! All arithmetic wraps. A mask is a vector whose lanes are all ones or all zeros. Whatever computes
//! with vectors is `#[inline(always)]`, and no closure does: only code that is inlined into
//! [`Register::enter`] may use the instructions that were detected at run time.

use std::ops::{Add, BitAnd, BitOr, BitXor, Index, IndexMut, Mul, Not, Shl, Shr, Sub};

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16};

/// One vector of AVX-512, two of AVX2 or four of NEON.
pub const LANES: usize = 16;

/// Declares [`Register`]'s operations. Each is written for one `i32`, and then for sixteen.
macro_rules! operations {
    ($($(#[$doc:meta])* fn $name:ident($a:ident $(, $b:ident: $type:ty)?) -> $result:ty
        { $one:expr, $many:expr })*) => {
        /// What holds the lanes.
        pub trait Register: Copy {
            /// Runs `work` with this register's instructions enabled.
            fn enter(self, work: impl FnOnce());
            fn lanes(&self) -> &[i32];
            fn lanes_mut(&mut self) -> &mut [i32];
            $($(#[$doc])* fn $name(a: Self $(, $b: $type)?) -> $result;)*
        }

        impl Register for i32 {
            fn enter(self, work: impl FnOnce()) { work() }
            #[inline(always)]
            fn lanes(&self) -> &[i32] { std::slice::from_ref(self) }
            #[inline(always)]
            fn lanes_mut(&mut self) -> &mut [i32] { std::slice::from_mut(self) }
            $(#[inline] fn $name($a: Self $(, $b: $type)?) -> $result { $one })*
        }

        impl<S: Simd> Register for i32x16<S> {
            fn enter(self, work: impl FnOnce()) { self.simd.vectorize(work) }
            #[inline(always)]
            fn lanes(&self) -> &[i32] { self.as_slice() }
            #[inline(always)]
            fn lanes_mut(&mut self) -> &mut [i32] { self.as_mut_slice() }
            $(#[inline(always)] fn $name($a: Self $(, $b: $type)?) -> $result { $many })*
        }
    };
}

operations! {
    /// `value` in every lane of a register like `a`.
    fn fill(_a, value: i32) -> Self { value, Self::splat(_a.simd, value) }
    fn sum(a, b: Self) -> Self { a.wrapping_add(b), a + b }
    fn difference(a, b: Self) -> Self { a.wrapping_sub(b), a - b }
    fn product(a, b: Self) -> Self { a.wrapping_mul(b), a * b }
    fn and(a, b: Self) -> Self { a & b, a & b }
    fn or(a, b: Self) -> Self { a | b, a | b }
    fn xor(a, b: Self) -> Self { a ^ b, a ^ b }
    fn lesser(a, b: Self) -> Self { a.min(b), a.min(b) }
    fn greater(a, b: Self) -> Self { a.max(b), a.max(b) }
    fn equals(a, b: Self) -> Self { -i32::from(a == b), a.simd_eq(b).to_vector() }
    fn exceeds(a, b: Self) -> Self { -i32::from(a > b), a.simd_gt(b).to_vector() }
    fn any(a) -> bool { a < 0, a.simd_lt(0).any_true() }
    fn shift_left(a, count: Self) -> Self { a.wrapping_shl(count as u32), a << count }
    fn shift_right(a, count: Self) -> Self { a.wrapping_shr(count as u32), a >> count }
    fn shift_in_zeros(a, count: Self) -> Self {
        a.cast_unsigned().wrapping_shr(count as u32).cast_signed(),
        (a.cast_unsigned() >> count.cast_unsigned()).cast_signed()
    }
    /// The bits of the nearest float.
    fn float_bits(a) -> Self {
        (a as f32).to_bits().cast_signed(),
        a.to_float::<f32x16<S>>().to_bits().cast_signed()
    }
    /// A polynomial of `a`, rounded towards 0. Its coefficients start with that of the highest power.
    fn polynomial(a, coefficients: &[f32]) -> Self {
        coefficients.iter().fold(0.0, |sum, coefficient| sum * a as f32 + coefficient) as i32,
        {
            let mut sum = f32x16::splat(a.simd, coefficients[0]);
            for &coefficient in &coefficients[1..] {
                sum = sum.mul_add(a.to_float::<f32x16<S>>(), coefficient);
            }
            sum.to_int()
        }
    }
}

/// An `i32` for each lane. `>>` keeps the sign. A shift by 32 or more gives any value.
#[derive(Clone, Copy)]
pub struct Vector<R>(pub R);

/// A vector, or a number that stands for itself in every lane.
pub trait Operand<R> {
    fn like(self, other: R) -> R;
}

impl<R> Operand<R> for Vector<R> {
    #[inline(always)]
    fn like(self, _: R) -> R {
        self.0
    }
}

impl<R: Register> Operand<R> for i32 {
    #[inline(always)]
    fn like(self, other: R) -> R {
        R::fill(other, self)
    }
}

macro_rules! operators {
    ($($operator:ident::$method:ident = $operation:ident,)*) => {$(
        impl<R: Register, T: Operand<R>> $operator<T> for Vector<R> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                Self(R::$operation(self.0, other.like(self.0)))
            }
        }
    )*};
}

operators! {
    Add::add = sum,
    Sub::sub = difference,
    Mul::mul = product,
    BitAnd::bitand = and,
    BitOr::bitor = or,
    BitXor::bitxor = xor,
    Shl::shl = shift_left,
    Shr::shr = shift_right,
}

impl<R: Register> Not for Vector<R> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        self ^ -1
    }
}

impl<R: Register> Index<usize> for Vector<R> {
    type Output = i32;

    #[inline(always)]
    fn index(&self, lane: usize) -> &i32 {
        &self.0.lanes()[lane]
    }
}

impl<R: Register> IndexMut<usize> for Vector<R> {
    #[inline(always)]
    fn index_mut(&mut self, lane: usize) -> &mut i32 {
        &mut self.0.lanes_mut()[lane]
    }
}

impl<R: Register> Vector<R> {
    pub const LANES: usize = size_of::<R>() / size_of::<i32>();

    /// `value` in every lane.
    #[inline(always)]
    pub fn fill(self, value: i32) -> Self {
        Self(R::fill(self.0, value))
    }

    #[inline(always)]
    pub fn min(self, other: impl Operand<R>) -> Self {
        Self(R::lesser(self.0, other.like(self.0)))
    }

    #[inline(always)]
    pub fn max(self, other: impl Operand<R>) -> Self {
        Self(R::greater(self.0, other.like(self.0)))
    }

    /// A mask.
    #[inline(always)]
    pub fn equals(self, other: impl Operand<R>) -> Self {
        Self(R::equals(self.0, other.like(self.0)))
    }

    /// A mask.
    #[inline(always)]
    pub fn exceeds(self, other: impl Operand<R>) -> Self {
        Self(R::exceeds(self.0, other.like(self.0)))
    }

    /// Shifts right, as for a number without a sign.
    #[inline(always)]
    pub fn shift_in_zeros(self, count: impl Operand<R>) -> Self {
        Self(R::shift_in_zeros(self.0, count.like(self.0)))
    }

    /// Whether this mask is set in any lane.
    #[inline(always)]
    pub fn any(self) -> bool {
        R::any(self.0)
    }

    /// `yes` where this mask is set, and `no` elsewhere.
    #[inline(always)]
    pub fn select(self, yes: impl Operand<R>, no: impl Operand<R>) -> Self {
        (self & yes) | (!self & no)
    }

    /// Negated where `mask` is set.
    #[inline(always)]
    pub fn negated_if(self, mask: Self) -> Self {
        (self ^ mask) - mask
    }

    /// For a number from 0 to 2³¹ that a float holds exactly: 256 times the bits that it needs, plus
    /// the eight bits after its top one. Few vector units count zeros, but all make floats.
    #[inline(always)]
    pub fn width_and_top_bits(self) -> Self {
        const EXPONENT_OF_A_HALF: i32 = 126;
        ((Self(R::float_bits(self.0)) >> 15) - (EXPONENT_OF_A_HALF << 8)).max(0)
    }

    /// The bits that a number from 0 to 2³¹ needs: 0 for 0.
    #[inline(always)]
    pub fn width(self) -> Self {
        // Without the bit below its top one, no number is rounded up to a wider one.
        (self & !(self >> 1)).width_and_top_bits() >> 8
    }

    /// See [`Register::polynomial`].
    #[inline(always)]
    pub fn polynomial(self, coefficients: &[f32]) -> Self {
        Self(R::polynomial(self.0, coefficients))
    }
}

/// Zeros in the registers of `simd`.
#[cfg(any(optimised, test))]
pub fn sixteen_lanes<S: Simd>(simd: S) -> i32x16<S> {
    i32x16::splat(simd, 0)
}

/// One lane of a mask.
pub fn mask(is_set: bool) -> i32 {
    -i32::from(is_set)
}
