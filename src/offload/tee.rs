//! One file's bytes on their way to several folders, of which any may fail alone.

use std::io::{self, Read, Write};

use super::digest::{Digester, FileDigest};
use crate::extract::stored::Sink;
use crate::host::outlet::Outlet;
use crate::host::temporary::Temporary;

/// Small enough to stay in the processor's cache while it is hashed and handed round.
const READ_AT_ONCE: u64 = 256 << 10;

/// One folder's new file, or why it has none.
pub type Branch = io::Result<(Outlet, Temporary)>;

pub struct Tee {
    digester: Digester,
    /// One for each folder. `None` where no new file is wanted.
    branches: Vec<Option<Branch>>,
    size: u64,
    buffer: Vec<u8>,
}

impl Tee {
    /// `size` is about what will pass.
    pub fn new(branches: Vec<Option<Branch>>, size: u64) -> Self {
        Self { digester: Digester::new(), branches, size, buffer: Vec::new() }
    }

    pub fn finish(self) -> (FileDigest, Vec<Option<Branch>>) {
        (self.digester.digest(), self.branches)
    }

    fn pass(&mut self, bytes: &[u8]) {
        self.digester.add(bytes);
        for branch in self.branches.iter_mut().flatten() {
            if let Ok((outlet, _)) = branch
                && let Err(error) = outlet.write_all(bytes)
            {
                *branch = Err(error);
            }
        }
    }
}

impl Write for Tee {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.pass(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Sink for Tee {
    fn take_one_read(&mut self, source: &mut dyn Read) -> io::Result<usize> {
        let mut buffer = std::mem::take(&mut self.buffer);
        buffer.resize(self.size.clamp(512, READ_AT_ONCE) as usize, 0);
        let len = source.read(&mut buffer)?;
        self.pass(&buffer[..len]);
        self.buffer = buffer;
        Ok(len)
    }

    fn pass_on(&mut self) -> io::Result<()> {
        Ok(())
    }
}
