//! The linking rule: how a block ends, and which offset chunk its successor must have.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::candidate::Candidate;
use crate::engine::blocks::chain::{Fault, Link};
use crate::engine::blocks::scan::Tail;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::layout::SECTOR;
use crate::layout::geometry::{Geometry, Shape};
use crate::layout::header::{Header, Version};
use crate::layout::totals::{Digest, Totals};

/// Up to these sizes, walking a whole object costs little more than looking at its tails.
const SMALL_BLOCK: u32 = 256 << 10;
const FEW_BLOCKS: usize = 256;

/// How a block ends, with the totals that a successor's offset chunk must show.
#[derive(Clone, Copy)]
pub enum Exit {
    Closed,
    /// In erased space. The object ends here unless a block fits exactly.
    Erased(Digest),
    /// The writer went on to another block.
    Left(Digest),
    /// The same, but the totals are the successor's own word: only a walk would prove them.
    Trusted(Digest),
    Lost,
}

impl Exit {
    pub fn totals(self) -> Option<Digest> {
        match self {
            Self::Erased(after) | Self::Left(after) | Self::Trusted(after) => Some(after),
            Self::Closed | Self::Lost => None,
        }
    }
}

/// Looks at the blocks under one ID, and keeps what it finds wrong with them.
pub struct Examiner<'a> {
    window: &'a mut Window,
    geometry: &'a Geometry,
    header: Header,
    candidates: &'a [Candidate],
    depth: Depth,
    has_skipped_a_walk: bool,
    is_ambiguous: bool,
    faults: HashMap<u16, Vec<Fault>>,
    /// Blocks that lack their footer and end as if power had failed.
    footerless: HashSet<u16>,
    latest: Option<(u16, Survey)>,
}

impl<'a> Examiner<'a> {
    pub fn new(
        window: &'a mut Window,
        geometry: &'a Geometry,
        header: Header,
        candidates: &'a [Candidate],
        depth: Depth,
    ) -> Self {
        Self {
            window,
            geometry,
            header,
            candidates,
            depth,
            has_skipped_a_walk: false,
            is_ambiguous: false,
            faults: HashMap::new(),
            footerless: HashSet::new(),
            latest: None,
        }
    }

    pub fn geometry(&self) -> &'a Geometry {
        self.geometry
    }

    pub fn shape(&self) -> Shape {
        self.geometry.shape(self.header.version)
    }

    pub fn depth(&self) -> Depth {
        self.depth
    }

    pub fn candidates(&self) -> &'a [Candidate] {
        self.candidates
    }

    pub fn onward_from(&self, index: u32) -> &'a [Candidate] {
        &self.candidates[self.candidates.partition_point(|it| u32::from(it.index) < index)..]
    }

    pub fn at_index(&self, index: u32) -> &'a [Candidate] {
        let onward = self.onward_from(index);
        &onward[..onward.partition_point(|it| u32::from(it.index) == index)]
    }

    pub fn link(&self, candidate: &Candidate, before: Arc<Totals>) -> Link {
        let header = Header { index: candidate.index, ..self.header };
        Link { block: candidate.block, header, before }
    }

    /// Whether nothing is left for a reader to prove later.
    pub fn is_thorough(&self) -> bool {
        let is_small =
            self.geometry.block_size <= SMALL_BLOCK && self.candidates.len() <= FEW_BLOCKS;
        is_small || self.depth == Depth::Exact
    }

    pub fn has_walked_all(&self) -> bool {
        // A quick survey of a version 2 block leaps by its seek chunks.
        let has_leapt = self.header.version == Version::Two && self.depth != Depth::Exact;
        !self.has_skipped_a_walk && !has_leapt
    }

    /// Walks the block.
    pub fn exit(&mut self, link: &Link) -> Exit {
        let survey = self.survey(link);
        let after = link.before.digest() + survey.here.digest();
        let in_erased_space =
            survey.footer.is_none() && (survey.stop == Stop::Erased || survey.torn > 0);
        match survey.stop {
            Stop::End | Stop::Cut => Exit::Closed,
            _ if survey.broken && survey.footer.is_none() => Exit::Lost,
            _ if in_erased_space && !self.reaches_the_tail(&survey) => {
                if self.header.version == Version::Two {
                    self.footerless.insert(link.block);
                }
                Exit::Erased(after)
            }
            _ => Exit::Left(after),
        }
    }

    /// Spares the walk where the block has no rival, only one block could follow it, and its tail
    /// shows that the writer went on.
    pub fn exit_of_first_sector(&mut self, link: &Link) -> Option<Exit> {
        if self.is_thorough() {
            return None;
        }
        let index = u32::from(link.header.index);
        let [own] = self.at_index(index) else { return None };
        if own.block != link.block {
            return None;
        }
        let [next] = self.at_index(index + 1) else { return None };
        let after = next.before.as_ref().filter(|after| self.could_fill(&link.before, after, 1))?;
        let after = after.digest();
        let mut tail = own.tail;
        if tail == Tail::Unknown {
            tail = Tail::read(self.window.disk(), self.geometry, link.block, self.header.version);
        }
        let exit = match tail {
            Tail::Holds(here) if link.before.digest() + here == after => Exit::Left(after),
            Tail::Full => Exit::Trusted(after),
            _ => return None,
        };
        self.has_skipped_a_walk = true;
        Some(exit)
    }

    /// Whether `blocks` full blocks could lead from one set of totals to the other.
    pub fn could_fill(&self, before: &Totals, after: &Totals, blocks: u16) -> bool {
        // Chunks of one byte fill a block with a fifth of its size.
        let most = u64::from(blocks) * u64::from(self.geometry.block_size);
        after.follows(before) && (most / 8..=most).contains(&(after.sum() - before.sum()))
    }

    /// Whether the erased bytes that stopped the walk are a gap in a block that is otherwise full.
    pub fn reaches_the_tail(&self, survey: &Survey) -> bool {
        survey.stray_end.is_some_and(|end| end + SECTOR as u32 > self.shape().limit)
    }

    /// Walks a block, and notes its flaws.
    pub fn survey(&mut self, link: &Link) -> Survey {
        if let Some((block, survey)) = &self.latest
            && *block == link.block
        {
            return survey.clone();
        }
        let survey = Survey::of(self.window, self.geometry, link, self.depth);
        let mut faults: Vec<Fault> = survey.flaws.iter().copied().map(Fault::Flaw).collect();
        if survey.stop == Stop::Cut {
            faults.push(Fault::Cut);
        }
        if !faults.is_empty() {
            let known = self.faults.entry(link.block).or_default();
            known.retain(|fault| matches!(fault, Fault::Offset | Fault::Header));
            known.extend(faults);
        }
        self.latest = Some((link.block, survey.clone()));
        survey
    }

    /// Walks a block on a guess at its offset chunk, and so notes nothing.
    pub fn try_out(&mut self, link: &Link) -> Survey {
        Survey::of(self.window, self.geometry, link, Depth::Exact)
    }

    pub fn note_fault(&mut self, block: u16, fault: Fault) {
        self.faults.entry(block).or_default().push(fault);
    }

    pub fn note_ambiguity(&mut self) {
        self.is_ambiguous = true;
    }

    /// Whether the blocks themselves allow another reading than `links`.
    pub fn doubts(&self, links: &[Link]) -> bool {
        let mut passed = links.iter().rev().skip(1);
        self.is_ambiguous || passed.any(|link| self.footerless.contains(&link.block))
    }

    pub fn take_faults(&mut self, links: &[Link]) -> Vec<(u16, Fault)> {
        let mut faults = Vec::new();
        for link in links {
            let own = self.faults.remove(&link.block).unwrap_or_default();
            faults.extend(own.into_iter().map(|fault| (link.block, fault)));
        }
        faults
    }
}
