//! The five things that the engine asks of storage.

use std::io;

/// Storage that a [`Volume`](crate::Volume) can live on.
///
/// The crash promise assumes only this: a sector is written whole or not at all, and what was
/// written before a `flush` that succeeded is durable.
pub trait Device: Send + Sync {
    /// The size in bytes.
    fn size(&self) -> u64;
    /// Every offset and length is a multiple of this. It is 1 where any range will do.
    fn sector_size(&self) -> usize;
    /// Fills `buffer` from `offset`. [`io::ErrorKind::UnexpectedEof`] says that the medium is gone.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
    /// Writes all of `bytes` at `offset`.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Makes every earlier write durable.
    fn flush(&self) -> io::Result<()>;
}
