//! Assesses an object that has been read: who shares its ID, how it ends, and which repairs are safe.

use std::sync::Arc;

use super::damage::Losses;
use super::diagnosis::Diagnosis;
use super::identity::{self, Clash};
use super::pass::FaultTally;
use super::{damage, doubts};
use crate::Object;
use crate::check::code::Code;
use crate::check::plan::Plan;
use crate::check::problem::{DamagedRange, counted};
use crate::check::repair::{Fix, empty_blocks, has_room_to_end, is_risky_to_close};
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::window::Window;
use crate::engine::recorder::playback::StaleEffect;
use crate::engine::volume::integrity::assessment::{self, End};
use crate::engine::volume::integrity::medium::block_size_is_a_guess;
use crate::layout::header::Version;

struct Assessor<'a> {
    object: &'a Object,
    chain: &'a Arc<Chain>,
    tally: &'a FaultTally,
    plan: Plan,
    found: &'a mut Diagnosis,
    /// The blocks are surely the object's, or the plan accepts the guess.
    may_change: bool,
    /// Blocks that may be the rest of it are left where they are, so it must stay open.
    may_go_on: bool,
}

pub fn assess(
    object: &Object,
    chain: &Arc<Chain>,
    tally: &FaultTally,
    plan: Plan,
    found: &mut Diagnosis,
) {
    let may_continue = assessment::end_of(&object.card, chain) == End::MayContinue;
    let may_go_on = may_continue && !plan.force;
    let mut assessor = Assessor { object, chain, tally, plan, found, may_change: true, may_go_on };
    if let Some(clash) = identity::clash(&object.card, chain) {
        assessor.clash(clash);
    } else if chain.ambiguous && !doubts::is_merely_rough(object) {
        assessor.ambiguous();
    } else {
        assessor.rough_joins();
        let stale = identity::stale_blocks(&object.card, chain);
        if may_continue {
            assessor.stale_or_its_own(stale);
        } else {
            assessor.stale(stale);
        }
    }
    assessor.indexes();
    assessor.ending();
}

impl Assessor<'_> {
    fn report(&mut self, code: Code, block: u16, detail: &str) {
        self.found.report_object(self.object, code, Some(block), detail);
    }

    /// Everything after the first join in doubt may be another take's.
    fn report_doubt(&mut self, code: Code, block: u16) {
        let Self { object, chain, plan, .. } = *self;
        let first = chain.doubts.iter().find(|doubt| doubt.kind().is_ambiguity());
        let mut doubtful = Losses::default();
        for (stream, size) in chain.totals.streams() {
            doubtful.add(stream, first.map_or(0, |doubt| doubt.position(stream))..size);
        }
        let detail = doubts::in_words(object, plan);
        self.found.report_object(object, code, Some(block), &detail).damage =
            doubtful.with_times(object, plan.pcm);
    }

    fn fix(&mut self, fix: Fix) {
        self.found.fix_object(self.object, fix);
    }

    fn clash(&mut self, Clash { code, movable }: Clash) {
        self.report(code, self.chain.first().block, "");
        self.may_change = self.chain.seal.is_some();
        if let Some(own) = movable
            && !self.tally.has(Code::UnreadableSector)
        {
            self.fix(Fix::Renumber(own));
        }
    }

    fn ambiguous(&mut self) {
        self.report_doubt(Code::Ambiguous, self.chain.first().block);
        self.may_change = self.plan.force;
        self.retire_by_force(identity::stale_blocks(&self.object.card, self.chain));
    }

    fn rough_joins(&mut self) {
        let Some(block) = doubts::first_block(self.object) else { return };
        self.report_doubt(Code::DoubtfulJoin, block);
        // A missing footer suggests a power cut at the join, and a repair that wrote one would hide
        // that.
        self.may_change = self.plan.force || !self.tally.has(Code::WrongFooter);
    }

    /// Whether the chain's last block is surely this take's. If the take is ambiguous, it may be a
    /// deleted take's, and then says nothing of how this one ended.
    fn has_its_own_end(&self) -> bool {
        let is_one_of_several = self.found.has(Code::Ambiguous) && self.chain.links.len() > 1;
        let is_undecided =
            doubts::first_block(self.object).is_some() && !doubts::is_merely_rough(self.object);
        !is_one_of_several && !is_undecided
    }

    fn stale(&mut self, stale: Vec<u16>) {
        let Some(&first) = stale.first() else { return };
        let effect = self.effect_on_a_recorder();
        let detail = format!("{}, {}", counted(stale.len() as u64, "block"), in_words(effect));
        let problem = self.found.report_object(self.object, Code::StaleBlock, Some(first), &detail);
        problem.misleads_recorder = Some(effect != StaleEffect::None);
        // What looks stale beside a damaged object may be the rest of it, or a block's good copy.
        if self.chain.is_damaged()
            || self.tally.has(Code::ChecksumMismatch)
            || self.found.has(Code::BadAudio)
            || self.found.has(Code::ShortTake)
        {
            self.retire_by_force(stale);
        } else {
            self.fix(Fix::Retire(stale));
        }
    }

    fn effect_on_a_recorder(&self) -> StaleEffect {
        StaleEffect::of(&self.object.card.state().table, self.chain)
    }

    fn stale_or_its_own(&mut self, stale: Vec<u16>) {
        let Some(&first) = stale.first() else { return };
        let blocks = counted(stale.len() as u64, "block");
        let detail = format!("{blocks}, or the rest of this take after a lost stretch");
        self.report(Code::StaleBlock, first, &detail);
        self.retire_by_force(stale);
    }

    fn retire_by_force(&mut self, stale: Vec<u16>) {
        if stale.is_empty() {
            return;
        }
        if self.plan.force {
            self.fix(Fix::Retire(stale));
        } else {
            self.may_go_on = true;
        }
    }

    fn indexes(&mut self) {
        // A footer's place follows from the block size, so none is written while that is a guess.
        let has_footers = self.chain.first().header.version == Version::Two;
        if has_footers && block_size_is_a_guess(&self.object.card) {
            self.may_change = false;
        }
        if self.may_change && !self.tally.mendable.is_empty() {
            self.fix(Fix::Mend(self.chain.clone(), self.tally.mendable.clone()));
        }
    }

    fn ending(&mut self) {
        let Self { object, chain, tally, plan, .. } = *self;
        if chain.closed || chain.is_unfilled() || tally.has(Code::ImageCutShort) {
            return;
        }
        if !self.has_its_own_end() {
            return;
        }
        let card = &object.card;
        let last = chain.last();
        let depth = if plan.quick { Depth::Quick } else { Depth::Exact };
        let survey = Survey::of(&mut Window::new(card.disk.clone()), &card.geometry, last, depth);
        if survey.broken {
            return;
        }
        let mut safe = damage::what_is_safe(object, chain, plan.pcm);
        if self.may_go_on {
            safe += "; more of it may be on the card, so closing it needs `--force`";
        }
        let has_room = has_room_to_end(&card.geometry, last, &survey);
        if !has_room && !plan.force && !self.may_go_on && empty_blocks(card) == 0 {
            return self.report(Code::LeftOpen, last.block, &safe);
        }
        let problem = self.found.report_object(object, Code::Interrupted, Some(last.block), &safe);
        if self.may_go_on {
            // What may follow the end is missing, which a range without bytes stands for.
            let at_the_end = |(stream, end)| DamagedRange { stream, start: end, end, time: None };
            problem.damage = chain.totals.streams().map(at_the_end).collect();
        }
        if survey.torn > 0 {
            let mut detail = format!("{} too many", counted(survey.torn.into(), "byte"));
            let mut part_of = Some(Code::Interrupted);
            if !plan.force && is_risky_to_close(&card.geometry, last, &survey) {
                part_of = None;
                detail += "; a power cut could spoil this repair, so it needs `--force`";
            }
            self.found.report_object(object, Code::TornChunk, Some(last.block), &detail).part_of =
                part_of;
        }
        if let Some(end) = survey.stray_end {
            self.report(Code::StrayBytes, last.block, &format!("up to byte {end} of the block"));
        }

        let unreadable = tally.links.get(&Code::UnreadableSector);
        let is_readable = !unreadable.is_some_and(|it| it.contains(&(chain.links.len() - 1)));
        if self.may_change && is_readable && !self.may_go_on {
            self.fix(Fix::Close(chain.clone()));
        }
    }
}

fn in_words(effect: StaleEffect) -> String {
    match effect {
        StaleEffect::PlaysBlock(block) => format!("and a recorder does play block {block}"),
        StaleEffect::SizeFromBlock(block) => {
            format!("and a recorder plays the right bytes, but takes the size from block {block}")
        }
        StaleEffect::None => "but a recorder plays this take rightly".into(),
    }
}
