//! The part of a disk that is in memory. It grows while reading goes forward, so that a seek reads
//! little and a copy reads megabytes at a time.

use std::sync::Arc;

use super::disk::Disk;
use crate::device::{AlignedBuffer, Mapped};

const SMALLEST: usize = 4 << 10;
const LARGEST: usize = 4 << 20;
/// From this size on, an image is mapped and a device gets an aligned buffer.
const BULK: usize = 256 << 10;
/// Reading through a gap this small is cheaper than a command of its own.
const NEAR: u64 = 64 << 10;

enum Held {
    Small,
    Bulk,
    Mapped(Mapped),
}

pub struct Window {
    disk: Arc<Disk>,
    start: u64,
    len: usize,
    held: Held,
    small: Vec<u8>,
    bulk: Option<AlignedBuffer>,
    stride: usize,
    /// Where the last load was told to stop, if it got there.
    reached_limit: bool,
    loads: u64,
    faulted: bool,
}

impl Window {
    pub fn new(disk: Arc<Disk>) -> Self {
        Self {
            disk,
            start: 0,
            len: 0,
            held: Held::Small,
            small: Vec::new(),
            bulk: None,
            stride: SMALLEST,
            reached_limit: false,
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
        self.stride = SMALLEST;
        self.reached_limit = false;
    }

    /// At least `need` bytes from `at`, reading no further ahead than `limit`. `None` if the
    /// medium cannot give them.
    #[inline]
    pub fn get(&mut self, at: u64, need: usize, limit: u64) -> Option<&[u8]> {
        if at < self.start || at + need as u64 > self.start + self.len as u64 {
            self.load(at, need, limit)?;
        }
        let bytes: &[u8] = match &self.held {
            Held::Small => &self.small,
            Held::Bulk => self.bulk.as_deref()?,
            Held::Mapped(map) => map,
        };
        Some(&bytes[(at - self.start) as usize..self.len])
    }

    fn load(&mut self, at: u64, need: usize, limit: u64) -> Option<()> {
        let onward =
            self.len > 0 && (self.start..self.start + self.len as u64 + NEAR).contains(&at);
        self.stride = if onward {
            (self.stride * 4).min(LARGEST)
        } else if self.reached_limit {
            // The next block of an object can lie anywhere.
            self.stride.min(self.len.max(SMALLEST) * 4)
        } else {
            SMALLEST
        };
        let sector = self.disk.sector() as u64;
        let start = at - at % sector;
        let least = (at + need as u64).next_multiple_of(sector);
        let end = (start + self.stride as u64).min(limit.next_multiple_of(sector)).max(least);
        self.reached_limit = end >= limit;
        if self.fill(start, (end - start) as usize).is_some() {
            return Some(());
        }
        // The bad sector may lie beyond what is needed.
        self.stride = SMALLEST;
        self.reached_limit = false;
        if end > least { self.fill(start, (least - start) as usize) } else { None }
    }

    fn fill(&mut self, start: u64, len: usize) -> Option<()> {
        self.faulted = self.has_faulted();
        self.start = start;
        self.len = 0;
        self.held = Held::Small;
        self.loads += 1;
        let end = start + len as u64;
        if len < BULK {
            self.small.resize(len, 0);
            self.disk.read(start, &mut self.small).ok()?;
        } else if end <= self.disk.size()
            && let Some(map) = self.disk.map(start..end)
        {
            self.held = Held::Mapped(map);
        } else {
            if self.bulk.as_ref().is_none_or(|buffer| buffer.len() < len) {
                self.bulk = Some(AlignedBuffer::bulk(len.next_power_of_two()).ok()?);
            }
            self.disk.read(start, &mut self.bulk.as_mut()?[..len]).ok()?;
            self.held = Held::Bulk;
        }
        self.len = len;
        Some(())
    }
}
