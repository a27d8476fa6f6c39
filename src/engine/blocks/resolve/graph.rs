//! Every run of blocks from a start in which each offset chunk fits the block before.
//!
//! Blocks with one index and one offset chunk form a group, which keeps the search linear.
//!
//! It also knows where the blocks lie. A recorder mostly goes on in the very next block, so two
//! neighbours that fit are a pair, and belong to one take. A first block has no such claim on its
//! neighbour: a delete erases it, and the next take starts there.

use std::collections::HashMap;
use std::ops::Range;

use super::examiner::{Examiner, Exit};
use super::judge::Judge;
use crate::engine::blocks::chain::Link;
use crate::layout::totals::Digest;

pub struct GraphNode {
    pub link: Link,
    pub exit: Exit,
    pub prospect: Prospect,
    /// The group that fits after it.
    successors: Option<usize>,
    /// The successor that lies right behind it, by its number in the graph.
    neighbour: Option<usize>,
    /// Whether it is the `neighbour` of some node.
    pub is_paired: bool,
    /// The age of the newest block that it leads to without parting a pair, and then its own. A new
    /// take may begin in erased blocks anywhere, so its later blocks tell more than its first ones.
    pub ages: (u16, u16),
}

/// The best that a chain through a block comes to. A later variant is better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Prospect {
    /// It runs out of blocks after this many more.
    RunsOut(u32),
    /// It reaches an end chunk or erased space.
    Ends,
}

pub struct Graph {
    /// By index. The members of a group lie together, by block number.
    nodes: Vec<GraphNode>,
    groups: Vec<Range<usize>>,
}

impl Graph {
    pub fn from(start: Link, examiner: &mut Examiner, judge: &dyn Judge) -> Self {
        let mut graph = Self { nodes: vec![GraphNode::new(start)], groups: Vec::new() };
        let mut level = 0..1;
        while !level.is_empty() {
            graph.add_successors(level.clone(), examiner);
            level = level.end..graph.nodes.len();
        }
        graph.find_prospects();
        graph.find_pairs();
        graph.find_ages(judge);
        graph
    }

    pub fn start(&self) -> &GraphNode {
        &self.nodes[0]
    }

    pub fn successors(&self, node: &GraphNode) -> &[GraphNode] {
        node.successors.map_or(&[], |group| &self.nodes[self.groups[group].clone()])
    }

    /// Whether going from `node` to its successor `next` would take either from its neighbour.
    pub fn parts_a_pair(&self, node: &GraphNode, next: &GraphNode) -> bool {
        match node.neighbour {
            Some(neighbour) => self.nodes[neighbour].link.block != next.link.block,
            None => next.is_paired,
        }
    }

    /// `level` is the nodes of one index.
    fn add_successors(&mut self, level: Range<usize>, examiner: &mut Examiner) {
        let index = u32::from(self.nodes[level.start].link.header.index);
        let mut waiting: HashMap<Digest, Vec<GraphNode>> = HashMap::new();
        for candidate in examiner.at_index(index + 1) {
            if let Some(before) = &candidate.before {
                let node = GraphNode::new(examiner.link(candidate, before.clone()));
                waiting.entry(before.digest()).or_default().push(node);
            }
        }
        let mut reached: HashMap<Digest, usize> = HashMap::new();
        for number in level {
            let link = &self.nodes[number].link;
            let exit = examiner.exit_of_first_sector(link).unwrap_or_else(|| examiner.exit(link));
            self.nodes[number].exit = exit;
            let Some(after) = exit.totals() else { continue };
            if let Some(members) = waiting.remove(&after) {
                reached.insert(after, self.groups.len());
                self.groups.push(self.nodes.len()..self.nodes.len() + members.len());
                self.nodes.extend(members);
            }
            self.nodes[number].successors = reached.get(&after).copied();
        }
    }

    fn find_prospects(&mut self) {
        let mut best_of_group: Vec<Option<Prospect>> = vec![None; self.groups.len()];
        for number in (0..self.nodes.len()).rev() {
            let node = &self.nodes[number];
            let Some(group) = node.successors else {
                if matches!(node.exit, Exit::Closed | Exit::Erased(_)) {
                    self.nodes[number].prospect = Prospect::Ends;
                }
                continue;
            };
            if best_of_group[group].is_none() {
                best_of_group[group] = self.successors(node).iter().map(|it| it.prospect).max();
            }
            self.nodes[number].prospect = match best_of_group[group] {
                Some(Prospect::RunsOut(blocks)) => Prospect::RunsOut(blocks + 1),
                _ => Prospect::Ends,
            };
        }
    }

    fn find_pairs(&mut self) {
        for number in 0..self.nodes.len() {
            let node = &self.nodes[number];
            let Some(group) = node.successors.filter(|_| node.link.header.index > 0) else {
                continue;
            };
            let behind = u32::from(node.link.block) + 1;
            let members = self.successors(node);
            if let Ok(member) = members.binary_search_by_key(&behind, |it| it.link.block.into()) {
                let neighbour = self.groups[group].start + member;
                self.nodes[number].neighbour = Some(neighbour);
                self.nodes[neighbour].is_paired = true;
            }
        }
    }

    fn find_ages(&mut self, judge: &dyn Judge) {
        let mut newest_of_group: Vec<Option<u16>> = vec![None; self.groups.len()];
        for number in (0..self.nodes.len()).rev() {
            let node = &self.nodes[number];
            let onward = match (node.neighbour, node.successors) {
                (Some(neighbour), _) => self.nodes[neighbour].ages.0,
                (None, Some(group)) => *newest_of_group[group].get_or_insert_with(|| {
                    let unpaired = self.successors(node).iter().filter(|it| !it.is_paired);
                    unpaired.map(|it| it.ages.0).min().unwrap_or(u16::MAX)
                }),
                (None, None) => u16::MAX,
            };
            let own = judge.age_of(node.link.block);
            self.nodes[number].ages = (onward.min(own), own);
        }
    }
}

impl GraphNode {
    fn new(link: Link) -> Self {
        Self {
            link,
            exit: Exit::Lost,
            prospect: Prospect::RunsOut(0),
            successors: None,
            neighbour: None,
            is_paired: false,
            ages: (0, 0),
        }
    }
}
