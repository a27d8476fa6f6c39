//! Advisory locks on single bytes. They belong to the open file, not to the process.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use libc::{F_OFD_GETLK, F_OFD_SETLK, F_OFD_SETLKW, c_int, c_short};

const SHARED: c_short = libc::F_RDLCK as _;
const EXCLUSIVE: c_short = libc::F_WRLCK as _;
const NONE: c_short = libc::F_UNLCK as _;

pub struct ByteLocks {
    file: File,
}

impl ByteLocks {
    pub fn new(file: File) -> Self {
        Self { file }
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Waits until it has the byte to itself.
    pub fn take(&self, byte: u32) -> io::Result<()> {
        self.run(F_OFD_SETLKW, EXCLUSIVE, byte).map(drop)
    }

    /// Fails with `WouldBlock` if another has the byte.
    pub fn try_take(&self, byte: u32) -> io::Result<()> {
        match self.run(F_OFD_SETLK, EXCLUSIVE, byte) {
            Err(error) if error.raw_os_error() == Some(libc::EACCES) => {
                Err(io::ErrorKind::WouldBlock.into())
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
        self.run(F_OFD_GETLK, EXCLUSIVE, byte).is_ok_and(|found| found == EXCLUSIVE)
    }

    pub fn is_shared_elsewhere(&self, byte: u32) -> bool {
        self.run(F_OFD_GETLK, EXCLUSIVE, byte).is_ok_and(|found| found == SHARED)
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
