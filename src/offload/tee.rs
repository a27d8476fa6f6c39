//! One file's bytes on their way to several folders, of which any may fail alone.

use std::io::{self, Write};

use super::digest::{Digester, FileDigest};
use crate::host::outlet::Outlet;
use crate::host::temporary::Temporary;

/// One folder's new file, or why it has none.
pub type Branch = io::Result<(Outlet, Temporary)>;

pub struct Tee {
    digester: Digester,
    /// One for each folder. `None` where no new file is wanted.
    branches: Vec<Option<Branch>>,
}

impl Tee {
    pub fn new(branches: Vec<Option<Branch>>) -> Self {
        Self { digester: Digester::new(), branches }
    }

    pub fn finish(self) -> (FileDigest, Vec<Option<Branch>>) {
        (self.digester.digest(), self.branches)
    }
}

impl Write for Tee {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.digester.add(bytes);
        for branch in self.branches.iter_mut().flatten() {
            if let Ok((outlet, _)) = branch
                && let Err(error) = outlet.write_all(bytes)
            {
                *branch = Err(error);
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
