//! What one block holds and how it ends, found by walking it.

use std::sync::Arc;

use super::chain::{Flaw, Link};
use super::disk::Disk;
use super::walker::{Extent, Step, Stop, Walker};
use super::window::Window;
use crate::layout::chunk::{TAG_LEN, padding_after_end};
use crate::layout::footer::{self, FOOTER_LEN};
use crate::layout::geometry::{Geometry, Shape};
use crate::layout::header::Version;
use crate::layout::totals::Totals;
use crate::layout::{SECTOR, is_erased};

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
    pub last: Option<Extent>,
    pub data_chunks: u32,
    /// At most one for each sub-block.
    pub flaws: Vec<Flaw>,
    pub footer: Option<Totals>,
    /// How many bytes of the last chunk are whole erased sectors, in a block that was not finished.
    pub torn: u32,
    /// Where what follows the erased bytes ends, in a block that was not finished.
    pub stray_end: Option<u32>,
    /// The walk lost its way and never found it again.
    pub broken: bool,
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
                let quick = Self::walk(window, near_the_end, depth);
                // In an unfinished block the search can land on sectors that lie beyond a gap.
                if quick.flaws.is_empty() && quick.footer == Some(quick.here) {
                    return quick;
                }
            }
        }
        Self::walk(window, walker, depth)
    }

    fn walk(window: &mut Window, mut walker: Walker, depth: Depth) -> Self {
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
            checkpoints: Vec::new(),
        };
        survey.walk_to_a_stop(window, &mut walker);
        survey.footer = read_footer(window, &walker);
        while let Some(flaw) = survey.flaw_at_stop(window, &walker, depth) {
            survey.flaws.push(flaw);
            survey.last = None;
            survey.broken = !walker.resume(window);
            if survey.broken {
                break;
            }
            survey.walk_to_a_stop(window, &mut walker);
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

    fn walk_to_a_stop(&mut self, window: &mut Window, walker: &mut Walker) {
        self.stop = loop {
            match walker.step(window) {
                Step::Data(extent) => {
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

fn read_footer(window: &Window, walker: &Walker) -> Option<Totals> {
    if walker.shape.version == Version::One {
        return None;
    }
    let at = walker.start + u64::from(walker.shape.limit);
    let bytes = window.disk().read_vec_cached(at, FOOTER_LEN as usize).ok()?;
    footer::decode(&bytes).filter(|totals| totals.sum() < walker.shape.limit.into())
}

/// The end of the last sector after the walk's stop that is not erased.
fn end_of_content(window: &mut Window, walker: &Walker) -> Option<u32> {
    let limit = (walker.start + u64::from(walker.shape.limit)).min(window.disk().size());
    // The tag itself may be half written.
    let mut at = walker.start + u64::from(walker.at + TAG_LEN);
    let mut end = None;
    while at < limit {
        let len = ((at + 1).next_multiple_of(SECTOR as u64).min(limit) - at) as usize;
        let loads = window.loads();
        let is_blank =
            |bytes: &[u8]| is_erased(bytes) || bytes.iter().all(|it| matches!(it, 0x00 | 0xff));
        let has_content = window.get(at, len, limit).is_some_and(|bytes| !is_blank(&bytes[..len]));
        at += len as u64;
        if has_content {
            end = Some((at - walker.start) as u32);
        } else if loads != window.loads() {
            at = window.disk().next_data(at);
        }
    }
    end
}

/// Whether the sector that ends at `end` looks like the last of a closed version 1 object.
fn ends_an_object(window: &mut Window, walker: &Walker, end: u32) -> bool {
    let start = walker.start + u64::from(end.saturating_sub(2 * SECTOR as u32));
    let len = (walker.start + u64::from(end) - start) as usize;
    let is_padded = |bytes: &[u8]| padding_after_end(&bytes[..len], 0xff).is_some();
    walker.shape.version == Version::One && window.get(start, len, start).is_some_and(is_padded)
}

fn erased_suffix(window: &mut Window, walker: &Walker, last: Extent) -> u32 {
    const STEP: u32 = 64 << 10;
    let first = last.at.next_multiple_of(SECTOR as u32);
    let end = last.at + last.len;
    let mut kept = end.next_multiple_of(SECTOR as u32);
    let mut step = SECTOR as u32;
    // A chunk that a repair has shortened ends where the erased sectors begin. Their value is the
    // card's, and what the repair kept must not be taken for more of them.
    let after = walker.start + u64::from(end);
    let has_sector_after = kept == end && end < walker.shape.limit && after < window.disk().size();
    let mut value = None;
    if has_sector_after
        && let Some(sector) = window.get(after, SECTOR, after)
        && is_erased(&sector[..SECTOR])
    {
        value = Some(sector[0]);
    }
    while kept > first {
        let from = kept.saturating_sub(std::mem::replace(&mut step, STEP)).max(first);
        let at = walker.start + u64::from(from);
        let len = (kept - from) as usize;
        let Some(bytes) = window.get(at, len, at) else { break };
        // Audio that ends in 0xff on a card that erases to 0x00 is still audio.
        let erased =
            |sector: &&[u8]| is_erased(sector) && *value.get_or_insert(sector[0]) == sector[0];
        kept -= (bytes[..len].rchunks(SECTOR).take_while(erased).count() * SECTOR) as u32;
        if kept > from {
            break;
        }
    }
    end.saturating_sub(kept)
}
