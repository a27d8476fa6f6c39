//! How processes that share a medium see each other. The system drops every lock on exit.

use std::fs::File;
use std::io;

use super::os::{self, ByteLocks};
use crate::error::{Error, Result};

const WRITER_BYTE: u32 = 0;

/// Something one process tells the others. Raising a flag never waits, and blocks nobody.
#[derive(Clone, Copy)]
pub enum Flag {
    /// The object with this ID is being recorded.
    Recording(u16),
    /// The object that starts in this block is being read.
    Reading(u16),
}

impl Flag {
    fn byte(self) -> u32 {
        match self {
            Self::Recording(id) => (1 << 16) + u32::from(id),
            Self::Reading(block) => (2 << 16) + u32::from(block),
        }
    }
}

pub struct Locks(ByteLocks);

impl Locks {
    pub fn new(file: File) -> Self {
        Self(ByteLocks::new(file))
    }

    pub fn file(&self) -> &File {
        self.0.file()
    }

    pub fn wait_to_write(&self) -> Result<()> {
        self.0.take(WRITER_BYTE).map_err(lock_error)
    }

    pub fn try_to_write(&self) -> Result<()> {
        self.0.try_take(WRITER_BYTE).map_err(lock_error)
    }

    pub fn has_other_writer(&self) -> bool {
        self.0.is_taken_elsewhere(WRITER_BYTE)
    }

    /// Failure is not reported: at worst, another process lists a take in the wrong state.
    pub fn raise(&self, flag: Flag) {
        let _ = self.0.share(flag.byte());
    }

    pub fn lower(&self, flag: Flag) {
        let _ = self.0.release(flag.byte());
    }

    pub fn is_raised_elsewhere(&self, flag: Flag) -> bool {
        self.0.is_shared_elsewhere(flag.byte())
    }

    /// Keeps the system from probing a half-written device, until the medium is closed.
    pub fn exclude_probes(&self) {
        os::exclude_probes(self.file());
    }
}

fn lock_error(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::WouldBlock => Error::Busy,
        _ => Error::io("lock it", error),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn two_processes() -> [Locks; 2] {
        let image = tempfile::NamedTempFile::new().unwrap();
        [(); 2].map(|()| Locks::new(image.reopen().unwrap()))
    }

    #[test]
    fn there_is_one_writer_at_a_time() {
        let [first, second] = two_processes();
        first.try_to_write().unwrap();
        assert!(!first.has_other_writer());
        assert!(second.has_other_writer());
        assert!(matches!(second.try_to_write(), Err(Error::Busy)));
        drop(first);
        second.wait_to_write().unwrap();
    }

    #[test]
    fn a_flag_shows_to_the_others_until_it_is_lowered() {
        let [first, second] = two_processes();
        let flag = Flag::Reading(7);
        first.raise(flag);
        first.raise(flag);
        assert!(second.is_raised_elsewhere(flag));
        assert!(!first.is_raised_elsewhere(flag));
        assert!(!second.is_raised_elsewhere(Flag::Recording(7)));
        second.raise(flag);
        assert!(first.is_raised_elsewhere(flag));
        first.lower(flag);
        assert!(!second.is_raised_elsewhere(flag));
        assert!(first.is_raised_elsewhere(flag));
    }
}
