//! The bytes on a card as values, and back. No I/O.

pub mod archive;
pub mod catalog;
pub mod chunk;
pub mod footer;
pub mod geometry;
pub mod header;
pub mod label;
pub mod signature;
pub mod totals;

/// The smallest transfer that firmware makes.
pub const SECTOR: usize = 512;

/// Whether `bytes` are all 0x00 or all 0xff.
pub fn is_erased(bytes: &[u8]) -> bool {
    match bytes {
        [] => true,
        // Comparing with itself shifted by one runs at the speed of `memcmp`.
        [0x00 | 0xff, rest @ ..] => *rest == bytes[..rest.len()],
        _ => false,
    }
}

/// The `N` bytes at `at`, if they are all there.
pub fn array<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}
