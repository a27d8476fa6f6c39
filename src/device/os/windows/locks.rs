//! Locks on single bytes. Windows enforces them, so they lie far beyond the end of any medium.
//!
//! A lock cannot be asked about, only tried. So another process may hold one for a moment just to
//! look, and a refusal counts only if it is repeated.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::windows::io::AsRawHandle;
use std::sync::Mutex;
use std::thread::sleep;
use std::time::Duration;

use windows_sys::Win32::Foundation::ERROR_LOCK_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::{
    LOCKFILE_EXCLUSIVE_LOCK, LOCKFILE_FAIL_IMMEDIATELY, LockFileEx, UnlockFile,
};
use windows_sys::Win32::System::IO::{OVERLAPPED, OVERLAPPED_0_0};

use super::call::{checked, is_one_of};
use crate::lock::lock;

/// The upper half of every locked byte's offset.
const FAR_BEYOND: u32 = 1 << 30;
const SHARED: u32 = LOCKFILE_FAIL_IMMEDIATELY;
const EXCLUSIVE: u32 = LOCKFILE_FAIL_IMMEDIATELY | LOCKFILE_EXCLUSIVE_LOCK;
/// How often a lock is tried before a refusal counts.
const ATTEMPTS: usize = 5;

pub struct ByteLocks {
    file: File,
    /// Locks of one handle pile up and refuse each other, so each byte is locked only once.
    held: Mutex<HashSet<u32>>,
}

impl ByteLocks {
    pub fn new(file: File) -> Self {
        Self { file, held: Mutex::default() }
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Waits until it has the byte to itself.
    pub fn take(&self, byte: u32) -> io::Result<()> {
        loop {
            match self.try_take(byte) {
                Err(error) if is_refusal(&error) => sleep(Duration::from_millis(50)),
                settled => return settled,
            }
        }
    }

    /// Fails with `WouldBlock` if another has the byte.
    pub fn try_take(&self, byte: u32) -> io::Result<()> {
        self.hold(byte, EXCLUSIVE)
    }

    pub fn share(&self, byte: u32) -> io::Result<()> {
        self.hold(byte, SHARED)
    }

    pub fn release(&self, byte: u32) -> io::Result<()> {
        let mut held = lock(&self.held);
        if held.remove(&byte) { self.unlock(byte) } else { Ok(()) }
    }

    pub fn is_taken_elsewhere(&self, byte: u32) -> bool {
        let held = lock(&self.held);
        !held.contains(&byte) && self.is_refused(byte, SHARED)
    }

    pub fn is_shared_elsewhere(&self, byte: u32) -> bool {
        let held = lock(&self.held);
        if !held.contains(&byte) {
            return self.is_refused(byte, EXCLUSIVE);
        }
        let _ = self.unlock(byte);
        let is_shared = self.is_refused(byte, EXCLUSIVE);
        let _ = self.insist(byte, SHARED);
        is_shared
    }

    fn hold(&self, byte: u32, kind: u32) -> io::Result<()> {
        let mut held = lock(&self.held);
        if !held.contains(&byte) {
            self.insist(byte, kind)?;
            held.insert(byte);
        }
        Ok(())
    }

    fn is_refused(&self, byte: u32, kind: u32) -> bool {
        let tried = self.insist(byte, kind).and_then(|()| self.unlock(byte));
        tried.is_err_and(|error| is_refusal(&error))
    }

    fn insist(&self, byte: u32, kind: u32) -> io::Result<()> {
        for _ in 1..ATTEMPTS {
            match self.lock(byte, kind) {
                Err(error) if is_refusal(&error) => sleep(Duration::from_millis(1)),
                settled => return settled,
            }
        }
        self.lock(byte, kind)
    }

    fn lock(&self, byte: u32, kind: u32) -> io::Result<()> {
        let mut place = OVERLAPPED::default();
        place.Anonymous.Anonymous = OVERLAPPED_0_0 { Offset: byte, OffsetHigh: FAR_BEYOND };
        // SAFETY: a system call. It does not wait, so `place` outlives it.
        let locked =
            unsafe { LockFileEx(self.file.as_raw_handle(), kind, 0, 1, 0, &raw mut place) };
        match checked(locked) {
            Err(error) if is_one_of(&error, &[ERROR_LOCK_VIOLATION]) => {
                Err(ErrorKind::WouldBlock.into())
            }
            settled => settled,
        }
    }

    fn unlock(&self, byte: u32) -> io::Result<()> {
        // SAFETY: a system call. The handle is open.
        checked(unsafe { UnlockFile(self.file.as_raw_handle(), byte, FAR_BEYOND, 1, 0) })
    }
}

impl Drop for ByteLocks {
    /// Windows takes its time over locks that are left at a close.
    fn drop(&mut self) {
        for &byte in lock(&self.held).iter() {
            let _ = self.unlock(byte);
        }
    }
}

fn is_refusal(error: &io::Error) -> bool {
    error.kind() == ErrorKind::WouldBlock
}
