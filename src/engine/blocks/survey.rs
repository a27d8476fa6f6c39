//! What one block holds and how it ends, found by walking it.

use super::chain::{Flaw, Link};
use super::walker::{Extent, Step, Stop, Walker};
use super::window::Window;
use crate::layout::chunk::{TAG_LEN, padding_after_end};
use crate::layout::footer::{self, FOOTER_LEN};
use crate::layout::geometry::Geometry;
use crate::layout::header::Version;
use crate::layout::totals::Totals;
use crate::layout::{SECTOR, is_erased};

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
}

impl Survey {
    pub fn of(window: &mut Window, geometry: &Geometry, link: &Link, depth: Depth) -> Self {
        let disk = window.disk().clone();
        let mut walker = link.walker(&disk, geometry);
        let has_index = link.header.version == Version::Two;
        if has_index && depth != Depth::Exact {
            // A short object ends in the first sub-block, and is not worth a search.
            let second = walker.start + u64::from(walker.shape.region);
            let goes_on = disk.read_vec(second, 4).is_ok_and(|tag| !is_erased(&tag));
            if goes_on && walker.jump(&disk, |_| true) {
                let quick = Self::walk(window, walker, depth);
                // In an unfinished block the search can land on sectors that lie beyond a gap.
                if quick.flaws.is_empty() && quick.footer == Some(quick.here) {
                    return quick;
                }
                walker = link.walker(&disk, geometry);
            }
        }
        Self::walk(window, walker, depth)
    }

    fn walk(window: &mut Window, mut walker: Walker, depth: Depth) -> Self {
        let (mut last, mut data_chunks, mut flaws) = (None, 0, Vec::new());
        let (mut footer, mut stray_end) = (None, None);
        let (stop, broken) = loop {
            let stop = match walker.step(window) {
                Step::Data(extent) => {
                    (last, data_chunks) = (Some(extent), data_chunks + 1);
                    continue;
                }
                Step::Seek { at, right } => {
                    flaws.extend((!right).then_some(Flaw::Seek(at)));
                    last = None;
                    continue;
                }
                Step::Stop(stop) => stop,
            };
            let footer = *footer.get_or_insert_with(|| read_footer(window, &walker));
            flaws.push(match stop {
                Stop::End | Stop::Full | Stop::Cut => break (stop, false),
                Stop::Bad(tag) => Flaw::Bad(walker.at, tag),
                Stop::Unreadable => Flaw::Unreadable(walker.at),
                Stop::Erased if depth == Depth::Growing || footer == Some(walker.here) => {
                    break (stop, false);
                }
                Stop::Erased if footer.is_some_and(|it| it.follows(&walker.here)) => {
                    Flaw::Erased(walker.at)
                }
                Stop::Erased => {
                    stray_end = end_of_content(window, &walker);
                    if !stray_end.is_some_and(|end| ends_an_object(window, &walker, end)) {
                        break (stop, false);
                    }
                    Flaw::Erased(walker.at)
                }
            });
            last = None;
            if !walker.resume(window) {
                break (stop, true);
            }
        };
        let (footer, mut here) = (footer.flatten(), walker.here);
        match footer {
            Some(said) if broken && said.follows(&here) => here = said,
            Some(said) if said != here && said.sum() == here.sum() => flaws.push(Flaw::Streams),
            _ => {}
        }
        let unfinished =
            matches!(stop, Stop::Erased | Stop::Full) && footer.is_none() && stray_end.is_none();
        let torn =
            last.filter(|_| unfinished).map_or(0, |last| erased_suffix(window, &walker, last));
        Self {
            here,
            stop,
            at: walker.at,
            last,
            data_chunks,
            flaws,
            footer,
            torn,
            stray_end,
            broken,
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
    let at = walker.start + u64::from(walker.shape.limit);
    let bytes = (walker.shape.version == Version::Two)
        .then(|| window.disk().read_vec(at, FOOTER_LEN as usize))?;
    footer::decode(&bytes.ok()?).filter(|totals| totals.sum() < walker.shape.limit.into())
}

/// The end of the last sector after the walk's stop that is not erased.
fn end_of_content(window: &mut Window, walker: &Walker) -> Option<u32> {
    let limit = (walker.start + u64::from(walker.shape.limit)).min(window.disk().size());
    // The tag itself may be half written.
    let (mut at, mut end) = (walker.start + u64::from(walker.at + TAG_LEN), None);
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
    let sectors = window.get(start, len, start).filter(|_| walker.shape.version == Version::One);
    sectors.is_some_and(|bytes| padding_after_end(&bytes[..len], 0xff).is_some())
}

fn erased_suffix(window: &mut Window, walker: &Walker, last: Extent) -> u32 {
    const STEP: u32 = 64 << 10;
    let (first, end) = (last.at.next_multiple_of(SECTOR as u32), last.at + last.len);
    let (mut kept, mut step) = (end.next_multiple_of(SECTOR as u32), SECTOR as u32);
    // A chunk that a repair has shortened ends where the erased sectors begin. Their value is the
    // card's, and what the repair kept must not be taken for more of them.
    let after = walker.start + u64::from(end);
    let has_sector_after = kept == end && end < walker.shape.limit && after < window.disk().size();
    let mut value = has_sector_after
        .then(|| window.get(after, SECTOR, after).filter(|it| is_erased(&it[..SECTOR])))
        .flatten()
        .map(|sector| sector[0]);
    while kept > first {
        let from = kept.saturating_sub(std::mem::replace(&mut step, STEP)).max(first);
        let (at, len) = (walker.start + u64::from(from), (kept - from) as usize);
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
