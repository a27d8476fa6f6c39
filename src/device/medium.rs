//! Opens whatever a path names, with the writer's lock if it is to be written.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::sync::Arc;

use super::block::BlockDevice;
use super::host::Host;
use super::image::Image;
use super::locks::Locks;
use super::os::{self, Mode, NodeKind};
use super::rescue_map::{RescueMap, find_map};
use super::rescued::RescuedImage;
use super::storage::Device;
use crate::error::{Error, Result};

/// A device, with its host's services if it has any.
#[derive(Clone)]
pub struct Medium {
    pub device: Arc<dyn Device>,
    pub host: Option<Arc<dyn Host>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write { wait: bool },
}

impl Access {
    fn mode(self) -> Mode {
        match self {
            Self::Read => Mode::Read,
            Self::Write { .. } => Mode::Write,
        }
    }
}

impl Medium {
    pub fn bare(device: Arc<dyn Device>) -> Self {
        Self { device, host: None }
    }

    fn hosted<T: Device + Host + 'static>(device: T) -> Self {
        let device = Arc::new(device);
        Self { device: device.clone(), host: Some(device) }
    }

    fn with_map<T: Device + Host + 'static>(device: T, map: Option<&Path>) -> Result<Self> {
        Ok(match map {
            Some(map) => Self::hosted(RescuedImage::new(device, RescueMap::load(map)?)),
            None => Self::hosted(device),
        })
    }

    /// Opens an image or a block device. A writer holds the lock until the medium is dropped.
    pub fn open(path: &Path, access: Access) -> Result<Self> {
        Self::open_with_map(path, access, None)
    }

    /// The same with a ddrescue map, in place of the one beside an image.
    pub fn open_with_map(path: &Path, access: Access, map: Option<&Path>) -> Result<Self> {
        let mode = access.mode();
        let has_no_blocks = |what| Err(Error::NotAfs(format!("no blocks, being {what}")));
        // Looking first keeps a FIFO from blocking the open.
        match os::node_at(path).map_err(open_error)? {
            NodeKind::File => {
                let image = Image::open(path, lock(path, access)?, mode)?;
                Self::with_map(image, map.or(find_map(path).as_deref()))
            }
            NodeKind::Disk => {
                let raw = os::raw_path(path);
                if mode == Mode::Write {
                    os::check_disk_may_be_written(&raw)?;
                }
                Self::with_map(BlockDevice::open(&raw, lock(&raw, access)?, mode)?, map)
            }
            NodeKind::Folder => has_no_blocks("a folder"),
            NodeKind::Other => has_no_blocks("a pipe, socket or character device"),
        }
    }

    /// Replaces an open image's contents with `size` bytes of hole, keeping its lock. The map
    /// beside it told of the old contents, and goes with them.
    pub fn recreate(&self, path: &Path, size: u64) -> Result<Self> {
        let locks = self.host.as_ref().ok_or(Error::ReadOnly)?.locks();
        let resize = |file: &File| {
            os::allow_holes(file);
            // Growing first finds out whether the size is possible while nothing is lost yet.
            file.set_len(size.max(self.device.size()))?;
            file.set_len(0)?;
            file.set_len(size)
        };
        resize(locks.file()).map_err(|error| Error::io("set the image's size", error))?;
        if let Some(map) = find_map(path).filter(|map| RescueMap::load(map).is_ok()) {
            fs::remove_file(&map).map_err(|error| Error::host("remove", &map, error))?;
        }
        os::flush_name(path);
        Image::open(path, locks.clone(), Mode::Write).map(Self::hosted)
    }
}

fn lock(path: &Path, access: Access) -> Result<Arc<Locks>> {
    let locks = Locks::new(access.mode().options().open(path).map_err(open_error)?);
    match access {
        Access::Read => {}
        Access::Write { wait: true } => locks.wait_to_write()?,
        Access::Write { wait: false } => locks.try_to_write()?,
    }
    Ok(Arc::new(locks))
}

fn open_error(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::NotFound => Error::NotFound("such image or device".into()),
        io::ErrorKind::ReadOnlyFilesystem => Error::ReadOnly,
        io::ErrorKind::ResourceBusy => Error::InUse,
        _ if os::means_gone(&error) => Error::Gone,
        _ => Error::io("open it", error),
    }
}
