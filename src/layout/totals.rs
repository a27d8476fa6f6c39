//! A byte count for each of the 16 streams.

use std::ops::{Add, Index, IndexMut};

pub const STREAMS: u8 = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Totals([u64; STREAMS as usize]);

impl Totals {
    /// The streams that have data, ascending, with their counts.
    pub fn streams(self) -> impl Iterator<Item = (u8, u64)> {
        (0..STREAMS).zip(self.0).filter(|&(_, bytes)| bytes > 0)
    }

    pub fn sum(&self) -> u64 {
        self.0.iter().sum()
    }

    /// Whether no stream has fewer bytes here than in `earlier`.
    pub fn follows(&self, earlier: &Self) -> bool {
        self.0.iter().zip(earlier.0).all(|(&now, before)| now >= before)
    }

    /// What each stream has more here than in `other`.
    pub fn less(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|stream| self.0[stream].saturating_sub(other.0[stream])))
    }

    pub fn digest(&self) -> Digest {
        let key = self
            .0
            .iter()
            .fold(0_u64, |key, &bytes| key.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(bytes));
        Digest { key, sum: self.sum() }
    }
}

impl Index<u8> for Totals {
    type Output = u64;

    fn index(&self, stream: u8) -> &u64 {
        &self.0[usize::from(stream)]
    }
}

impl IndexMut<u8> for Totals {
    fn index_mut(&mut self, stream: u8) -> &mut u64 {
        &mut self.0[usize::from(stream)]
    }
}

impl Add for Totals {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|stream| self.0[stream] + other.0[stream]))
    }
}

/// Totals in 16 bytes, small enough to keep for every block. Digests add as their totals do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Digest {
    key: u64,
    pub sum: u64,
}

impl Add for Digest {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { key: self.key.wrapping_add(other.key), sum: self.sum + other.sum }
    }
}
