//! A place in a chain: the runs of data from there on, and whether their bytes can be trusted.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::chain::Chain;
use super::disk::Disk;
use super::extents::extents;
use super::retrace::{KnownTotals, Placed, Retraced, Worth, retrace};
use super::seal::slice_len;
use super::survey::{Depth, Survey};
use super::walker::{DataExtent, Step, Stop, Walker};
use super::window::Window;
use crate::layout::geometry::Geometry;
use crate::layout::totals::Totals;

/// A data chunk's bytes, and their place in their stream.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    pub stream: u8,
    pub position: u64,
    /// Within the block.
    pub at: u32,
    pub len: u32,
}

impl Run {
    /// The position after its last byte.
    pub fn end(&self) -> u64 {
        self.position + u64::from(self.len)
    }
}

pub enum Fetched<'a> {
    Good(&'a [u8]),
    /// The best reading, which a checksum or the block's structure contradicts.
    Suspect(&'a [u8]),
    /// This many bytes cannot be read.
    Unreadable(usize),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum SliceCheck {
    /// Holds for as long as the window has had this many loads.
    Good(u64),
    Bad,
    /// A sector of the slice is unreadable, so the rest stands as if it had no checksum.
    Unverifiable,
}

/// A seek chunk's counts, and those of the walk that met it.
struct WrongSeek {
    stated: Totals,
    walked: Totals,
}

pub struct Cursor {
    pub window: Window,
    pub chain: Arc<Chain>,
    pub link: usize,
    geometry: Geometry,
    verifying: bool,
    disputed: HashSet<u16>,
    /// On the disk. Only an object without checksums needs to be told.
    overwritten: Range<u64>,
    walker: Walker,
    /// The walk began at a seek chunk. It yields nothing before this byte, where the next one must
    /// confirm it or send the walk back to the block's start.
    confirmed_at: u32,
    slice: Option<(Range<u32>, SliceCheck)>,
    /// Whether the block's tags add up to what was sealed, once a checksum has failed.
    tags_add_up: Option<bool>,
    /// A tag came from a bad slice, so the walk may be giving right bytes a wrong position.
    astray: bool,
    /// The last one in this block.
    wrong_seek: Option<Box<WrongSeek>>,
    /// The blocks whose walk is known to meet damage.
    flawed: HashSet<u16>,
    /// This block is one of them, and has not been searched yet.
    must_retrace: bool,
    /// The link that was last searched, and what was found.
    retraced: Option<(usize, Option<Retraced>)>,
    /// The number of the next of those runs, once they have taken the place of the walk.
    next_retraced: Option<usize>,
    /// That has happened since [`Cursor::take_retracted`] was last called.
    has_left_the_walk: bool,
    /// Of the last run.
    worth: Worth,
}

impl Cursor {
    /// Checks what it reads against the chain's seal, if there is one.
    pub fn verifying(disk: &Arc<Disk>, geometry: Geometry, chain: Arc<Chain>) -> Self {
        Self { verifying: chain.seal.is_some(), ..Self::unverified(disk, geometry, chain) }
    }

    pub fn unverified(disk: &Arc<Disk>, geometry: Geometry, chain: Arc<Chain>) -> Self {
        let mut window = Window::new(disk.clone());
        window.expect(extents(disk, &geometry, &chain, 0..chain.links.len()));
        let flawed: HashSet<u16> = chain.flawed().collect();
        Self {
            window,
            link: 0,
            verifying: false,
            disputed: chain.disputed().collect(),
            must_retrace: flawed.contains(&chain.first().block),
            flawed,
            overwritten: disk.overwritten(),
            walker: chain.first().walker(disk, &geometry),
            geometry,
            chain,
            confirmed_at: 0,
            slice: None,
            tags_add_up: None,
            astray: false,
            wrong_seek: None,
            retraced: None,
            next_retraced: None,
            has_left_the_walk: false,
            worth: Worth::Right,
        }
    }

    pub fn enter(&mut self, link: usize) {
        self.walker = self.chain.links[link].walker(self.window.disk(), &self.geometry);
        let disk = self.window.disk().clone();
        let onward = link..self.chain.links.len();
        self.window.expect(extents(&disk, &self.geometry, &self.chain, onward));
        self.link = link;
        self.confirmed_at = 0;
        self.astray = false;
        self.wrong_seek = None;
        self.must_retrace = self.flawed.contains(&self.chain.links[link].block);
        self.next_retraced = None;
        self.worth = Worth::Right;
        self.slice = None;
        self.tags_add_up = None;
    }

    /// Starts again in a better reading of the same object.
    pub fn switch_to(&mut self, chain: Arc<Chain>) {
        self.disputed = chain.disputed().collect();
        self.flawed = chain.flawed().collect();
        self.retraced = None;
        self.chain = chain;
        self.enter(0);
    }

    /// False at the last link.
    pub fn enter_next(&mut self) -> bool {
        let has_next = self.link + 1 < self.chain.links.len();
        if has_next {
            self.enter(self.link + 1);
        }
        has_next
    }

    /// Moves to a chunk boundary at or before a position, by binary search.
    pub fn approach(&mut self, stream: u8, position: u64) {
        self.enter(self.chain.link_of(stream, position));
        if self.must_retrace {
            return;
        }
        let within = position.saturating_sub(self.chain.links[self.link].before[stream]);
        let not_too_far = |counts: &Totals| counts[stream] <= within;
        if within > 0 && self.walker.jump(self.window.disk(), not_too_far) {
            self.confirmed_at = self.walker.at + self.walker.shape.region;
        } else if within > 0 && !self.verifying {
            let (disk, link) = (self.window.disk(), &self.chain.links[self.link]);
            Survey::skip_ahead(disk, &self.geometry, link, &mut self.walker, not_too_far);
        }
    }

    /// Whether the walk through this block came to the totals that the next link starts from.
    pub fn arrived(&self) -> bool {
        self.next_retraced.is_none() && self.walked() == *self.chain.after(self.link)
    }

    fn walked(&self) -> Totals {
        *self.chain.links[self.link].before + self.walker.here
    }

    /// The next run in this block, going on past damage where the block allows it.
    #[inline]
    pub fn next_run(&mut self) -> Option<Run> {
        if std::mem::take(&mut self.must_retrace) {
            self.retrace();
        }
        loop {
            if let Some(from) = self.next_retraced {
                return self.next_retraced_run(from);
            }
            let tag_at = self.walker.at;
            let tag_is_bad = self.verifying && (self.is_bad(tag_at) || self.is_bad(tag_at + 3));
            if tag_is_bad && !self.tags_add_up() {
                if self.retrace() {
                    continue;
                }
                self.astray = true;
            }
            match self.walker.step(&mut self.window) {
                Step::Data(extent) => {
                    let stream = extent.stream;
                    let end = self.chain.links[self.link].before[stream] + self.walker.here[stream];
                    let position = end - u64::from(extent.len);
                    // A torn or overlong chunk gives only what the chain grants it.
                    let granted =
                        self.chain.after(self.link)[stream].min(end).saturating_sub(position);
                    if granted > 0 && extent.at > self.confirmed_at {
                        return Some(Run { stream, position, at: extent.at, len: granted as u32 });
                    }
                }
                Step::Seek { right: true, .. } => self.astray &= tag_is_bad,
                Step::Seek { at, .. } if at == self.confirmed_at => self.enter(self.link),
                Step::Seek { at, .. } => self.weigh_wrong_seek(at),
                Step::Stop(Stop::End | Stop::Full | Stop::Cut) => return None,
                // A torn chunk takes the walk further than the chain goes.
                Step::Stop(_) if self.walked().follows(self.chain.after(self.link)) => return None,
                Step::Stop(_) if self.retrace() || self.walker.resume(&mut self.window) => {}
                Step::Stop(_) => return None,
            }
        }
    }

    /// Two seek chunks that agree with each other would lead a seek to other bytes than this walk
    /// gives. Without checksums nothing says which are right.
    #[cold]
    fn weigh_wrong_seek(&mut self, at: u32) {
        let Some(stated) = self.walker.stated_at(&mut self.window, at) else { return };
        let walked = self.walker.here;
        let earlier = self.wrong_seek.replace(Box::new(WrongSeek { stated, walked }));
        let agree = earlier.is_some_and(|it| it.stated + walked == stated + it.walked);
        self.astray |= agree && stated != walked && self.chain.seal.is_none();
    }

    /// Goes on by a search of the whole block, behind what the walk has given. Returns whether it can.
    #[cold]
    fn retrace(&mut self) -> bool {
        if self.retraced.as_ref().is_none_or(|(link, _)| *link != self.link) {
            let held = KnownTotals::in_chain(&self.chain, self.link);
            let link = &self.chain.links[self.link];
            let reading = retrace(&mut self.window, &self.geometry, link, held);
            self.retraced = Some((self.link, reading));
        }
        let Some(reading) = self.reading() else { return false };
        self.astray |= self.chain.seal.is_some() && !reading.adds_up;
        self.next_retraced = Some(0);
        self.has_left_the_walk = true;
        true
    }

    fn reading(&self) -> Option<&Retraced> {
        self.retraced.as_ref()?.1.as_ref()
    }

    #[cold]
    fn next_retraced_run(&mut self, from: usize) -> Option<Run> {
        let before = &self.chain.links[self.link].before;
        let after = self.chain.after(self.link);
        let granted = |(number, placed): (usize, &Placed)| {
            let DataExtent { stream, at, len } = placed.extent;
            let position = before[stream] + placed.position;
            let end = after[stream].min(position + u64::from(len));
            let is_new = end > position.max(before[stream] + self.walker.here[stream]);
            let len = end.saturating_sub(position) as u32;
            is_new.then_some((number, placed.worth, Run { stream, position, at, len }))
        };
        let mut runs = self.reading()?.runs.iter().enumerate().skip(from);
        let (number, worth, run) = runs.find_map(granted)?;
        self.next_retraced = Some(number + 1);
        self.worth = worth;
        Some(run)
    }

    /// The bytes of a stream that the walk through this block gave as right, before it met damage
    /// that reaches back into them.
    pub fn take_retracted(&mut self, stream: u8) -> Option<Range<u64>> {
        if !std::mem::take(&mut self.has_left_the_walk) {
            return None;
        }
        self.next_retraced?;
        let mut right = 0;
        for run in self.reading()?.runs.iter().filter(|run| run.extent.stream == stream) {
            if run.position != right || run.worth != Worth::Right {
                break;
            }
            right += u64::from(run.extent.len);
        }
        let before = self.chain.links[self.link].before[stream];
        Some(before + right..before + self.walker.here[stream]).filter(|it| !it.is_empty())
    }

    /// Whether all that is wrong with the last run is that its position is a guess.
    pub fn is_displaced(&self) -> bool {
        self.worth == Worth::Displaced && self.chain.seal.is_none()
    }

    /// The next run of a stream in this block that ends after `position`.
    #[inline]
    pub fn next_run_reaching(&mut self, stream: u8, position: u64) -> Option<Run> {
        std::iter::from_fn(|| self.next_run())
            .find(|run| run.stream == stream && position < run.end())
    }

    /// Between one and `len` bytes from `at` of this block.
    #[inline]
    pub fn fetch(&mut self, at: u32, mut len: usize) -> Fetched<'_> {
        let mut suspect = self.astray || self.worth != Worth::Right;
        if self.verifying {
            suspect |= self.is_bad(at);
            len = self.slice.as_ref().map_or(len, |(slice, _)| len.min((slice.end - at) as usize));
        } else if !self.disputed.is_empty() {
            suspect |= self.disputed.contains(&self.chain.links[self.link].block);
        }
        let start = self.walker.start + u64::from(at);
        if start < self.overwritten.end && !self.verifying {
            let is_within = start >= self.overwritten.start;
            let edge = if is_within { self.overwritten.end } else { self.overwritten.start };
            suspect |= is_within;
            len = len.min((edge - start) as usize);
        }
        let sector = self.window.disk().sector() as u64;
        let limit = self.limit();
        match self.window.get(start, 1, limit) {
            Some(bytes) if suspect => Fetched::Suspect(&bytes[..len.min(bytes.len())]),
            Some(bytes) => Fetched::Good(&bytes[..len.min(bytes.len())]),
            None => Fetched::Unreadable(len.min((sector - start % sector) as usize)),
        }
    }

    fn limit(&self) -> u64 {
        let used = self.chain.seal.as_ref().map(|seal| seal.blocks[self.link].used);
        self.walker.start + u64::from(used.unwrap_or(self.walker.shape.limit))
    }

    /// Verifies the slice that holds `at`, and leaves it in the window.
    #[inline]
    fn is_bad(&mut self, at: u32) -> bool {
        match &self.slice {
            Some((slice, SliceCheck::Good(loads)))
                if slice.contains(&at) && *loads == self.window.loads() =>
            {
                false
            }
            Some((slice, SliceCheck::Bad)) if slice.contains(&at) => true,
            Some((slice, SliceCheck::Unverifiable)) if slice.contains(&at) => false,
            _ => self.verify(at),
        }
    }

    fn verify(&mut self, at: u32) -> bool {
        let limit = self.limit();
        let Some(sealed) = self.chain.seal.as_ref().map(|seal| &seal.blocks[self.link]) else {
            return false;
        };
        if at >= sealed.used {
            // Nothing was written here, so only a walk that went astray finds data.
            self.slice = None;
            return self.astray;
        }
        let number = (at / slice_len(&self.geometry)) as usize;
        let slice = sealed.slice(&self.geometry, number);
        let check =
            match self.window.get(self.walker.start + u64::from(slice.start), slice.len(), limit) {
                None => SliceCheck::Unverifiable,
                Some(bytes)
                    if crc32fast::hash(&bytes[..slice.len()]) != sealed.checksums[number] =>
                {
                    SliceCheck::Bad
                }
                Some(_) => SliceCheck::Good(self.window.loads()),
            };
        self.slice = Some((slice, check));
        check == SliceCheck::Bad
    }

    fn tags_add_up(&mut self) -> bool {
        *self.tags_add_up.get_or_insert_with(|| {
            let link = &self.chain.links[self.link];
            let mut window = Window::new(self.window.disk().clone());
            let survey = Survey::of(&mut window, &self.geometry, link, Depth::Exact);
            !survey.loses_data() && *link.before + survey.here == *self.chain.after(self.link)
        })
    }
}
