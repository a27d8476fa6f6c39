//! What a check has found and done.

use serde::Serialize;

use super::code::Code;
use super::problem::Problem;

/// What a check has found and done.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
// The tests' helpers assert on a report, and return it for those that want more.
#[cfg_attr(not(test), must_use = "it says whether the card is clean")]
pub struct Report {
    /// What is wrong, or was until it was repaired.
    pub problems: Vec<Problem>,
    /// What needs no action.
    pub notes: Vec<Problem>,
    /// How many objects and packed files were checked.
    pub objects: usize,
    /// How many objects were given checksums.
    pub sealed: usize,
}

impl Report {
    /// Makes notes of the problems with these codes that were not repaired, and of their details.
    pub fn allow(&mut self, codes: &[Code]) {
        let is_allowed = |problem: &mut Problem| {
            let mut own = [Some(problem.code), problem.part_of].into_iter().flatten();
            !problem.repaired && own.any(|code| codes.contains(&code))
        };
        self.notes.extend(self.problems.extract_if(.., is_allowed));
    }

    /// Whether nothing was wrong.
    pub fn is_clean(&self) -> bool {
        self.problems.is_empty()
    }

    /// The problems that a second check did not find again.
    pub fn repaired(&self) -> impl Iterator<Item = &Problem> {
        self.problems.iter().filter(|problem| problem.repaired)
    }

    /// The problems that are still there.
    pub fn left(&self) -> impl Iterator<Item = &Problem> {
        self.problems.iter().filter(|problem| !problem.repaired)
    }
}
