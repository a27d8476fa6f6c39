//! The table that firmware builds at boot from each block's header, and every choice that it makes
//! from that table alone: which objects exist, which blocks they have, and the next ID and block.

use std::collections::{BTreeMap, BTreeSet};

use super::ids::id_after;
use crate::engine::blocks::scan::Slot;
use crate::engine::blocks::table::Table;
use crate::layout::header::{HEADER_LEN, Mark, Version};

/// What firmware makes of a block's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BootEntry {
    Header {
        id: u16,
        index: u16,
    },
    Zeros,
    /// Anything else, and so also a block that is erased to 0xff.
    Unrecognised,
}

impl BootEntry {
    /// `block` is a block from its start. Version 1 firmware does not know version 2's headers.
    #[cfg(any(test, fuzzing))]
    pub fn decode(block: &[u8], firmware: Version) -> Self {
        Self::of_mark(Mark::decode(block), block, firmware)
    }

    /// The same from what a scan has kept of the block.
    pub fn of(slot: &Slot, firmware: Version) -> Self {
        Self::of_mark(slot.mark, &slot.header_bytes, firmware)
    }

    fn of_mark(mark: Mark, block: &[u8], firmware: Version) -> Self {
        match mark {
            Mark::Header(header) if header.version.number() <= firmware.number() => {
                Self::Header { id: header.id, index: header.index }
            }
            Mark::Blank if block.iter().take(HEADER_LEN as usize).all(|&byte| byte == 0) => {
                Self::Zeros
            }
            _ => Self::Unrecognised,
        }
    }

    /// The ID generator starts each boot from the XOR of this over all blocks.
    pub fn seed(self) -> u16 {
        match self {
            Self::Header { index, .. } => index,
            Self::Zeros => 1,
            Self::Unrecognised => 2,
        }
    }
}

/// The kinds of free block, in the order in which firmware uses them up, each lowest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FreeKind {
    /// The first block of an object that was deleted in this boot.
    ErasedSinceBoot,
    ZeroHeader,
    Unrecognised,
    /// A later block of an object that has no first block.
    Orphan,
}

impl FreeKind {
    fn numbered(number: u16) -> Self {
        match number {
            0 => Self::ErasedSinceBoot,
            1 => Self::ZeroHeader,
            2 => Self::Unrecognised,
            _ => Self::Orphan,
        }
    }
}

/// Firmware's memory during one boot.
#[derive(Clone, Debug)]
pub struct LookupTable {
    /// The index and number of every block that firmware counts as each live object's.
    objects: BTreeMap<u16, BTreeSet<(u16, u16)>>,
    free: BTreeSet<(FreeKind, u16)>,
    last_id: u16,
}

impl LookupTable {
    /// `entries` has one for each block of the card, in order.
    #[cfg(any(test, fuzzing))]
    pub fn boot(entries: &[BootEntry]) -> Self {
        Self::of_blocks(entries.iter().copied().zip(0..=u16::MAX))
    }

    /// What firmware of this version would make of the blocks that a scan has found.
    pub fn of(table: &Table, firmware: Version) -> Self {
        let entry = |block| Some((BootEntry::of(table.slot(block)?, firmware), block));
        Self::of_blocks(table.blocks().filter_map(entry))
    }

    /// The table of only these blocks. Those under one ID are enough to say how it would be played.
    pub fn of_blocks(entries: impl Iterator<Item = (BootEntry, u16)> + Clone) -> Self {
        let mut table = Self { objects: BTreeMap::new(), free: BTreeSet::new(), last_id: 0 };
        for (entry, _) in entries.clone() {
            table.last_id ^= entry.seed();
            if let BootEntry::Header { id: id @ 1.., index: 0 } = entry {
                table.objects.insert(id, BTreeSet::new());
            }
        }
        for (entry, block) in entries {
            match entry {
                // Firmware keeps a free block as ID 0, with its kind in place of the index.
                BootEntry::Header { id: 0, index } => {
                    table.free.insert((FreeKind::numbered(index), block))
                }
                BootEntry::Header { id, index } => match table.objects.get_mut(&id) {
                    Some(blocks) => blocks.insert((index, block)),
                    None => table.free.insert((FreeKind::Orphan, block)),
                },
                BootEntry::Zeros => table.free.insert((FreeKind::ZeroHeader, block)),
                BootEntry::Unrecognised => table.free.insert((FreeKind::Unrecognised, block)),
            };
        }
        table
    }

    /// The ID and first block of each object, as firmware lists them: by first block. An ID with
    /// two first blocks comes twice.
    pub fn objects(&self) -> Vec<(u16, u16)> {
        let mut objects = Vec::new();
        for (&id, blocks) in &self.objects {
            objects.extend(blocks.range(..(1, 0)).map(|&(_, block)| (id, block)));
        }
        objects.sort_unstable_by_key(|&(_, block)| block);
        objects
    }

    /// The block that firmware reads for an index: the lowest of those that claim it.
    pub fn block_at(&self, id: u16, index: u16) -> Option<u16> {
        let rivals = self.objects.get(&id)?.range((index, 0)..=(index, u16::MAX));
        rivals.map(|&(_, block)| block).next()
    }

    /// The block from which firmware takes an object's size: one with the highest index.
    pub fn last_block(&self, id: u16) -> Option<u16> {
        let &(index, _) = self.objects.get(&id)?.last()?;
        self.block_at(id, index)
    }

    /// The free blocks, in the order in which firmware would take them.
    pub fn free_blocks(&self) -> impl Iterator<Item = (FreeKind, u16)> + '_ {
        self.free.iter().copied()
    }

    /// The ID of the next object. Orphans that still carry it are not looked at, which is how they
    /// become stale blocks of a live object. `None` if every ID is in use.
    pub fn next_id(&self) -> Option<u16> {
        let onward = std::iter::successors(Some(id_after(self.last_id)), |&id| Some(id_after(id)));
        onward.take(1 << u16::BITS).find(|id| *id != 0 && !self.objects.contains_key(id))
    }

    /// Starts an object, and returns its ID.
    pub fn create(&mut self) -> Option<u16> {
        self.last_id = self.next_id()?;
        self.objects.insert(self.last_id, BTreeSet::new());
        Some(self.last_id)
    }

    /// Gives the next free block to an object. Firmware erases it before use.
    pub fn allocate(&mut self, id: u16, index: u16) -> Option<u16> {
        let (_, block) = self.free.pop_first()?;
        self.objects.entry(id).or_default().insert((index, block));
        Some(block)
    }

    /// Frees an object's blocks, and returns the only one that firmware erases: its first block,
    /// or the highest of several.
    pub fn delete(&mut self, id: u16) -> Option<u16> {
        let mut erased = None;
        for (index, block) in self.objects.remove(&id)? {
            if index == 0 {
                erased = Some(block);
                self.free.insert((FreeKind::ErasedSinceBoot, block));
            } else {
                self.free.insert((FreeKind::Orphan, block));
            }
        }
        erased
    }
}

/// What the card's erased bytes read as: 0xff if more of its erased blocks show that than zeros.
pub fn erased_byte(table: &Table) -> u8 {
    let slots = table.blocks().filter_map(|block| table.slot(block));
    let starting_with = |byte: u8| {
        let is_so = |slot: &&Slot| slot.header_bytes == [byte; HEADER_LEN as usize];
        slots.clone().filter(is_so).filter(|slot| slot.is_erased()).count()
    };
    if starting_with(0xff) > starting_with(0x00) { 0xff } else { 0x00 }
}

#[cfg(test)]
mod tests {
    use super::BootEntry::{Unrecognised, Zeros};
    use super::*;

    fn header(id: u16, index: u16) -> BootEntry {
        BootEntry::Header { id, index }
    }

    #[test]
    fn version_1_takes_a_version_2_header_for_free_space() {
        assert_eq!(BootEntry::decode(b"AFS2\x07\0\x01\0", Version::Two), header(7, 1));
        assert_eq!(BootEntry::decode(b"AFS2\x07\0\x01\0", Version::One), Unrecognised);
        assert_eq!(BootEntry::decode(b"\0\0\0\0\x07\0\0\0", Version::One), Unrecognised);
        assert_eq!(BootEntry::decode(b"\0\0\0\0\0\0\0\0data", Version::One), Zeros);
    }

    #[test]
    fn free_blocks_go_by_kind_and_then_lowest_first() {
        let entries = [header(9, 1), Unrecognised, Zeros, header(7, 1), header(7, 0), Zeros];
        let mut table = LookupTable::boot(&entries);
        assert_eq!(table.delete(7), Some(4));
        let order: Vec<u16> = (0..).map_while(|index| table.allocate(8, index)).collect();
        assert_eq!(order, [4, 2, 5, 1, 0, 3]);
    }

    #[test]
    fn an_id_passes_over_live_objects_but_not_over_orphans() {
        let first = id_after(2);
        assert_eq!(LookupTable::boot(&[header(first, 2)]).next_id(), Some(first));
        let mut table = LookupTable::boot(&[header(first, 0), Unrecognised]);
        assert_eq!(table.create(), Some(id_after(first)));
        assert_eq!(table.create(), Some(id_after(id_after(first))));
    }

    #[test]
    fn a_header_with_id_0_is_a_free_block() {
        let mut table = LookupTable::boot(&[Zeros, header(0, 0)]);
        assert_eq!((table.objects(), table.allocate(8, 0)), (vec![], Some(1)));
    }

    #[test]
    fn the_lowest_rival_is_played_and_the_highest_index_gives_the_size() {
        let table = LookupTable::boot(&[header(7, 3), header(7, 1), header(7, 0), header(7, 1)]);
        assert_eq!(table.objects(), [(7, 2)]);
        assert_eq!((table.block_at(7, 1), table.block_at(7, 2)), (Some(1), None));
        assert_eq!(table.last_block(7), Some(0));
    }
}
