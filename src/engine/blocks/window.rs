//! The part of a disk that one reader has in memory. It grows while reading goes forward, so that a
//! seek reads little and a copy reads megabytes at a time.
//!
//! An image is mapped or copied from the system's page cache. A card's bytes are shared with other
//! windows through the disk's cache, and are read ahead where the reader has said what comes next.

use std::ops::Range;
use std::sync::Arc;

use super::cache::{BULK, JUST_NOW, Loaded, Tick};
use super::disk::Disk;
use super::read_ahead::{LARGEST_READ, ReadAhead};
use crate::device::Mapped;

/// In bytes, as are all of these. One page.
const SMALLEST_READ: u64 = 4 << 10;
/// Reading through a gap this small is cheaper than a command, in which an A1 card sends 60 KB.
const NEAR: u64 = 64 << 10;
/// Where data may end at any byte, half of a card's last read is wasted. So reads grow to this size,
/// and then only to a quarter of what has been read.
const BLIND_READ: u64 = 256 << 10;
/// A reader that has gone on this far is copying, and not looking at a header or a join.
const STREAMING: u64 = 512 << 10;
/// One read for the card to work on, and one behind it in case the host is late.
const MOST_AHEAD: u64 = 2 * LARGEST_READ;

enum Held {
    Own,
    Loaded(Arc<Loaded>),
    Mapped(Mapped),
}

pub struct Window {
    disk: Arc<Disk>,
    start: u64,
    len: usize,
    held: Held,
    own: Vec<u8>,
    /// The byte for which the last load was made.
    loaded_for: u64,
    /// How many bytes the reader has passed since its last jump.
    run: u64,
    /// Whether the last load got as far as it was allowed to.
    reached_limit: bool,
    /// The data of the block that is being read, and of those that follow.
    expected: Vec<Range<u64>>,
    read_ahead: Option<ReadAhead>,
    first_sector: Option<u64>,
    newest: Tick,
    changes: u64,
    loads: u64,
    faulted: bool,
}

impl Window {
    pub fn new(disk: Arc<Disk>) -> Self {
        let changes = disk.cache().changes();
        Self {
            disk,
            start: 0,
            len: 0,
            held: Held::Own,
            own: Vec::new(),
            loaded_for: 0,
            run: 0,
            reached_limit: false,
            expected: Vec::new(),
            read_ahead: None,
            first_sector: None,
            newest: 0,
            changes,
            loads: 0,
            faulted: false,
        }
    }

    pub fn disk(&self) -> &Arc<Disk> {
        &self.disk
    }

    /// Changes whenever other bytes come in.
    pub fn loads(&self) -> u64 {
        self.loads
    }

    /// When the newest of all the bytes that it has shown came off the medium.
    pub fn newest(&self) -> Tick {
        if self.loads == 0 { JUST_NOW } else { self.newest }
    }

    /// The cache's count of changes when the window was made.
    pub(super) fn changes(&self) -> u64 {
        self.changes
    }

    /// Whether the bytes can change while they are looked at.
    pub fn is_shared(&self) -> bool {
        matches!(self.held, Held::Mapped(_))
    }

    /// Whether the image ever shrank or failed under the window, which then showed zeros.
    pub fn has_faulted(&self) -> bool {
        self.faulted || matches!(&self.held, Held::Mapped(map) if map.has_faulted())
    }

    /// Begins again with small reads, for a stretch that may end at any point.
    pub fn read_ahead_afresh(&mut self) {
        self.run = 0;
        self.len = 0;
        self.reached_limit = false;
    }

    /// Says where the data lies that is read next: that of one block, and then of those after it.
    pub fn expect(&mut self, extents: impl Iterator<Item = Range<u64>>) {
        if self.disk.is_cached_by_the_system() {
            return;
        }
        let sector = self.disk.sector() as u64;
        let whole = |it: Range<u64>| it.start / sector * sector..it.end.next_multiple_of(sector);
        let earlier = std::mem::replace(&mut self.expected, extents.map(whole).collect());
        // A reader that goes back to a take's header after its end is no longer copying.
        if self.expected.first().is_some_and(|first| !earlier.contains(first)) {
            self.reached_limit = false;
        }
    }

    /// Has the read-ahead look at a take's first sector after each of its reads. The guard needs
    /// that look, and would otherwise wait for it behind the next read.
    pub fn watch_first_sector(&mut self, at: u64) {
        self.first_sector = Some(at);
    }

    /// At least `need` bytes from `at`, reading no further ahead than `limit`. `None` if the
    /// medium cannot give them.
    #[inline]
    pub fn get(&mut self, at: u64, need: usize, limit: u64) -> Option<&[u8]> {
        if at < self.start || at + need as u64 > self.start + self.len as u64 {
            self.load(at, need, limit)?;
        }
        let bytes: &[u8] = match &self.held {
            Held::Own => &self.own,
            Held::Loaded(loaded) => &loaded.bytes,
            Held::Mapped(map) => map,
        };
        Some(&bytes[(at - self.start) as usize..self.len])
    }

    fn load(&mut self, at: u64, need: usize, limit: u64) -> Option<()> {
        let extent = self.expected.first().filter(|extent| extent.contains(&at)).cloned();
        self.run = self.run_at(at, extent.as_ref());
        self.loaded_for = at;
        let mut stride = (3 * self.run).clamp(SMALLEST_READ, LARGEST_READ);
        if extent.is_none() && !self.disk.is_cached_by_the_system() {
            stride = stride.min(BLIND_READ.max(self.run / 4));
        }
        let sector = self.disk.sector() as u64;
        let limit = extent.as_ref().map_or(limit, |it| it.end.min(limit)).next_multiple_of(sector);
        let needed = at - at % sector..(at + need.max(1) as u64).next_multiple_of(sector);
        let end = (needed.start + stride.next_multiple_of(SMALLEST_READ.max(sector))).min(limit);
        if self.fill(needed.clone(), end.max(needed.end)).is_some() {
            self.reached_limit = self.end() >= limit;
            if extent.is_some() && self.run >= STREAMING {
                self.request_what_follows();
            }
            return Some(());
        }
        // The bad sector may lie beyond what is needed.
        self.read_ahead_afresh();
        let was_more = end > needed.end || self.read_ahead.is_some();
        if was_more { self.fill(needed.clone(), needed.end) } else { None }
    }

    fn end(&self) -> u64 {
        self.start + self.len as u64
    }

    /// How far the reader has come without a jump, now that it asks for `at`.
    fn run_at(&self, at: u64, extent: Option<&Range<u64>>) -> u64 {
        if self.len > 0 && (self.start..self.end() + NEAR).contains(&at) {
            return self.run + at.saturating_sub(self.loaded_for);
        }
        // The next block of an object can lie anywhere.
        let passed = self.end().saturating_sub(self.loaded_for);
        match extent {
            _ if !self.reached_limit => 0,
            Some(extent) if at < extent.start + SMALLEST_READ => self.run + passed,
            Some(_) => 0,
            None => (self.run + passed).min(4 * passed),
        }
    }

    fn request_what_follows(&mut self) {
        if !self.disk.may_keep_bytes() {
            return;
        }
        if self.read_ahead.is_none() {
            self.read_ahead = ReadAhead::start(&self.disk);
        }
        let (Some(read_ahead), [this, later @ ..]) = (&self.read_ahead, &self.expected[..]) else {
            return;
        };
        let extents = std::iter::once(self.end()..this.end).chain(later.iter().cloned());
        read_ahead.request(extents, (2 * self.run).min(MOST_AHEAD), self.first_sector);
    }

    /// Holds all of `needed`, and reads on to `end` where it has to read.
    fn fill(&mut self, needed: Range<u64>, end: u64) -> Option<()> {
        self.faulted = self.has_faulted();
        self.start = needed.start;
        self.len = 0;
        self.held = Held::Own;
        self.loads += 1;
        let tick = if self.disk.is_cached_by_the_system() {
            self.fill_from_the_system(end)?;
            JUST_NOW
        } else {
            self.fill_from_the_cache(needed, end)?
        };
        self.newest = self.newest.max(tick);
        Some(())
    }

    fn fill_from_the_system(&mut self, end: u64) -> Option<()> {
        let len = (end - self.start) as usize;
        if len >= BULK
            && end <= self.disk.size()
            && let Some(map) = self.disk.map(self.start..end)
        {
            self.held = Held::Mapped(map);
        } else {
            self.own.resize(len, 0);
            self.disk.read(self.start, &mut self.own).ok()?;
        }
        self.len = len;
        Some(())
    }

    fn fill_from_the_cache(&mut self, needed: Range<u64>, end: u64) -> Option<Tick> {
        let loaded = self.disk.load(needed.start..end)?;
        if loaded.end() >= needed.end {
            let tick = loaded.tick;
            self.start = loaded.start;
            self.len = loaded.bytes.len();
            self.held = Held::Loaded(loaded);
            return Some(tick);
        }
        self.own.resize((needed.end - needed.start) as usize, 0);
        let tick = self.disk.gather(needed.start, &mut self.own, end)?;
        self.len = self.own.len();
        Some(tick)
    }
}
