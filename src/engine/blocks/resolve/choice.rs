//! Which of the blocks that fit comes next.
//!
//! A codec's checksum decides where there is one. Otherwise where the blocks lie picks one, and clearly
//! better sound overrules it. When the two clearly agree the choice is settled, and leaves no doubt.
//!
//! Odds are natural logarithms, as in [`Join::odds`]. The rates below are from 4,000 true and false
//! joins of espeak-ng speech at 22 kHz, with and without noise.

use super::examiner::{Examiner, Exit};
use super::graph::{Graph, GraphNode};
use super::judge::{Join, Judge};
use crate::engine::blocks::chain::{Link, Unproved};
use crate::engine::blocks::doubt::{Doubt, DoubtKind};
use crate::engine::blocks::survey::Depth;

/// Odds of thirty to one: a lead of this much says something, and a smaller one nothing.
pub const ODDS_TO_FAVOUR: f64 = 3.5;
/// Place picks the right block about thirty times in thirty-one, and often among many. In the trial,
/// half this lead made a fifth more wrong readings of speech.
const ODDS_TO_OVERRULE: f64 = 7.0;
/// A true join leads a false one by this much 65 to 90 times in 100, and trails it by this much at
/// most 4 times in 1,000. Place must then be wrong too for a wrong reading to be settled.
const ODDS_TO_SETTLE: f64 = 15.0;
/// A join with odds below these settles nothing, however bad its rivals: it may be false as well.
const LEAST_ODDS_TO_SETTLE: f64 = -1.0;
/// About one false join in a hundred has odds as long as these.
const ODDS_OF_ONE_TAKE: f64 = 5.0;
/// Of more blocks than this that fit at one place, the rest are not scored.
pub const MAX_SCORED: usize = 32;

/// Picks which of several blocks, the likeliest by its place first, follows a link.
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
    /// Whether the last choice among several blocks left no doubt.
    is_settled: bool,
}

/// A block that fits, and how it joins on.
#[derive(Clone, Copy)]
struct Contender<'a> {
    node: &'a GraphNode,
    join: Join,
    parts_a_pair: bool,
}

impl Path {
    pub fn starting_at(first: Link) -> Self {
        Self { links: vec![first], doubts: Vec::new(), unproved: Vec::new(), is_settled: false }
    }

    pub fn last(&self) -> &Link {
        &self.links[self.links.len() - 1]
    }

    pub fn push(&mut self, next: Link) {
        self.links.push(next);
    }

    pub fn push_unlinked(&mut self, next: Link) {
        self.doubts.push(next.doubt(DoubtKind::Unlinked));
        self.is_settled = false;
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
            let is_left_to_a_reader = fitting.len() == 1 && !self.is_worth_scoring(examiner);
            let next = match fitting {
                [] => return Halt::NothingFits,
                [only] if is_left_to_a_reader => Some(only),
                _ => self.choose(graph, current, examiner, judge, chooser),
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

    /// A listing scores the joins at which a deleted take is likeliest to fit on: after a block that
    /// has a rival, and after the first, whose rival a delete has erased.
    fn is_worth_scoring(&self, examiner: &Examiner) -> bool {
        let index = self.last().header.index;
        let is_likely = index == 0 || examiner.at_index(index.into()).len() > 1;
        is_likely || examiner.is_thorough() || examiner.depth() == Depth::Growing
    }

    fn choose<'a>(
        &mut self,
        graph: &'a Graph,
        current: &GraphNode,
        examiner: &mut Examiner,
        judge: &mut dyn Judge,
        chooser: &mut Option<Chooser>,
    ) -> Option<&'a GraphNode> {
        let contenders = shortlist(self.contenders(graph, current, judge));
        let mut chosen = best(&contenders)?;
        if contenders.len() > 1 && !self.settle(&contenders) {
            if let Some(choose) = chooser {
                let links: Vec<Link> = contenders.iter().map(|it| it.node.link.clone()).collect();
                chosen = contenders[choose(self.last(), &links).min(links.len() - 1)];
            }
            let is_favoured = leads_by(ODDS_TO_FAVOUR, chosen, &contenders);
            let kind = if is_favoured { DoubtKind::Favoured } else { DoubtKind::Guessed };
            self.doubts.push(chosen.node.link.doubt(kind));
        }
        let next = &chosen.node.link;
        let is_rough = matches!(chosen.join, Join::Rough(_));
        // Every block that fits lies behind another take's, so this take may have lost power here.
        let lies_with_another_take =
            chosen.join != Join::Proved && contenders.iter().all(|it| it.parts_a_pair);
        if chooser.is_none() {
            let ends = if lies_with_another_take {
                chosen.join.odds() <= ODDS_OF_ONE_TAKE || self.has_rival_for(next, examiner, judge)
            } else {
                is_rough && self.has_rival_for(next, examiner, judge)
            };
            if ends {
                self.doubts.push(next.doubt(DoubtKind::Ended));
                return None;
            }
        }
        if is_rough {
            self.doubts.push(next.doubt(DoubtKind::Rough));
        } else if lies_with_another_take && contenders.len() == 1 {
            self.doubts.push(next.doubt(DoubtKind::Favoured));
        }
        Some(chosen.node)
    }

    /// The blocks that fit after `current`, the likeliest by its place first.
    fn contenders<'a>(
        &self,
        graph: &'a Graph,
        current: &GraphNode,
        judge: &mut dyn Judge,
    ) -> Vec<Contender<'a>> {
        let unscored = |node| Contender {
            node,
            join: Join::Unknown,
            parts_a_pair: graph.parts_a_pair(current, node),
        };
        let mut contenders: Vec<Contender> =
            graph.successors(current).iter().map(unscored).collect();
        contenders.sort_by_key(|it| (it.parts_a_pair, it.node.ages));
        for contender in contenders.iter_mut().take(MAX_SCORED) {
            contender.join = judge.score(&self.links, &contender.node.link);
        }
        contenders
    }

    /// Whether the first of several contenders, which place picks, is beyond doubt.
    ///
    /// Speech pauses, so a long take cannot have clear sound at every join. Once the reading is
    /// settled it stays so while place leaves one way on, and the sound does not clearly take another.
    fn settle(&mut self, contenders: &[Contender]) -> bool {
        let first = contenders[0];
        let others = &contenders[1..];
        let sound_agrees = !first.join.is_adverse()
            && first.join.odds() > LEAST_ODDS_TO_SETTLE
            && leads_by(ODDS_TO_SETTLE, first, contenders);
        let sound_objects = others.iter().any(|it| it.overrules(first));
        let is_the_only_way = others.iter().all(|it| it.parts_a_pair);
        let stays_settled = self.is_settled && is_the_only_way && !sound_objects;
        self.is_settled = !first.parts_a_pair && (sound_agrees || stays_settled);
        self.is_settled
    }

    /// Whether `next` plainly goes on from another block than this path's last.
    fn has_rival_for(&self, next: &Link, examiner: &mut Examiner, judge: &mut dyn Judge) -> bool {
        let own = self.last();
        for candidate in examiner.at_index(own.header.index.into()).iter().take(MAX_SCORED) {
            let Some(before) = &candidate.before else { continue };
            let rival = examiner.link(candidate, before.clone());
            if rival.block == own.block
                || examiner.exit(&rival).totals() != Some(next.before.digest())
            {
                continue;
            }
            if matches!(judge.score(&[rival], next), Join::Smooth(odds) if odds > ODDS_OF_ONE_TAKE)
            {
                return true;
            }
        }
        false
    }
}

impl Contender<'_> {
    /// Whether its sound outweighs the better place of `first`. One true join in some dozens of speech
    /// sounds false, so a pair is parted only by a join that sounds true itself.
    fn overrules(self, first: Self) -> bool {
        let (odds, to_beat) = (self.join.odds(), first.join.odds());
        if self.parts_a_pair && !first.parts_a_pair {
            odds > ODDS_OF_ONE_TAKE && odds > to_beat + ODDS_TO_SETTLE
        } else {
            odds > to_beat + ODDS_TO_OVERRULE
        }
    }
}

/// Those that a codec proves. Failing that, those with the best prospect, the last block's neighbour,
/// and if the sound jumps in all of these, any other in which it goes on.
fn shortlist(mut contenders: Vec<Contender>) -> Vec<Contender> {
    contenders.retain(|it| it.join != Join::Refuted);
    if contenders.iter().any(|it| it.join == Join::Proved) {
        contenders.retain(|it| it.join == Join::Proved);
    }
    let prospect = contenders.iter().map(|it| it.node.prospect).max();
    let is_leading = |it: &Contender| {
        Some(it.node.prospect) == prospect || (it.node.is_paired && !it.parts_a_pair)
    };
    let (mut leading, others): (Vec<_>, Vec<_>) = contenders.into_iter().partition(is_leading);
    if leading.iter().all(|it| it.join.is_adverse()) {
        let to_beat = leading.iter().map(|it| it.join.odds()).fold(0.0, f64::max);
        leading.extend(others.into_iter().filter(|it| it.join.odds() > to_beat + ODDS_TO_FAVOUR));
    }
    leading
}

/// The first, which place picks, or else the best sounding of those that overrule it.
fn best<'a>(contenders: &[Contender<'a>]) -> Option<Contender<'a>> {
    let (&first, others) = contenders.split_first()?;
    let challengers = others.iter().copied().filter(|it| it.overrules(first));
    let best = challengers.rev().max_by(|one, other| one.join.odds().total_cmp(&other.join.odds()));
    best.or(Some(first))
}

/// The first join that no other is favoured over.
pub fn likeliest(joins: &[Join]) -> Option<usize> {
    let longest = joins.iter().map(|join| join.odds()).reduce(f64::max)?;
    joins.iter().position(|join| join.odds() + ODDS_TO_FAVOUR >= longest)
}

/// Whether the odds of `leader` pass those of every other contender by `margin`.
fn leads_by(margin: f64, leader: Contender, contenders: &[Contender]) -> bool {
    let mut others = contenders.iter().filter(|it| it.node.link.block != leader.node.link.block);
    others.all(|it| leader.join.odds() > it.join.odds() + margin)
}
