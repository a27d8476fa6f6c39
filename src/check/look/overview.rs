//! A volume's geometry and space.

use serde::Serialize;

use super::map::{BlockUse, block_map};
use crate::engine::blocks::scan::Tail;
use crate::engine::catalog::format::Format;
use crate::engine::catalog::log::Log;
use crate::engine::detect::Basis;
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::account::BlockRole;
use crate::engine::volume::state::VolumeState;
use crate::{Filter, Scope, Volume};

/// A volume's geometry and space, as its blocks' headers and its catalog show them.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Overview {
    /// The volume's name, which is not to be trusted.
    pub label: Option<String>,
    /// Bytes in a block.
    pub block_size: u32,
    /// Sub-blocks in a version 2 block.
    pub sub_blocks: u32,
    /// Blocks in the volume.
    pub blocks: u32,
    /// The blocks that a recorder takes for free, orphans included.
    pub free_blocks: u32,
    /// Objects and packed files, without the trash and the older versions.
    pub objects: usize,
    /// The free blocks, less those that are kept for the catalog.
    pub available_blocks: u32,
    /// What the block size rests on.
    pub geometry_from: GeometrySource,
    /// The AFS version that afsctl writes new objects in.
    pub format_version: u8,
    /// The AFS versions that the objects are in, ascending.
    pub object_versions: Vec<u8>,
    /// Whether it never gets a catalog.
    pub plain: bool,
    /// The catalog, if it has one.
    pub catalog: Option<CatalogOverview>,
    /// How much damage the catalog survives. `None` for a volume that keeps none.
    pub catalog_protection: Option<Protection>,
    /// The files in the trash, and the older versions.
    pub discarded_objects: usize,
    /// The blocks that those take.
    pub discarded_blocks: usize,
    /// The free blocks that still hold parts of deleted takes.
    pub orphan_blocks: usize,
    /// Those, and the blocks that are plainly stale.
    pub salvageable_blocks: usize,
    /// Roughly their bytes.
    pub salvageable_bytes: u64,
    /// The blocks whose first sector cannot be read. They may hold objects that are not counted.
    pub unreadable_blocks: usize,
    /// The bytes before block 0, as in a partition.
    pub skip: u64,
    /// Other file systems and partition tables on the medium.
    pub also_holds: Vec<&'static str>,
}

/// The size of the catalog.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CatalogOverview {
    /// The ID under which a recorder lists it.
    pub id: u16,
    /// The ID of its second copy, if that is an object of its own.
    pub copy_id: Option<u16>,
    /// The version of its format.
    pub version: u16,
    /// The blocks that it takes.
    pub blocks: u32,
    /// The files and folders that it knows.
    pub entries: usize,
    /// Counts from 1, and goes up when it is written anew.
    pub generation: u32,
    /// The objects that a recorder lists it as.
    pub objects: Vec<CatalogObject>,
}

/// One of the objects that a catalog lies in.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CatalogObject {
    /// Its ID.
    pub id: u16,
    /// The numbers of its blocks on the card, in order.
    pub block_numbers: Vec<u16>,
}

/// How much damage a catalog survives, with the names, checksums and packed files in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Protection {
    /// Any one run of damage up to a whole block, since its second copy lies in other blocks.
    Mirrored,
    /// A sector, until the next change that finds room gives it a copy in other blocks.
    NotMirroredYet,
    /// A sector: the volume has no block to spare for a second copy.
    VolumeTooSmall,
}

/// What a volume's block size rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum GeometrySource {
    /// The options gave it.
    Flags,
    /// The label states it.
    Label,
    /// The blocks prove it.
    Blocks,
    /// Several sizes fit. It is good for reading, but not for taking a free block.
    Guess,
    /// Nothing on the medium contradicts the usual size.
    Default,
}

impl Overview {
    /// The volume as it is now.
    pub fn of(volume: &Volume) -> Self {
        let card = &volume.card;
        let map = block_map(volume);
        let blocks_of = |wanted: BlockUse| {
            (0..).zip(&map).filter(move |(_, it)| **it == wanted).map(|(block, _)| block)
        };
        let freed = card.account().blocks_of(BlockRole::Freed);
        let salvageable =
            || blocks_of(BlockUse::Orphan).chain(blocks_of(BlockUse::Stale)).chain(freed.clone());
        let salvageable_bytes = salvageable().map(|block| rough_bytes(card, block)).sum();
        let discarded = volume.list(&Filter::new().scope(Scope::Discarded));
        let discarded_blocks = discarded.iter().map(|object| object.blocks()).sum();

        let state = card.state();
        let headers = blocks_of(BlockUse::Object).filter_map(|block| state.table.header(block));
        let mut object_versions: Vec<u8> = headers.map(|it| it.version.number()).collect();
        object_versions.sort_unstable();
        object_versions.dedup();
        let catalog = state.log.as_ref().map(|log| CatalogOverview {
            id: log.ids().next().unwrap_or_default(),
            copy_id: log.ids().nth(1),
            version: log.format().version(),
            blocks: state.log_blocks(),
            entries: state.index.len(),
            generation: log.identity.generation,
            objects: objects_of(log),
        });
        Self {
            label: volume.label().map(String::from),
            block_size: card.geometry.block_size,
            sub_blocks: card.geometry.sub_blocks,
            blocks: card.geometry.blocks,
            free_blocks: state.table.free(),
            objects: state.keys().len().saturating_sub(discarded.len()),
            available_blocks: state.available(),
            geometry_from: source_of(card.basis),
            format_version: card.version.number(),
            object_versions,
            plain: card.is_plain(),
            catalog,
            catalog_protection: state.keeps_catalog.then(|| protection(&state)),
            discarded_objects: discarded.len(),
            discarded_blocks,
            orphan_blocks: blocks_of(BlockUse::Orphan).count(),
            salvageable_blocks: salvageable().count(),
            salvageable_bytes,
            unreadable_blocks: blocks_of(BlockUse::Unreadable).count(),
            skip: card.disk.skip(),
            also_holds: card.foreign.iter().map(|foreign| foreign.name).collect(),
        }
    }
}

/// Whether another process has the volume open for writing, so that it can change at any moment.
pub fn is_being_written(volume: &Volume) -> bool {
    volume.card.disk.has_other_writer()
}

fn objects_of(log: &Log) -> Vec<CatalogObject> {
    let there = (0..log.format().objects()).filter(|&copy| log.block(copy, 0).is_some());
    let object = |copy: usize| CatalogObject {
        id: log.identity.anchors[copy].id,
        block_numbers: log.blocks_of(copy).collect(),
    };
    there.map(object).collect()
}

fn protection(state: &VolumeState) -> Protection {
    match &state.log {
        Some(log) if log.format().is_mirrored() && !log.blocks.contains(&None) => {
            Protection::Mirrored
        }
        _ if state.best_format() == Format::Paired => Protection::VolumeTooSmall,
        Some(_) => Protection::NotMirroredYet,
        None => Protection::Mirrored,
    }
}

fn source_of(basis: Basis) -> GeometrySource {
    match basis {
        Basis::Flags => GeometrySource::Flags,
        Basis::Label => GeometrySource::Label,
        Basis::Blocks => GeometrySource::Blocks,
        Basis::Guess => GeometrySource::Guess,
        Basis::Default => GeometrySource::Default,
    }
}

/// How much a block holds, from the table alone.
fn rough_bytes(card: &Card, block: u16) -> u64 {
    let size = u64::from(card.geometry.block_size);
    match card.state().table.slot(block).map(|slot| slot.tail) {
        Some(Tail::Holds(here)) => here.sum,
        Some(Tail::MayEnd) => size / 2,
        _ => size,
    }
}
