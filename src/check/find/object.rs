//! Reads one object, and reports what is wrong in its blocks.

use std::collections::HashSet;
use std::io::Read;
use std::sync::Arc;

use super::assess::assess;
use super::codec;
use super::damage::{self, Losses};
use super::diagnosis::{Diagnosis, Setting};
use super::pass::{Tally, absent_blocks};
use crate::check::code::Code;
use crate::check::odometer::Odometer;
use crate::check::plan::Plan;
use crate::check::repair::Fix;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::survey::Depth;
use crate::engine::volume::read::object::Body;
use crate::error::{Error, Result};
use crate::{Object, ObjectState};

const UNFILLED: &str =
    "the gap is too large to fill, so only `afsctl salvage` reaches what follows";

/// Finds nothing in an object that is removed meanwhile.
pub fn inspect(object: &Object, setting: Setting, odometer: &Odometer) -> Result<Diagnosis> {
    let found = Diagnosis::default();
    let mut inspector = Inspector { object: object.clone(), setting, odometer, found };
    match inspector.inspect() {
        Err(Error::Removed) => return Ok(Diagnosis::default()),
        outcome => outcome?,
    }
    let plan = setting.plan;
    // No repair rests on a glance.
    if plan.quick && plan.repair && !inspector.found.problems.is_empty() {
        return inspect(
            object,
            Setting { plan: Plan { quick: false, ..plan }, ..setting },
            odometer,
        );
    }
    Ok(inspector.found)
}

struct Inspector<'a> {
    object: Object,
    setting: Setting,
    odometer: &'a Odometer<'a>,
    found: Diagnosis,
}

impl Inspector<'_> {
    fn inspect(&mut self) -> Result<()> {
        if self.object.state() == ObjectState::Recording {
            self.found.report_object(&self.object, Code::Recording, None, "");
            return Ok(());
        }
        let Body::Blocks(chain, stamp) = self.object.body.clone() else { return self.packed() };
        self.blocks(chain)?;
        if !self.found.problems.is_empty() && !stamp.still_holds(&self.object.card) {
            return Err(Error::Removed);
        }
        Ok(())
    }

    fn packed(&mut self) -> Result<()> {
        if self.setting.plan.quick {
            return Ok(());
        }
        let mut reader = self.object.reader(0)?;
        if reader.read_to_end(&mut Vec::new()).is_err() {
            let mut losses = Losses::default();
            losses.add(0, 0..reader.size());
            let damage = losses.with_times(&self.object, self.setting.plan.pcm);
            let detail = damage::in_words(&damage);
            self.found.report_object(&self.object, Code::ChecksumMismatch, None, &detail).damage =
                damage;
        }
        Ok(())
    }

    fn blocks(&mut self, mut chain: Arc<Chain>) -> Result<()> {
        let absent = absent_blocks(&self.object, &chain);
        let mut tally = Tally::default();
        if !self.setting.plan.quick {
            (chain, tally) = self.read(chain, &absent)?;
            if let Body::Blocks(own, _) = &mut self.object.body {
                *own = chain.clone();
            }
        }
        tally.add_faults(&self.object.card, &chain, &absent);
        self.report_blocks(&chain, &tally);
        let has_lost_bytes = tally.links.keys().any(|&code| loses_bytes(code));
        if !self.setting.plan.quick && chain.seal.is_none() && !has_lost_bytes {
            self.verify_by_codec(&chain)?;
        }
        assess(&self.object, &chain, &tally, self.setting, &mut self.found);
        let is_beyond_repair = tally.has(Code::LostObject) && !tally.mendable.contains(&0);
        if is_beyond_repair && self.setting.plan.force && !self.setting.plan.quick {
            let first = chain.first();
            self.found.fix_object(&self.object, Fix::Forsake(first.block, first.header));
        }
        Ok(())
    }

    /// Reads every block, and looks for a better chain only if this one does not hold.
    fn read(&self, chain: Arc<Chain>, absent: &HashSet<u16>) -> Result<(Arc<Chain>, Tally)> {
        let card = &self.object.card;
        let tally = Tally::read(card, &chain, absent, self.odometer)?;
        let is_off = tally.surprising || chain.ambiguous || !chain.faults.is_empty();
        if chain.seal.is_some() || !is_off {
            return Ok((chain, tally));
        }
        let exact = self.exact_chain(&chain)?;
        if exact.links == chain.links && exact.totals == chain.totals {
            return Ok((exact, tally));
        }
        Tally::read(card, &exact, absent, self.odometer).map(|tally| (exact, tally))
    }

    fn exact_chain(&self, quick: &Chain) -> Result<Arc<Chain>> {
        if quick.ambiguous
            && let Some(take) = damage::take_in(&self.object, 0, self.setting.plan.pcm)
            && let Some(smoothest) = take.object().chain()
        {
            return Ok(smoothest.clone());
        }
        let exact = self.object.card.resolve(quick.first().block, Depth::Exact, None);
        exact.map(Arc::new).ok_or(Error::Removed)
    }

    fn verify_by_codec(&mut self, chain: &Chain) -> Result<()> {
        let Some(bad) = codec::verify(&self.object, self.odometer)? else { return Ok(()) };
        let link = bad.ranges.first().map(|range| chain.link_of(range.stream, range.start));
        let block = link.map(|link| chain.links[link].block);
        self.found.report_object(&self.object, Code::BadAudio, block, &bad.in_words).damage =
            bad.ranges;
        Ok(())
    }

    fn report_blocks(&mut self, chain: &Arc<Chain>, tally: &Tally) {
        for (&code, links) in &tally.links {
            let block = links.first().map(|&link| chain.links[link].block);
            let mut damage = Vec::new();
            let mut details = Vec::new();
            if loses_bytes(code) {
                let losses = Losses::in_links(&self.object, chain, links.iter().copied());
                damage = losses.with_times(&self.object, self.setting.plan.pcm);
            } else if links.len() > 1 {
                details.push(format!("{} blocks", links.len()));
            }
            if !damage.is_empty() {
                details.push(damage::in_words(&damage));
            }
            if matches!(code, Code::MissingBlock | Code::ImageCutShort) && chain.is_unfilled() {
                details.push(UNFILLED.into());
            }
            self.found.report_object(&self.object, code, block, &details.join("; ")).damage =
                damage;
        }
    }
}

fn loses_bytes(code: Code) -> bool {
    matches!(
        code,
        Code::MissingBlock
            | Code::BadChunk
            | Code::ErasedGap
            | Code::DisputedBlock
            | Code::ChecksumMismatch
            | Code::UnreadableSector
            | Code::ImageCutShort
    )
}
