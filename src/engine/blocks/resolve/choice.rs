//! Which of the blocks that fit comes next: the lowest, as for firmware, unless the content gives
//! evidence for another, or against them all.

use super::examiner::{Examiner, Exit};
use super::graph::{Graph, Node};
use super::judge::{Join, Judge};
use crate::engine::blocks::chain::{Link, Unproved};
use crate::engine::blocks::doubt::{Doubt, DoubtKind};
use crate::engine::blocks::survey::Depth;

/// At one join, the lowest block is the right one about thirty times in thirty-one. So it takes
/// longer odds than these to overrule it.
pub const ODDS_TO_OVERRULE: f64 = 3.5;
/// About one pair of strangers in a hundred joins as well as this.
const ODDS_OF_ONE_TAKE: f64 = 5.0;
/// Of more blocks than this that fit at one place, the rest are not heard.
pub const MAX_HEARD: usize = 32;

/// Picks which of several blocks, in ascending order, follows a link.
pub type Chooser<'a> = &'a mut dyn FnMut(&Link, &[Link]) -> usize;

pub enum Halt {
    NothingFits,
    /// Blocks fit, but they are not this take's.
    AnotherTake,
}

/// The chain as far as it has been chosen.
pub struct Path {
    pub links: Vec<Link>,
    pub doubts: Vec<Doubt>,
    pub unproved: Vec<Unproved>,
}

/// A block that fits, and how its content joins on.
#[derive(Clone, Copy)]
struct Contender<'a> {
    node: &'a Node,
    join: Join,
}

impl Path {
    pub fn starting_at(first: Link) -> Self {
        Self { links: vec![first], doubts: Vec::new(), unproved: Vec::new() }
    }

    pub fn last(&self) -> &Link {
        &self.links[self.links.len() - 1]
    }

    pub fn push(&mut self, next: Link) {
        self.links.push(next);
    }

    pub fn push_unlinked(&mut self, next: Link) {
        self.doubts.push(next.doubt(DoubtKind::Unlinked));
        self.links.push(next);
    }

    /// Goes as far as it can through a graph that starts at its last link.
    pub fn follow(
        &mut self,
        graph: &Graph,
        examiner: &mut Examiner,
        judge: &mut dyn Judge,
        chooser: &mut Option<Chooser>,
    ) -> Halt {
        let mut current = graph.start();
        loop {
            let fitting = graph.successors(current);
            let link = self.links.len();
            let is_left_to_a_reader = fitting.len() == 1 && !self.is_worth_hearing(examiner);
            let next = match fitting {
                [] => return Halt::NothingFits,
                [only] if is_left_to_a_reader => Some(only),
                _ => self.choose(fitting, examiner, judge, chooser),
            };
            let Some(next) = next else { return Halt::AnotherTake };
            if matches!(current.exit, Exit::Trusted(_)) {
                self.unproved.push(Unproved::Offsets(link));
            }
            if is_left_to_a_reader {
                self.unproved.push(Unproved::Content(link));
            }
            self.links.push(next.link.clone());
            current = next;
        }
    }

    /// A listing hears the joins at which a deleted take is likeliest to fit on: after a block that
    /// has a rival, and after the first, whose rival a delete has erased.
    fn is_worth_hearing(&self, examiner: &Examiner) -> bool {
        let index = self.last().header.index;
        let is_likely = index == 0 || examiner.at_index(index.into()).len() > 1;
        is_likely || examiner.is_thorough() || examiner.depth() == Depth::Growing
    }

    fn choose<'a>(
        &mut self,
        fitting: &'a [Node],
        examiner: &mut Examiner,
        judge: &mut dyn Judge,
        chooser: &mut Option<Chooser>,
    ) -> Option<&'a Node> {
        let mut heard = Vec::new();
        for (number, node) in fitting.iter().enumerate() {
            let join = if number < MAX_HEARD {
                judge.hear(&self.links, &node.link)
            } else {
                Join::Unknown
            };
            heard.push(Contender { node, join });
        }
        let contenders = shortlist(heard);
        let mut chosen = best(&contenders)?;
        if contenders.len() > 1 {
            if let Some(choose) = chooser {
                let links: Vec<Link> = contenders.iter().map(|it| it.node.link.clone()).collect();
                chosen = contenders[choose(self.last(), &links).min(links.len() - 1)];
            }
            self.doubts.push(chosen.node.link.doubt(sureness(chosen, &contenders)));
        }
        let next = &chosen.node.link;
        if matches!(chosen.join, Join::Rough(_)) {
            if chooser.is_none() && self.has_rival_for(next, examiner, judge) {
                self.doubts.push(next.doubt(DoubtKind::Ended));
                return None;
            }
            self.doubts.push(next.doubt(DoubtKind::Rough));
        }
        Some(chosen.node)
    }

    /// Whether `next` plainly goes on from another block than this path's last.
    fn has_rival_for(&self, next: &Link, examiner: &mut Examiner, judge: &mut dyn Judge) -> bool {
        let own = self.last();
        for candidate in examiner.at_index(own.header.index.into()).iter().take(MAX_HEARD) {
            let Some(before) = &candidate.before else { continue };
            let rival = examiner.link(candidate, before.clone());
            if rival.block == own.block
                || examiner.exit(&rival).totals() != Some(next.before.digest())
            {
                continue;
            }
            if matches!(judge.hear(&[rival], next), Join::Smooth(odds) if odds > ODDS_OF_ONE_TAKE) {
                return true;
            }
        }
        false
    }
}

/// Those that a codec proves. Failing that, those with the best prospect, and if the sound jumps in
/// all of these, any other in which it goes on.
fn shortlist(mut heard: Vec<Contender>) -> Vec<Contender> {
    heard.retain(|it| it.join != Join::Refuted);
    if heard.iter().any(|it| it.join == Join::Proved) {
        heard.retain(|it| it.join == Join::Proved);
    }
    let prospect = heard.iter().map(|it| it.node.prospect).max();
    let (mut leading, others): (Vec<_>, Vec<_>) =
        heard.into_iter().partition(|it| Some(it.node.prospect) == prospect);
    if leading.iter().all(|it| it.join.is_adverse()) {
        let to_beat = leading.iter().map(|it| it.join.odds()).fold(0.0, f64::max);
        leading.extend(others.into_iter().filter(|it| it.join.odds() > to_beat + ODDS_TO_OVERRULE));
    }
    leading
}

fn best<'a>(contenders: &[Contender<'a>]) -> Option<Contender<'a>> {
    let joins: Vec<Join> = contenders.iter().map(|it| it.join).collect();
    likeliest(&joins).map(|number| contenders[number])
}

/// The first that no other overrules, of joins in firmware's order.
pub fn likeliest(joins: &[Join]) -> Option<usize> {
    let longest = joins.iter().map(|join| join.odds()).reduce(f64::max)?;
    joins.iter().position(|join| join.odds() + ODDS_TO_OVERRULE >= longest)
}

fn sureness(chosen: Contender, contenders: &[Contender]) -> DoubtKind {
    let mut others = contenders.iter().filter(|it| it.node.link.block != chosen.node.link.block);
    if others.all(|it| chosen.join.odds() > it.join.odds() + ODDS_TO_OVERRULE) {
        DoubtKind::Favoured
    } else {
        DoubtKind::Guessed
    }
}
