//! Checks one object, and decides which repairs are safe for it.

use std::collections::HashSet;
use std::io::Read;
use std::sync::Arc;

use super::Plan;
use super::code::Code;
use super::damage;
use super::identity::{self, Sequel, stale_blocks};
use super::pass::{Tally, absent_blocks};
use super::problem::{Damage, Findings, Problem, Subject, counted};
use super::repair::{Fix, empty_blocks, has_room_to_end, is_risky_to_close};
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::window::Window;
use crate::engine::detect::Basis;
use crate::engine::volume::read::object::Body;
use crate::error::{Error, Result};
use crate::layout::header::Version;
use crate::take::Take;
use crate::{Object, ObjectState};

/// Is told how many of the object's blocks are done.
type Advance<'a> = &'a mut dyn FnMut(usize) -> Result<()>;

/// Finds nothing in an object that is removed meanwhile.
pub fn inspect(
    object: &Object,
    plan: Plan,
    has_strangers: bool,
    advance: Advance,
) -> Result<Findings> {
    let found = Findings::default();
    let mut inspector = Inspector { object: object.clone(), plan, has_strangers, found };
    let outcome = match &object.body {
        _ if object.state() == ObjectState::Recording => {
            inspector.report(Code::Recording, None, "");
            Ok(())
        }
        Body::Packed(_) if plan.quick => Ok(()),
        Body::Packed(_) => inspector.packed(),
        Body::Blocks(chain, stamp) => inspector.blocks(chain.clone(), advance).and_then(|()| {
            let is_gone = !inspector.found.problems.is_empty() && !stamp.still_holds(&object.card);
            if is_gone { Err(Error::Removed) } else { Ok(()) }
        }),
    };
    match outcome {
        Err(Error::Removed) => Ok(Findings::default()),
        // No repair rests on a glance.
        Ok(()) if plan.quick && plan.repair && !inspector.found.problems.is_empty() => {
            inspect(object, Plan { quick: false, ..plan }, has_strangers, advance)
        }
        outcome => outcome.map(|()| inspector.found),
    }
}

struct Inspector {
    object: Object,
    plan: Plan,
    /// Some block has a damaged or unreadable header, and could be any object's next.
    has_strangers: bool,
    found: Findings,
}

impl Inspector {
    fn report(&mut self, code: Code, block: Option<u16>, detail: &str) {
        self.found.problems.push(Problem::of_object(&self.object, code, block, detail));
    }

    fn report_damage(
        &mut self,
        code: Code,
        block: Option<u16>,
        damage: Vec<Damage>,
        unfilled: bool,
    ) {
        let mut detail = damage::in_words(&damage);
        if unfilled {
            detail += if damage.is_empty() { "" } else { "; " };
            detail += "the gap is too large to fill, so only `afsctl salvage` reaches what follows";
        }
        let problem = Problem::of_object(&self.object, code, block, &detail);
        self.found.problems.push(Problem { damage, ..problem });
    }

    fn fix(&mut self, fix: Fix) {
        self.found.fixes.push((Subject::of(&self.object), fix));
    }

    fn packed(&mut self) -> Result<()> {
        let mut reader = self.object.reader(0)?;
        if reader.read_to_end(&mut Vec::new()).is_err() {
            let mut damage = vec![Damage { stream: 0, start: 0, end: reader.size(), time: None }];
            damage::add_times(&self.object, &mut damage, self.plan.pcm);
            self.report_damage(Code::ChecksumMismatch, None, damage, false);
        }
        Ok(())
    }

    fn blocks(&mut self, mut chain: Arc<Chain>, advance: Advance) -> Result<()> {
        let card = self.object.card.clone();
        let absent = absent_blocks(&card, &chain, self.object.entry.as_ref().map(|it| it.serial));
        let mut tally = Tally::default();
        if !self.plan.quick {
            (chain, tally) = self.read(chain, &absent, advance)?;
            if let Body::Blocks(own, _) = &mut self.object.body {
                *own = chain.clone();
            }
        }
        tally.add_faults(&card, &chain, &absent);
        self.report_blocks(&chain, &tally);
        self.judge(&chain, tally);
        Ok(())
    }

    /// Reads every block, and looks for a better chain only if this one does not hold.
    fn read(
        &self,
        chain: Arc<Chain>,
        absent: &HashSet<u16>,
        advance: Advance,
    ) -> Result<(Arc<Chain>, Tally)> {
        let card = &self.object.card;
        let tally = Tally::read(card, &chain, absent, advance)?;
        let is_off = tally.surprising || chain.ambiguous || !chain.faults.is_empty();
        if chain.seal.is_some() || !is_off {
            return Ok((chain, tally));
        }
        let smoothest = chain.ambiguous.then(|| Take::open(&self.object, 0, self.plan.pcm).ok());
        let exact = match smoothest.flatten().and_then(|take| take.object.chain().cloned()) {
            Some(best) => best,
            None => Arc::new(
                card.resolve(chain.first().block, Depth::Exact, None).ok_or(Error::Removed)?,
            ),
        };
        if (&exact.links, exact.totals) == (&chain.links, chain.totals) {
            return Ok((exact, tally));
        }
        Tally::read(card, &exact, absent, advance).map(|tally| (exact, tally))
    }

    fn report_blocks(&mut self, chain: &Arc<Chain>, tally: &Tally) {
        use Code::*;
        for (&code, links) in &tally.links {
            let block = links.first().map(|&link| chain.links[link].block);
            match code {
                MissingBlock | BadChunk | ErasedGap | DisputedBlock | ChecksumMismatch
                | UnreadableSector | ImageCutShort => {
                    let links = links.iter().copied();
                    let damage = damage::ranges(&self.object, chain, links, self.plan.pcm);
                    let is_gap = matches!(code, MissingBlock | ImageCutShort);
                    self.report_damage(code, block, damage, is_gap && chain.is_unfilled());
                }
                _ if links.len() > 1 => {
                    self.report(code, block, &format!("{} blocks", links.len()))
                }
                _ => self.report(code, block, ""),
            }
        }
    }

    fn judge(&mut self, chain: &Arc<Chain>, tally: Tally) {
        let (card, force) = (self.object.card.clone(), self.plan.force);
        let (first, is_sealed) = (Some(chain.first().block), chain.seal.is_some());
        let unreadable = tally.links.get(&Code::UnreadableSector).and_then(|it| it.last().copied());
        let clash = identity::clash(&self.object, chain);
        // The blocks beyond a gap are the object's own.
        let knows_its_blocks = clash.is_none() && !chain.is_unfilled();
        let stale = if knows_its_blocks { stale_blocks(&card, chain) } else { Vec::new() };
        let mut may_change = is_sealed || clash.is_none();
        let is_doubted = clash.is_some() || chain.ambiguous;
        let sequel =
            identity::sequel(&card, chain, &stale, self.has_strangers).filter(|_| !is_doubted);
        if let Some(Sequel::Mislabelled(block, header)) = sequel {
            self.report(Code::DamagedHeader, Some(block), "it fits as this take's next block");
            self.found
                .fixes
                .extend(force.then(|| (Subject::of(&self.object), Fix::Header(block, header))));
            return;
        }
        let may_go_on = sequel.is_some();
        if let Some((code, renumber)) = clash {
            self.report(code, first, "");
            let renumber = renumber.filter(|_| unreadable.is_none());
            renumber.into_iter().for_each(|chain| self.fix(Fix::Renumber(chain)));
        } else if chain.ambiguous {
            self.report(Code::Ambiguous, first, "");
            may_change = force;
        } else if let Some(&block) = stale.first() {
            let doubt =
                if may_go_on { ", or the rest of this take after a lost stretch" } else { "" };
            self.report(
                Code::StaleBlock,
                Some(block),
                &(counted(stale.len() as u64, "block") + doubt),
            );
        }
        // What looks stale beside a damaged object may be the rest of it, or a block's good copy.
        let is_damaged = chain.is_damaged() || tally.links.contains_key(&Code::ChecksumMismatch);
        let keeps_stale = !stale.is_empty() && (is_damaged || (may_go_on && !is_sealed)) && !force;
        if may_change && !keeps_stale && !stale.is_empty() {
            self.fix(Fix::Retire(stale.clone()));
        }
        // A footer's place follows from the block size.
        may_change &= card.basis != Basis::Guess || chain.first().header.version == Version::One;
        if may_change && !tally.mendable.is_empty() {
            self.fix(Fix::Mend(chain.clone(), tally.mendable));
        }
        if !chain.closed && !chain.is_unfilled() && !tally.links.contains_key(&Code::ImageCutShort)
        {
            let is_readable = unreadable != Some(chain.links.len() - 1);
            self.unfinished(chain, may_change && is_readable && !keeps_stale);
        }
    }

    fn unfinished(&mut self, chain: &Arc<Chain>, may_close: bool) {
        let (card, last) = (self.object.card.clone(), chain.last());
        let depth = if self.plan.quick { Depth::Quick } else { Depth::Exact };
        let survey = Survey::of(&mut Window::new(card.disk.clone()), &card.geometry, last, depth);
        if survey.broken {
            return;
        }
        let (block, safe) =
            (Some(last.block), damage::what_is_safe(&self.object, chain, self.plan.pcm));
        let has_room = has_room_to_end(&card.geometry, last, &survey);
        if !has_room && !self.plan.force && empty_blocks(&card) == 0 {
            return self.report(Code::LeftOpen, block, &safe);
        }
        self.report(Code::Interrupted, block, &safe);
        if survey.torn > 0 {
            let mut detail = format!("{} too many", counted(survey.torn.into(), "byte"));
            if !self.plan.force && is_risky_to_close(&card.geometry, last, &survey) {
                detail += "; a power cut could spoil this repair, so it needs `--force`";
            }
            self.report(Code::TornChunk, block, &detail);
        }
        if let Some(end) = survey.stray_end {
            self.report(Code::StrayBytes, block, &format!("up to byte {end} of the block"));
        }
        if may_close && (has_room || !self.has_strangers || self.plan.force) {
            self.fix(Fix::Close(chain.clone()));
        }
    }
}
