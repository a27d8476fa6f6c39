//! Makes many files durable, with few of them open and as few flushes as their drive allows.

use std::fs::File;
use std::io;

use super::native::fast::fast_paths;
use super::native::file::flush_file;

/// Up to this many files are flushed one by one. For more, one flush of their file system is
/// sooner.
const FEW: usize = 16;

#[derive(Debug, Default)]
pub struct Flusher {
    few: Vec<File>,
    /// The file system of the first file, if more than a few came and it is flushed as a whole.
    flushed_whole: Option<u64>,
}

impl Flusher {
    /// Takes a file that is written to its end.
    pub fn add(&mut self, file: File) -> io::Result<()> {
        if self.few.len() < FEW {
            self.few.push(file);
            return Ok(());
        }
        if self.flushed_whole.is_none() {
            self.flushed_whole = fast_paths().flushable_file_system(&self.few[0]);
        }
        if self.is_covered(&file) { Ok(()) } else { flush_file(&file) }
    }

    pub fn flush(self) -> io::Result<()> {
        if self.flushed_whole.is_some() {
            fast_paths().flush_file_system(&self.few[0])?;
        }
        self.few.iter().filter(|file| !self.is_covered(file)).try_for_each(flush_file)
    }

    fn is_covered(&self, file: &File) -> bool {
        self.flushed_whole.is_some()
            && fast_paths().flushable_file_system(file) == self.flushed_whole
    }
}
