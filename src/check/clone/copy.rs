//! Chooses the blocks of a clone, and copies them.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use rangemap::RangeSet;
use serde::Serialize;

use super::sparse::SparseImage;
use super::structure::{copy_structure, stand_in_sector, without_content};
use crate::check::lenient::read_past_bad_sectors;
use crate::check::look::map::{BlockUse, block_map};
use crate::device::{AlignedBuffer, Mapfile, map_path_of};
use crate::engine::blocks::disk::out_of_memory;
use crate::engine::detect::Basis;
use crate::engine::volume::integrity::account::BlockRole;
use crate::error::{Error, Obstacle, Result};
use crate::host::{Destination, IfExists};
use crate::{Progress, Volume};

/// Bytes in each read of a clone: a usual block.
pub const STEP: usize = 4 << 20;

/// How much of a card a clone holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fidelity {
    /// Every block that is not empty, orphans included. If the block size is a guess, every block.
    #[default]
    BlocksInUse,
    /// Also the blocks that look empty.
    EveryBlock,
    /// Only headers, tags and indexes, and the label without its name. It has no samples, and its
    /// catalog is empty: no names, tags or packed files.
    Structure,
}

/// What a clone has copied, and what it could not.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
#[must_use = "it lists the bytes that could not be read"]
pub struct Cloned {
    /// How many blocks were read.
    pub blocks: usize,
    /// The image's size, holes included.
    pub bytes: u64,
    /// The bytes that the card could not read, by their place in the image. They are zeros there.
    pub unreadable: Vec<Range<u64>>,
    /// The ddrescue map that lists them, if there are any. It belongs with the image.
    #[serde(serialize_with = "serialize_path")]
    pub map: Option<PathBuf>,
}

/// JSON cannot hold every path as it is.
fn serialize_path<S: serde::Serializer>(
    path: &Option<PathBuf>,
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    path.as_deref().map(Path::to_string_lossy).serialize(serializer)
}

/// Copies a volume to a sparse image at `path`, which starts with block 0.
///
/// A block that is left out keeps its header, so firmware chooses IDs and blocks as on the card.
///
/// It goes on past bad sectors, and lists them in a ddrescue map, `PATH.map`, so that they stay
/// unreadable in the copy. It never writes to the card. The image gets its name only when it is whole
/// and durable.
pub fn clone(
    volume: &Volume,
    path: impl AsRef<Path>,
    fidelity: Fidelity,
    if_exists: IfExists,
    progress: &dyn Progress,
) -> Result<Cloned> {
    let card = &volume.card;
    let mut destination = Destination::new(if_exists);
    if let Some(own) = card.disk.path() {
        destination = destination.sparing(own);
    }
    let bytes = card.disk.size();
    let draft = destination.draft_at(path, 0)?;
    let map_path = map_path_of(draft.path());
    let has_old_map = map_path.is_file();
    if has_old_map {
        if if_exists == IfExists::Refuse {
            let path = if draft.path().exists() { draft.path().into() } else { map_path };
            return Err(Error::InTheWay { path, obstacle: Obstacle::File });
        }
        // The old map is replaced or removed, so it must not be the card under another name.
        drop(destination.draft_at(&map_path, 0)?);
    }
    let mut image = SparseImage::new(draft, bytes);
    let blocks = chosen_blocks(volume, fidelity);
    let block_size = u64::from(card.geometry.block_size);
    progress.begin("cloning", Some(blocks.len() as u64 * block_size));

    let mut unreadable = RangeSet::new();
    let mut buffer = AlignedBuffer::bulk(STEP).map_err(out_of_memory)?;
    for block in 0..card.geometry.blocks as u16 {
        let range = card.geometry.range_of(block);
        if !blocks.contains(&block) {
            let sector = card.state().table.slot(block).map(|slot| match fidelity {
                Fidelity::Structure => stand_in_sector(&without_content(slot)),
                _ => stand_in_sector(slot),
            });
            image.put(range.start, &sector.unwrap_or_default())?;
            continue;
        }
        if fidelity == Fidelity::Structure {
            match copy_structure(card, block, &mut image) {
                Err(Error::Io { .. }) => unreadable.insert(range),
                copied => copied?,
            }
            progress.report(block_size)?;
            continue;
        }
        for at in range.clone().step_by(STEP) {
            let part = &mut buffer[..STEP.min((range.end - at) as usize)];
            if card.disk.next_data(at) < at + part.len() as u64 {
                unreadable.extend(read_past_bad_sectors(&card.disk, at, part, progress)?);
                image.put(at, part)?;
            }
            progress.report(part.len() as u64)?;
        }
    }
    card.disk.check_present()?;
    let image = image.finish()?;
    let within = |range: Range<u64>| range.start..range.end.min(bytes);
    let unreadable: Vec<Range<u64>> = unreadable.into_iter().map(within).collect();
    let map = if unreadable.is_empty() { None } else { Some(map_path.clone()) };
    // The map comes first: without it, the image's zeros would pass for the card's.
    if map.is_some() {
        write_map(&mut destination, &map_path, &Mapfile::new(bytes, &unreadable))?;
    }
    destination.keep(image)?;
    destination.finish()?;
    if has_old_map && map.is_none() {
        fs::remove_file(&map_path).map_err(|error| Error::host("remove", &map_path, error))?;
    }
    Ok(Cloned { blocks: blocks.len(), bytes, unreadable, map })
}

fn write_map(destination: &mut Destination, path: &Path, map: &Mapfile) -> Result<()> {
    let mut draft = destination.draft_at(path, 0)?;
    draft.write_all(map.encode().as_bytes()).map_err(|error| Error::host("write", path, error))?;
    destination.keep(draft)?;
    destination.finish()
}

pub fn chosen_blocks(volume: &Volume, fidelity: Fidelity) -> BTreeSet<u16> {
    let card = &volume.card;
    let is_wanted = |used_as: &BlockUse| match fidelity {
        Fidelity::Structure => *used_as != BlockUse::Free,
        // A block that only a guess calls empty could be the middle of a take.
        Fidelity::BlocksInUse => *used_as != BlockUse::Free || card.basis == Basis::Guess,
        Fidelity::EveryBlock => true,
    };
    let map = (0..).zip(block_map(volume));
    let mut blocks: BTreeSet<u16> = map.filter(|it| is_wanted(&it.1)).map(|it| it.0).collect();
    if fidelity == Fidelity::BlocksInUse {
        // Block 0 is where computers write, so it may look empty and have lost only its start.
        blocks.extend(card.state().table.blocks().take(1));
        // The last block may have the spare of the label.
        blocks.extend(card.label.as_ref().and(card.state().table.blocks().last()));
    }
    blocks.extend(card.account().blocks_of(BlockRole::Freed));
    blocks
}
