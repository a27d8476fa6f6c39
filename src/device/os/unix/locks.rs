//! Advisory locks on single bytes. They belong to the open file, not to the process.
//!
//! macOS has no such locks on SMB, nor on most NFS mounts. There, a byte that is taken for oneself
//! locks the whole file instead, and no byte can be shared.

use std::fs::{File, TryLockError};
use std::io;
use std::os::fd::AsRawFd;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use libc::{F_OFD_GETLK, F_OFD_SETLK, F_OFD_SETLKW, c_int, c_short};

const SHARED: c_short = libc::F_RDLCK as _;
const EXCLUSIVE: c_short = libc::F_WRLCK as _;
const NONE: c_short = libc::F_UNLCK as _;

pub struct ByteLocks {
    file: File,
    has_whole_file: AtomicBool,
}

impl ByteLocks {
    pub fn new(file: File) -> Self {
        Self { file, has_whole_file: AtomicBool::new(false) }
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Waits until it has the byte to itself.
    pub fn take(&self, byte: u32) -> io::Result<()> {
        match self.run(F_OFD_SETLKW, EXCLUSIVE, byte) {
            Err(error) if is_unsupported(&error) => self.note_whole_file(self.file.lock()),
            taken => taken.map(drop),
        }
    }

    /// Fails with `WouldBlock` if another has the byte.
    pub fn try_take(&self, byte: u32) -> io::Result<()> {
        match self.run(F_OFD_SETLK, EXCLUSIVE, byte) {
            Err(error) if error.raw_os_error() == Some(libc::EACCES) => {
                Err(io::ErrorKind::WouldBlock.into())
            }
            Err(error) if is_unsupported(&error) => {
                self.note_whole_file(self.file.try_lock().map_err(io::Error::from))
            }
            taken => taken.map(drop),
        }
    }

    pub fn share(&self, byte: u32) -> io::Result<()> {
        self.run(F_OFD_SETLK, SHARED, byte).map(drop)
    }

    pub fn release(&self, byte: u32) -> io::Result<()> {
        self.run(F_OFD_SETLK, NONE, byte).map(drop)
    }

    pub fn is_taken_elsewhere(&self, byte: u32) -> bool {
        match self.run(F_OFD_GETLK, EXCLUSIVE, byte) {
            Err(error) => is_unsupported(&error) && self.is_whole_file_taken_elsewhere(),
            Ok(found) => found == EXCLUSIVE,
        }
    }

    pub fn is_shared_elsewhere(&self, byte: u32) -> bool {
        self.run(F_OFD_GETLK, EXCLUSIVE, byte).is_ok_and(|found| found == SHARED)
    }

    fn note_whole_file(&self, taken: io::Result<()>) -> io::Result<()> {
        taken.inspect(|()| self.has_whole_file.store(true, SeqCst))
    }

    /// Such a lock can be asked about only by taking it, which would give up one's own.
    fn is_whole_file_taken_elsewhere(&self) -> bool {
        if self.has_whole_file.load(SeqCst) {
            return false;
        }
        let taken = self.file.try_lock_shared().map(|()| self.file.unlock());
        matches!(taken, Err(TryLockError::WouldBlock))
    }

    /// Returns the kind of lock that the command leaves or finds.
    fn run(&self, command: c_int, kind: c_short, byte: u32) -> io::Result<c_short> {
        let mut lock = libc::flock {
            l_type: kind,
            l_whence: libc::SEEK_SET as c_short,
            l_start: byte as libc::off_t,
            l_len: 1,
            l_pid: 0,
        };
        // SAFETY: a system call. The descriptor is open, and `lock` outlives the call.
        while unsafe { libc::fcntl(self.file.as_raw_fd(), command, &raw mut lock) } == -1 {
            let error = io::Error::last_os_error();
            if error.kind() != io::ErrorKind::Interrupted {
                return Err(error);
            }
        }
        Ok(lock.l_type)
    }
}

/// The two codes differ on macOS.
fn is_unsupported(error: &io::Error) -> bool {
    error.raw_os_error().is_some_and(|code| [libc::ENOTSUP, libc::EOPNOTSUPP].contains(&code))
}
