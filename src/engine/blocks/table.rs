//! The lookup table: whose each block is, and which blocks and IDs are free. No I/O.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use super::scan::Slot;
use crate::layout::header::{Header, Mark};
use crate::layout::totals::Totals;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// It carries the ID of an object that exists.
    Live,
    /// Free, and it holds nothing worth keeping.
    Empty,
    /// Free, but salvage could still use it, so it is taken last.
    Orphan,
    /// The label, a block being written or held open, or one that the medium lacks.
    Withheld,
}

/// Why a block may be part of a take that its header does not name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unexplained {
    /// Something lies over its start.
    Overwritten,
    /// A partition table lies over this many bytes at its start.
    UnderATable(u32),
    /// It would be explained if this block had this header.
    WrongHeader(u16, Header),
}

pub struct Table {
    slots: Vec<Slot>,
    /// Counts the changes to each slot, so that a reader can tell its object from a successor.
    epochs: Vec<u32>,
    pins: Vec<u32>,
    /// ID, index and block of every header.
    headers: BTreeSet<(u16, u16, u16)>,
    empty: BTreeSet<u16>,
    orphans: BTreeSet<u16>,
    unexplained: BTreeMap<u16, Unexplained>,
    /// IDs that were unused when this was filled. Each is checked again when it is drawn.
    id_pool: Vec<u16>,
    ids_in_flight: HashSet<u16>,
    /// Where the search for a free block starts.
    pub cursor: u16,
}

impl Table {
    /// Only the first `whole_blocks` can be allocated.
    pub fn new(slots: Vec<Slot>, whole_blocks: usize) -> Self {
        let key =
            |(slot, block): (&Slot, u16)| slot.mark.header().map(|it| (it.id, it.index, block));
        let mut table = Self {
            epochs: vec![0; slots.len()],
            pins: (0..slots.len()).map(|block| u32::from(block >= whole_blocks)).collect(),
            headers: slots.iter().zip(0..).filter_map(key).collect(),
            slots,
            empty: BTreeSet::new(),
            orphans: BTreeSet::new(),
            unexplained: BTreeMap::new(),
            id_pool: Vec::new(),
            ids_in_flight: HashSet::new(),
            cursor: 0,
        };
        table.empty = table.blocks().filter(|&it| table.use_of(it) == Use::Empty).collect();
        table.orphans = table.blocks().filter(|&it| table.use_of(it) == Use::Orphan).collect();
        table
    }

    pub fn blocks(&self) -> std::ops::Range<u16> {
        0..self.slots.len() as u16
    }

    pub fn slot(&self, block: u16) -> Option<&Slot> {
        self.slots.get(usize::from(block))
    }

    pub fn header(&self, block: u16) -> Option<Header> {
        self.slot(block)?.mark.header()
    }

    pub fn epoch(&self, block: u16) -> u32 {
        self.epochs.get(usize::from(block)).copied().unwrap_or_default()
    }

    /// Index and block of each header under `id`, from index `from` on, in order.
    pub fn under(&self, id: u16, from: u16) -> impl Iterator<Item = (u16, u16)> + '_ {
        let headers = self.headers.range((id, from, 0)..=(id, u16::MAX, u16::MAX));
        headers.map(|&(_, index, block)| (index, block))
    }

    pub fn at_index(&self, id: u16, index: u16) -> impl Iterator<Item = u16> + '_ {
        self.under(id, index).take_while(move |it| it.0 == index).map(|(_, block)| block)
    }

    /// Changes with the place or the first sector of any block under the ID.
    pub fn fingerprint(&self, id: u16) -> u64 {
        let mut hasher = DefaultHasher::new();
        for (index, block) in self.under(id, 0) {
            (id, index, block, self.slots[usize::from(block)].head).hash(&mut hasher);
        }
        hasher.finish()
    }

    /// What a block's offset chunk says came before it.
    pub fn before(&self, block: u16) -> Option<&Arc<Totals>> {
        self.slot(block)?.before.as_ref()
    }

    /// Whether two blocks under the ID have one index.
    pub fn has_rivals_under(&self, id: u16) -> bool {
        let indexes = || self.under(id, 0).map(|(index, _)| index);
        indexes().zip(indexes().skip(1)).any(|(index, next)| index == next)
    }

    pub fn first_blocks(&self) -> impl Iterator<Item = u16> + '_ {
        self.blocks().filter(|&block| self.header(block).is_some_and(|header| header.index == 0))
    }

    pub fn has(&self, id: u16, index: u16) -> bool {
        self.at_index(id, index).next().is_some()
    }

    fn is_live(&self, id: u16) -> bool {
        self.has(id, 0)
    }

    pub fn use_of(&self, block: u16) -> Use {
        let slot = &self.slots[usize::from(block)];
        match slot.mark {
            Mark::Header(header) if header.index == 0 || self.is_live(header.id) => Use::Live,
            _ if self.pins[usize::from(block)] > 0 => Use::Withheld,
            Mark::Unreadable => Use::Withheld,
            Mark::Header(_) | Mark::Retired(_) => Use::Orphan,
            _ if self.is_unexplained(block) => Use::Orphan,
            Mark::Blank | Mark::Cleared | Mark::Freed(_) | Mark::Unrecognised => Use::Empty,
        }
    }

    pub fn is_unexplained(&self, block: u16) -> bool {
        self.unexplained.contains_key(&block)
    }

    pub fn unexplained(&self) -> impl Iterator<Item = (u16, Unexplained)> + '_ {
        self.unexplained.iter().map(|(&block, &why)| (block, why))
    }

    /// It stays so until the block is `set`.
    pub fn note_unexplained(&mut self, block: u16, why: Unexplained) {
        self.unexplained.insert(block, why);
        self.sort(block);
    }

    /// Notes that a block's header was overwritten.
    pub fn mark(&mut self, block: u16, mark: Mark) {
        self.set(block, self.slots[usize::from(block)].marked(mark));
    }

    pub fn free(&self) -> u32 {
        (self.empty.len() + self.orphans.len()) as u32
    }

    pub fn orphans(&self) -> impl Iterator<Item = u16> + '_ {
        self.orphans.iter().copied()
    }

    pub fn set(&mut self, block: u16, slot: Slot) {
        let old = self.header(block);
        let new = slot.mark.header();
        let firsts = [old, new].into_iter().flatten().filter(|header| header.index == 0);
        let were_live: Vec<(u16, bool)> = firsts.map(|it| (it.id, self.is_live(it.id))).collect();
        if let Some(Header { id, index, .. }) = old {
            self.headers.remove(&(id, index, block));
        }
        if let Some(Header { id, index, .. }) = new {
            self.headers.insert((id, index, block));
        }
        self.slots[usize::from(block)] = slot;
        self.unexplained.remove(&block);
        self.epochs[usize::from(block)] = self.epoch(block).wrapping_add(1);
        self.sort(block);
        // A first block makes the others under its ID live, or leaves them orphans.
        for (id, was_live) in were_live {
            if was_live != self.is_live(id) {
                let others: Vec<u16> = self.under(id, 1).map(|(_, block)| block).collect();
                others.into_iter().for_each(|block| self.sort(block));
            }
        }
    }

    /// Notes that a block's first sector has grown, while the block stays its object's.
    pub fn set_head(&mut self, block: u16, head: u32) {
        self.slots[usize::from(block)].head = head;
    }

    /// Keeps a block from being allocated, until as many calls of `unpin`.
    pub fn pin(&mut self, block: u16) {
        if let Some(pins) = self.pins.get_mut(usize::from(block)) {
            *pins += 1;
            self.sort(block);
        }
    }

    pub fn unpin(&mut self, block: u16) {
        if let Some(pins) = self.pins.get_mut(usize::from(block)) {
            *pins = pins.saturating_sub(1);
            self.sort(block);
        }
    }

    fn sort(&mut self, block: u16) {
        self.empty.remove(&block);
        self.orphans.remove(&block);
        match self.use_of(block) {
            Use::Empty => _ = self.empty.insert(block),
            Use::Orphan => _ = self.orphans.insert(block),
            Use::Live | Use::Withheld => {}
        }
    }

    /// Pins the next free block, passing over those to `avoid` if it can.
    ///
    /// Version 2 firmware can misread an object past the first eighth of a card. So the cursor goes
    /// round that eighth, and beyond it the lowest block is taken.
    pub fn allocate(&mut self, avoid: impl Fn(u16) -> bool) -> Option<u16> {
        let set = if self.empty.is_empty() { &self.orphans } else { &self.empty };
        let eighth = self.blocks().end / 8;
        let cursor = self.cursor.min(eighth);
        let in_the_eighth = set.range(cursor..eighth).chain(set.range(..cursor));
        let onward = in_the_eighth.chain(set.range(eighth..)).copied();
        let block = onward.clone().find(|&block| !avoid(block)).or(onward.clone().next())?;
        self.cursor = block + 1;
        self.pin(block);
        Some(block)
    }

    /// Whether any header carries the ID, an orphan's too, or an object being written has it.
    pub fn is_id_taken(&self, id: u16) -> bool {
        self.under(id, 0).next().is_some() || self.ids_in_flight.contains(&id)
    }

    pub fn reserve_id(&mut self, id: u16) {
        self.ids_in_flight.insert(id);
    }

    pub fn release_id(&mut self, id: u16) {
        self.ids_in_flight.remove(&id);
    }

    pub fn draw_id(&mut self, dice: &mut fastrand::Rng) -> Option<u16> {
        // Guessing is cheap while most IDs are free. The pool keeps a crowded card linear.
        let guesses = if self.id_pool.is_empty() { 8 } else { 0 };
        if let Some(id) = (0..guesses).map(|_| dice.u16(1..)).find(|&id| !self.is_id_taken(id)) {
            return Some(id);
        }
        loop {
            if self.id_pool.is_empty() {
                self.id_pool = (1..=u16::MAX).filter(|&id| !self.is_id_taken(id)).collect();
            }
            if self.id_pool.is_empty() {
                return None;
            }
            let id = self.id_pool.swap_remove(dice.usize(..self.id_pool.len()));
            if !self.is_id_taken(id) {
                return Some(id);
            }
        }
    }
}
