//! What one block holds and how it ends, found by walking it.

use std::sync::Arc;

use super::chain::{Flaw, Link};
use super::disk::Disk;
use super::erased::{end_of_content, ends_an_object, erased_suffix};
use super::retrace::{KnownTotals, Retraced, Unsettled, retrace};
use super::walker::{DataExtent, Step, Stop, Walker};
use super::window::Window;
use crate::layout::chunk::{TAG_LEN, Tag};
use crate::layout::geometry::{Geometry, Shape};
use crate::layout::header::Version;
use crate::layout::is_erased;
use crate::layout::totals::Totals;

/// A walk of up to this many bytes is one small read, and is not worth remembering.
const SHORT_WALK: u32 = 4 << 10;
/// In bytes. The last WavPack blocks of a recorder's take lie within about this much of its end.
const CHECKPOINT_STEP: u32 = 16 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Depth {
    /// Trust headers, tails and indexes where they leave no doubt.
    Quick,
    /// Walk every chunk.
    Exact,
    /// Quick, on an object that is being recorded: what lies ahead of its end means nothing yet.
    Growing,
}

#[derive(Clone, Debug)]
pub struct Survey {
    /// The block's bytes, counting a torn chunk in full and lost ones where they are known.
    pub here: Totals,
    pub stop: Stop,
    /// Where the walk stopped.
    pub at: u32,
    /// The last chunk, if it holds data.
    pub last: Option<DataExtent>,
    pub data_chunks: u32,
    pub flaws: Vec<Flaw>,
    pub footer: Option<Totals>,
    /// How many bytes of the last chunk are whole erased sectors, in a block that was not finished.
    pub torn: u32,
    /// Where what follows the erased bytes ends, in a block that was not finished.
    pub stray_end: Option<u32>,
    /// The chunks do not show how much the block holds: the walk lost its way for good, or found it
    /// again behind a gap of unknown content.
    pub broken: bool,
    /// What they do show of that.
    pub unsettled: Option<Box<Unsettled>>,
    /// The longest chunk before `last`, in bytes.
    longest: u32,
    /// Tags from before any flaw, in order, each with the block's bytes before it. Version 1 has no
    /// index, so only these let a reader reach the end of a block without another walk.
    checkpoints: Vec<(u32, Totals)>,
}

/// A survey as the disk's cache keeps it.
struct KeptSurvey {
    link: Link,
    shape: Shape,
    depth: Depth,
    survey: Survey,
}

impl Survey {
    /// Walks the block, unless that has been done since it last changed.
    pub fn of(window: &mut Window, geometry: &Geometry, link: &Link, mut depth: Depth) -> Self {
        if depth == Depth::Quick && link.header.version == Version::One {
            depth = Depth::Exact;
        }
        let disk = window.disk().clone();
        if let Some(kept) = Self::kept_of(&disk, geometry, link).filter(|it| it.depth == depth) {
            return kept.survey.clone();
        }
        let mut survey = Self::take(window, geometry, link, depth);
        survey.thin_out_checkpoints();
        // A read that failed may succeed the next time.
        let has_failed = survey.flaws.iter().any(|flaw| matches!(flaw, Flaw::Unreadable(_)));
        let was_dear = survey.at > SHORT_WALK || survey.stop != Stop::End;
        if was_dear && depth != Depth::Growing && !has_failed && !window.has_faulted() {
            let shape = geometry.shape(link.header.version);
            let kept = KeptSurvey { link: link.clone(), shape, depth, survey: survey.clone() };
            disk.keep_memo(geometry.range_of(link.block), kept, window.changes());
        }
        survey
    }

    /// The last survey of the block, at any depth. It reads nothing.
    pub fn known(disk: &Disk, geometry: &Geometry, link: &Link) -> Option<Self> {
        Self::kept_of(disk, geometry, link).map(|kept| kept.survey.clone())
    }

    /// Moves a walker at the start of a version 1 block to the last tag that a survey has noted, of
    /// those whose counts are `not_too_far`.
    pub fn skip_ahead(
        disk: &Disk,
        geometry: &Geometry,
        link: &Link,
        walker: &mut Walker,
        not_too_far: impl Fn(&Totals) -> bool,
    ) {
        let Some(kept) = Self::kept_of(disk, geometry, link) else { return };
        if let Some(&(at, here)) = kept.survey.checkpoints.iter().rfind(|it| not_too_far(&it.1)) {
            walker.at = at;
            walker.here = here;
        }
    }

    fn kept_of(disk: &Disk, geometry: &Geometry, link: &Link) -> Option<Arc<KeptSurvey>> {
        let kept = disk.memo::<KeptSurvey>(geometry.start_of(link.block))?;
        (kept.link == *link && kept.shape == geometry.shape(link.header.version)).then_some(kept)
    }

    fn note_checkpoint(&mut self, walker: &Walker) {
        let latest = self.checkpoints.last().map_or(0, |(at, _)| *at);
        let is_due = walker.at >= latest + CHECKPOINT_STEP && walker.at < walker.shape.limit;
        if is_due && walker.shape.version == Version::One && self.flaws.is_empty() {
            self.checkpoints.push((walker.at, walker.here));
        }
    }

    /// Keeps the last checkpoint, and then one at each doubling of the distance from it.
    fn thin_out_checkpoints(&mut self) {
        let mut place_from_end = self.checkpoints.len() + 1;
        self.checkpoints.retain(|_| {
            place_from_end -= 1;
            place_from_end.is_power_of_two()
        });
        self.checkpoints.shrink_to_fit();
    }

    fn take(window: &mut Window, geometry: &Geometry, link: &Link, depth: Depth) -> Self {
        let disk = window.disk().clone();
        let walker = link.walker(&disk, geometry);
        if link.header.version == Version::Two && depth != Depth::Exact {
            // A short object ends in the first sub-block, and is not worth a search.
            let second = walker.start + u64::from(walker.shape.region);
            let goes_on = disk.read_vec_cached(second, 4).is_ok_and(|tag| !is_erased(&tag));
            let mut near_the_end = walker.clone();
            if goes_on && near_the_end.jump(&disk, |_| true) {
                let quick = Self::walk(window, geometry, link, near_the_end, depth);
                // In an unfinished block the search can land on sectors that lie beyond a gap.
                if quick.flaws.is_empty() && quick.footer == Some(quick.here) {
                    return quick;
                }
            }
        }
        Self::walk(window, geometry, link, walker, depth)
    }

    fn walk(
        window: &mut Window,
        geometry: &Geometry,
        link: &Link,
        mut walker: Walker,
        depth: Depth,
    ) -> Self {
        let mut survey = Self {
            here: walker.here,
            stop: Stop::Full,
            at: walker.at,
            last: None,
            data_chunks: 0,
            flaws: Vec::new(),
            footer: None,
            torn: 0,
            stray_end: None,
            broken: false,
            unsettled: None,
            longest: 0,
            checkpoints: Vec::new(),
        };
        survey.walk_to_a_stop(window, &mut walker);
        survey.footer = walker.footer(window.disk());
        let flaw = survey.flaw_at_stop(window, &walker, depth);
        let may_go_on = flaw.is_some() || survey.stray_end.is_some() || survey.may_have_leapt();
        let reading = if may_go_on && depth != Depth::Growing {
            retrace(window, geometry, link, KnownTotals::Unknown)
        } else {
            None
        };
        survey.unsettled = reading.as_ref().and_then(|it| it.unsettled).map(Box::new);
        match reading {
            Some(reading) if flaw.is_some() || reading.goes_on_past_damage => {
                survey.adopt(window, &mut walker, reading, flaw);
            }
            _ => survey.go_on_by_seek_chunks(window, &mut walker, flaw, depth),
        }
        survey.compare_with_footer();
        let is_unfinished = matches!(survey.stop, Stop::Erased | Stop::Full)
            && survey.footer.is_none()
            && survey.stray_end.is_none();
        if is_unfinished && let Some(last) = survey.last {
            survey.torn = erased_suffix(window, &walker, last);
        }
        survey
    }

    /// Noise can make a tag that leaps past the end chunk into erased space, as if power had failed.
    fn may_have_leapt(&self) -> bool {
        let is_overlong = |last: DataExtent| self.longest > 0 && last.len > 2 * self.longest;
        self.stop == Stop::Erased && self.last.is_some_and(is_overlong)
    }

    /// Takes what a search has found in place of the walk, which stopped at `flaw`.
    fn adopt(
        &mut self,
        window: &mut Window,
        walker: &mut Walker,
        reading: Retraced,
        flaw: Option<Flaw>,
    ) {
        walker.move_to(reading.end, reading.here);
        self.stop = match walker.clone().step(window) {
            Step::Stop(stop) => stop,
            // The search has turned down the tag that lies here.
            _ => Stop::Bad(Tag::data(0, 0)),
        };
        self.stray_end =
            if self.stop == Stop::Erased { end_of_content(window, walker) } else { None };
        let has_lost_its_end = reading.has_lost_its_end || reading.flaws.is_empty();
        self.flaws.extend(if reading.flaws.is_empty() {
            Vec::from_iter(flaw)
        } else {
            reading.flaws
        });
        self.broken = has_lost_its_end || reading.unsettled.is_some();
        self.last = if has_lost_its_end { None } else { reading.last };
        self.data_chunks = self.data_chunks.max(reading.runs.len() as u32);
        self.here = walker.here;
        self.at = walker.at;
    }

    /// For a block that cannot be searched: steps from `flaw` to the next sub-block, and on.
    fn go_on_by_seek_chunks(
        &mut self,
        window: &mut Window,
        walker: &mut Walker,
        mut flaw: Option<Flaw>,
        depth: Depth,
    ) {
        while let Some(met) = flaw {
            self.flaws.push(met);
            self.last = None;
            self.broken = !walker.resume(window);
            if self.broken {
                return;
            }
            self.walk_to_a_stop(window, walker);
            flaw = self.flaw_at_stop(window, walker, depth);
        }
    }

    fn walk_to_a_stop(&mut self, window: &mut Window, walker: &mut Walker) {
        self.stop = loop {
            match walker.step(window) {
                Step::Data(extent) => {
                    self.longest = self.longest.max(self.last.map_or(0, |it| it.len));
                    self.last = Some(extent);
                    self.data_chunks += 1;
                    self.note_checkpoint(walker);
                }
                Step::Seek { at, right } => {
                    self.last = None;
                    if !right {
                        self.flaws.push(Flaw::Seek(at));
                    }
                }
                Step::Stop(stop) => break stop,
            }
        };
        self.here = walker.here;
        self.at = walker.at;
    }

    /// `None` if the block really ends where the walk stopped.
    fn flaw_at_stop(&mut self, window: &mut Window, walker: &Walker, depth: Depth) -> Option<Flaw> {
        match self.stop {
            Stop::End | Stop::Full | Stop::Cut => None,
            Stop::Bad(tag) => Some(Flaw::Bad(self.at, tag)),
            Stop::Unreadable => Some(Flaw::Unreadable(self.at)),
            Stop::Erased if depth == Depth::Growing || self.footer == Some(self.here) => None,
            Stop::Erased if self.footer.is_some_and(|said| said.follows(&self.here)) => {
                Some(Flaw::Erased(self.at))
            }
            Stop::Erased => {
                self.stray_end = end_of_content(window, walker);
                ends_an_object(window, walker, self.stray_end?).then_some(Flaw::Erased(self.at))
            }
        }
    }

    fn compare_with_footer(&mut self) {
        let Some(said) = self.footer else { return };
        if self.broken && said.follows(&self.here) {
            self.here = said;
        } else if said != self.here && said.sum() == self.here.sum() {
            self.flaws.push(Flaw::Streams);
        }
    }

    /// Whether it ends as after a power cut, whatever damage lies before that.
    pub fn ends_in_erased_space(&self) -> bool {
        self.stop == Stop::Erased && self.stray_end.is_none() && self.footer.is_none()
    }

    /// What the block surely holds.
    pub fn least(&self) -> Totals {
        self.unsettled.as_ref().map_or(self.here, |it| it.least)
    }

    /// What it would hold, had chunks like its others gone on to its end.
    pub fn if_filled(&self, shape: Shape) -> Totals {
        let unused = u64::from(shape.limit.saturating_sub(self.at));
        let stride = u64::from(self.at / self.data_chunks.max(1)).max(1);
        let more = unused.saturating_sub(unused.div_ceil(stride) * u64::from(TAG_LEN));
        let mut filled = self.here;
        for (stream, bytes) in self.here.streams() {
            filled[stream] += more * bytes / self.here.sum();
        }
        filled
    }

    pub fn loses_data(&self) -> bool {
        self.flaws.iter().any(|flaw| flaw.loses_data())
    }

    /// The block's bytes if its object ends here.
    pub fn kept(&self) -> Totals {
        let mut kept = self.here;
        if let Some(last) = self.last {
            kept[last.stream] -= u64::from(self.torn);
        }
        kept
    }
}
