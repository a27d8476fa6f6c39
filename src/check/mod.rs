//! Finding what is wrong with a volume, repairing it, and salvaging what no object reaches.

mod block;
mod catalog;
mod code;
mod damage;
mod dropped;
mod identity;
mod object;
mod pass;
mod problem;
mod repair;
mod rounds;
pub mod salvage;
mod seal;
#[cfg(test)]
mod tests;
pub mod undo;
mod volume;

use std::collections::HashSet;

pub use self::code::Code;
pub use self::problem::Problem;
use self::problem::Subject;
use self::rounds::Run;
pub use self::salvage::salvageable;
use crate::Volume;
use crate::audio::PcmFormat;
use crate::error::{Error, Result};

/// One repair can make way for another: a header, a new ID, then stale blocks, then room for an end chunk.
const MAX_ROUNDS: usize = 5;

#[derive(Clone, Copy, Default)]
pub struct Plan {
    /// Read only headers and tails.
    pub quick: bool,
    pub repair: bool,
    /// Also make the repairs that rest on a guess or give up bytes.
    pub force: bool,
    /// Add checksums to sound objects that have none.
    pub seal: bool,
    /// The format of stream 0 where it has no header.
    pub pcm: Option<PcmFormat>,
}

#[derive(Debug, Default, serde::Serialize)]
pub struct Report {
    pub problems: Vec<Problem>,
    pub notes: Vec<Problem>,
    /// How many objects and packed files were checked.
    pub objects: usize,
    pub sealed: usize,
}

/// Checks a volume, and writes only what the plan asks for and the findings need. `progress` is told
/// the bytes done and their total, and can stop the run with an error.
pub fn run(
    volume: &Volume,
    plan: Plan,
    progress: &mut dyn FnMut(u64, u64) -> Result<()>,
) -> Result<Report> {
    let card = &volume.card;
    if plan.seal && card.is_plain() {
        return Err(Error::Plain);
    }
    let plan = Plan { quick: plan.quick && !plan.seal, ..plan };
    let mut run = Run::new(volume, plan, progress);
    let (stamp_before, was_busy) = (card.disk.stamp(), card.disk.has_other_writer());
    let mut found = run.inspect(None)?;
    let mut report = Report { objects: run.objects, ..Report::default() };
    let has_changed =
        || was_busy || card.disk.has_other_writer() || card.disk.stamp() != stamp_before;
    if !card.disk.is_writable() && !found.problems.is_empty() && has_changed() {
        // The table is older than the blocks, so a take that has just ended looks interrupted.
        card.reload();
        let doubted = found.problems.iter().map(|problem| problem.subject).collect();
        found = run.inspect(Some(&doubted))?;
    }
    let mut earlier = Vec::new();
    for _ in 0..if plan.repair { MAX_ROUNDS } else { 0 } {
        if found.fixes.is_empty() {
            break;
        }
        found = run.repair(found, &mut earlier)?;
    }

    let mut known: HashSet<_> = found.problems.iter().map(|it| (it.subject, it.code)).collect();
    // An object that could not be closed is a note now, and not a success.
    let left_open = found.problems.iter().filter(|it| it.code == Code::LeftOpen);
    known.extend(left_open.map(|it| (it.subject, Code::Interrupted)));
    earlier.retain(|it| !it.code.row().is_note && known.insert((it.subject, it.code)));
    let unsound: HashSet<Subject> = found.problems.iter().map(|it| it.subject).collect();
    let repaired = earlier.into_iter().map(|problem| Problem { repaired: true, ..problem });
    (report.notes, report.problems) =
        repaired.chain(found.problems).partition(|problem| problem.code.row().is_note);

    if plan.seal {
        repair::check_permitted(card, plan.force)?;

        report.sealed = seal::seal_all(volume, &unsound, &mut || run.advance(1))?;
    }
    Ok(report)
}
