//! The table that firmware builds at boot from each block's header, and every choice that it makes
//! from that table alone: which objects exist, which blocks they have, and the next ID and block.

use std::collections::{BTreeMap, BTreeSet};

use super::ids::id_after;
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
    pub fn decode(block: &[u8], firmware: Version) -> Self {
        match Mark::decode(block).header() {
            Some(header) if header.version.number() <= firmware.number() => {
                Self::Header { id: header.id, index: header.index }
            }
            _ if block.iter().take(HEADER_LEN as usize).all(|&byte| byte == 0) => Self::Zeros,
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
    pub fn boot(entries: &[BootEntry]) -> Self {
        let mut table = Self { objects: BTreeMap::new(), free: BTreeSet::new(), last_id: 0 };
        for entry in entries {
            table.last_id ^= entry.seed();
            if let BootEntry::Header { id, index: 0 } = *entry {
                table.objects.insert(id, BTreeSet::new());
            }
        }
        for (&entry, block) in entries.iter().zip(0..=u16::MAX) {
            match entry {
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

    /// The ID and first block of each object, as firmware lists them: by first block.
    pub fn objects(&self) -> Vec<(u16, u16)> {
        let first = |&id: &u16| Some((id, self.block_at(id, 0)?));
        let mut objects: Vec<(u16, u16)> = self.objects.keys().filter_map(first).collect();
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

    /// Frees an object's blocks, and returns those that firmware erases: only first blocks.
    pub fn delete(&mut self, id: u16) -> Option<Vec<u16>> {
        let mut erased = Vec::new();
        for (index, block) in self.objects.remove(&id)? {
            if index == 0 {
                erased.push(block);
                self.free.insert((FreeKind::ErasedSinceBoot, block));
            } else {
                self.free.insert((FreeKind::Orphan, block));
            }
        }
        Some(erased)
    }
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
        assert_eq!(table.delete(7), Some(vec![4]));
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
    fn the_lowest_rival_is_played_and_the_highest_index_gives_the_size() {
        let table = LookupTable::boot(&[header(7, 3), header(7, 1), header(7, 0), header(7, 1)]);
        assert_eq!(table.objects(), [(7, 2)]);
        assert_eq!((table.block_at(7, 1), table.block_at(7, 2)), (Some(1), None));
        assert_eq!(table.last_block(7), Some(0));
    }
}
