//! Makes the blocks that a clone leaves out as blank on the card as they are in the image.
//!
//! A format only marks old blocks. Firmware takes a marked block in another turn than an erased one,
//! and an erased first sector with old chunks behind it passes for a lost take.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::Progress;
use crate::device::Medium;
use crate::engine::blocks::disk::Disk;
use crate::engine::detect::{Hints, detect, probe};
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::contents::samples;
use crate::error::{Error, Result};
use crate::layout::SECTOR;
use crate::layout::geometry::MAX_BLOCKS;
use crate::layout::header::Mark;

/// The first sector that each block should have. Equal ones share their bytes.
pub type FirstSectors = BTreeMap<u16, Arc<[u8]>>;

/// Writes only where the newly formatted `card` differs.
pub fn blank_blocks(card: &Card, wanted: &FirstSectors, progress: &dyn Progress) -> Result<()> {
    let Card { disk, geometry, .. } = card;
    let block_size = u64::from(geometry.block_size);
    let mut used = Vec::new();
    let mut differing = Vec::new();
    for (&block, sector) in wanted {
        let slot = card.state().table.slot(block).cloned().unwrap_or_default();
        if !slot.is_erased() {
            used.push(block);
        }
        if !slot.is_erased() || !sector.starts_with(&slot.header_bytes) {
            differing.push((block, sector));
        }
    }
    progress.begin("clearing", Some((used.len() + differing.len()) as u64 * block_size));
    for block in used {
        for (at, len) in samples(block_size) {
            let start = geometry.start_of(block);
            disk.erase(start + at.max(SECTOR as u64)..start + at + len)?;
        }
        progress.report(block_size)?;
    }
    // The first sectors change only after this flush, so that a power cut leaves no old chunks
    // behind an erased header.
    disk.flush()?;
    for (block, sector) in differing {
        disk.write(geometry.start_of(block), sector)?;
        progress.report(block_size)?;
    }
    disk.flush()
}

/// The block size of what the card holds before it is formatted, if the blocks show one.
pub fn old_block_size(medium: &Medium) -> Result<Option<u64>> {
    let disk = Arc::new(Disk::read_only(medium.clone(), 0));
    match detect(&disk, Hints::default().forced().thorough()) {
        Ok(found) => Ok(Some(found.geometry.block_size.into())),
        Err(Error::UnknownGeometry) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Erases the starts of the old blocks that lie inside the new ones. On a card without a label, they
/// would speak for the old size.
pub fn blank_old_grid(card: &Card, old_size: u64, progress: &dyn Progress) -> Result<()> {
    let is_inside = |at: &u64| !at.is_multiple_of(card.geometry.block_size.into());
    for at in probe::grid(&card.disk, old_size, 0..MAX_BLOCKS.into()).filter(is_inside) {
        if probe::sector(&card.disk, at).is_some_and(|it| Mark::decode(&it) == Mark::Cleared) {
            card.disk.write(at, &[0; SECTOR])?;
        }
        progress.report(0)?;
    }
    Ok(())
}
