//! What a file is known by: all of its content, or for a first guess some of it.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use twox_hash::XxHash3_128;

use crate::device::AlignedBuffer;
use crate::host::system;
use crate::{Error, Progress};

const HEAD_LEN: u64 = 32 << 10;
const SAMPLES: u64 = 8;
const SAMPLE_LEN: u64 = 4096;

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
    hash_of_pieces(source, [0], HEAD_LEN)
}

/// A hash of a few pieces, spread evenly up to the last byte.
pub fn samples_of(source: &mut (impl Read + Seek), size: u64) -> io::Result<u128> {
    let last = size.saturating_sub(SAMPLE_LEN);
    let starts = (0..SAMPLES).rev().map(|back| last - last / SAMPLES * back);
    hash_of_pieces(source, starts, SAMPLE_LEN)
}

fn hash_of_pieces(
    source: &mut (impl Read + Seek),
    starts: impl IntoIterator<Item = u64>,
    len: u64,
) -> io::Result<u128> {
    let mut pieces = Vec::with_capacity(HEAD_LEN as usize);
    for start in starts {
        source.seek(SeekFrom::Start(start))?;
        source.by_ref().take(len).read_to_end(&mut pieces)?;
    }
    Ok(XxHash3_128::oneshot(&pieces))
}
