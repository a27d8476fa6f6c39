//! Bytes on their way into a new file. A large file is written on a second thread and past the page
//! cache, which keeps progress honest and the last flush short.

use std::fs::File;
use std::io::{self, Write};

use super::system;
use crate::device::AlignedBuffer;
use crate::engine::blocks::write_behind::WriteBehind;
use crate::error::Error;

const SMALL_BUFFER: usize = 128 << 10;
const BULK_BUFFER: usize = 4 << 20;
/// From this many bytes on, a file is worth a second thread.
const BULK_FILE: u64 = 16 << 20;

pub struct Outlet {
    write_behind: Option<WriteBehind>,
    file: File,
    buffer: AlignedBuffer,
    filled: usize,
    sent: u64,
    /// The file may be longer or shorter than what was written to it.
    needs_its_size: bool,
}

impl Outlet {
    /// For an empty file that will have about `size` bytes, one of `files` that are written at once.
    pub fn new(file: File, size: u64, files: usize) -> io::Result<Self> {
        let shared_buffer = BULK_BUFFER / files.div_ceil(2).next_power_of_two();
        let is_bulk = size >= BULK_FILE && shared_buffer >= SMALL_BUFFER;
        let mut write_behind = None;
        let buffer = if is_bulk {
            system::expect_bulk(&file, size);
            let file = file.try_clone()?;
            write_behind = Some(WriteBehind::start(move |offset, bytes: &[u8]| {
                system::write_at(&file, offset, bytes).map_err(|it| Error::io("write", it))
            })?);
            AlignedBuffer::bulk(shared_buffer)?
        } else {
            AlignedBuffer::new(SMALL_BUFFER)?
        };
        Ok(Self { write_behind, file, buffer, filled: 0, sent: 0, needs_its_size: is_bulk })
    }

    /// Where the next bytes go. It is never empty.
    pub fn room(&mut self) -> &mut [u8] {
        &mut self.buffer[self.filled..]
    }

    /// Takes the first `len` bytes of the room.
    pub fn advance(&mut self, len: usize) -> io::Result<()> {
        self.filled += len;
        if self.filled == self.buffer.len() { self.send() } else { Ok(()) }
    }

    /// Leaves a hole.
    pub fn skip(&mut self, len: u64) -> io::Result<()> {
        if !self.needs_its_size {
            system::allow_holes(&self.file);
        }
        self.send()?;
        self.sent += len;
        self.needs_its_size = true;
        Ok(())
    }

    /// Returns the file, which is not flushed yet, and its size.
    pub fn finish(mut self) -> io::Result<(File, u64)> {
        self.send()?;
        if let Some(write_behind) = &mut self.write_behind {
            while write_behind.reclaim(0).map_err(cause)?.is_some() {}
        }
        if self.needs_its_size {
            self.file.set_len(self.sent)?;
        }
        Ok((self.file, self.sent))
    }

    fn send(&mut self) -> io::Result<()> {
        let len = std::mem::take(&mut self.filled);
        if len == 0 {
            return Ok(());
        }
        if let Some(write_behind) = &mut self.write_behind {
            let fresh = match write_behind.reclaim(WriteBehind::DEPTH - 1).map_err(cause)? {
                Some(written) => written,
                None => AlignedBuffer::bulk(self.buffer.len())?,
            };
            write_behind.send(self.sent, std::mem::replace(&mut self.buffer, fresh), len);
        } else if self.needs_its_size {
            system::write_at(&self.file, self.sent, &self.buffer[..len])?;
        } else {
            self.file.write_all(&self.buffer[..len])?;
        }
        self.sent += len as u64;
        Ok(())
    }
}

/// The system's own error, so that it is not taken for the card's.
fn cause(error: Error) -> io::Error {
    match error {
        Error::Io { source, .. } => source,
        other => io::Error::other(other.to_string()),
    }
}

impl Write for Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let room = self.room();
        let len = bytes.len().min(room.len());
        room[..len].copy_from_slice(&bytes[..len]);
        self.advance(len).map(|()| len)
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.write_behind.is_none() { self.send() } else { Ok(()) }
    }
}
