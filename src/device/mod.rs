//! What a volume is stored on: an image file, a block device or a simulated card.

mod block;
mod buffer;
mod image;
mod locks;
mod mapped;
mod pulse;
pub(crate) mod sys;

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::sync::Arc;

pub(crate) use buffer::{AlignedBuffer, DIRECT_ALIGNMENT};
pub(crate) use locks::{Flag, Locks};
pub(crate) use mapped::Mapped;
pub(crate) use pulse::Pulse;

use crate::error::{Error, Result};

/// Storage that a [`Volume`](crate::Volume) can live on.
///
/// The crash promise assumes only this: a sector is written whole or not at all, and what was
/// written before a `flush` that succeeded is durable.
pub trait Device: Send + Sync {
    /// The size in bytes.
    fn size(&self) -> u64;
    /// Every offset and length is a multiple of this. It is 1 where any range will do.
    fn sector_size(&self) -> usize;
    /// Fills `buffer` from `offset`.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
    /// Writes all of `bytes` at `offset`.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Makes every earlier write durable.
    fn flush(&self) -> io::Result<()>;
}

/// What the operating system offers beyond reading and writing.
pub(crate) trait Host: Send + Sync {
    /// The path that the medium was opened with.
    fn path(&self) -> &Path;
    fn locks(&self) -> &Locks;
    /// A value that changes when anyone writes.
    fn stamp(&self) -> Option<u128>;
    /// Asks for a range to be forgotten. What it reads as afterwards is not promised.
    fn discard(&self, range: Range<u64>);
    /// The first offset at or after `offset` that may hold anything but zeros.
    fn next_data(&self, offset: u64) -> u64 {
        offset
    }
    fn map(&self, _range: Range<u64>) -> Option<Mapped> {
        None
    }
    /// Makes later reads of flushed data come from the medium.
    fn drop_cache(&self) {}
    fn allocation_unit(&self) -> Option<u64> {
        None
    }
    /// Has the system forget the partitions of a table that was erased.
    fn reread_partition_table(&self) {}
}

/// A device, with its host's services if it has any.
#[derive(Clone)]
pub(crate) struct Medium {
    pub device: Arc<dyn Device>,
    pub host: Option<Arc<dyn Host>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write { wait: bool },
}

impl Medium {
    pub fn bare(device: Arc<dyn Device>) -> Self {
        Self { device, host: None }
    }

    fn hosted<T: Device + Host + 'static>(device: T) -> Self {
        let device = Arc::new(device);
        Self { device: device.clone(), host: Some(device) }
    }

    /// Opens an image or a block device. A writer holds the lock until the medium is dropped.
    pub fn open(path: &Path, access: Access) -> Result<Self> {
        // Looking first keeps a FIFO from blocking the open.
        let kind = fs::metadata(path).map_err(open_error)?.file_type();
        if !kind.is_file() && !kind.is_block_device() {
            let what =
                if kind.is_dir() { "a folder" } else { "a pipe, socket or character device" };
            return Err(Error::NotAfs(format!("no blocks, being {what}")));
        }
        let writing = access != Access::Read;
        let file = File::options().read(true).write(writing).open(path).map_err(open_error)?;
        let locks = Locks::new(file);
        if let Access::Write { wait } = access {
            locks.lock_writer(wait)?;
        }
        if kind.is_file() {
            image::Image::open(path, locks, writing).map(Self::hosted)
        } else {
            block::BlockDevice::open(path, locks, writing).map(Self::hosted)
        }
    }

    /// Replaces an open image's contents with `size` bytes of hole, keeping its lock.
    pub fn recreate(&self, path: &Path, size: u64) -> Result<Self> {
        let host = self.host.as_ref().ok_or(Error::ReadOnly)?;
        let resize = || -> io::Result<File> {
            let file = host.locks().file();
            // Growing first finds out whether the size is possible while nothing is lost yet.
            file.set_len(size.max(self.device.size()))?;
            file.set_len(0)?;
            file.set_len(size)?;
            file.try_clone()
        };
        let file = resize().map_err(|error| Error::io("set the image's size", error))?;
        sys::flush_name(path);
        image::Image::open(path, Locks::new(file), true).map(Self::hosted)
    }
}

fn open_error(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::NotFound => Error::NotFound("such image or device".into()),
        io::ErrorKind::ReadOnlyFilesystem => Error::ReadOnly,
        _ => Error::io("open it", error),
    }
}
