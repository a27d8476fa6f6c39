//! What one check has found, and the fixes that go with it.

use crate::Object;
use crate::check::code::Code;
use crate::check::problem::{Problem, ProblemSubject};
use crate::check::repair::Fix;

#[derive(Default)]
pub struct Diagnosis {
    pub problems: Vec<Problem>,
    /// In the order in which they must be made.
    pub fixes: Vec<(ProblemSubject, Fix)>,
    /// How many objects were checked.
    pub objects: usize,
}

impl Diagnosis {
    pub fn has(&self, code: Code) -> bool {
        self.problems.iter().any(|problem| problem.code == code)
    }

    pub fn report(&mut self, code: Code, block: Option<u16>, detail: &str) {
        self.problems.push(Problem::of_volume(code, block, detail));
    }

    pub fn fix(&mut self, fix: Fix) {
        self.fixes.push((ProblemSubject::Volume, fix));
    }

    /// Returns the problem, for the caller to add to.
    pub fn report_object(
        &mut self,
        object: &Object,
        code: Code,
        block: Option<u16>,
        detail: &str,
    ) -> &mut Problem {
        self.problems.push_mut(Problem::of_object(object, code, block, detail))
    }

    pub fn fix_object(&mut self, object: &Object, fix: Fix) {
        self.fixes.push((ProblemSubject::of(object), fix));
    }
}
