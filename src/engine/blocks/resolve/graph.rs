//! Every run of blocks from a start in which each offset chunk fits the block before.
//!
//! Blocks with one index and one offset chunk form a group, which keeps the search linear.

use std::collections::HashMap;
use std::ops::Range;

use super::examiner::{Examiner, Exit};
use crate::engine::blocks::chain::Link;
use crate::layout::totals::Digest;

pub struct Node {
    pub link: Link,
    pub exit: Exit,
    pub prospect: Prospect,
    /// The group that fits after it.
    successors: Option<usize>,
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
    nodes: Vec<Node>,
    groups: Vec<Range<usize>>,
}

impl Graph {
    pub fn from(start: Link, examiner: &mut Examiner) -> Self {
        let mut graph = Self { nodes: vec![Node::new(start)], groups: Vec::new() };
        let mut level = 0..1;
        while !level.is_empty() {
            graph.add_successors(level.clone(), examiner);
            level = level.end..graph.nodes.len();
        }
        graph.find_prospects();
        graph
    }

    pub fn start(&self) -> &Node {
        &self.nodes[0]
    }

    pub fn successors(&self, node: &Node) -> &[Node] {
        node.successors.map_or(&[], |group| &self.nodes[self.groups[group].clone()])
    }

    /// `level` is the nodes of one index.
    fn add_successors(&mut self, level: Range<usize>, examiner: &mut Examiner) {
        let index = u32::from(self.nodes[level.start].link.header.index);
        let mut waiting: HashMap<Digest, Vec<Node>> = HashMap::new();
        for candidate in examiner.at_index(index + 1) {
            if let Some(before) = &candidate.before {
                let node = Node::new(examiner.link(candidate, before.clone()));
                waiting.entry(before.digest()).or_default().push(node);
            }
        }
        let mut reached: HashMap<Digest, usize> = HashMap::new();
        for number in level {
            let link = &self.nodes[number].link;
            let exit = examiner.exit_at_a_glance(link).unwrap_or_else(|| examiner.exit(link));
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
}

impl Node {
    fn new(link: Link) -> Self {
        Self { link, exit: Exit::Lost, prospect: Prospect::RunsOut(0), successors: None }
    }
}
