//! A card in memory that counts what it is asked, rejects unaligned I/O, fails on demand, and can
//! show every state that a power cut could have left.

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::sync::{Arc, Mutex, MutexGuard};

use crate::device::Device;

const PAGE: usize = 4096;

/// Sparse bytes. A clone shares its pages until they are written.
#[derive(Clone)]
pub struct CardBytes {
    pub size: u64,
    pub erased: u8,
    pages: HashMap<u64, Arc<[u8; PAGE]>>,
}

impl CardBytes {
    pub fn blank(size: u64, erased: u8) -> Self {
        Self { size, erased, pages: HashMap::new() }
    }

    pub fn read(&self, mut offset: u64, mut buffer: &mut [u8]) {
        while !buffer.is_empty() {
            let within = offset as usize % PAGE;
            let (part, rest) = buffer.split_at_mut(buffer.len().min(PAGE - within));
            match self.pages.get(&(offset / PAGE as u64)) {
                Some(page) => part.copy_from_slice(&page[within..within + part.len()]),
                None => part.fill(self.erased),
            }
            offset += part.len() as u64;
            buffer = rest;
        }
    }

    pub fn write(&mut self, mut offset: u64, mut bytes: &[u8]) {
        let blank = [self.erased; PAGE];
        while !bytes.is_empty() {
            let number = offset / PAGE as u64;
            let within = offset as usize % PAGE;
            let (part, rest) = bytes.split_at(bytes.len().min(PAGE - within));
            if part == blank {
                self.pages.remove(&number);
            } else {
                let page = self.pages.entry(number).or_insert_with(|| Arc::new(blank));
                Arc::make_mut(page)[within..within + part.len()].copy_from_slice(part);
            }
            offset += part.len() as u64;
            bytes = rest;
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct IoCounts {
    pub reads: u64,
    pub bytes_read: u64,
    pub writes: u64,
    pub bytes_written: u64,
    pub flushes: u64,
    /// Writes that do not start where the last one ended.
    pub jumps: u64,
    /// Writes of more than a page of nothing but zeros, which is how a block is erased.
    pub erases: u64,
}

#[derive(Clone)]
pub enum Event {
    Write(u64, Arc<[u8]>),
    Flush,
}

#[derive(Default)]
pub struct Faults {
    /// The read with this number, and every later read of its first sector, fails.
    pub read_number: Option<u64>,
    /// The write or flush with this number fails.
    pub write_number: Option<u64>,
    pub bad_sectors: BTreeSet<u64>,
}

pub struct CardState {
    pub contents: CardBytes,
    pub counts: IoCounts,
    pub faults: Faults,
    /// Every write and flush, while this is `Some`.
    pub history: Option<Vec<Event>>,
    write_end: u64,
}

pub struct SimulatedCard {
    sector_size: usize,
    size: u64,
    state: Mutex<CardState>,
}

impl SimulatedCard {
    pub fn new(contents: CardBytes, sector_size: usize) -> Arc<Self> {
        let size = contents.size;
        let counts = IoCounts::default();
        let faults = Faults::default();
        let state = CardState { contents, counts, faults, history: None, write_end: 0 };
        Arc::new(Self { sector_size, size, state: Mutex::new(state) })
    }

    /// Holding this stalls the card.
    pub fn state(&self) -> MutexGuard<'_, CardState> {
        self.state.lock().unwrap()
    }

    fn check_range(&self, offset: u64, len: usize) -> io::Result<()> {
        let aligned = (offset as usize | len).is_multiple_of(self.sector_size);
        if aligned && offset + len as u64 <= self.size {
            return Ok(());
        }
        Err(io::Error::new(io::ErrorKind::InvalidInput, format!("{len} bytes at {offset}")))
    }
}

impl CardState {
    fn record(&mut self, event: impl FnOnce() -> Event) -> io::Result<()> {
        if self.faults.write_number == Some(self.counts.writes + self.counts.flushes - 1) {
            return Err(io::Error::from_raw_os_error(libc::EIO));
        }
        if let Some(history) = &mut self.history {
            history.push(event());
        }
        Ok(())
    }
}

impl Device for SimulatedCard {
    fn size(&self) -> u64 {
        self.size
    }

    fn sector_size(&self) -> usize {
        self.sector_size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.check_range(offset, buffer.len())?;
        let mut state = self.state();
        if state.faults.read_number == Some(state.counts.reads) {
            state.faults.bad_sectors.insert(offset);
        }
        state.counts.reads += 1;
        state.counts.bytes_read += buffer.len() as u64;
        if state.faults.bad_sectors.range(offset..offset + buffer.len() as u64).next().is_some() {
            return Err(io::Error::from_raw_os_error(libc::EIO));
        }
        state.contents.read(offset, buffer);
        Ok(())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.check_range(offset, bytes.len())?;
        let mut state = self.state();
        state.counts.writes += 1;
        state.counts.bytes_written += bytes.len() as u64;
        state.counts.jumps += u64::from(offset != state.write_end);
        state.counts.erases += u64::from(bytes.len() > PAGE && bytes.iter().all(|&byte| byte == 0));
        state.write_end = offset + bytes.len() as u64;
        state.record(|| Event::Write(offset, bytes.into()))?;
        state.contents.write(offset, bytes);
        Ok(())
    }

    fn flush(&self) -> io::Result<()> {
        let mut state = self.state();
        state.counts.flushes += 1;
        state.record(|| Event::Flush)
    }
}

/// What a card holds if power fails once `events` have been sent to it. Of the writes since the last
/// flush, variant 0 keeps all, and variant 1 only the last. Variant 2 tears the last at a sector.
/// Higher variants drop, tear and reorder them by `dice`.
pub fn after_power_cut(
    start: &CardBytes,
    events: &[Event],
    sector_size: usize,
    variant: u64,
    dice: &mut fastrand::Rng,
) -> CardBytes {
    let flushed = events.iter().rposition(|it| matches!(it, Event::Flush)).map_or(0, |at| at + 1);
    let writes = |events: &[Event]| -> Vec<(u64, Arc<[u8]>)> {
        let write = |event: &Event| match event {
            Event::Write(offset, bytes) => Some((*offset, bytes.clone())),
            Event::Flush => None,
        };
        events.iter().filter_map(write).collect()
    };
    let mut contents = start.clone();
    writes(&events[..flushed]).iter().for_each(|(offset, bytes)| contents.write(*offset, bytes));
    let mut pending = writes(&events[flushed..]);
    if variant > 2 {
        dice.shuffle(&mut pending);
    }
    for (number, (offset, bytes)) in pending.iter().enumerate() {
        let last = number + 1 == pending.len();
        let sectors = bytes.len() / sector_size;
        let (kept, scattered) = match (variant, dice.u8(..4)) {
            (0, _) => (sectors, false),
            (1 | 2, _) if !last => (if variant == 1 { 0 } else { sectors }, false),
            (1, _) | (3.., 0) => (sectors, false),
            (2, _) | (_, 1) => (dice.usize(..=sectors), false),
            (_, 2) => (sectors, true),
            _ => (0, false),
        };
        for (sector, part) in bytes.chunks(sector_size).enumerate().take(kept) {
            if !scattered || dice.bool() {
                contents.write(offset + (sector * sector_size) as u64, part);
            }
        }
    }
    contents
}

/// The flash page, which is how much a card spoils at once.
pub const FLASH_PAGE: u64 = 16 << 10;

/// What a spoiled flash page reads as.
#[derive(Clone, Copy, Debug)]
pub enum Spoiled {
    Zeros,
    Ones,
    Noise,
}

/// What a card holds if power fails while the last of `events`, a write, has reached the flash page
/// that starts at byte `page`. All of that page is spoiled, whatever it held before.
pub fn after_spoiled_page(
    start: &CardBytes,
    events: &[Event],
    page: u64,
    spoiled: Spoiled,
    dice: &mut fastrand::Rng,
) -> CardBytes {
    let mut contents = start.clone();
    for (number, event) in (1..).zip(events) {
        if let Event::Write(offset, bytes) = event {
            let reached = page.saturating_sub(*offset) as usize;
            contents.write(*offset, if number == events.len() { &bytes[..reached] } else { bytes });
        }
    }
    let mut bytes = vec![0; FLASH_PAGE as usize];
    match spoiled {
        Spoiled::Zeros => {}
        Spoiled::Ones => bytes.fill(0xff),
        Spoiled::Noise => dice.fill(&mut bytes),
    }
    contents.write(page, &bytes);
    contents
}
