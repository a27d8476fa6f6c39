//! Opens a card that a computer may have written on, and knows an image that it has packed.

use std::path::Path;

use crate::device::{Access, Medium};
use crate::engine::blocks::disk::Disk;
use crate::engine::volume::integrity::overwritten;
use crate::error::{Error, Result};
use crate::layout::{SECTOR, archive};
use crate::{Options, Volume};

/// Opens a card for reading, as [`Volume::open`] does, and also one whose only take lies behind a
/// partition table that has overwritten its header.
pub fn open_to_rescue(image: impl AsRef<Path>, options: &Options) -> Result<Volume> {
    let medium = Medium::open(image.as_ref(), Access::Read)?;
    open_on(medium, &Options { writable: false, ..options.clone() })
}

/// Whether anything has been written over the start of a take's block, so that listings lack the take
/// or show it damaged. A check names the block, and salvage copies out the rest of the take.
pub fn has_overwritten_take(volume: &Volume) -> bool {
    overwritten::has_overwritten_take(&volume.card)
}

pub(super) fn open_on(medium: Medium, options: &Options) -> Result<Volume> {
    match Volume::on(medium.clone(), options) {
        Err(refusal @ Error::NotAfs(_)) => {
            let forced = Volume::on(medium, &Options { force: true, ..options.clone() });
            forced.ok().filter(has_overwritten_take).ok_or(refusal)
        }
        opened => opened,
    }
}

/// If the file is compressed, an archive, or the disk of a virtual machine: the shell command that
/// gets the card's image out of it. The word `FILE` stands for its path.
pub fn how_to_unpack(file: impl AsRef<Path>) -> Option<&'static str> {
    let disk = Disk::read_only(Medium::open(file.as_ref(), Access::Read).ok()?, 0);
    archive::find(&disk.read_vec(0, SECTOR).ok()?).map(|archive| archive.unpack)
}
