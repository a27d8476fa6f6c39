//! Checking all objects or some, and repairing between two checks.

use std::collections::HashSet;

use super::problem::{Findings, Problem, Subject};
use super::repair::{self, Fix};
use super::{Code, Plan, object};
use crate::Volume;
use crate::engine::volume::ledger::Key;
use crate::error::Result;

pub struct Run<'a> {
    volume: &'a Volume,
    plan: Plan,
    progress: &'a mut dyn FnMut(u64, u64) -> Result<()>,
    /// Both in blocks.
    done: usize,
    total: usize,
    pub objects: usize,
}

impl<'a> Run<'a> {
    pub fn new(
        volume: &'a Volume,
        plan: Plan,
        progress: &'a mut dyn FnMut(u64, u64) -> Result<()>,
    ) -> Self {
        let state = volume.card.ledger();
        let used = state.table.blocks().len() - state.table.free() as usize;
        Self { volume, plan, progress, done: 0, total: used << u8::from(plan.seal), objects: 0 }
    }

    fn tell(&mut self, done: usize) -> Result<()> {
        let size = u64::from(self.volume.geometry().block_size);
        (self.progress)(done.min(self.total) as u64 * size, self.total as u64 * size)
    }

    pub fn advance(&mut self, blocks: usize) -> Result<()> {
        self.done += blocks;
        self.tell(self.done)
    }

    /// Checks the volume itself, and all of its objects or `only` some.
    pub fn inspect(&mut self, only: Option<&HashSet<Subject>>) -> Result<Findings> {
        let card = &self.volume.card;
        let mut found = Findings::of_volume(card, self.plan);
        let is_stranger =
            |it: &Problem| matches!(it.code, Code::DamagedHeader | Code::UnreadableSector);
        let has_strangers = found.problems.iter().any(is_stranger);
        let state = card.ledger();
        let subject = |key: Key| match key {
            Key::Block(block) => Subject::FirstBlock(block),
            Key::Entry(serial) => (state.index.get(serial).and_then(|entry| entry.anchor()))
                .map_or(Subject::Packed(serial), |(_, block)| Subject::FirstBlock(block)),
        };
        let mut keys = state.keys();
        keys.retain(|&key| only.is_none_or(|only| only.contains(&subject(key))));
        drop(state);
        for object in keys.into_iter().filter_map(|key| card.object(key)) {
            let own = object::inspect(&object, self.plan, has_strangers, &mut |done| {
                self.tell(self.done + done)
            })?;
            found.problems.extend(own.problems);
            found.fixes.extend(own.fixes);
            self.objects += 1;
            self.advance(object.blocks())?;
        }
        Ok(found)
    }

    /// Makes the fixes, and checks again what they bear on. What was known of that moves to `earlier`.
    pub fn repair(&mut self, found: Findings, earlier: &mut Vec<Problem>) -> Result<Findings> {
        // A block that has its header back can complete any object, or be one, so that comes first.
        let is_header = |fix: &&Fix| matches!(fix, Fix::Header(..));
        let (volume, fixes) = (self.volume, found.fixes.iter().map(|(_, fix)| fix));
        let restores_headers = fixes.clone().any(|fix| is_header(&fix));
        let fixes = fixes.filter(|fix| is_header(fix) == restores_headers);
        repair::apply(&volume.card, fixes, self.plan.force, &mut || self.advance(0))?;
        let depends_on_others = |problem: &&Problem| {
            matches!(problem.code, Code::DuplicateFirstBlock | Code::IdZero | Code::LeftOpen)
        };
        let mut touched: HashSet<Subject> = found.fixes.iter().map(|it| it.0).collect();
        touched.extend(found.problems.iter().filter(depends_on_others).map(|it| it.subject));
        touched.insert(Subject::Volume);
        if restores_headers || found.problems.iter().any(|it| it.code == Code::DamagedHeader) {
            earlier.extend(found.problems);
            return self.inspect(None);
        }
        let mut now = self.inspect(Some(&touched))?;
        for problem in found.problems {
            let list =
                if touched.contains(&problem.subject) { &mut *earlier } else { &mut now.problems };
            list.push(problem);
        }
        Ok(now)
    }
}
