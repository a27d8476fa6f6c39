//! Formatting in two steps, with a pause in which to ask before destroying.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::format::plan::FormatPlan;
use super::handle::Volume;
use super::options::Options;
use crate::device::{Device, Medium};
use crate::error::Result;
use crate::layout::geometry::{Geometry, MAX_BLOCKS};
use crate::progress::Progress;

/// A format that is decided on and has not begun. It holds the writer's lock, and dropping it leaves
/// the medium as it was.
///
/// [`Volume::format`] refuses to destroy anything unless it is forced. With this, a program can ask
/// its user instead.
pub struct Formatter(FormatPlan);

impl Formatter {
    /// For an image file or a block device. Fails if the options make no volume there.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        FormatPlan::open(path.as_ref(), options).map(Self)
    }

    /// For storage of the caller's own.
    pub fn open_device(device: Arc<dyn Device>, options: &Options) -> Result<Self> {
        FormatPlan::on(Medium::bare(device), options).map(Self)
    }

    /// How the new volume will be divided.
    pub fn geometry(&self) -> Geometry {
        self.0.geometry()
    }

    /// Whether the volume will have all the blocks that AFS can count, whatever space lies after them.
    pub fn has_most_blocks(&self) -> bool {
        self.geometry().blocks == MAX_BLOCKS
    }

    /// What formatting would destroy, in words. `None` for a blank medium or an empty volume.
    pub fn would_destroy(&self) -> Result<Option<String>> {
        self.0.would_destroy()
    }

    /// What the card says its allocation unit is, in bytes. Firmware is fastest on blocks of it.
    pub fn allocation_unit(&self) -> Option<u64> {
        self.0.allocation_unit()
    }

    /// The empty volume as it will be, to ask what would fit on it. Writing to it fails.
    pub fn preview(&self) -> Result<Volume> {
        self.0.preview().map(|card| Volume { card })
    }

    /// Destroys what is there, and opens the new volume for writing.
    ///
    /// If it is cancelled or power fails, each old object is whole or absent.
    pub fn run(self, progress: &dyn Progress) -> Result<Volume> {
        self.0.run(progress).map(|card| Volume { card })
    }
}

impl fmt::Debug for Formatter {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Formatter").field("geometry", &self.geometry()).finish_non_exhaustive()
    }
}
