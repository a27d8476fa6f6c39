//! Reads an object as firmware does: by the lookup table alone, with no look at whether a block
//! fits the one before it.

use std::collections::HashSet;

use super::lookup::{BootEntry, LookupTable};
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::table::Table;
use crate::engine::blocks::walker::{Step, Stop, Walker};
use crate::engine::blocks::window::Window;
use crate::error::Result;
use crate::layout::SECTOR;
use crate::layout::chunk::{Opening, TAG_LEN};
use crate::layout::footer::{self, FOOTER_LEN};
use crate::layout::geometry::Geometry;
use crate::layout::header::{Mark, Version};
use crate::layout::totals::Totals;
use crate::progress::Progress;

/// What firmware gives for one ID.
#[derive(Debug, Default)]
pub struct Playback {
    /// The blocks that it reads, in order.
    pub blocks: Vec<u16>,
    /// The bytes that it gives of each stream.
    pub played: Totals,
    /// The size that it states, which comes from a block with the highest index.
    pub size: Totals,
}

/// What the other blocks under an object's ID do to firmware's reading of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StaleEffect {
    /// It plays this block in place of one of the object's, or after an end that was never closed.
    PlaysBlock(u16),
    /// It plays the object's own blocks, and states a size from this one.
    SizeFromBlock(u16),
    None,
}

impl StaleEffect {
    /// `chain` has the object's own blocks. It reads nothing.
    pub fn of(table: &Table, chain: &Chain) -> Self {
        let id = chain.first().header.id;
        let entries: Vec<(BootEntry, u16)> = table
            .under(id, 0)
            .map(|(index, block)| (BootEntry::Header { id, index }, block))
            .collect();
        let lookup = LookupTable::of_blocks(entries.into_iter());
        let own: HashSet<u16> = chain.links.iter().map(|link| link.block).collect();
        let is_stale = |block: &u16| !own.contains(block);
        let reached = chain.last().header.index.saturating_add(u16::from(!chain.closed));
        let mut played = (0..=reached).map_while(|index| lookup.block_at(id, index));
        if let Some(block) = played.find(is_stale) {
            return Self::PlaysBlock(block);
        }
        lookup.last_block(id).filter(is_stale).map_or(Self::None, Self::SizeFromBlock)
    }
}

/// One block, as firmware reads it.
#[derive(Default)]
struct PlayedBlock {
    played: Totals,
    /// The object's size if this block has its highest index.
    size: Totals,
    goes_on: bool,
}

impl Playback {
    pub fn of(
        window: &mut Window,
        geometry: &Geometry,
        table: &LookupTable,
        id: u16,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let mut playback = Self::default();
        for block in (0..=u16::MAX).map_while(|index| table.block_at(id, index)) {
            let PlayedBlock { played, size, goes_on } = PlayedBlock::of(window, geometry, block);
            playback.blocks.push(block);
            playback.played = playback.played + played;
            playback.size = size;
            progress.report(geometry.block_size.into())?;
            if !goes_on {
                break;
            }
        }
        if let Some(last) = table.last_block(id).filter(|it| playback.blocks.last() != Some(it)) {
            playback.size = PlayedBlock::of(window, geometry, last).size;
        }
        window.disk().check_present()?;
        Ok(playback)
    }
}

impl PlayedBlock {
    /// A block that cannot be read gives nothing, and ends the object.
    fn of(window: &mut Window, geometry: &Geometry, block: u16) -> Self {
        let disk = window.disk().clone();
        let start = geometry.start_of(block);
        let sector = disk.read_vec(start, SECTOR).unwrap_or_default();
        let Some(header) = Mark::decode(&sector).header() else { return Self::default() };
        let opening = Opening::decode(&sector, header.index);
        let shape = geometry.shape(header.version);
        let mut walker = Walker::new(&disk, start, shape, opening.first_chunk);
        let goes_on = loop {
            match walker.step(window) {
                Step::Stop(Stop::Full | Stop::Erased) => break true,
                // Firmware takes a sub-block's last four bytes for padding, even an end chunk.
                Step::Stop(Stop::End) => break shape.region_end(walker.at) - walker.at == TAG_LEN,
                Step::Stop(_) => break false,
                _ => {}
            }
        };
        let mut stated = None;
        if header.version == Version::Two {
            let bytes = disk.read_vec(start + u64::from(shape.limit), FOOTER_LEN as usize);
            stated = footer::decode(&bytes.unwrap_or_default());
        }
        let size = opening.before.unwrap_or_default() + stated.unwrap_or(walker.here);
        Self { played: walker.here, size, goes_on }
    }
}
