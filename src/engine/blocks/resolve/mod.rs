//! The one chain resolver: which of the blocks under an ID are the object, and which are stale.
//!
//! The `examiner` says how each `candidate` ends. The `graph` holds every run of blocks whose
//! offset chunks fit, and `choice` picks one, asking a `judge` about the place and content of each
//! join. Where nothing fits, `bridge` looks for a way past the damage, also through a `headerless`
//! block. By the same rule, `runs` links blocks that have lost their object, and an `open_end` says
//! what a repair must not cut off.

mod bridge;
mod candidate;
mod choice;
mod examiner;
mod graph;
mod headerless;
mod judge;
mod open_end;
mod runs;

pub use self::candidate::Candidate;
pub use self::choice::{Chooser, likeliest};
pub use self::headerless::{Surroundings, first_header};
pub use self::judge::{Join, Judge, NoScorer};
pub use self::open_end::OpenEnd;
pub use self::runs::runs;

use self::bridge::Bridge;
use self::choice::{Halt, Path};
use self::examiner::Examiner;
use self::graph::Graph;
use super::chain::{Chain, Fault};
use super::scan::NOTHING;
use super::survey::{Depth, Survey};
use super::walker::Stop;
use super::window::Window;
use crate::layout::geometry::Geometry;
use crate::layout::header::Header;
use crate::layout::totals::Totals;

pub struct Resolver<'a> {
    examiner: Examiner<'a>,
    judge: Box<dyn Judge + 'a>,
    surroundings: Surroundings,
}

impl<'a> Resolver<'a> {
    /// The chain starts at the first of `candidates`, which are ordered by index and block.
    pub fn new(
        window: &'a mut Window,
        geometry: &'a Geometry,
        header: Header,
        candidates: &'a [Candidate],
        depth: Depth,
    ) -> Self {
        let examiner = Examiner::new(window, geometry, header, candidates, depth);
        Self { examiner, judge: Box::new(NoScorer), surroundings: Surroundings::default() }
    }

    /// Lets the chain go on in blocks that lost their header, and past an erased end of a block.
    pub fn within(self, surroundings: Surroundings) -> Self {
        Self { surroundings, ..self }
    }

    pub fn judged_by(self, judge: impl Judge + 'a) -> Self {
        Self { judge: Box::new(judge), ..self }
    }

    /// Without a judge or a `chooser`, the reading is the lowest-numbered blocks that chain.
    pub fn resolve(mut self, mut chooser: Option<Chooser>) -> Chain {
        let examiner = &mut self.examiner;
        let first = &examiner.candidates()[0];
        let before = first.before.clone().unwrap_or(NOTHING.clone());
        if self.surroundings.lacks_first_header {
            examiner.note_fault(first.block, Fault::Header);
        }
        let mut path = Path::starting_at(examiner.link(first, before));
        loop {
            let graph = Graph::from(path.last().clone(), examiner, &*self.judge);
            let ending = path.follow(&graph, examiner, &mut *self.judge, &mut chooser);
            let survey = examiner.survey(path.last());
            let bridge = match ending {
                Halt::NothingFits => bridge::find(
                    examiner,
                    &mut *self.judge,
                    &self.surroundings,
                    &path.links,
                    &survey,
                ),
                Halt::AnotherTake => None,
            };
            match bridge {
                Some(Bridge::Mended(next)) => path.push(next),
                Some(Bridge::Unproved(next)) => path.push_unlinked(next),
                Some(Bridge::TooFar(beyond)) => return self.conclude(path, &survey, &beyond),
                None => return self.conclude(path, &survey, &Totals::default()),
            }
        }
    }

    /// `beyond_gap` is where the object goes on, after a gap that is too large to fill.
    fn conclude(mut self, path: Path, last: &Survey, beyond_gap: &Totals) -> Chain {
        let mut totals = *path.last().before + last.kept();
        // The gap's start counts as lost, so that every reader meets the damage before the end.
        let block_size = u64::from(self.examiner.geometry().block_size);
        for (stream, end) in beyond_gap.streams() {
            totals[stream] = end.min(totals[stream] + block_size);
        }
        let Path { links, doubts, unproved, .. } = path;
        let has_other_readings = doubts.iter().any(|doubt| doubt.kind().is_ambiguity());
        Chain {
            totals,
            closed: last.stop == Stop::End,
            ambiguous: has_other_readings || self.examiner.doubts(&links),
            exact: self.examiner.has_walked_all(),
            faults: self.examiner.take_faults(&links),
            links,
            doubts,
            unproved,
            seal: None,
        }
    }
}
