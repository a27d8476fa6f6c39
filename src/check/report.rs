//! What a check has found and done.

use serde::Serialize;

use super::problem::Problem;

/// What a check has found and done.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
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
