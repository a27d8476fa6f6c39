//! Reads one object, and reports what is wrong in its blocks.

use std::collections::HashSet;
use std::io::Read;
use std::sync::Arc;

use super::assess::assess;
use super::codec::{self, BadAudio};
use super::damage::{self, Losses};
use super::diagnosis::Diagnosis;
use super::pass::{BlockPass, FaultTally, absent_blocks};
use crate::check::code::Code;
use crate::check::object_progress::ObjectProgress;
use crate::check::plan::Plan;
use crate::check::repair::Fix;
use crate::engine::blocks::chain::Chain;
use crate::engine::volume::read::snapshot::ObjectBody;
use crate::error::{Error, Result};
use crate::{Object, ObjectState};

const UNFILLED: &str =
    "the gap is too large to fill, so only `afsctl salvage` reaches what follows";

/// Finds nothing in an object that is removed meanwhile.
pub fn inspect(object: &Object, plan: Plan, object_progress: &ObjectProgress) -> Result<Diagnosis> {
    let found = Diagnosis::default();
    let mut inspector = Inspector { object: object.clone(), plan, object_progress, found };
    match inspector.inspect() {
        Err(Error::Removed) => return Ok(Diagnosis::default()),
        outcome => outcome?,
    }
    // A quick check reads too little to repair by, so the object is read again in full.
    if plan.quick && plan.repair && !inspector.found.problems.is_empty() {
        return inspect(object, Plan { quick: false, ..plan }, object_progress);
    }
    Ok(inspector.found)
}

struct Inspector<'a> {
    object: Object,
    plan: Plan,
    object_progress: &'a ObjectProgress<'a>,
    found: Diagnosis,
}

impl Inspector<'_> {
    fn inspect(&mut self) -> Result<()> {
        if self.object.state() == ObjectState::Recording {
            self.found.report_object(&self.object, Code::Recording, None, "");
            return Ok(());
        }
        let ObjectBody::Blocks(_, stamp) = self.object.body else { return self.packed() };
        self.blocks()?;
        if !self.found.problems.is_empty() && !stamp.still_holds(&self.object.card) {
            return Err(Error::Removed);
        }
        Ok(())
    }

    fn packed(&mut self) -> Result<()> {
        if self.plan.quick {
            return Ok(());
        }
        let mut reader = self.object.reader(0)?;
        if reader.read_to_end(&mut Vec::new()).is_err() {
            let mut losses = Losses::default();
            losses.add(0, 0..reader.size());
            let damage = losses.with_times(&self.object, self.plan.pcm);
            let detail = damage::in_words(&damage);
            self.found.report_object(&self.object, Code::ChecksumMismatch, None, &detail).damage =
                damage;
        }
        Ok(())
    }

    fn blocks(&mut self) -> Result<()> {
        let plan = self.plan;
        if let Some(format) = plan.pcm {
            self.object = self.object.assuming(0, format)?;
        }
        let absent = absent_blocks(&self.object, &*self.chain()?);
        let (mut tally, bad_audio) =
            if plan.quick { Default::default() } else { self.read(&absent)? };
        // Reading its format below must not set off another walk of its blocks.
        self.object = self.object.quick();
        let chain = self.chain()?;
        tally.add_faults(&self.object.card, &chain, &absent);
        self.report_blocks(&chain, &tally);
        let has_lost_bytes = tally.links.keys().any(|&code| loses_bytes(code));
        if let Some(bad) = bad_audio
            && !has_lost_bytes
        {
            self.report_bad_audio(&chain, bad);
        }
        assess(&self.object, &chain, &tally, self.plan, &mut self.found);
        let is_beyond_repair = tally.has(Code::LostObject) && !tally.mendable.contains(&0);
        if is_beyond_repair && self.plan.force && !self.plan.quick {
            let first = chain.first();
            self.found.fix_object(&self.object, Fix::Abandon(first.block, first.header));
        }
        Ok(())
    }

    fn chain(&self) -> Result<Arc<Chain>> {
        self.object.chain().cloned().ok_or(Error::Removed)
    }

    /// Reads every block and has every join judged. It reads again only if that changes the chain.
    fn read(&mut self, absent: &HashSet<u16>) -> Result<(FaultTally, Option<BadAudio>)> {
        let listed = self.chain()?;
        let (tally, bad_audio) = self.one_pass(&listed, absent)?;
        self.object = if tally.surprising || listed.ambiguous || !listed.faults.is_empty() {
            self.object.resolved_exactly()?
        } else {
            self.object.with_joins_scored()?
        };
        let proved = self.chain()?;
        if proved.links == listed.links
            && proved.totals == listed.totals
            && proved.closed == listed.closed
        {
            return Ok((tally, bad_audio));
        }
        self.one_pass(&proved, absent)
    }

    /// Decodes what has no checksums of ours, and examines each block as the decoder leaves it.
    fn one_pass(
        &self,
        chain: &Chain,
        absent: &HashSet<u16>,
    ) -> Result<(FaultTally, Option<BadAudio>)> {
        let mut pass = BlockPass::new(&self.object, chain, absent, self.object_progress);
        let mut bad_audio = None;
        if chain.seal.is_none() {
            bad_audio = codec::verify(&self.object.quick(), &mut |link| pass.advance_to(link))?;
        }
        Ok((pass.finish()?, bad_audio))
    }

    fn report_bad_audio(&mut self, chain: &Chain, bad: BadAudio) {
        let link = bad.ranges.first().map(|range| chain.link_of(range.stream, range.start));
        let block = link.map(|link| chain.links[link].block);
        self.found.report_object(&self.object, bad.code, block, &bad.in_words).damage = bad.ranges;
    }

    fn report_blocks(&mut self, chain: &Arc<Chain>, tally: &FaultTally) {
        for (&code, links) in &tally.links {
            let block = links.first().map(|&link| chain.links[link].block);
            let mut damage = Vec::new();
            let mut details = Vec::new();
            if loses_bytes(code) {
                let losses = Losses::in_links(&self.object, chain, links.iter().copied());
                damage = losses.with_times(&self.object, self.plan.pcm);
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
