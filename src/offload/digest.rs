//! What a file is known by: all of its content, or for a first guess some of it.

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use twox_hash::XxHash3_128;

use crate::device::AlignedBuffer;
use crate::host::system;
use crate::{Error, Progress};

/// In bytes: past a WAV's header and notes, and into its sound.
const HEAD_LEN: u64 = 32 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileDigest {
    pub size: u64,
    pub hash: u128,
}

/// A digest in the making.
pub struct Digester {
    hasher: XxHash3_128,
    size: u64,
}

impl Digester {
    pub fn new() -> Self {
        Self { hasher: XxHash3_128::new(), size: 0 }
    }

    pub fn of(bytes: &[u8]) -> FileDigest {
        FileDigest { size: bytes.len() as u64, hash: XxHash3_128::oneshot(bytes) }
    }

    pub fn add(&mut self, bytes: &[u8]) {
        self.hasher.write(bytes);
        self.size += bytes.len() as u64;
    }

    pub fn digest(&self) -> FileDigest {
        FileDigest { size: self.size, hash: self.hasher.finish_128() }
    }
}

impl FileDigest {
    /// Whether the drive, and not the page cache, gives back exactly this for a flushed file.
    pub fn is_of(
        &self,
        file: File,
        buffer: &mut AlignedBuffer,
        progress: &dyn Progress,
    ) -> io::Result<bool> {
        if file.metadata()?.len() != self.size {
            return Ok(false);
        }
        let file = system::bypass_cache(file);
        let mut read = Digester::new();
        while read.size < self.size {
            if progress.is_cancelled() {
                return Err(Error::Cancelled.into());
            }
            // Direct I/O makes ready all the pages that it is given, however few it fills.
            let wanted =
                (self.size - read.size).next_multiple_of(64 << 10).min(buffer.len() as u64);
            match system::read_at(&file, read.size, &mut buffer[..wanted as usize])? {
                0 => break,
                len => read.add(&buffer[..len]),
            }
        }
        Ok(read.digest() == *self)
    }
}

/// A hash of the first bytes, which tell most takes of one size apart.
pub fn head_of(source: &mut (impl Read + Seek)) -> io::Result<u128> {
    hash_of_ranges(source, std::slice::from_ref(&(0..HEAD_LEN)))
}

/// A hash of these bytes, as far as `source` has them.
pub fn hash_of_ranges(source: &mut (impl Read + Seek), ranges: &[Range<u64>]) -> io::Result<u128> {
    let mut digester = Digester::new();
    let mut buffer = vec![0; HEAD_LEN as usize];
    for range in ranges.iter().filter(|range| !range.is_empty()) {
        source.seek(SeekFrom::Start(range.start))?;
        let mut part = source.by_ref().take(range.end - range.start);
        while let len @ 1.. = part.read(&mut buffer)? {
            digester.add(&buffer[..len]);
        }
    }
    Ok(digester.digest().hash)
}

/// Stands for a value in a set that would otherwise hold many strings. It is never stored.
pub fn hash_of(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
