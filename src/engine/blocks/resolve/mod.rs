//! The one chain resolver: which of the blocks under an ID are the object, and which are stale.

mod bridge;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::chain::{Chain, Fault, Link};
use super::scan::{NOTHING, Tail};
use super::survey::{Depth, Survey};
use super::table::Table;
use super::walker::Stop;
use super::window::Window;
use crate::layout::SECTOR;
use crate::layout::geometry::Geometry;
use crate::layout::header::{Header, Version};
use crate::layout::totals::{Digest, Totals};

/// Up to these sizes, walking a whole object costs little more than looking at its tails.
const SMALL_BLOCK: u32 = 256 << 10;
const FEW_BLOCKS: usize = 256;
/// Beyond this many first blocks with one ID, the others are read as one block each.
const MAX_TWINS: usize = 8;

/// Picks which of several blocks, in ascending order, follows a link.
pub type Chooser<'a> = &'a mut dyn FnMut(&Link, &[Link]) -> usize;

/// A block that may belong to the chain.
#[derive(Clone)]
pub struct Candidate {
    pub block: u16,
    pub index: u16,
    pub before: Option<Arc<Totals>>,
    pub tail: Tail,
}

impl Candidate {
    /// The first block and every block that could follow it, by index and then by number.
    pub fn gather(table: &Table, first: u16, header: Header) -> Vec<Self> {
        let searched = table.at_index(header.id, 0).take(MAX_TWINS).any(|block| block == first);
        let later = table.under(header.id, 1).take_while(|_| searched).map(|(_, block)| block);
        let same_version =
            |block: &u16| table.header(*block).is_some_and(|it| it.version == header.version);
        [first]
            .into_iter()
            .chain(later.filter(same_version))
            .filter_map(|it| Self::of(table, it))
            .collect()
    }

    pub fn of(table: &Table, block: u16) -> Option<Self> {
        let slot = table.slot(block)?;
        Some(Self {
            block,
            index: slot.mark.origin()?.index,
            before: slot.before.clone(),
            tail: slot.tail,
        })
    }
}

/// How a block ends, with the totals that a successor's offset chunk must show.
#[derive(Clone, Copy)]
enum Exit {
    Closed,
    /// In erased space. The object ends here unless a block fits exactly.
    Erased(Digest),
    Left(Digest),
    Lost,
}

struct Node {
    link: Link,
    exit: Exit,
    /// The chains from here to an end chunk or to erased space.
    endings: u32,
    /// The most blocks in any chain from here, and how many chains are that long.
    longest: (u32, u32),
    successors: Option<usize>,
}

pub struct Resolver<'a> {
    window: &'a mut Window,
    geometry: &'a Geometry,
    header: Header,
    candidates: &'a [Candidate],
    depth: Depth,
    trusting: bool,
    trusted: bool,
    ambiguous: bool,
    faults: HashMap<u16, Vec<Fault>>,
    /// Blocks that lack their footer and end as if power had failed.
    footerless: HashSet<u16>,
    /// The totals where the object goes on, after a gap that is too large to fill.
    beyond_gap: Option<Arc<Totals>>,
    latest: Option<(u16, Survey)>,
}

impl<'a> Resolver<'a> {
    /// The chain starts at the first of `candidates`, which are ordered by index and block.
    pub fn new(
        window: &'a mut Window,
        geometry: &'a Geometry,
        header: Header,
        candidates: &'a [Candidate],
        depth: Depth,
    ) -> Self {
        let is_small = geometry.block_size <= SMALL_BLOCK && candidates.len() <= FEW_BLOCKS;
        Self {
            window,
            geometry,
            header,
            candidates,
            depth,
            trusting: depth != Depth::Exact && !is_small,
            trusted: false,
            ambiguous: false,
            faults: HashMap::new(),
            footerless: HashSet::new(),
            beyond_gap: None,
            latest: None,
        }
    }

    /// Without a chooser, the reading is firmware's own: the lowest-numbered blocks that chain.
    pub fn resolve(mut self, mut chooser: Option<Chooser>) -> Chain {
        let first = &self.candidates[0];
        let mut start = self.link(first, first.before.clone().unwrap_or(NOTHING.clone()));
        let mut links = Vec::new();
        let survey = loop {
            self.follow(start, &mut links, &mut chooser);
            let last = &links[links.len() - 1];
            let survey = self.survey(last);
            match self.bridge(last, &survey) {
                Some(next) => start = next,
                None => break survey,
            }
        };
        let (last, passed) = (&links[links.len() - 1], &links[..links.len() - 1]);
        let doubted = passed.iter().any(|link| self.footerless.contains(&link.block));
        let mut totals = *last.before + survey.kept();
        // The gap's start counts as lost, so that every reader meets the damage before the end.
        for (stream, end) in self.beyond_gap.iter().flat_map(|it| it.streams()) {
            totals[stream] = end.min(totals[stream] + u64::from(self.geometry.block_size));
        }
        let faults_of = |link: &Link| {
            let (block, faults) = (link.block, self.faults.remove(&link.block));
            faults.into_iter().flatten().map(move |fault| (block, fault))
        };
        Chain {
            totals,
            closed: survey.stop == Stop::End,
            ambiguous: self.ambiguous || doubted,
            exact: !self.trusted,
            faults: links.iter().flat_map(faults_of).collect(),
            links,
            seal: None,
        }
    }

    /// Adds the best run of blocks from `start` in which each offset chunk fits the block before.
    /// Blocks with one index and one offset chunk form a group, which keeps the search linear.
    fn follow(&mut self, start: Link, links: &mut Vec<Link>, chooser: &mut Option<Chooser>) {
        let node =
            |link| Node { link, exit: Exit::Lost, endings: 0, longest: (0, 0), successors: None };
        let (mut nodes, mut groups, mut level) = (vec![node(start)], Vec::new(), 0..1);
        while !level.is_empty() {
            let next = self.at_index(u32::from(nodes[level.start].link.header.index) + 1);
            let mut waiting: HashMap<Digest, (Vec<&Candidate>, Option<usize>)> = HashMap::new();
            for (candidate, before) in next.iter().filter_map(|it| Some((it, it.before.as_ref()?)))
            {
                waiting.entry(before.digest()).or_default().0.push(candidate);
            }
            for number in level.clone() {
                let only = (level.len() == 1 && next.len() == 1).then(|| &next[0]);
                nodes[number].exit = self.exit(&nodes[number].link, only);
                let (Exit::Erased(after) | Exit::Left(after)) = nodes[number].exit else {
                    continue;
                };
                let Some((members, group)) = waiting.get_mut(&after) else { continue };
                nodes[number].successors = Some(*group.get_or_insert_with(|| {
                    let linked = |it: &&Candidate| Some(node(self.link(it, it.before.clone()?)));
                    groups.push(nodes.len()..nodes.len() + members.len());
                    nodes.extend(members.iter().filter_map(linked));
                    groups.len() - 1
                }));
            }
            level = level.end..nodes.len();
        }

        let mut summaries: Vec<Option<(u32, (u32, u32))>> = vec![None; groups.len()];
        for number in (0..nodes.len()).rev() {
            (nodes[number].endings, nodes[number].longest) = match nodes[number].successors {
                Some(group) => *summaries[group]
                    .get_or_insert_with(|| summarise(&nodes[groups[group].clone()])),
                None => {
                    (matches!(nodes[number].exit, Exit::Closed | Exit::Erased(_)).into(), (0, 1))
                }
            };
        }
        // A chain that merely runs out of blocks counts only if no chain has a proper end.
        let ends_properly = nodes[0].endings > 0;
        self.ambiguous |= if ends_properly { nodes[0].endings } else { nodes[0].longest.1 } > 1;

        let mut current = &nodes[0];
        while let Some(group) = current.successors {
            let leads_on = |it: &&Node| {
                if ends_properly { it.endings > 0 } else { it.longest.0 + 1 == current.longest.0 }
            };
            let options: Vec<&Node> =
                nodes[groups[group].clone()].iter().filter(leads_on).collect();
            let choice = chooser.as_mut().filter(|_| options.len() > 1).map_or(0, |choose| {
                choose(&current.link, &options.iter().map(|it| it.link.clone()).collect::<Vec<_>>())
            });
            links.push(current.link.clone());
            current = options[choice.min(options.len() - 1)];
        }
        links.push(current.link.clone());
    }

    fn exit(&mut self, link: &Link, only_successor: Option<&Candidate>) -> Exit {
        if let Some(after) = only_successor.and_then(|next| self.trust(link, next)) {
            self.trusted = true;
            return Exit::Left(after);
        }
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

    /// Takes the only successor without a walk, if the block's tail shows that the writer went on.
    fn trust(&mut self, link: &Link, next: &Candidate) -> Option<Digest> {
        let after = next.before.as_ref().filter(|_| self.trusting)?;
        let [own] = self.at_index(link.header.index.into()) else { return None };
        let tail = match own.tail {
            Tail::Unknown => {
                Tail::read(self.window.disk(), self.geometry, link.block, self.header.version)
            }
            known => known,
        };
        let fits = match tail {
            Tail::Holds(here) => link.before.digest() + here == after.digest(),
            other => other == Tail::Full,
        };
        (fits && self.could_fill(&link.before, after, 1)).then(|| after.digest())
    }

    /// Whether `blocks` full blocks could lead from one set of totals to the other.
    fn could_fill(&self, before: &Totals, after: &Totals, blocks: u16) -> bool {
        // Chunks of one byte fill a block with a fifth of its size.
        let most = u64::from(blocks) * u64::from(self.geometry.block_size);
        after.follows(before) && (most / 8..=most).contains(&(after.sum() - before.sum()))
    }

    /// Whether the erased bytes that stopped the walk are a gap in a block that is otherwise full.
    fn reaches_the_tail(&self, survey: &Survey) -> bool {
        let limit = self.geometry.shape(self.header.version).limit;
        survey.stray_end.is_some_and(|end| end + SECTOR as u32 > limit)
    }

    fn survey(&mut self, link: &Link) -> Survey {
        if let Some((_, survey)) = self.latest.as_ref().filter(|(block, _)| *block == link.block) {
            return survey.clone();
        }
        let survey = Survey::of(self.window, self.geometry, link, self.depth);
        let cut = (survey.stop == Stop::Cut).then_some(Fault::Cut);
        let faults: Vec<Fault> = survey.flaws.iter().copied().map(Fault::Flaw).chain(cut).collect();
        if !faults.is_empty() {
            let known = self.faults.entry(link.block).or_default();
            known.retain(|fault| *fault == Fault::Offset);
            known.extend(faults);
        }
        self.latest = Some((link.block, survey.clone()));
        survey
    }

    fn onward_from(&self, index: u32) -> &'a [Candidate] {
        &self.candidates[self.candidates.partition_point(|it| u32::from(it.index) < index)..]
    }

    fn at_index(&self, index: u32) -> &'a [Candidate] {
        let onward = self.onward_from(index);
        &onward[..onward.partition_point(|it| u32::from(it.index) == index)]
    }

    fn link(&self, candidate: &Candidate, before: Arc<Totals>) -> Link {
        Link {
            block: candidate.block,
            header: Header { index: candidate.index, ..self.header },
            before,
        }
    }
}

/// The `endings` and `longest` of a node that any of `group` can follow.
fn summarise(group: &[Node]) -> (u32, (u32, u32)) {
    let longest = group.iter().map(|it| it.longest.0).max().unwrap_or_default();
    let as_long = group.iter().filter(|it| it.longest.0 == longest).map(|it| it.longest.1);
    let endings = group.iter().map(|it| it.endings).fold(0, u32::saturating_add);
    (endings, (longest + 1, as_long.fold(0, u32::saturating_add)))
}
