//! Measures the blocks that the probes find, until one proves the block size.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::measure::Measured;
use super::probe::{self, Start};
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::walker::Stop;
use crate::layout::geometry::{USUAL_BLOCK_SIZE, covering_block_size};
use crate::layout::header::Mark;
use crate::layout::is_erased;

/// The survey ends after this many walks, or once they have covered this many bytes.
const MAX_WALKS: usize = 64;
const MAX_WALKED: u64 = 256 << 20;
/// Blocks without a header have a smaller share, so that they cannot crowd out the others.
const MAX_BLANKED_WALKS: usize = 8;
/// How many blocks on either side are tried for the successor of a full block.
const SUCCESSOR_PROBES: u64 = 64;
/// How far erased space is followed to the next block.
const NEIGHBOUR_SEARCH: u64 = 1 << 20;

pub struct Findings {
    pub(super) disk: Arc<Disk>,
    pub(super) blocks: BTreeMap<u64, Measured>,
    /// Where to look next, because of what was found. The last comes first.
    leads: Vec<u64>,
    visited: HashSet<u64>,
    walked: u64,
    /// Whether any probe met bytes that are not erased.
    pub(super) saw_content: bool,
    /// Whether a header on the usual grid had no sound chunk behind it.
    pub(super) saw_spoiled_header: bool,
    pub(super) is_done: bool,
}

impl Findings {
    pub fn new(disk: &Arc<Disk>) -> Self {
        Self {
            disk: disk.clone(),
            blocks: BTreeMap::new(),
            leads: Vec::new(),
            visited: HashSet::new(),
            walked: 0,
            saw_content: false,
            saw_spoiled_header: false,
            is_done: false,
        }
    }

    /// Looks at one place, and follows where that leads.
    pub(super) fn explore(&mut self, at: u64) {
        self.leads.push(at);
        while let Some(at) = self.leads.pop().filter(|_| !self.is_done) {
            let known = self.blocks.len();
            self.visit(at);
            if self.blocks.len() > known {
                self.is_done = self.proof(false).is_some() || self.is_spent();
            }
        }
    }

    pub(super) fn visit(&mut self, at: u64) {
        if at >= self.disk.size() || self.is_enclosed(at) || !self.visited.insert(at) {
            return;
        }
        let Some(sector) = probe::sector(&self.disk, at) else { return };
        self.saw_content |= !is_erased(&sector);
        let Some(start) = Start::decode(at, &sector) else {
            let is_on_grid = at.is_multiple_of(covering_block_size(self.disk.size()).into());
            self.saw_spoiled_header |= is_on_grid && Mark::decode(&sector).header().is_some();
            return;
        };
        let is_blanked = start.header.is_none();
        let blanked = self.blocks.values().filter(|block| block.start.header.is_none()).count();
        if self.is_spent() || (is_blanked && blanked >= MAX_BLANKED_WALKS) {
            // It is looked at again if it may enclose a header.
            self.visited.remove(&at);
            return;
        }
        self.admit(start);
    }

    /// Measures a start, after every block that could hold it as payload.
    fn admit(&mut self, start: Start) {
        for outer in probe::usual_sizes().rev().map(|size| start.at - start.at % size) {
            if outer < start.at
                && !self.is_enclosed(outer)
                && self.visited.insert(outer)
                && let Some(outer) = Start::read(&self.disk, outer)
            {
                self.measure(outer);
            }
        }
        if !self.is_enclosed(start.at) {
            self.measure(start);
        }
    }

    fn measure(&mut self, start: Start) {
        let block = Measured::whole(&self.disk, start);
        let at = block.start.at;
        self.walked += block.reach;
        if let Some(size) = block.size {
            self.leads.push(at + size);
        } else if block.start.header.is_some() {
            let near = probe::usual_sizes().filter(|&size| size <= USUAL_BLOCK_SIZE.into());
            self.leads.extend(near.rev().map(|size| at + size));
            let end = block.end_of_sectors();
            self.leads.extend(probe::next_content(&self.disk, end..end + NEIGHBOUR_SEARCH));
            let edges = block.edges.iter().filter(|_| block.start.label_copy.is_none());
            for &(size, _) in edges.filter(|(size, _)| at.is_multiple_of(*size)) {
                let first = (at / size).saturating_sub(SUCCESSOR_PROBES);
                let numbers = first..=at / size + SUCCESSOR_PROBES;
                self.leads.extend(numbers.rev().map(|number| number * size));
            }
        }
        self.blocks.insert(at, block);
    }

    fn is_spent(&self) -> bool {
        self.blocks.len() >= MAX_WALKS || self.walked >= MAX_WALKED
    }

    pub(super) fn is_enclosed(&self, at: u64) -> bool {
        self.blocks.range(..at).any(|(_, block)| block.encloses(at))
    }

    pub(super) fn may_be_enclosed(&self, at: u64) -> bool {
        self.blocks.range(..at).any(|(_, block)| block.may_enclose(at))
    }

    /// Whether anything was found that only an AFS writer leaves.
    pub(super) fn saw_blocks(&self) -> bool {
        let is_block = |block: &Measured| {
            let is_aligned = probe::usual_sizes().any(|size| block.start.at.is_multiple_of(size));
            // A `put` that was cut short leaves chunks without a header, then erased space.
            let is_cut_short = || {
                let behind = probe::sector(&self.disk, block.end_of_sectors());
                block.stop == Stop::Erased && behind.is_some_and(|sector| is_erased(&sector))
            };
            block.size.is_some() || (is_aligned && (block.is_certain() || is_cut_short()))
        };
        self.blocks.values().any(|block| !block.is_stray() && is_block(block))
    }
}
