//! A medium as the engine uses it: any range, from block 0 on, no write after a failed one, and
//! nothing at all once the card is gone.

use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use super::cache::ReadCache;
use crate::device::{AlignedBuffer, Flag, Host, Mapped, Medium, PresenceCheck};
use crate::error::{Error, Result};
use crate::layout::{SECTOR, is_erased};
use crate::lock::lock;
use crate::progress::{SharedProgress, WaitStep};

/// Erasing reads and writes this many bytes at a time.
const ERASE_STEP: u64 = 1 << 20;

pub struct Disk {
    medium: Medium,
    skip: u64,
    /// Where the disk ends on the medium, if that goes on.
    end: u64,
    writable: bool,
    failed: AtomicBool,
    unflushed: AtomicBool,
    reads: AtomicU64,
    cache: Mutex<ReadCache>,
    waits: Option<SharedProgress>,
    overwritten: OnceLock<Range<u64>>,
    /// Shared with the disk's parts.
    presence: Arc<PresenceCheck>,
    /// Two partial writes to one sector must not overlap, nor a flush overtake another.
    partial_write: Mutex<()>,
    flushing: Mutex<()>,
}

impl Disk {
    pub fn writable(medium: Medium, skip: u64) -> Self {
        Self { writable: true, ..Self::read_only(medium, skip) }
    }

    pub fn read_only(medium: Medium, skip: u64) -> Self {
        Self {
            medium,
            skip,
            end: u64::MAX,
            writable: false,
            failed: AtomicBool::new(false),
            unflushed: AtomicBool::new(false),
            reads: AtomicU64::new(0),
            cache: Mutex::default(),
            waits: None,
            overwritten: OnceLock::new(),
            presence: Arc::default(),
            partial_write: Mutex::new(()),
            flushing: Mutex::new(()),
        }
    }

    pub fn watched_by(self, waits: Option<SharedProgress>) -> Self {
        Self { waits, ..self }
    }

    /// The progress of one long wait that has no caller to report to.
    pub(crate) fn wait(&self) -> WaitStep<'_> {
        WaitStep::of(self.waits.as_ref())
    }

    /// These bytes of the same medium, such as a partition.
    pub fn part(&self, bytes: Range<u64>) -> Self {
        Self {
            end: bytes.end,
            writable: self.writable,
            presence: self.presence.clone(),
            waits: self.waits.clone(),
            ..Self::read_only(self.medium.clone(), bytes.start)
        }
    }

    pub fn size(&self) -> u64 {
        self.medium.device.size().min(self.end).saturating_sub(self.skip)
    }

    /// The bytes before block 0.
    pub fn skip(&self) -> u64 {
        self.skip
    }

    /// The bytes of a block that a partition table lies over, though the block's header stands.
    pub fn overwritten(&self) -> Range<u64> {
        self.overwritten.get().cloned().unwrap_or_default()
    }

    pub fn note_overwritten(&self, bytes: Range<u64>) {
        self.overwritten.get_or_init(|| bytes);
    }

    /// The unit that is written whole or not at all.
    pub fn sector(&self) -> usize {
        self.medium.device.sector_size().max(SECTOR)
    }

    pub fn reads(&self) -> u64 {
        self.reads.load(SeqCst)
    }

    pub fn is_writable(&self) -> bool {
        self.writable
    }

    pub fn host(&self) -> Option<&dyn Host> {
        self.medium.host.as_deref()
    }

    /// The path that the medium was opened with, unless it is the caller's own device.
    pub fn path(&self) -> Option<&Path> {
        Some(self.host()?.path())
    }

    /// Fails once the card is gone. It costs no read, so whoever takes a failed read for a bad
    /// sector asks this before going on.
    pub fn check_present(&self) -> Result<()> {
        if self.presence.is_gone() { Err(Error::Gone) } else { Ok(()) }
    }

    /// A value that changes when anyone writes.
    pub fn stamp(&self) -> Option<u128> {
        self.host()?.stamp()
    }

    pub fn has_other_writer(&self) -> bool {
        self.host().is_some_and(|host| host.locks().has_other_writer())
    }

    pub fn raise(&self, flag: Flag) {
        if let Some(host) = self.host() {
            host.locks().raise(flag);
        }
    }

    pub fn lower(&self, flag: Flag) {
        if let Some(host) = self.host() {
            host.locks().lower(flag);
        }
    }

    pub fn is_raised_elsewhere(&self, flag: Flag) -> bool {
        self.host().is_some_and(|host| host.locks().is_raised_elsewhere(flag))
    }

    /// The first offset at or after `offset` that may hold anything but zeros.
    pub fn next_data(&self, offset: u64) -> u64 {
        self.host().map_or(offset, |host| host.next_data(offset + self.skip) - self.skip)
    }

    pub fn map(&self, range: Range<u64>) -> Option<Mapped> {
        self.check_present().ok()?;
        let mapped = self.host()?.map(range.start + self.skip..range.end + self.skip)?;
        self.reads.fetch_add(1, SeqCst);
        Some(mapped)
    }

    /// Whether reading bytes again is free, as it is in an image file.
    pub fn is_cached_by_the_system(&self) -> bool {
        self.host().is_some_and(Host::is_cached_by_the_system)
    }

    pub(super) fn cache(&self) -> MutexGuard<'_, ReadCache> {
        lock(&self.cache)
    }

    /// Drops what the cache holds of a range, and what was worked out from it.
    pub fn forget(&self, range: Range<u64>) {
        self.cache().forget(range);
    }

    pub fn forget_all(&self) {
        self.forget(0..u64::MAX);
    }

    /// Has the next read of any byte reach the medium, past our cache and the system's. Where the
    /// chunks of a block lie stays known.
    pub fn forget_cached(&self) {
        self.cache().remove_pieces(&(0..u64::MAX));
        if let Some(host) = self.host() {
            host.drop_cache();
        }
    }

    /// Always asks the medium. What lies past its end reads as zeros.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let there = self.size().saturating_sub(offset).min(buffer.len() as u64) as usize;
        let (buffer, past_end) = buffer.split_at_mut(there);
        past_end.fill(0);
        if buffer.is_empty() {
            return Ok(());
        }
        self.reads.fetch_add(1, SeqCst);
        let Sectors { start, len, within } = self.sectors_around(offset, buffer.len());
        if len == buffer.len() {
            return self.read_sectors(start, buffer);
        }
        let mut sectors = vec![0; len];
        self.read_sectors(start, &mut sectors)?;
        buffer.copy_from_slice(&sectors[within..within + there]);
        Ok(())
    }

    pub fn read_vec(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.read(offset, &mut bytes).map(|()| bytes)
    }

    pub fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.check_writable()?;
        if offset + bytes.len() as u64 > self.size() {
            return Err(Error::Invalid(format!(
                "byte {offset} lies past the end of the medium: if the image is cut short, copy \
                 the card again"
            )));
        }
        if bytes.is_empty() {
            return Ok(());
        }
        let device = &self.medium.device;
        let Sectors { start, len, within } = self.sectors_around(offset, bytes.len());
        let written = if len == bytes.len() {
            device.write_at(start, bytes)
        } else {
            let _alone = lock(&self.partial_write);
            let unit = device.sector_size();
            let mut sectors = vec![0; len];
            let mut keep =
                |at: usize| self.read_sectors(start + at as u64, &mut sectors[at..at + unit]);
            if within > 0 {
                keep(0)?;
            }
            if within + bytes.len() < len && (within == 0 || len > unit) {
                keep(len - unit)?;
            }
            sectors[within..within + bytes.len()].copy_from_slice(bytes);
            device.write_at(start, &sectors)
        };
        self.forget(offset..offset + bytes.len() as u64);
        self.unflushed.store(true, SeqCst);
        self.settle(written, || format!("write at byte {start}"))
    }

    /// Does nothing if nothing was written since the last flush.
    pub fn flush(&self) -> Result<()> {
        let _alone = lock(&self.flushing);
        self.check_writable()?;
        if !self.unflushed.swap(false, SeqCst) {
            return Ok(());
        }
        self.settle(self.medium.device.flush(), || "flush".into())
    }

    /// Makes a range read as erased, writing only where it does not already.
    pub fn erase(&self, range: Range<u64>) -> Result<()> {
        let end = range.end.min(self.size());
        let mut buffer = AlignedBuffer::new(ERASE_STEP as usize).map_err(out_of_memory)?;
        let mut at = range.start;
        loop {
            at = at.max(self.next_data(at) / ERASE_STEP * ERASE_STEP);
            if at >= end {
                return Ok(());
            }
            let part = &mut buffer[..(end - at).min(ERASE_STEP) as usize];
            let len = match self.read(at, part) {
                Ok(()) => self.len_to_erase(part),
                Err(_) => part.len(),
            };
            if len > 0 {
                part.fill(0);
                self.write(at, &part[..len])?;
            }
            at += part.len() as u64;
        }
    }

    /// Writes zeros over a range, whatever it holds. A hole holds nothing, and stays one.
    pub fn overwrite(&self, range: Range<u64>) -> Result<()> {
        let zeros = AlignedBuffer::new(ERASE_STEP as usize).map_err(out_of_memory)?;
        let end = range.end.min(self.size());
        for at in (range.start..end).step_by(ERASE_STEP as usize) {
            let len = (end - at).min(ERASE_STEP);
            let zeros = &zeros[..len as usize];
            if !self.may_be_hole(at, zeros) {
                self.write(at, zeros)?;
            }
        }
        Ok(())
    }

    /// Lets the medium forget a range, then reads it back and erases what is left.
    pub fn discard(&self, range: Range<u64>) -> Result<()> {
        self.check_writable()?;
        let end = range.end.min(self.size());
        if let Some(host) = self.host()
            && self.next_data(range.start) < end
        {
            host.discard(range.start + self.skip..end + self.skip);
            self.forget(range.start..end);
            self.unflushed.store(true, SeqCst);
        }
        self.first_sector_last(range).into_iter().try_for_each(|part| self.erase(part))
    }

    /// The order in which to erase a block: chunks behind an erased start pass for a lost take.
    pub fn first_sector_last(&self, block: Range<u64>) -> [Range<u64>; 2] {
        let second =
            (block.start + self.skip + 1).next_multiple_of(self.sector() as u64) - self.skip;
        let second = second.min(block.end);
        [second..block.end, block.start..second]
    }

    /// Refuses every later write, because what is on the medium is not what memory says.
    pub fn give_up(&self) {
        self.failed.store(true, SeqCst);
    }

    pub fn check_writable(&self) -> Result<()> {
        if !self.writable {
            return Err(Error::ReadOnly);
        }
        self.check_present()?;
        if self.failed.load(SeqCst) {
            return Err(Error::io("write", io::Error::other("an earlier write failed")));
        }
        Ok(())
    }

    /// Where the system does not show an image's holes, whatever reads as zeros is taken for one.
    fn may_be_hole(&self, at: u64, zeros: &[u8]) -> bool {
        if self.host().is_some_and(Host::hides_holes) {
            return self.read_vec(at, zeros.len()).is_ok_and(|bytes| bytes == zeros);
        }
        self.next_data(at) >= at + zeros.len() as u64
    }

    /// Zeros that are already at the end of `bytes` need no second write.
    fn len_to_erase(&self, bytes: &[u8]) -> usize {
        if is_erased(bytes) {
            return 0;
        }
        let used = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        used.next_multiple_of(self.sector()).min(bytes.len())
    }

    fn read_sectors(&self, start: u64, sectors: &mut [u8]) -> Result<()> {
        self.check_present()?;
        match self.medium.device.read_at(start, sectors) {
            Ok(()) => {
                self.presence.note_readable(&self.medium, start..start + sectors.len() as u64);
                Ok(())
            }
            Err(error) => Err(self.diagnose(format!("read at byte {start}"), error)),
        }
    }

    fn diagnose(&self, action: String, error: io::Error) -> Error {
        self.presence.check_after(&error, &self.medium);
        if self.presence.is_gone() { Error::Gone } else { Error::io(action, error) }
    }

    fn settle(&self, outcome: io::Result<()>, action: impl FnOnce() -> String) -> Result<()> {
        outcome.map_err(|error| {
            self.give_up();
            self.diagnose(action(), error)
        })
    }

    fn sectors_around(&self, offset: u64, len: usize) -> Sectors {
        let unit = self.medium.device.sector_size().max(1);
        let on_device = offset + self.skip;
        let within = (on_device % unit as u64) as usize;
        Sectors {
            start: on_device - within as u64,
            len: (within + len).next_multiple_of(unit),
            within,
        }
    }
}

/// The whole sectors of the device that hold a range.
struct Sectors {
    start: u64,
    len: usize,
    /// Where the range starts in them.
    within: usize,
}

pub fn out_of_memory(error: io::Error) -> Error {
    Error::io("allocate a buffer", error)
}
