//! A whole run: a check, repairs with a check after each round of them, and sealing.

use std::collections::HashSet;

use super::code::Code;
use super::find::{self, Diagnosis};
use super::plan::Plan;
use super::problem::{Problem, ProblemSubject};
use super::repair::{self, Fix};
use super::report::Report;
use super::seal::seal;
use crate::error::{Error, Result};
use crate::{Object, ObjectState, Progress, Volume};

/// One repair can make way for another: a header, a new ID, then stale blocks, then room for an end chunk.
const MAX_ROUNDS: usize = 5;

/// Checks a volume, and writes only what the plan asks for and the findings need.
///
/// To repair or seal, the volume must be writable and have no [`Writer`](crate::Writer) open. Objects
/// that were looked up before a repair must be looked up again.
pub fn run(volume: &Volume, mut plan: Plan, progress: &dyn Progress) -> Result<Report> {
    if plan.seal {
        if volume.card.is_plain() {
            return Err(Error::Plain);
        }
        plan.quick = false;
    }
    let rounds = Rounds { volume, plan, progress };
    let mut found = rounds.first_check()?;
    let objects = found.objects;
    let mut earlier = Vec::new();
    if plan.repair {
        for _ in 0..MAX_ROUNDS {
            if found.fixes.is_empty() {
                break;
            }
            found = rounds.repair(found, &mut earlier)?;
        }
    }

    let mut sealed = 0;
    if plan.repair && plan.force && found.has(Code::DoubtfulJoin) {
        sealed += rounds.accept_doubtful_joins(&found)?;
        let doubted = found.problems.iter().filter(|it| it.code == Code::DoubtfulJoin);
        let touched = doubted.map(|problem| problem.subject).collect();
        found = rounds.check_again(found, touched, &mut earlier)?;
    }
    if plan.seal {
        sealed += rounds.seal_the_sound(&found)?;
    }
    let all = repaired(earlier, &found.problems).into_iter().chain(found.problems);
    let (notes, problems) = all.partition(|problem| problem.code.is_note());
    Ok(Report { problems, notes, objects, sealed })
}

/// Those of the `earlier` problems that are gone, each once.
fn repaired(mut earlier: Vec<Problem>, left: &[Problem]) -> Vec<Problem> {
    let mut known: HashSet<_> = left.iter().map(|it| (it.subject, it.code)).collect();
    // An object that could not be closed has become a note, which is no success.
    let left_open = left.iter().filter(|it| it.code == Code::LeftOpen);
    known.extend(left_open.map(|it| (it.subject, Code::Interrupted)));
    earlier.retain(|it| !it.code.is_note() && known.insert((it.subject, it.code)));
    earlier.iter_mut().for_each(|problem| problem.repaired = true);
    earlier
}

struct Rounds<'a> {
    volume: &'a Volume,
    plan: Plan,
    progress: &'a dyn Progress,
}

impl Rounds<'_> {
    fn first_check(&self) -> Result<Diagnosis> {
        let card = &self.volume.card;
        let stamp = card.disk.stamp();
        let was_busy = card.disk.has_other_writer();
        let found = self.check(None)?;
        if card.disk.is_writable() || found.problems.is_empty() {
            return Ok(found);
        }
        if !was_busy && !card.disk.has_other_writer() && card.disk.stamp() == stamp {
            return Ok(found);
        }
        // The table is older than the blocks, so a take that has just ended looks interrupted.
        card.reload();
        let doubted = found.problems.iter().map(|problem| problem.subject).collect();
        Ok(Diagnosis { objects: found.objects, ..self.check(Some(&doubted))? })
    }

    fn check(&self, only: Option<&HashSet<ProblemSubject>>) -> Result<Diagnosis> {
        find::problems(&self.volume.card, self.plan, only, self.progress)
    }

    /// Makes the fixes, and checks again what they bear on. What was known of that moves to `earlier`.
    fn repair(&self, found: Diagnosis, earlier: &mut Vec<Problem>) -> Result<Diagnosis> {
        // A block that has its header back can complete any object, or be one, so that comes first.
        let fixes = found.fixes.iter().map(|(_, fix)| fix);
        let (headers, others): (Vec<&Fix>, _) = fixes.partition(|it| matches!(it, Fix::Header(..)));
        let due = if headers.is_empty() { &others } else { &headers };
        repair::apply(&self.volume.card, due, self.plan, self.progress)?;
        let gives_up = due.iter().any(|it| matches!(it, Fix::GiveUp(_)));
        if !headers.is_empty() || gives_up || found.has(Code::DamagedHeader) {
            earlier.extend(found.problems);
            return self.check(None);
        }

        let mut touched: HashSet<ProblemSubject> =
            found.fixes.iter().map(|(subject, _)| *subject).collect();
        let waiting = found.problems.iter().filter(|problem| depends_on_others(problem.code));
        touched.extend(waiting.map(|problem| problem.subject));
        self.check_again(found, touched, earlier)
    }

    /// Checks the volume itself and the `touched` objects, and keeps what was found in the others.
    fn check_again(
        &self,
        found: Diagnosis,
        mut touched: HashSet<ProblemSubject>,
        earlier: &mut Vec<Problem>,
    ) -> Result<Diagnosis> {
        touched.insert(ProblemSubject::Volume);
        let mut now = self.check(Some(&touched))?;
        for problem in found.problems {
            if touched.contains(&problem.subject) {
                earlier.push(problem);
            } else {
                now.problems.push(problem);
            }
        }
        Ok(now)
    }

    /// Checksums record that the user has vouched for a take's joins, if nothing else is wrong with it.
    fn accept_doubtful_joins(&self, found: &Diagnosis) -> Result<usize> {
        repair::check_permitted(&self.volume.card, self.plan)?;
        let subjects = |problems: Vec<&Problem>| problems.iter().map(|it| it.subject).collect();
        let (doubts, others) = found.problems.iter().partition(|it| it.code == Code::DoubtfulJoin);
        let doubted: HashSet<ProblemSubject> = subjects(doubts);
        let unsound: HashSet<ProblemSubject> = subjects(others);
        let accepted = &doubted - &unsound;
        match seal(
            self.volume,
            |object| accepted.contains(&ProblemSubject::of(object)),
            self.progress,
        ) {
            // The check that follows reports them as left.
            Err(Error::Plain | Error::NoSpace { .. } | Error::UnknownGeometry) => Ok(0),
            sealed => sealed,
        }
    }

    fn seal_the_sound(&self, found: &Diagnosis) -> Result<usize> {
        repair::check_permitted(&self.volume.card, self.plan)?;
        let unsound: HashSet<ProblemSubject> = found.problems.iter().map(|it| it.subject).collect();
        let is_sound = |object: &Object| {
            object.state() == ObjectState::Complete
                && !unsound.contains(&ProblemSubject::of(object))
        };
        seal(self.volume, is_sound, self.progress)
    }
}

/// Whether the repair of another object can end this problem.
fn depends_on_others(code: Code) -> bool {
    matches!(code, Code::DuplicateFirstBlock | Code::IdZero | Code::LeftOpen)
}
