//! Finds the blocks that may be part of a take, and that no header or catalog entry accounts for.
//!
//! A recorder erases a block whole before it uses it, and when it deletes it. afsctl marks what it
//! frees. So chunks behind anything else are a take's, over whose start something was written.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::contents::{first_content, holds_chunks};
use super::mislabelled::{self, is_a_loose_end};
use crate::engine::blocks::chain::Link;
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::scan::Slot;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::table::{Unexplained, Use};
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::engine::detect::probe::{self, footer_before};
use crate::engine::volume::state::VolumeState;
use crate::layout::header::{Header, MAGIC_LEN, Mark, Version};
use crate::layout::label::Label;
use crate::layout::signature::{self, SPAN, Signature};

/// A recorder takes the lowest free block. So this many blank blocks are looked into after each
/// block that shows use, which allows for a few deleted takes in between.
const BLANKS_AFTER_USE: usize = 8;
/// A card that had another use has thousands of blocks of foreign data. The search ends after this
/// many, nearest to the used blocks first, which costs 4 MiB of reads.
const MOST_FOREIGN: usize = 32;
/// Bytes that are searched in each. They hold a run of chunks of up to 14 KiB.
const SHORT_SEARCH: u64 = 128 << 10;
/// For larger chunks, the first few are searched this far, which covers a block of the usual size.
const LONG_SEARCH: u64 = 4 << 20;
const MOST_LONG_SEARCHES: usize = 3;

/// Notes them in the table. `foreign` has the other file systems and partition tables on the medium.
pub fn note_all(disk: &Arc<Disk>, state: &mut VolumeState, foreign: &[Signature], has_label: bool) {
    // Another file system explains every block, unless a take shows that a recorder came after it.
    let has_a_file_system = foreign.iter().any(|it| !it.is_partition_table);
    if has_a_file_system && state.table.first_blocks().next().is_none() {
        return;
    }
    let mut search =
        UnexplainedSearch { disk, state, found: BTreeMap::new(), foreign_blocks: Vec::new() };
    search.nearly_headers();
    search.found.extend(mislabelled::find(disk, state));
    if foreign.iter().any(|it| it.is_partition_table) {
        search.under_the_table();
    }
    search.without_headers(has_label);
    for (block, unexplained) in search.found {
        state.table.note_unexplained(block, unexplained);
    }
}

struct UnexplainedSearch<'a> {
    disk: &'a Arc<Disk>,
    state: &'a VolumeState,
    found: BTreeMap<u16, Unexplained>,
    /// The blocks that hold data and no chunks.
    foreign_blocks: Vec<u16>,
}

impl UnexplainedSearch<'_> {
    /// The slot of a block that is free, and that nothing has accounted for yet.
    fn open_slot(&self, block: u16) -> Option<&Slot> {
        let slot = self.state.table.slot(block)?;
        let is_open = matches!(slot.mark, Mark::Blank | Mark::Unrecognised)
            && self.state.table.use_of(block) == Use::Empty
            && !self.state.catalog_claims(block)
            && !self.found.contains_key(&block);
        is_open.then_some(slot)
    }

    /// Blocks whose magic is one byte off.
    fn nearly_headers(&mut self) {
        let geometry = self.state.geometry;
        for block in self.state.table.blocks() {
            if !self.open_slot(block).is_some_and(|slot| slot.nearly_a_header) {
                continue;
            }
            let range = geometry.range_of(block);
            let Some(mut sector) = probe::sector(self.disk, range.start) else { continue };
            let is_two = sector[3] == b'2' || footer_before(self.disk, range.end).is_some();
            let version = if is_two { Version::Two } else { Version::One };
            let magic = Header { version, id: 0, index: 0 }.encode();
            sector[..MAGIC_LEN].copy_from_slice(&magic[..MAGIC_LEN]);
            if let Some(header) = Mark::decode(&sector).header() {
                self.found.insert(block, Unexplained::WrongHeader(block, header));
            }
        }
    }

    /// A table can leave the header standing, since its own bytes start at 440.
    fn under_the_table(&mut self) {
        let VolumeState { table, geometry, .. } = self.state;
        let table_end = signature::end_of_tables(&probe::read_leniently(self.disk, 0, SPAN));
        for block in table.blocks().take_while(|&block| geometry.start_of(block) < table_end) {
            let is_a_take = table.use_of(block) == Use::Live && !self.state.catalog_claims(block);
            if !is_a_take && self.open_slot(block).is_none() {
                continue;
            }
            let covered = table_end - geometry.start_of(block);
            // The take may have been deleted before the table came, but nothing shows it.
            let is_lacked = !is_a_take && self.precedes_a_second_block(block);
            if is_lacked || holds_chunks(self.disk, geometry, block, covered, LONG_SEARCH) {
                self.found.insert(block, Unexplained::UnderATable(covered as u32));
            }
        }
    }

    fn without_headers(&mut self, has_label: bool) {
        // Earlier releases freed a block by zeroing just its header. Damage does not do so twice.
        let slots = self.state.table.blocks().filter_map(|block| self.open_slot(block));
        let are_zeros_ours = has_label || slots.filter(|it| it.has_zeroed_header).count() > 1;
        let is_in_question = |search: &Self, block: u16| {
            search.open_slot(block).is_some_and(|it| !(are_zeros_ours && it.has_zeroed_header))
        };
        let mut queue = self.nearest_to_use(|block| is_in_question(self, block));
        while self.foreign_blocks.len() < MOST_FOREIGN
            && let Some(block) = queue.pop_front()
        {
            let is_new = is_in_question(self, block) && !self.foreign_blocks.contains(&block);
            if is_new && self.look_into(block) {
                self.found.insert(block, Unexplained::Overwritten);
                queue.push_front(block + 1);
            }
        }
        // A block of a few large chunks passes for foreign data. It is a take's after all if a take
        // lacks a block just there.
        for &block in &self.foreign_blocks {
            let is_blank = self.state.table.slot(block).is_some_and(Slot::is_erased);
            let is_unexpected = is_blank || self.foreign_blocks.len() == 1;
            if is_unexpected
                && (self.precedes_a_second_block(block) || self.follows_an_open_end(block))
            {
                self.found.insert(block, Unexplained::Overwritten);
            }
        }
    }

    /// The blocks that are worth a look, by how many of their kind lie between them and the last
    /// block that shows use. Firmware takes blank and unrecognised blocks in separate turns.
    fn nearest_to_use(&self, is_in_question: impl Fn(u16) -> bool) -> VecDeque<u16> {
        let table = &self.state.table;
        let mut ranked = Vec::new();
        let mut blanks = 0;
        let mut others = 0;
        for block in table.blocks() {
            if !is_in_question(block) {
                blanks = 0;
                others = 0;
                continue;
            }
            let is_blank = table.slot(block).is_some_and(Slot::is_erased);
            let count = if is_blank { &mut blanks } else { &mut others };
            let distance = if self.precedes_a_second_block(block) { 0 } else { *count };
            *count += 1;
            if !is_blank || distance < BLANKS_AFTER_USE {
                ranked.push((distance, block));
            }
        }
        ranked.sort_unstable();
        ranked.into_iter().map(|(_, block)| block).collect()
    }

    /// Whether the block holds a take's chunks. Notes it if it holds other data.
    fn look_into(&mut self, block: u16) -> bool {
        let VolumeState { table, geometry, .. } = self.state;
        let Some(slot) = table.slot(block) else { return false };
        let from = if slot.is_erased() {
            first_content(self.disk, geometry, block)
        } else {
            // A label's copy is written over whatever its block held.
            let sector = probe::sector(self.disk, geometry.start_of(block));
            sector.filter(|sector| !Label::has_magic(sector)).map(|_| 0)
        };
        let Some(from) = from else { return false };
        let search = |len: u64| holds_chunks(self.disk, geometry, block, from, len);
        let has_chunks = search(SHORT_SEARCH)
            || (self.foreign_blocks.len() < MOST_LONG_SEARCHES && search(LONG_SEARCH));
        // Another process may have begun to write it since the scan.
        let now = Slot::read(self.disk, geometry, block);
        if (now.mark, now.head) != (slot.mark, slot.head) {
            return false;
        }
        if !has_chunks {
            self.foreign_blocks.push(block);
        }
        has_chunks
    }

    /// Whether the next block is the second of a take that has no first.
    fn precedes_a_second_block(&self, block: u16) -> bool {
        let table = &self.state.table;
        table.header(block + 1).is_some_and(|it| it.index == 1 && !table.has(it.id, 0))
    }

    /// Whether the block before is full, and its take has no next one.
    fn follows_an_open_end(&self, block: u16) -> bool {
        let VolumeState { table, geometry, .. } = self.state;
        let Some(block) = block.checked_sub(1) else { return false };
        let (Some(header), Some(before)) = (table.header(block), table.before(block)) else {
            return false;
        };
        if !is_a_loose_end(table, block) || self.state.catalog_claims(block) {
            return false;
        }
        let link = Link { block, header, before: before.clone() };
        let mut window = Window::new(self.disk.clone());
        Survey::of(&mut window, geometry, &link, Depth::Quick).stop == Stop::Full
    }
}
