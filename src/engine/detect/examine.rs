//! Works out one disk's geometry, and what else it holds.

use std::sync::Arc;

use super::basis::{Basis, Hints, Size};
use super::findings::Findings;
use super::grid::{self, Completed};
use super::{foreign, infer, labelled, probe, sweep};
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::scan::Scan;
use crate::error::{Error, Result};
use crate::layout::SECTOR;
use crate::layout::archive::{self, Archive};
use crate::layout::geometry::{Geometry, MAX_BLOCKS, covering_block_size};
use crate::layout::label::Label;
use crate::layout::signature::{self, SPAN, Signature};

#[derive(Debug)]
pub struct Detected {
    pub geometry: Geometry,
    pub basis: Basis,
    /// The valid label in block 0, even if the blocks overrule its geometry.
    pub label: Option<Label>,
    /// Its copy in the last block, which is looked for only if block 0 has none.
    pub spare_label: Option<Label>,
    /// Other file systems and partition tables, the most telling first.
    pub foreign: Vec<Signature>,
    pub scan: Option<Scan>,
}

pub fn detect(disk: &Arc<Disk>, hints: Hints) -> Result<Detected> {
    let detected = examine(disk, hints);
    // If the card was pulled out meanwhile, what the probes found means nothing.
    disk.check_present()?;
    detected
}

fn examine(disk: &Arc<Disk>, hints: Hints) -> Result<Detected> {
    if let Some(size) = hints.block_size {
        Geometry::new(size, hints.sub_blocks, 0)?;
    }
    let head = probe::read_leniently(disk, 0, SPAN);
    let label = Label::decode(&head);
    let archive = archive::find(&head).or_else(|| archive_by_its_end(disk));
    let mut findings = Findings::new(disk);
    let found = match (hints.block_size, &label) {
        (Some(bytes), _) => Some(Size { bytes, basis: Basis::Flags }),
        (None, Some(label)) => Some(labelled::block_size(disk, label.geometry, hints)?),
        (None, None) => {
            findings = sweep::everywhere(disk, hints);
            infer::block_size(&findings)
        }
    };
    let mut size = match found {
        Some(size) => size,
        // Blocks that fit no grid, inside another file system, are a file of that system.
        None if archive.is_some() || !signature::find(&head).is_empty() => {
            findings = Findings::new(disk);
            Size { bytes: covering_block_size(disk.size()).into(), basis: Basis::Default }
        }
        None => return Err(Error::UnknownGeometry),
    };

    let mut spare_label = None;
    if label.is_none() && signature::find(&head).is_empty() {
        let is_known = matches!(size.basis, Basis::Flags | Basis::Blocks | Basis::Label);
        spare_label = find_spare_label(disk, is_known.then_some(size.bytes));
        if !is_known && let Some(spare) = &spare_label {
            size = labelled::block_size(disk, spare.geometry, hints)?;
        }
    }

    let stated = label.as_ref().or(spare_label.as_ref()).map(|label| label.geometry);
    let Completed { geometry, has_header, scan } =
        match stated.filter(|it| u64::from(it.block_size) == size.bytes) {
            Some(stated) => {
                let geometry = labelled::complete(disk, stated, hints)?;
                Completed { geometry, has_header: true, scan: None }
            }
            None => {
                let is_usual = size.bytes == u64::from(covering_block_size(disk.size()));
                let scan = findings.usual_scan.take().filter(|_| is_usual);
                grid::complete(disk, size.bytes, hints, scan)?
            }
        };
    let basis = match size.basis {
        Basis::Label if hints.sub_blocks.is_none() && differs(stated, geometry) => Basis::Blocks,
        basis => basis,
    };
    let mut is_blank = stated.is_none() && !has_header;
    let mut foreign = foreign::beside_blocks(disk, &head, size.bytes);
    if let Some(archive) = archive {
        // Some archives hold an image's blocks as they are, so those prove no volume. Beside a
        // compressed stream, blocks are a recorder's, which has left block 0 as it found it.
        is_blank |= archive.may_show_blocks && basis != Basis::Flags;
        if is_blank {
            foreign.insert(0, Signature { name: archive.name, at: 0, is_partition_table: false });
        }
    }
    if is_blank {
        if foreign.is_empty() {
            if basis == Basis::Flags {
                findings = sweep::everywhere(disk, hints);
            }
            foreign.extend(foreign::unknown(&head, &findings));
        }
        if !hints.force
            && let Some(first) = foreign.first()
        {
            return Err(Error::NotAfs(first.name.into()));
        }
    }
    Ok(Detected { geometry, basis, label, spare_label, foreign, scan })
}

/// The archive whose mark is in the last sector. Only a file can be one, so a card is not read.
fn archive_by_its_end(disk: &Disk) -> Option<Archive> {
    disk.path().filter(|path| path.is_file())?;
    let last_sector = disk.size().checked_sub(SECTOR as u64)?;
    archive::find_at_end(&disk.read_vec(last_sector, SECTOR).ok()?)
}

fn differs(stated: Option<Geometry>, found: Geometry) -> bool {
    stated.is_some_and(|stated| stated.sub_blocks != found.sub_blocks)
}

/// The label's spare copy, which keeps a card's name until it has a catalog. It opens the last block
/// of a volume that fills the medium with blocks of `known_size`, or else of a usual size.
fn find_spare_label(disk: &Disk, known_size: Option<u64>) -> Option<Label> {
    let in_last_block = |size: u64| {
        let last = (disk.size() / size).min(MAX_BLOCKS.into()).checked_sub(1)?;
        let at = last * size;
        if disk.next_data(at) > at {
            return None;
        }
        Label::decode(&probe::sector(disk, at)?).filter(|label| label.spare_at() == at)
    };
    match known_size {
        Some(size) => in_last_block(size),
        None => probe::usual_sizes().flat_map(|usual| [usual, 3 * usual]).find_map(in_last_block),
    }
}
