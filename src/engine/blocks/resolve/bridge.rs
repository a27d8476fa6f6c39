//! Where a chain goes on when no offset chunk fits: past a hole, past damage, or through an offset
//! chunk that is itself wrong.

use std::sync::Arc;

use super::candidate::Candidate;
use super::examiner::Examiner;
use super::headerless::{Adopted, Surroundings};
use super::judge::{Join, Judge};
use crate::engine::blocks::chain::{Fault, Flaw, Link, MAX_GROWTH};
use crate::engine::blocks::retrace::Unsettled;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::walker::Stop;
use crate::layout::chunk::CountChunk;
use crate::layout::totals::Totals;

/// How many blocks with the next index are walked to see whether their offset chunk is wrong.
const MAX_SUSPECTS: usize = 4;

pub enum Bridge {
    /// This block is the next, though damage kept its offset chunk from fitting exactly.
    Mended(Link),
    /// This block could come next, but nothing ties it to the chain.
    Unproved(Link),
    /// The object goes on at these totals, after a gap that is too large to fill.
    TooFar(Arc<Totals>),
}

/// `survey` is that of the last block of `path`.
pub fn find(
    examiner: &mut Examiner,
    judge: &mut dyn Judge,
    surroundings: &Surroundings,
    path: &[Link],
    survey: &Survey,
) -> Option<Bridge> {
    let last = path.last()?;
    if matches!(survey.stop, Stop::End | Stop::Cut) || examiner.depth() == Depth::Growing {
        return None;
    }
    let adopt = |examiner: &mut Examiner| {
        let Adopted { link, is_sure } = surroundings.adopt(examiner, path, survey)?;
        examiner.note_fault(link.block, Fault::Header);
        note_erased_end(examiner, last, survey);
        Some(if is_sure { Bridge::Mended(link) } else { Bridge::Unproved(link) })
    };
    if examiner.at_index(u32::from(last.header.index) + 1).is_empty() {
        // A deleted take would have left a block at the next index too. So later blocks are this
        // take's own, and what looks like a torn last chunk is silence.
        let mut whole = survey.clone();
        if surroundings.shows_no_deleted_take {
            whole.torn = 0;
        }
        return adopt(examiner).or_else(|| by_headers(examiner, judge, path, &whole));
    }
    by_headers(examiner, judge, path, survey)
        .or_else(|| adopt(examiner))
        .or_else(|| past_erased_end(examiner, surroundings, last, survey))
}

/// A power cut leaves the same, with a deleted take's blocks behind it. But that take would have left
/// a rival of the last block too, unless that is a first block.
fn past_erased_end(
    examiner: &mut Examiner,
    surroundings: &Surroundings,
    last: &Link,
    survey: &Survey,
) -> Option<Bridge> {
    let is_open = survey.footer.is_none() && (survey.stop == Stop::Erased || survey.torn > 0);
    if !is_open || last.header.index == 0 || !surroundings.shows_no_deleted_take {
        return None;
    }
    let known = *last.before + survey.least();
    let bridge = leap(examiner, last, |examiner, before, distance| {
        // One that fits as it is has been turned down for its content.
        let goes_further = *before != known && before.follows(&known);
        distance == 1 && goes_further && examiner.could_fill(&last.before, before, 1)
    })?;
    note_erased_end(examiner, last, survey);
    Some(bridge)
}

/// Erased space in a block that another follows is damage.
fn note_erased_end(examiner: &mut Examiner, last: &Link, survey: &Survey) {
    if survey.stop == Stop::Erased && survey.footer.is_none() {
        examiner.note_fault(last.block, Fault::Flaw(Flaw::Erased(survey.at)));
    }
}

/// Among the blocks that carry the take's ID.
fn by_headers(
    examiner: &mut Examiner,
    judge: &mut dyn Judge,
    path: &[Link],
    survey: &Survey,
) -> Option<Bridge> {
    let last = path.last()?;
    if survey.broken && !survey.ends_in_erased_space() {
        return past_damage(examiner, judge, path, survey);
    }
    if survey.stop == Stop::Erased && examiner.reaches_the_tail(survey) {
        let bridge = past_damage(examiner, judge, path, survey)?;
        note_erased_end(examiner, last, survey);
        return Some(bridge);
    }
    let is_full = survey.stop == Stop::Full && survey.torn == 0;
    if survey.footer.is_none() && !is_full {
        return None;
    }
    let suspects = examiner.at_index(u32::from(last.header.index) + 1);
    let known = Arc::new(*last.before + survey.here);
    let mut has_met_another_take = false;
    for suspect in suspects.iter().take(MAX_SUSPECTS) {
        let mended = examiner.link(suspect, known.clone());
        let join = judge.score(path, &mended);
        if join == Join::Refuted {
            has_met_another_take = true;
        } else if let Some(bridge) = through_offset_chunk(examiner, last, suspect, mended) {
            if join.is_adverse() {
                examiner.note_ambiguity();
            }
            return Some(bridge);
        }
    }
    // The blocks further on are then likelier that take's than this one's, after a hole.
    if has_met_another_take { None } else { past_hole(examiner, last, survey) }
}

/// The chunks of the last block do not show how much it held.
fn past_damage(
    examiner: &mut Examiner,
    judge: &mut dyn Judge,
    path: &[Link],
    survey: &Survey,
) -> Option<Bridge> {
    let last = path.last()?;
    if let Some(unsettled) = &survey.unsettled
        && let Some(next) = filling_the_gaps(examiner, judge, path, unsettled)
    {
        return Some(Bridge::Mended(next));
    }
    let known = *last.before + survey.least();
    leap(examiner, last, |examiner, before, distance| {
        before.follows(&known) && examiner.could_fill(&last.before, before, distance)
    })
}

/// The next block, if the last one is full and just one offset chunk accounts for its gaps. That,
/// with the content across the join, is as much as ties any block to a chain.
fn filling_the_gaps(
    examiner: &mut Examiner,
    judge: &mut dyn Judge,
    path: &[Link],
    unsettled: &Unsettled,
) -> Option<Link> {
    let last = path.last().filter(|_| unsettled.is_full)?;
    let mut fitting = Vec::new();
    for candidate in examiner.at_index(u32::from(last.header.index) + 1).iter().take(MAX_SUSPECTS) {
        let Some(before) = candidate.before.clone() else { continue };
        if before.follows(&last.before) && unsettled.is_filled_by(&before.less(&last.before)) {
            let link = examiner.link(candidate, before);
            fitting.push((judge.score(path, &link), link));
        }
    }
    let is_any_proved = fitting.iter().any(|(join, _)| *join == Join::Proved);
    fitting.retain(|(join, _)| *join == Join::Proved || !(is_any_proved || *join == Join::Refuted));
    let (join, link) = fitting.pop()?;
    (fitting.is_empty() && !join.is_adverse()).then_some(link)
}

fn past_hole(examiner: &mut Examiner, last: &Link, survey: &Survey) -> Option<Bridge> {
    let known = *last.before + survey.here;
    leap(examiner, last, |examiner, before, distance| {
        distance > 1 && examiner.could_fill(&known, before, distance - 1)
    })
}

/// To the nearest block that `could_follow`, given its offset chunk and how many indexes on it is.
fn leap(
    examiner: &mut Examiner,
    last: &Link,
    could_follow: impl Fn(&Examiner, &Totals, u16) -> bool,
) -> Option<Bridge> {
    let fits = |candidate: &&Candidate| {
        let distance = candidate.index - last.header.index;
        candidate.before.as_ref().is_some_and(|before| could_follow(examiner, before, distance))
    };
    let next = examiner.onward_from(u32::from(last.header.index) + 1).iter().find(fits)?;
    let has_rival = examiner.at_index(next.index.into()).iter().filter(fits).count() > 1;
    let before = next.before.clone()?;
    if usize::from(next.index) >= MAX_GROWTH * examiner.candidates().len() {
        examiner.note_fault(last.block, Fault::Unfilled);
        return Some(Bridge::TooFar(before));
    }
    let missing = last.header.index + 1..next.index;
    if !missing.is_empty() {
        examiner.note_fault(last.block, Fault::Hole(missing));
    }
    if has_rival {
        examiner.note_ambiguity();
    }
    Some(Bridge::Unproved(examiner.link(next, before)))
}

/// Decides whether a block whose offset chunk does not fit is the next one all the same. `mended` is
/// that block with the offsets that would fit.
fn through_offset_chunk(
    examiner: &mut Examiner,
    last: &Link,
    suspect: &Candidate,
    mended: Link,
) -> Option<Bridge> {
    let known = *mended.before;
    let own = examiner.try_out(&mended);
    let has_content = !own.loses_data() && (own.data_chunks > 0 || own.stop == Stop::End);
    let successors = examiner.at_index(u32::from(suspect.index) + 1);
    let is_confirmed = |before: &Totals| {
        successors.iter().any(|next| next.before.as_deref() == Some(&(*before + own.here)))
    };
    let is_possible =
        |said: &&Arc<Totals>| examiner.could_fill(&Totals::default(), said, suspect.index);
    match suspect.before.as_ref().filter(is_possible) {
        _ if is_confirmed(&known) && has_content => {}
        None if has_content => {}
        Some(said) if said.sum() == known.sum() && said.follows(&last.before) => {
            examiner.note_fault(last.block, Fault::Disputed);
            return Some(Bridge::Unproved(examiner.link(suspect, said.clone())));
        }
        Some(said) if is_confirmed(said) => return None,
        Some(said) if has_content && differ_in_one_byte(said, &known) => {
            // A stale block can differ this little too.
            examiner.note_ambiguity();
        }
        _ => return None,
    }
    examiner.note_fault(suspect.block, Fault::Offset);
    Some(Bridge::Mended(mended))
}

fn differ_in_one_byte(one: &Totals, other: &Totals) -> bool {
    let one = CountChunk::Offset.encode(one);
    let other = CountChunk::Offset.encode(other);
    one.len() == other.len() && one.iter().zip(other).filter(|(a, b)| **a != *b).count() == 1
}
