//! Clears what a medium holds, writing only the sectors that need it.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::engine::blocks::disk::Disk;
use crate::engine::detect::probe::{self, SECTOR_LEN};
use crate::engine::detect::{Detected, Hints, detect};
use crate::engine::volume::card::Card;
use crate::engine::volume::change::free::erase_block;
use crate::error::{Error, Result};
use crate::layout::geometry::{Geometry, MAX_BLOCKS, covering_block_size};
use crate::layout::header::{CLEARED, Header, MAGIC_LEN, Mark, Version};
use crate::layout::is_erased;
use crate::layout::label::Label;
use crate::layout::signature::{self, SPAN};
use crate::progress::Progress;

/// Progress is reported, and can cancel, after at most this much is overwritten.
const OVERWRITE_STEP: u64 = 16 << 20;
/// Without a sign of AFS, more unrecognised blocks than this are another use's data,
/// and not worth a write each.
const MOST_SPOILT: usize = 64;
const COPY_STEP: u64 = 1 << 20;
/// Firmware fills a card from the front, so this many blocks of each smaller size are looked at.
const FRONT_BLOCKS: u64 = 32;
const MOST_OLDER_GRIDS: usize = 4;
/// This covers the pages by which a catalog without its header is known.
const CATALOG_ERASED: u64 = 256 << 10;

/// What formatting would destroy, in words. `None` for a blank medium or an empty volume.
pub fn contents(disk: &Arc<Disk>) -> Result<Option<String>> {
    let found = match detect(disk, Hints::default().forced().exhaustive()) {
        Err(Error::UnknownGeometry) => return Ok(Some("AFS blocks of an unknown size".into())),
        found => found?,
    };
    let mut ids = BTreeSet::new();
    let mut unreadable = false;
    let grid = |size: u64| probe::grid(disk, size, 0..MAX_BLOCKS.into());
    for at in block_sizes(&found).into_iter().flat_map(grid) {
        match probe::sector(disk, at) {
            Some(sector) if probe::opens_catalog(&sector) => {}
            Some(sector) => {
                let first = Mark::decode(&sector).header().filter(|header| header.index == 0);
                ids.extend(first.map(|header| header.id));
            }
            None => unreadable = true,
        }
    }
    let objects = match ids.len() {
        0 => unreadable.then(|| "blocks that cannot be read".into()),
        1 => Some("1 take".into()),
        count => Some(format!("{count} takes")),
    };
    let other = found.foreign.first().map(|signature| signature.name.into());
    Ok(objects.into_iter().chain(other).reduce(|first, second| format!("{first} and {second}")))
}

/// What a medium held before it was cleared. A label or a header shows AFS.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FormerUse {
    Afs,
    Other,
}

/// Whether the takes that a format removes can be salvaged afterwards.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OldTakes {
    /// If the new volume has their geometry.
    Salvageable,
    Gone,
}

/// Clears the old headers and signatures, and the headers on the new grid. A power cut at any write
/// leaves each old object whole or absent.
pub fn clear(
    disk: &Arc<Disk>,
    geometry: Geometry,
    old_takes: OldTakes,
    progress: &dyn Progress,
) -> Result<FormerUse> {
    disk.check_writable()?;
    let block_size = u64::from(geometry.block_size);
    let old = detect_old(disk)?;
    let mut sizes = old_block_sizes(disk, old.as_ref());
    // A freed block of another geometry would speak against the new label.
    let keeps_takes = old_takes == OldTakes::Salvageable && sizes == [block_size];
    let keeps_sub_blocks = old.is_some_and(|old| old.geometry.sub_blocks == geometry.sub_blocks);
    let stays_salvageable = |at: u64, header: &Header| {
        keeps_takes
            && at < block_size * u64::from(geometry.blocks)
            && (keeps_sub_blocks || header.version == Version::One)
    };
    // The chunks stay, so that they still show the block size and still enclose their payload.
    let free = |places: &[BlockStart]| {
        places.iter().try_for_each(|&BlockStart { at, mark }| {
            match mark.origin().filter(|header| stays_salvageable(at, header)) {
                Some(header) if mark == Mark::Freed(header) => Ok(()),
                Some(header) => disk.write(at, &header.encode_freed()),
                None => {
                    disk.write(at, &CLEARED[..(disk.size() - at).min(MAGIC_LEN as u64) as usize])
                }
            }
        })
    };
    if !sizes.contains(&block_size) {
        sizes.push(block_size);
    }
    let mut grids = Vec::new();
    for size in sizes {
        grids.push(Headers::find(disk, size, progress)?);
    }
    // What looks like a header on a later grid may be payload of an object on an earlier one, and
    // an object that outlives the cut keeps its name. Hence a flush after each group.
    for places in grids.iter().flat_map(|grid| [&grid.objects, &grid.catalogs]) {
        free(places)?;
        disk.flush()?;
    }
    for grid in &grids {
        free(&grid.others)?;
        // Damage to its first sector would otherwise bring an old catalog back. That sector stays,
        // so that a cut does not look like such damage.
        for &BlockStart { at, .. } in &grid.catalogs {
            disk.erase(at + disk.sector() as u64..at + grid.size.min(CATALOG_ERASED))?;
        }
        grid.unreadable.iter().try_for_each(|&at| clear_sector(disk, at))?;
    }
    clear_signatures(disk)?;
    // Old chunks behind a spoilt header would pass for a lost take of the new volume. Smaller
    // blocks than before start among such chunks by the thousand.
    let former_use =
        if grids.iter().any(Headers::shows_afs) { FormerUse::Afs } else { FormerUse::Other };
    for grid in grids.iter().filter(|grid| grid.size == block_size) {
        if former_use == FormerUse::Afs || grid.spoilt.len() <= MOST_SPOILT {
            free(&grid.spoilt)?;
        }
    }
    disk.flush()?;
    Ok(former_use)
}

/// Copies a freed block 0, which the label is about to take, to the lowest blank block.
pub fn move_first_block(disk: &Disk, geometry: Geometry) -> Result<()> {
    let first = probe::sector(disk, 0).map(|sector| Mark::decode(&sector));
    if !matches!(first, Some(Mark::Freed(_))) {
        return Ok(());
    }
    let is_blank = |block: &u16| {
        let sector = probe::sector(disk, geometry.start_of(*block));
        sector.is_some_and(|sector| matches!(Mark::decode(&sector), Mark::Blank | Mark::Cleared))
    };
    // The last block is for the label's spare copy.
    let Some(block) = (1..geometry.blocks as u16 - 1).find(is_blank) else { return Ok(()) };
    let target = geometry.range_of(block);
    erase_block(disk, target.clone())?;
    let size = u64::from(geometry.block_size);
    for at in (0..size).step_by(COPY_STEP as usize) {
        let bytes = probe::read_leniently(disk, at, COPY_STEP.min(size - at) as usize);
        if !is_erased(&bytes) || bytes[0] != 0 {
            disk.write(target.start + at, &bytes)?;
        }
    }
    disk.flush()
}

/// Clears what would pass for a lost take of the new volume.
pub fn clear_unexplained(card: &Card) -> Result<()> {
    for (block, _) in card.account().unexplained() {
        card.clear_header(block)?;
        card.state().table.mark(block, Mark::Cleared);
    }
    card.disk.flush()
}

/// Once the label stands, clears the takes of earlier recorders with smaller blocks. They lay hidden
/// under a later one's, and would now speak against the label.
pub fn clear_older_grids(disk: &Arc<Disk>, label: &Label, progress: &dyn Progress) -> Result<()> {
    for _ in 0..MOST_OLDER_GRIDS {
        let sizes = old_block_sizes(disk, detect_old(disk)?.as_ref());
        let size = u64::from(label.geometry.block_size);
        // Freed blocks prove their own size, and so hide an older grid until they are cleared too.
        if sizes == [size] && !has_header_off_the_grid(disk, size) {
            break;
        }
        clear(disk, label.geometry, OldTakes::Gone, progress)?;
        write_label(disk, label)?;
    }
    Ok(())
}

fn has_header_off_the_grid(disk: &Disk, size: u64) -> bool {
    let finer = probe::usual_sizes().filter(|&finer| finer < size);
    let places = finer.flat_map(|finer| probe::grid(disk, finer, 0..FRONT_BLOCKS));
    let has_header =
        |at| probe::sector(disk, at).is_some_and(|it| Mark::decode(&it).header().is_some());
    places.filter(|at| at % size != 0).any(has_header)
}

pub fn write_label(disk: &Disk, label: &Label) -> Result<()> {
    erase_block(disk, label.geometry.range_of(0))?;
    disk.flush()?;
    // The rest of the sector would otherwise keep the 0xff of an erased card.
    let mut sector = label.encode();
    sector.resize(SECTOR_LEN as usize, 0);
    if label.needs_spare() {
        disk.write(label.spare_at(), &sector)?;
    }
    disk.write(0, &sector)?;
    disk.flush()
}

/// `None` if the blocks show no geometry.
fn detect_old(disk: &Arc<Disk>) -> Result<Option<Detected>> {
    match detect(disk, Hints::default().forced().thorough()) {
        Err(Error::UnknownGeometry) => Ok(None),
        found => found.map(Some),
    }
}

fn old_block_sizes(disk: &Disk, old: Option<&Detected>) -> Vec<u64> {
    old.map_or_else(|| vec![covering_block_size(disk.size()).into()], block_sizes)
}

/// The grid that the blocks show, then the label's if that is another.
fn block_sizes(found: &Detected) -> Vec<u64> {
    let mut sizes = vec![found.geometry.block_size.into()];
    let label = found.label.as_ref().or(found.spare_label.as_ref());
    sizes.extend(label.map(|label| u64::from(label.geometry.block_size)));
    sizes.dedup();
    sizes
}

/// The start of a block. The mark of a catalog's counts as unrecognised, since it holds no take.
struct BlockStart {
    at: u64,
    mark: Mark,
}

/// The places of the headers on one grid.
#[derive(Default)]
struct Headers {
    size: u64,
    has_label: bool,
    objects: Vec<BlockStart>,
    catalogs: Vec<BlockStart>,
    others: Vec<BlockStart>,
    spoilt: Vec<BlockStart>,
    unreadable: Vec<u64>,
}

impl Headers {
    fn shows_afs(&self) -> bool {
        let headers = [&self.objects, &self.catalogs, &self.others];
        self.has_label || headers.iter().any(|places| !places.is_empty())
    }

    /// Covers the whole medium, since firmware does not stop at a label's count.
    fn find(disk: &Disk, block_size: u64, progress: &dyn Progress) -> Result<Self> {
        progress.begin("formatting", Some(disk.size()));
        let mut found = Self { size: block_size, ..Self::default() };
        let mut done = 0;
        for at in probe::grid(disk, block_size, 0..MAX_BLOCKS.into()) {
            progress.report(at - done)?;
            done = at;
            let Some(sector) = probe::sector(disk, at) else {
                found.unreadable.push(at);
                continue;
            };
            let mark = Mark::decode(&sector);
            let place = BlockStart { at, mark };
            match mark {
                _ if probe::opens_catalog(&sector) => {
                    found.catalogs.push(BlockStart { at, mark: Mark::Unrecognised });
                }
                Mark::Header(header) if header.index == 0 => found.objects.push(place),
                Mark::Header(_) | Mark::Retired(_) | Mark::Freed(_) => found.others.push(place),
                _ if at == 0 && Label::has_magic(&sector) => found.has_label = true,
                _ if Label::has_magic(&sector) => found.others.push(place),
                Mark::Unrecognised if at > 0 => found.spoilt.push(place),
                _ => {}
            }
        }
        Ok(found)
    }
}

fn clear_sector(disk: &Disk, at: u64) -> Result<()> {
    let sector = disk.sector() as u64;
    disk.erase(at - at % sector..at - at % sector + sector)
}

/// Clears the old partitions first, while the table still says where they are.
fn clear_signatures(disk: &Disk) -> Result<()> {
    let head = probe::read_leniently(disk, 0, SPAN);
    let partitions = signature::partitions(&head, disk.sector() as u64);
    for volume in partitions.into_iter().chain(std::iter::once(0..disk.size())) {
        let len = volume.end.min(disk.size()).saturating_sub(volume.start);
        for (at, magic) in signature::spare_copies(len) {
            let at = volume.start + at;
            if disk.read_vec(at, magic.len()).is_ok_and(|bytes| bytes == magic) {
                clear_sector(disk, at)?;
            }
        }
        // The span also holds the backup boot sectors of FAT and exFAT.
        if len > 0 && !signature::find(&probe::read_leniently(disk, volume.start, SPAN)).is_empty()
        {
            disk.erase(volume.start..volume.start + SPAN as u64)?;
        }
    }
    Ok(())
}

pub fn overwrite(disk: &Disk, geometry: Geometry, progress: &dyn Progress) -> Result<()> {
    let end = disk.size().min(u64::from(geometry.block_size) * u64::from(geometry.blocks));
    progress.begin("erasing", Some(end));
    let mut at = 0;
    while at < end {
        let written = end.min(at + OVERWRITE_STEP);
        disk.overwrite(at..written)?;
        let next = written.max(disk.next_data(written) / OVERWRITE_STEP * OVERWRITE_STEP).min(end);
        progress.report(next - at)?;
        at = next;
    }
    Ok(())
}
