//! Opens a card that a computer may have written on, and knows an image that it has packed.

use std::path::Path;

use crate::device::{Access, Medium};
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::resolve::first_header;
use crate::engine::volume::state::Key;
use crate::error::{Error, Result};
use crate::layout::{SECTOR, archive};
use crate::{Object, Options, Volume};

/// Opens a card for reading, as [`Volume::open`] does, and also one whose only take lies behind a
/// partition table that has overwritten its header.
pub fn open_to_rescue(image: impl AsRef<Path>, options: &Options) -> Result<Volume> {
    let medium = Medium::open_with_map(image.as_ref(), Access::Read, options.map.as_deref())?;
    open_on(medium, &Options { writable: false, ..options.clone() })
}

/// Whether the start of a take's block is spoilt or overwritten, so that listings lack the take
/// or show it damaged. A check names the block, and salvage copies out the rest of the take.
pub fn has_overwritten_take(volume: &Volume) -> bool {
    !volume.card.account().unexplained().is_empty()
}

pub(super) fn open_on(medium: Medium, options: &Options) -> Result<Volume> {
    match Volume::on(medium.clone(), options) {
        Err(refusal @ Error::NotAfs(_)) => {
            let forced = Volume::on(medium, &Options { force: true, ..options.clone() });
            let is_under_a_table =
                |it: &Volume| it.foreign_file_system().is_none() && has_overwritten_take(it);
            forced.ok().filter(is_under_a_table).ok_or(refusal)
        }
        opened => opened,
    }
}

impl Volume {
    /// The take with this ID whose first block has lost its header, and which is so in no listing.
    /// It is damaged, and only for reading. Its ID is known by its second block, or by what is left
    /// of the header.
    pub fn headerless_take(&self, id: u16) -> Option<Object> {
        let state = self.card.state();
        let is_its_first =
            |&block: &u16| first_header(&state.table, block).is_some_and(|it| it.id == id);
        let block = state.table.blocks().find(is_its_first).filter(|_| !state.table.has(id, 0))?;
        let has_second = state.table.has(id, 1);
        drop(state);
        let take = Object::look_up(&self.card, Key::Block(block))?.resolved_exactly().ok()?;
        // A block that its supposed second does not follow is some other take's.
        Some(take).filter(|take| !has_second || take.blocks() > 1)
    }
}

/// If the file is compressed, an archive, or a virtual or forensic disk image: the shell command that
/// gets the card's image out of it. The word `FILE` stands for its path.
#[doc(hidden)]
pub fn how_to_unpack(file: impl AsRef<Path>) -> Option<&'static str> {
    let disk = Disk::read_only(Medium::open(file.as_ref(), Access::Read).ok()?, 0);
    let last_sector = disk.read_vec(disk.size().saturating_sub(SECTOR as u64), SECTOR).ok()?;
    let archive = archive::find(&disk.read_vec(0, SECTOR).ok()?);
    archive.or(archive::find_at_end(&last_sector)).map(|archive| archive.unpack)
}

/// The image's ddrescue map, if it has one, and how many bytes it lists as not read from the card.
pub fn rescue_map(volume: &Volume) -> Option<(&Path, u64)> {
    let disk = &volume.card.disk;
    let map = disk.host()?.rescue_map()?;
    Some((map.path(), map.unread_bytes(disk.skip()..disk.skip() + disk.size())))
}
