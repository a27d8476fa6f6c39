//! Assesses an object that has been read: who shares its ID, how it ends, and which repairs are safe.

use std::sync::Arc;

use super::diagnosis::{Diagnosis, Setting};
use super::identity::{self, Clash, Sequel};
use super::pass::Tally;
use super::{damage, doubts};
use crate::Object;
use crate::check::code::Code;
use crate::check::problem::counted;
use crate::check::repair::{Fix, empty_blocks, has_room_to_end, is_risky_to_close};
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::window::Window;
use crate::engine::volume::integrity::guess::block_size_is_a_guess;
use crate::layout::header::Version;

struct Assessor<'a> {
    object: &'a Object,
    chain: &'a Arc<Chain>,
    tally: &'a Tally,
    setting: Setting,
    found: &'a mut Diagnosis,
    /// The blocks are surely the object's, or the plan accepts the guess.
    may_change: bool,
    /// Blocks that may be the rest of it are left where they are, so it must stay open.
    may_go_on: bool,
}

pub fn assess(
    object: &Object,
    chain: &Arc<Chain>,
    tally: &Tally,
    setting: Setting,
    found: &mut Diagnosis,
) {
    let mut assessor =
        Assessor { object, chain, tally, setting, found, may_change: true, may_go_on: false };
    if let Some(clash) = identity::clash(&object.card, chain) {
        assessor.clash(clash);
    } else if chain.ambiguous && !doubts::is_merely_rough(object) {
        assessor.ambiguous();
    } else {
        assessor.rough_joins();
        let stale = identity::stale_blocks(&object.card, chain);
        match identity::sequel(&object.card, chain, &stale, setting) {
            Some(Sequel::Mislabelled(block, header)) => {
                assessor.report(Code::DamagedHeader, block, "it fits as this take's next block");
                if setting.plan.force {
                    assessor.fix(Fix::Header(block, header));
                }
                return;
            }
            Some(Sequel::AmongTheStale) => assessor.stale_or_its_own(stale),
            None => assessor.stale(stale),
        }
    }
    assessor.indexes();
    assessor.ending();
}

impl Assessor<'_> {
    fn report(&mut self, code: Code, block: u16, detail: &str) {
        self.found.report_object(self.object, code, Some(block), detail);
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
        let detail = doubts::in_words(self.object, self.setting.plan);
        self.report(Code::Ambiguous, self.chain.first().block, &detail);
        self.may_change = self.setting.plan.force;
        self.retire_by_force(identity::stale_blocks(&self.object.card, self.chain));
    }

    fn rough_joins(&mut self) {
        let Some(block) = doubts::first_block(self.object) else { return };
        let detail = doubts::in_words(self.object, self.setting.plan);
        self.report(Code::DoubtfulJoin, block, &detail);
        // A block that lacks its footer speaks for a power cut, and writing one would hide that.
        self.may_change = self.setting.plan.force || !self.tally.has(Code::WrongFooter);
    }

    /// In a reading among several, the last block may be a deleted take's, and says nothing of this one.
    fn has_its_own_end(&self) -> bool {
        let is_one_of_several = self.found.has(Code::Ambiguous) && self.chain.links.len() > 1;
        let is_undecided =
            doubts::first_block(self.object).is_some() && !doubts::is_merely_rough(self.object);
        !is_one_of_several && !is_undecided
    }

    fn stale(&mut self, stale: Vec<u16>) {
        let Some(&first) = stale.first() else { return };
        self.report(Code::StaleBlock, first, &counted(stale.len() as u64, "block"));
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
        if self.setting.plan.force {
            self.fix(Fix::Retire(stale));
        } else {
            self.may_go_on = true;
        }
    }

    fn indexes(&mut self) {
        // A footer's place follows from the block size.
        let has_footers = self.chain.first().header.version == Version::Two;
        if has_footers && block_size_is_a_guess(&self.object.card) {
            self.may_change = false;
        }
        if self.may_change && !self.tally.mendable.is_empty() {
            self.fix(Fix::Mend(self.chain.clone(), self.tally.mendable.clone()));
        }
    }

    fn ending(&mut self) {
        let Self { object, chain, tally, setting: Setting { plan, has_strangers }, .. } = *self;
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
        let safe = damage::what_is_safe(object, chain, plan.pcm);
        let has_room = has_room_to_end(&card.geometry, last, &survey);
        if !has_room && !plan.force && empty_blocks(card) == 0 {
            return self.report(Code::LeftOpen, last.block, &safe);
        }
        self.report(Code::Interrupted, last.block, &safe);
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
        let may_have_a_next_block = !has_room && has_strangers && !plan.force;
        if self.may_change && is_readable && !self.may_go_on && !may_have_a_next_block {
            self.fix(Fix::Close(chain.clone()));
        }
    }
}
