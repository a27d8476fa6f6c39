//! What I/O past the page cache asks of a buffer.

/// Satisfies every logical sector size that these media have.
pub const DIRECT_ALIGNMENT: usize = 4096;

pub fn is_aligned(bytes: &[u8]) -> bool {
    bytes.as_ptr().addr().is_multiple_of(DIRECT_ALIGNMENT)
}

/// Lends an aligned scratch buffer from the heap, which is cheaper than a map for one sector.
pub fn with_scratch<T>(len: usize, work: impl FnOnce(&mut [u8]) -> T) -> T {
    let mut memory = vec![0; len + DIRECT_ALIGNMENT];
    let start = memory.as_ptr().align_offset(DIRECT_ALIGNMENT);
    work(&mut memory[start..start + len])
}
