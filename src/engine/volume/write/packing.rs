//! Which files go into the catalog, and where their bytes wait for the commit.

use std::io::{Read, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

use crate::engine::catalog::entry::{Home, MAX_PACKED_LEN, Packed};
use crate::error::{Error, Result};

/// Past this many bytes, a batch's packed files wait in a temporary file.
const SPOOLED_IN_MEMORY: usize = 1 << 20;

/// Whether small files share the catalog's blocks. A recorder cannot see those that do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Packing {
    /// Every file is an object, and takes whole blocks.
    #[default]
    Never,
    /// Files of up to [`Packing::MAX_LEN`] bytes are kept in the catalog.
    SmallFiles,
}

impl Packing {
    /// The bytes of the largest file that can be packed.
    pub const MAX_LEN: u64 = MAX_PACKED_LEN as u64;

    /// Whether a file of this many bytes is packed.
    pub fn takes(self, len: u64) -> bool {
        self == Self::SmallFiles && len <= Self::MAX_LEN
    }
}

/// The bytes of a batch's packed files, end to end.
pub struct Spool(SpooledTempFile);

impl Spool {
    pub fn new() -> Self {
        Self(SpooledTempFile::new(SPOOLED_IN_MEMORY))
    }

    pub fn add(&mut self, bytes: &[u8]) -> Result<Packed> {
        let failed = |error| Error::io("write a temporary file", error);
        let at = self.0.seek(SeekFrom::End(0)).map_err(failed)?;
        self.0.write_all(bytes).map_err(failed)?;
        let checksum = crc32fast::hash(bytes);
        Ok(Packed { len: bytes.len() as u32, checksum, home: Home::Spool(at) })
    }

    pub fn read(&mut self, at: u64, len: usize) -> Result<Vec<u8>> {
        let failed = |error| Error::io("read a temporary file", error);
        let mut bytes = vec![0; len];
        self.0.seek(SeekFrom::Start(at)).map_err(failed)?;
        self.0.read_exact(&mut bytes).map_err(failed)?;
        Ok(bytes)
    }
}
