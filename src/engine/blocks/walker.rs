//! The one walk over a block's chunks. Reading, seeking, listing, checking and salvage all use it.

use super::disk::Disk;
use super::window::Window;
use crate::layout::chunk::{CountChunk, END_CHUNK, MAX_SEEK_LEN, SEEK, TAG_LEN, Tag};
use crate::layout::footer::{self, FOOTER_LEN};
use crate::layout::geometry::Shape;
use crate::layout::header::Version;
use crate::layout::totals::Totals;

/// A run of one stream's bytes within a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DataExtent {
    pub stream: u8,
    /// The first byte after the tag.
    pub at: u32,
    pub len: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Data(DataExtent),
    /// A seek chunk, and whether it says what the walk has counted.
    Seek {
        at: u32,
        right: bool,
    },
    /// The walk cannot go on from [`Walker::at`].
    Stop(Stop),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The end chunk.
    End,
    /// No room for another chunk.
    Full,
    Erased,
    /// An unknown type or an impossible length.
    Bad(Tag),
    Unreadable,
    /// The image ends here.
    Cut,
}

#[derive(Clone)]
pub struct Walker {
    /// The block's place on the disk.
    pub start: u64,
    pub shape: Shape,
    /// The next tag.
    pub at: u32,
    /// This block's bytes before `at`.
    pub here: Totals,
    /// How much of the block the medium has.
    available: u32,
    region_end: u32,
    at_region_start: bool,
}

impl Walker {
    pub fn new(disk: &Disk, start: u64, shape: Shape, first_chunk: u32) -> Self {
        Self {
            start,
            shape,
            at: first_chunk,
            here: Totals::default(),
            available: disk.size().saturating_sub(start).min(shape.limit.into()) as u32,
            region_end: shape.region_end(first_chunk),
            at_region_start: false,
        }
    }

    #[inline]
    pub fn step(&mut self, window: &mut Window) -> Step {
        loop {
            if self.at >= self.region_end {
                if self.at >= self.shape.limit {
                    return Step::Stop(Stop::Full);
                }
                self.region_end = self.shape.region_end(self.at);
                self.at_region_start = true;
            }
            let room = self.region_end - self.at;
            if room < TAG_LEN {
                self.at += room;
                continue;
            }
            if self.at + TAG_LEN > self.available {
                return Step::Stop(Stop::Cut);
            }
            let Some(tag) = self.peek(window, TAG_LEN).and_then(Tag::decode) else {
                return Step::Stop(Stop::Unreadable);
            };
            if self.at_region_start && !tag.is_erased() && room > TAG_LEN {
                return self.seek_chunk(window, tag, room);
            }
            match tag.stream() {
                Some(stream) if (1..=room - TAG_LEN).contains(&tag.len) => {
                    let at = self.at + TAG_LEN;
                    let len = tag.len.min(self.available - at);
                    self.at = at + len;
                    self.here[stream] += u64::from(len);
                    if len == 0 {
                        return Step::Stop(Stop::Cut);
                    }
                    return Step::Data(DataExtent { stream, at, len });
                }
                _ if tag.encode() == END_CHUNK => return Step::Stop(Stop::End),
                _ if room == TAG_LEN => self.at += room,
                _ if tag.is_erased() && room < self.shape.room_for_data() => self.at += room,
                _ if tag.is_erased() => return Step::Stop(Stop::Erased),
                _ => return Step::Stop(Stop::Bad(tag)),
            }
        }
    }

    /// The count so far says how long the chunk must be, so a spoiled one is stepped over.
    fn seek_chunk(&mut self, window: &mut Window, tag: Tag, room: u32) -> Step {
        let at = self.at;
        let wanted = CountChunk::Seek.encode(&self.here);
        let len = wanted.len() as u32;
        if len > room {
            return Step::Stop(Stop::Bad(tag));
        }
        if at + len > self.available {
            return Step::Stop(Stop::Cut);
        }
        let Some(found) = self.peek(window, len) else { return Step::Stop(Stop::Unreadable) };
        let right = found.starts_with(&wanted);
        if tag.kind != SEEK && tag.len != len - TAG_LEN {
            return Step::Stop(Stop::Bad(tag));
        }
        self.at = at + len;
        self.at_region_start = false;
        Step::Seek { at, right }
    }

    #[inline]
    fn peek<'a>(&self, window: &'a mut Window, len: u32) -> Option<&'a [u8]> {
        let limit = self.start + u64::from(self.available);
        window.get(self.start + u64::from(self.at), len as usize, limit)
    }

    /// Goes on at the next sub-block with a believable seek chunk, if there is one.
    pub fn resume(&mut self, window: &mut Window) -> bool {
        let limit = self.start + u64::from(self.available);
        for region in self.at / self.shape.region + 1..self.regions() {
            let at = self.start + u64::from(region * self.shape.region);
            let counts =
                window.get(at, MAX_SEEK_LEN as usize, limit).and_then(|it| self.counts(region, it));
            if let Some(counts) = counts.filter(|counts| counts.follows(&self.here)) {
                self.enter(region, counts);
                return true;
            }
        }
        false
    }

    /// Moves, by binary search, to the last sub-block whose counts are `not_too_far`. It stops one
    /// short of it, so that the walk itself confirms the seek chunk. Returns whether it moved.
    pub fn jump(&mut self, disk: &Disk, not_too_far: impl Fn(&Totals) -> bool) -> bool {
        let probe = |region: u32| {
            let mut bytes = [0; MAX_SEEK_LEN as usize];
            disk.read_cached(self.start + u64::from(region * self.shape.region), &mut bytes)
                .ok()?;
            self.counts(region, &bytes).filter(&not_too_far)
        };
        let current = self.at / self.shape.region;
        let mut low = current;
        let mut high = self.regions();
        while low + 1 < high {
            let middle = low.midpoint(high);
            if probe(middle).is_some() {
                low = middle;
            } else {
                high = middle;
            }
        }
        if low <= current + 1 {
            return false;
        }
        let Some(counts) = probe(low - 1) else { return false };
        self.enter(low - 1, counts);
        true
    }

    /// What the seek chunk at `at` says, if it is a possible one.
    pub fn stated_at(&self, window: &mut Window, at: u32) -> Option<Totals> {
        let limit = self.start + u64::from(self.available);
        let bytes = window.get(self.start + u64::from(at), MAX_SEEK_LEN as usize, limit)?;
        self.counts(at / self.shape.region, bytes)
    }

    /// What the block's footer says that it holds, if it has a possible one.
    pub fn footer(&self, disk: &Disk) -> Option<Totals> {
        if self.shape.version == Version::One {
            return None;
        }
        let at = self.start + u64::from(self.shape.limit);
        let bytes = disk.read_vec_cached(at, FOOTER_LEN as usize).ok()?;
        footer::decode(&bytes).filter(|totals| totals.sum() < self.shape.limit.into())
    }

    /// How much of the block the medium has.
    pub fn available(&self) -> u32 {
        self.available
    }

    /// Stands at the end of a chunk that was found some other way.
    pub fn move_to(&mut self, at: u32, here: Totals) {
        self.at = at;
        self.here = here;
        self.region_end = self.shape.region_end(at - 1);
        self.at_region_start = false;
    }

    fn regions(&self) -> u32 {
        match self.shape.version {
            Version::One => 1,
            Version::Two => self.available.div_ceil(self.shape.region),
        }
    }

    fn counts(&self, region: u32, bytes: &[u8]) -> Option<Totals> {
        let fits = |counts: &Totals| counts.sum() < u64::from(region * self.shape.region);
        CountChunk::Seek.decode(bytes).filter(fits)
    }

    fn enter(&mut self, region: u32, counts: Totals) {
        self.at = region * self.shape.region;
        self.here = counts;
        self.region_end = self.shape.region_end(self.at);
        self.at_region_start = true;
    }
}
