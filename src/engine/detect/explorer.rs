//! Measures the blocks at the places that it is given and near them, until one proves the size.

use std::collections::HashSet;
use std::sync::Arc;

use super::findings::Findings;
use super::infer::{self, Certainty};
use super::measure::Measured;
use super::probe::{self, SECTOR_LEN, Start};
use crate::engine::blocks::disk::Disk;
use crate::layout::geometry::{USUAL_BLOCK_SIZE, covering_block_size};
use crate::layout::header::{Header, Mark, Version};
use crate::layout::is_erased;

/// Exploring ends after this many walks, or once they have covered this many bytes.
const MAX_WALKS: usize = 64;
const MAX_WALKED: u64 = 256 << 20;
/// Blocks without a header have a smaller share, so that they cannot crowd out the others.
const MAX_BLANKED_WALKS: usize = 8;
/// A version 1 take that fills no block proves no size. After this many such takes on the usual grid,
/// the others there are only counted: walking them would cost as much as copying them.
const MAX_SHORT_WALKS: usize = 3;
/// How many blocks on either side are tried for the successor of a full block.
const SUCCESSOR_PROBES: u64 = 64;
/// How many bytes of erased space are followed in search of the next block.
const NEIGHBOUR_SEARCH: u64 = 1 << 20;

pub struct Explorer {
    pub found: Findings,
    /// Where to look next, because of what was found. The last comes first.
    leads: Vec<u64>,
    visited: HashSet<u64>,
    walked: u64,
    /// The short takes that were not walked.
    passed_over: HashSet<u64>,
    is_done: bool,
}

impl Explorer {
    pub fn new(disk: &Arc<Disk>) -> Self {
        Self {
            found: Findings::new(disk),
            leads: Vec::new(),
            visited: HashSet::new(),
            walked: 0,
            passed_over: HashSet::new(),
            is_done: false,
        }
    }

    /// Whether the size is proved, or enough was walked.
    pub fn is_done(&self) -> bool {
        self.is_done
    }

    /// Whether the usual grid has take after take that proves nothing.
    pub fn has_many_short_takes(&self) -> bool {
        !self.passed_over.is_empty()
    }

    pub fn explore_all(&mut self, mut places: impl Iterator<Item = u64>) {
        while !self.is_done
            && let Some(at) = places.next()
        {
            self.explore(at);
        }
    }

    /// Looks at one place, and follows where that leads.
    pub fn explore(&mut self, at: u64) {
        self.leads.push(at);
        while !self.is_done
            && let Some(at) = self.leads.pop()
        {
            let known = self.found.blocks.len();
            self.visit(at);
            if self.found.blocks.len() > known {
                self.is_done =
                    infer::proof(&self.found, Certainty::Sure).is_some() || self.is_spent();
            }
            self.is_done |= self.passed_over.len() >= MAX_WALKS;
        }
    }

    pub fn visit(&mut self, at: u64) {
        if at >= self.found.disk.size() || self.found.is_enclosed(at) || !self.visited.insert(at) {
            return;
        }
        let Some(sector) = probe::sector(&self.found.disk, at) else { return };
        self.found.saw_content |= !is_erased(&sector);
        let Some(start) = Start::decode(at, &sector) else {
            let is_on_grid = at.is_multiple_of(covering_block_size(self.found.disk.size()).into());
            self.found.saw_spoiled_header |= is_on_grid && Mark::decode(&sector).header().is_some();
            return;
        };
        let is_blanked = start.header.is_none();
        let blanked =
            self.found.blocks.values().filter(|block| block.start.header.is_none()).count();
        if self.is_spent()
            || (is_blanked && blanked >= MAX_BLANKED_WALKS)
            || self.passes_over(&start)
        {
            // It is looked at again if it may enclose a header.
            self.visited.remove(&at);
            return;
        }
        self.admit(start);
    }

    fn passes_over(&mut self, start: &Start) -> bool {
        let disk = &self.found.disk;
        let usual = u64::from(covering_block_size(disk.size()));
        let may_be_short = |start: &Start| {
            let is_first = |it: Header| it.version == Version::One && it.index == 0;
            start.at.is_multiple_of(usual) && start.header.is_some_and(is_first)
        };
        let short = self.found.blocks.values().filter(|it| may_be_short(&it.start));
        let is_one_more = may_be_short(start)
            && start.label_copy.is_none()
            && short.filter(|it| it.reach < usual).count() >= MAX_SHORT_WALKS
            && probe::sector(disk, start.at + usual - SECTOR_LEN).is_some_and(|it| is_erased(&it));
        if is_one_more {
            self.passed_over.insert(start.at);
        }
        is_one_more
    }

    /// Measures a start, after every block that could hold it as payload.
    fn admit(&mut self, start: Start) {
        for outer in probe::usual_sizes().rev().map(|size| start.at - start.at % size) {
            if outer < start.at
                && !self.found.is_enclosed(outer)
                && self.visited.insert(outer)
                && let Some(outer) = Start::read(&self.found.disk, outer)
            {
                self.measure(outer);
            }
        }
        if !self.found.is_enclosed(start.at) {
            self.measure(start);
        }
    }

    fn measure(&mut self, start: Start) {
        let block = Measured::whole(&self.found.disk, start);
        let at = block.start.at;
        self.walked += block.reach;
        if let Some(size) = block.size {
            self.leads.push(at + size);
        } else if block.start.header.is_some() {
            let near = probe::usual_sizes().filter(|&size| size <= USUAL_BLOCK_SIZE.into());
            self.leads.extend(near.rev().map(|size| at + size));
            let end = block.end_of_sectors();
            self.leads.extend(probe::next_content(&self.found.disk, end..end + NEIGHBOUR_SEARCH));
            let edges = if block.start.label_copy.is_none() { &block.edges[..] } else { &[] };
            for &(size, _) in edges.iter().filter(|(size, _)| at.is_multiple_of(*size)) {
                let first = (at / size).saturating_sub(SUCCESSOR_PROBES);
                let numbers = first..=at / size + SUCCESSOR_PROBES;
                self.leads.extend(numbers.rev().map(|number| number * size));
            }
        }
        self.found.blocks.insert(at, block);
    }

    fn is_spent(&self) -> bool {
        self.found.blocks.len() >= MAX_WALKS || self.walked >= MAX_WALKED
    }
}
