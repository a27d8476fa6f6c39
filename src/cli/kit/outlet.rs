//! Bytes on their way to an open file. A large file is written on a second thread and past the page
//! cache, which keeps the progress bar honest and the last flush short.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::FileExt;

use indicatif::ProgressBar;
use rustix::fs::{FallocateFlags, OFlags};

use super::signals;
use crate::Error;
use crate::device::{AlignedBuffer, DIRECT_ALIGNMENT};
use crate::engine::blocks::write_behind::WriteBehind;

const SMALL_BUFFER: usize = 128 << 10;
const BULK_BUFFER: usize = 4 << 20;
/// From this size on, a file is worth the thread.
pub const BULK_FILE: u64 = 16 << 20;

pub struct Outlet {
    file: File,
    buffer: AlignedBuffer,
    filled: usize,
    sent: u64,
    write_behind: Option<WriteBehind>,
    bar: ProgressBar,
}

impl Outlet {
    /// For a pipe, a device, or one of many files.
    pub fn streaming(file: &File, bar: &ProgressBar) -> io::Result<Self> {
        Ok(Self {
            file: file.try_clone()?,
            buffer: AlignedBuffer::new(SMALL_BUFFER)?,
            filled: 0,
            sent: 0,
            write_behind: None,
            bar: bar.clone(),
        })
    }

    /// For a new, empty file that will have about `size` bytes, one of `files` written at once.
    pub fn sized(file: &File, size: u64, files: usize, bar: &ProgressBar) -> io::Result<Self> {
        let mut outlet = Self::streaming(file, bar)?;
        if size >= BULK_FILE {
            // Both only make it faster.
            let _ = rustix::fs::fallocate(file, FallocateFlags::empty(), 0, size);
            let _ = rustix::fs::fcntl_setfl(file, OFlags::DIRECT);
            let file = file.try_clone()?;
            let write = move |offset, bytes: &[u8]| {
                write_at(&file, offset, bytes).map_err(|it| Error::io("write the output", it))
            };
            outlet.buffer =
                AlignedBuffer::bulk(BULK_BUFFER / files.div_ceil(2).next_power_of_two())?;
            outlet.write_behind = Some(WriteBehind::start(write)?);
        }
        Ok(outlet)
    }

    /// Copies until `source` ends, straight into the buffer.
    pub fn copy_from(&mut self, source: &mut impl Read) -> io::Result<()> {
        loop {
            match source.read(&mut self.buffer[self.filled..])? {
                0 => return Ok(()),
                len => self.advance(len)?,
            }
        }
    }

    /// Returns how many bytes were written.
    pub fn finish(mut self) -> io::Result<u64> {
        self.send()?;
        if let Some(write_behind) = &mut self.write_behind {
            while write_behind.reclaim(0)?.is_some() {}
            self.file.set_len(self.sent)?;
        }
        Ok(self.sent)
    }

    fn advance(&mut self, len: usize) -> io::Result<()> {
        self.filled += len;
        if self.filled == self.buffer.len() { self.send() } else { Ok(()) }
    }

    fn send(&mut self) -> io::Result<()> {
        signals::check()?;
        let len = std::mem::take(&mut self.filled);
        if let Some(write_behind) = &mut self.write_behind {
            let fresh = write_behind
                .reclaim(WriteBehind::DEPTH - 1)?
                .map_or_else(|| AlignedBuffer::bulk(self.buffer.len()), Ok)?;
            write_behind.send(self.sent, std::mem::replace(&mut self.buffer, fresh), len);
        } else {
            self.file.write_all(&self.buffer[..len])?;
        }
        self.sent += len as u64;
        self.bar.inc(len as u64);
        Ok(())
    }
}

/// Leaves direct I/O for the last, ragged piece, and where the file system turns out to refuse it.
fn write_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    let whole = bytes.len() - bytes.len() % DIRECT_ALIGNMENT;
    let done = match file.write_all_at(&bytes[..whole], offset) {
        Err(error) if error.kind() == ErrorKind::InvalidInput => 0,
        written => written.map(|()| whole)?,
    };
    if done < bytes.len() {
        rustix::fs::fcntl_setfl(file, OFlags::empty())?;
    }
    file.write_all_at(&bytes[done..], offset + done as u64)
}

impl Write for Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = bytes.len().min(self.buffer.len() - self.filled);
        self.buffer[self.filled..][..len].copy_from_slice(&bytes[..len]);
        self.advance(len).map(|()| len)
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.write_behind.is_none() { self.send() } else { Ok(()) }
    }
}
