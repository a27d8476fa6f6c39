//! The content of an open file, which all its handles share.

use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::Arc;

use rustix::io::Errno;

use super::stored::OpenStream;
use super::working_copy::WorkingCopy;

/// A process, as the kernel numbers its table of descriptors. `None` could be any.
pub type Author = Option<u64>;

#[derive(Default)]
pub struct SharedFile {
    pub committed: Option<Arc<OpenStream>>,
    pub copy: Option<WorkingCopy>,
    /// Who has written to the copy. Only their closing commits it: a shell closes a copy of the
    /// descriptor before it writes, and so does each program that a writer starts.
    pub authors: HashSet<Author>,
    /// The handles that may write, each with the error that has dropped its changes, if any.
    pub writers: HashMap<u64, Option<Errno>>,
}

impl SharedFile {
    /// Fails if this handle's changes were dropped.
    pub fn check_handle(&self, number: u64) -> io::Result<()> {
        match self.writers.get(&number) {
            Some(&Some(failure)) => Err(failure.into()),
            _ => Ok(()),
        }
    }

    pub fn is_written_by(&self, closer: Author) -> bool {
        self.authors.contains(&closer) || self.authors.contains(&None)
    }

    pub fn drop_copy(&mut self) {
        self.copy = None;
        self.authors.clear();
    }

    pub fn fail_writers(&mut self, failure: Errno) {
        self.writers.values_mut().for_each(|known| *known = Some(failure));
    }
}
