//! A medium as the engine uses it: any range, from block 0 on, and no write after a failed one.

use std::io;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::device::{AlignedBuffer, Flag, Host, Mapped, Medium};
use crate::error::{Error, Result};
use crate::layout::{SECTOR, is_erased};
use crate::lock::lock;

/// Erasing reads and writes this much at a time.
const ERASE_STEP: u64 = 1 << 20;

pub struct Disk {
    medium: Medium,
    skip: u64,
    writable: bool,
    failed: AtomicBool,
    unflushed: AtomicBool,
    reads: AtomicU64,
    /// Two partial writes to one sector must not overlap, nor a flush overtake another.
    partial_write: Mutex<()>,
    flushing: Mutex<()>,
}

impl Disk {
    pub fn new(medium: Medium, skip: u64, writable: bool) -> Self {
        Self {
            medium,
            skip,
            writable,
            failed: AtomicBool::new(false),
            unflushed: AtomicBool::new(false),
            reads: AtomicU64::new(0),
            partial_write: Mutex::new(()),
            flushing: Mutex::new(()),
        }
    }

    pub fn size(&self) -> u64 {
        self.medium.device.size().saturating_sub(self.skip)
    }

    /// The bytes before block 0.
    pub fn skip(&self) -> u64 {
        self.skip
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

    /// A value that changes when anyone writes.
    pub fn stamp(&self) -> Option<u128> {
        self.host()?.stamp()
    }

    pub fn has_other_writer(&self) -> bool {
        self.host().is_some_and(|host| host.locks().has_other_writer())
    }

    pub fn set_flag(&self, flag: Flag, raised: bool) {
        if let Some(host) = self.host() {
            host.locks().set(flag, raised);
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
        let mapped = self.host()?.map(range.start + self.skip..range.end + self.skip)?;
        self.reads.fetch_add(1, SeqCst);
        Some(mapped)
    }

    /// What lies past the medium's end reads as zeros.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let there = self.size().saturating_sub(offset).min(buffer.len() as u64) as usize;
        let (buffer, past_end) = buffer.split_at_mut(there);
        past_end.fill(0);
        if buffer.is_empty() {
            return Ok(());
        }
        self.reads.fetch_add(1, SeqCst);
        let device = &self.medium.device;
        let (start, len, within) = self.whole_sectors(offset, buffer.len());
        let read = if len == buffer.len() {
            device.read_at(start, buffer)
        } else {
            let mut sectors = vec![0; len];
            let read = device.read_at(start, &mut sectors);
            read.map(|()| buffer.copy_from_slice(&sectors[within..within + there]))
        };
        read.map_err(|error| Error::io(format!("read at byte {start}"), error))
    }

    pub fn read_vec(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.read(offset, &mut bytes).map(|()| bytes)
    }

    pub fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.check_writable()?;
        if offset + bytes.len() as u64 > self.size() {
            return Err(Error::Invalid(format!("byte {offset} lies past the end of the medium")));
        }
        if bytes.is_empty() {
            return Ok(());
        }
        let device = &self.medium.device;
        let (start, len, within) = self.whole_sectors(offset, bytes.len());
        let written = if len == bytes.len() {
            device.write_at(start, bytes)
        } else {
            let _alone = lock(&self.partial_write);
            let (mut sectors, unit) = (vec![0; len], device.sector_size());
            let mut keep = |at: usize| {
                let read = device.read_at(start + at as u64, &mut sectors[at..at + unit]);
                read.map_err(|error| Error::io(format!("read at byte {start}"), error))
            };
            if within > 0 {
                keep(0)?;
            }
            if within + bytes.len() < len && (within == 0 || len > unit) {
                keep(len - unit)?;
            }
            sectors[within..within + bytes.len()].copy_from_slice(bytes);
            device.write_at(start, &sectors)
        };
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
            let readable = self.read(at, part).is_ok();
            if !readable || !is_erased(part) {
                // Zeros that are already there need no second write.
                let last = part.iter().rposition(|&byte| byte != 0).filter(|_| readable);
                let len =
                    last.map_or(part.len(), |last| (last + 1).next_multiple_of(self.sector()));
                let len = len.min(part.len());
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
            if self.next_data(at) < at + len {
                self.write(at, &zeros[..len as usize])?;
            }
        }
        Ok(())
    }

    /// Lets the medium forget a range, then reads it back and erases what is left.
    pub fn discard(&self, range: Range<u64>) -> Result<()> {
        self.check_writable()?;
        let end = range.end.min(self.size());
        if let Some(host) = self.host().filter(|_| self.next_data(range.start) < end) {
            host.discard(range.start + self.skip..end + self.skip);
            self.unflushed.store(true, SeqCst);
        }
        self.erase(range)
    }

    /// Refuses every later write, because what is on the medium is not what memory says.
    pub fn give_up(&self) {
        self.failed.store(true, SeqCst);
    }

    pub fn check_writable(&self) -> Result<()> {
        if !self.writable {
            return Err(Error::ReadOnly);
        }
        if self.failed.load(SeqCst) {
            return Err(Error::io("write", io::Error::other("an earlier write failed")));
        }
        Ok(())
    }

    fn settle(&self, outcome: io::Result<()>, action: impl FnOnce() -> String) -> Result<()> {
        outcome.map_err(|error| {
            self.give_up();
            Error::io(action(), error)
        })
    }

    /// The sectors around a range: their start on the device, their length, and its place in them.
    fn whole_sectors(&self, offset: u64, len: usize) -> (u64, usize, usize) {
        let (unit, offset) = (self.medium.device.sector_size().max(1), offset + self.skip);
        let within = (offset % unit as u64) as usize;
        (offset - within as u64, (within + len).next_multiple_of(unit), within)
    }
}

pub fn out_of_memory(error: io::Error) -> Error {
    Error::io("allocate a buffer", error)
}
