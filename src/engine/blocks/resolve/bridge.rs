//! Where a chain goes on when no offset chunk fits: past a hole, past damage, or through an offset
//! chunk that is itself wrong.

use std::sync::Arc;

use super::{Candidate, Resolver};
use crate::engine::blocks::chain::Flaw;
use crate::engine::blocks::chain::{Fault, Link, MAX_GROWTH};
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::walker::Stop;
use crate::layout::chunk::Counts;
use crate::layout::totals::Totals;

/// How many blocks with the next index are walked to see whether their offset chunk is wrong.
const MAX_SUSPECTS: usize = 4;

impl Resolver<'_> {
    pub(super) fn bridge(&mut self, last: &Link, survey: &Survey) -> Option<Link> {
        let has_gap =
            !survey.broken && survey.stop == Stop::Erased && self.reaches_the_tail(survey);
        let is_full =
            survey.stop == Stop::Full && (survey.torn == 0 || self.filled_at_once(survey));
        let left = survey.footer.is_some() || is_full;
        let ended = matches!(survey.stop, Stop::End | Stop::Cut);
        if ended || self.depth == Depth::Growing || !(survey.broken || has_gap || left) {
            return None;
        }
        let (known, next_index) = (*last.before + survey.here, u32::from(last.header.index) + 1);
        let is_sound = !has_gap && !survey.broken;
        if is_sound {
            for suspect in self.at_index(next_index).iter().take(MAX_SUSPECTS) {
                if let Some(link) = self.mend_join(last, survey, suspect, known) {
                    return Some(link);
                }
            }
        }
        let fits = |it: &&Candidate| {
            let distance = it.index - last.header.index;
            it.before.as_ref().is_some_and(|before| match is_sound {
                true => distance > 1 && self.could_fill(&known, before, distance - 1),
                false => before.follows(&known) && self.could_fill(&last.before, before, distance),
            })
        };
        let next = self.onward_from(next_index).iter().find(fits)?;
        let has_rival = self.at_index(next.index.into()).iter().filter(fits).count() > 1;
        let missing = last.header.index + 1..next.index;
        let faults = self.faults.entry(last.block).or_default();
        faults.extend(has_gap.then_some(Fault::Flaw(Flaw::Erased(survey.at))));
        if usize::from(next.index) >= MAX_GROWTH * self.candidates.len() {
            faults.push(Fault::Unfilled);
            self.beyond_gap = next.before.clone();
            return None;
        }
        faults.extend((!missing.is_empty()).then_some(Fault::Hole(missing)));
        self.ambiguous |= has_rival;
        Some(self.link(next, next.before.clone()?))
    }

    /// Decides whether a block whose offset chunk does not fit is the next one all the same.
    fn mend_join(
        &mut self,
        last: &Link,
        survey: &Survey,
        suspect: &Candidate,
        known: Totals,
    ) -> Option<Link> {
        let mended = self.link(suspect, Arc::new(known));
        let own = Survey::of(self.window, self.geometry, &mended, Depth::Exact);
        let is_confirmed = self
            .at_index(u32::from(suspect.index) + 1)
            .iter()
            .any(|next| next.before.as_ref().is_some_and(|before| **before == known + own.here));
        let has_content = !own.loses_data() && (own.data_chunks > 0 || own.stop == Stop::End);
        let possible =
            |said: &&Arc<Totals>| self.could_fill(&Totals::default(), said, suspect.index);
        match suspect.before.as_ref().filter(possible) {
            _ if is_confirmed && has_content => {}
            None if has_content => {}
            Some(said) if said.sum() == known.sum() && said.follows(&last.before) => {
                self.faults.entry(last.block).or_default().push(Fault::Disputed);
                return Some(self.link(suspect, said.clone()));
            }
            Some(said) if has_content && differ_in_one_byte(said, &known) => {
                // A stale block can differ this little too.
                self.ambiguous |= !self.filled_at_once(survey);
            }
            _ => return None,
        }
        self.faults.entry(suspect.block).or_default().push(Fault::Offset);
        Some(mended)
    }

    /// Whether the block was filled with the largest chunks that fit, as afsctl fills it. Such a
    /// writer tears no chunk and reuses no ID, so silence is data and no block under the ID is stale.
    fn filled_at_once(&self, survey: &Survey) -> bool {
        let shape = self.geometry.shape(self.header.version);
        survey.data_chunks <= shape.limit.div_ceil(shape.region)
            && survey.last.is_some_and(|chunk| chunk.at + chunk.len == shape.limit)
    }
}

fn differ_in_one_byte(one: &Totals, other: &Totals) -> bool {
    let (one, other) = (Counts::Offset.encode(one), Counts::Offset.encode(other));
    one.len() == other.len() && one.iter().zip(other).filter(|(a, b)| **a != *b).count() == 1
}
