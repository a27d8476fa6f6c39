//! An object that exists from its first byte, and grows into erased space.
//!
//! Each sector holds whole chunks. Whichever sectors of a write land, a reader stops at the first
//! that did not, with only right bytes behind it. So pages can be written whole, once and in order.
//!
//! A chunk must straddle two sectors where a short write left no room for a tag. Then the new bytes
//! hide behind the erased type of their first tag, the gate, whose sector is written last.

use std::sync::Arc;
use std::thread::{self, JoinHandle};

use crate::engine::blocks::chunker::Chunker;
use crate::engine::blocks::scan::{NOTHING, Slot, head_of};
use crate::engine::blocks::seal::{Seal, Sealer};
use crate::engine::volume::card::Card;
use crate::engine::volume::change::free::erase_block;
use crate::engine::volume::write::reservation::Reservation;
use crate::error::{Error, Result};
use crate::layout::SECTOR;
use crate::layout::chunk::TAG_LEN;
use crate::layout::header::{Header, Version};

/// In bytes: a flash page, the most that a card spoils when power fails during a write.
const PAGE: u32 = 16 << 10;
const SECTOR_LEN: u32 = SECTOR as u32;
/// Bytes that hold padding, a seek chunk and the end chunk, however they fall.
const AMPLE_ROOM: u32 = 48;

/// When bytes are written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Urgency {
    Now,
    /// Those that do not fill a page wait in memory for more.
    WholePages,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Room {
    Left,
    /// The bytes that did not fit are dropped.
    Exhausted,
}

/// A place between two chunks.
#[derive(Clone, Copy)]
struct Border {
    /// The byte of the block.
    at: u32,
    /// The bytes of the stream before it.
    position: u64,
}

pub struct AppendingWriter {
    /// Erases the reservation's last block. `None` while the card is full.
    eraser: Option<Eraser>,
    reservation: Reservation,
    chunker: Chunker,
    sealer: Sealer,
    head: u32,
    /// Bytes that do not fill a sector yet.
    loose: Vec<u8>,
    /// The end of the last whole page that is not written yet.
    page_end: Option<Border>,
    /// Whether a chunk that is not written yet straddles two sectors.
    straddles: bool,
    durable: u64,
}

impl AppendingWriter {
    /// Erases the first block. The object exists from the first [`AppendingWriter::write`] on.
    pub fn new(mut reservation: Reservation) -> Result<Self> {
        let card = reservation.card.clone();
        erase_block(&card.disk, card.geometry.range_of(reservation.extend()?))?;
        card.disk.flush()?;
        let header = Header { version: card.version, id: reservation.id, index: 0 };
        Ok(Self {
            eraser: None,
            reservation,
            chunker: Chunker::new(&card.geometry, header, card.take_buffer()?),
            sealer: Sealer::new(&card.geometry),
            head: 0,
            loose: Vec::new(),
            page_end: None,
            straddles: false,
            durable: 0,
        })
    }

    pub fn id(&self) -> u16 {
        self.reservation.id
    }

    pub fn first_block(&self) -> u16 {
        self.reservation.blocks[0]
    }

    /// The bytes of the stream that would outlast a power cut.
    pub fn durable(&self) -> u64 {
        self.durable
    }

    /// Adds bytes to stream 0.
    pub fn write(&mut self, bytes: &[u8], urgency: Urgency) -> Result<Room> {
        let mut loose = std::mem::take(&mut self.loose);
        loose.extend(bytes);
        let mut rest = &loose[..];
        let room = self.lay_out(&mut rest, urgency)?;
        if room == Room::Exhausted || urgency == Urgency::Now {
            self.land_all()?;
            loose.clear();
        } else {
            self.land_whole_pages()?;
            loose.drain(..loose.len() - rest.len());
        }
        self.loose = loose;
        Ok(room)
    }

    /// Takes the next block, if there is one and none is taken yet.
    pub fn erase_ahead(&mut self) -> Result<()> {
        if self.eraser.is_none()
            && let Ok(next) = self.reservation.extend()
        {
            self.eraser = Some(Eraser::start(&self.reservation.card, next)?);
        }
        Ok(())
    }

    /// Writes the end chunk, durably.
    pub fn close(&mut self) -> Result<Seal> {
        let card = self.reservation.card.clone();
        self.write(&[], Urgency::Now)?;
        while !self.lay(Chunker::end) {
            self.next_block()?;
        }
        self.end_block()?;
        card.disk.flush()?;
        Ok(self.sealer.finish(self.id(), card.version, self.head))
    }

    /// Makes chunks of the start of `bytes`, and leaves what must wait or does not fit.
    fn lay_out(&mut self, bytes: &mut &[u8], urgency: Urgency) -> Result<Room> {
        while !bytes.is_empty() {
            let allowed = self.allowance()?;
            if allowed == 0 {
                return Ok(Room::Exhausted);
            }
            let start = self.chunker.at + TAG_LEN;
            let in_sector = SECTOR_LEN - start % SECTOR_LEN;
            let room = self.chunker.room(0);
            let fitting = room.len().min(in_sector.min(allowed) as usize);
            if fitting == 0 {
                if !self.lay(Chunker::make_room_for_data) {
                    self.next_block()?;
                    self.erase_ahead()?;
                }
                continue;
            }
            if bytes.len() < fitting && urgency == Urgency::WholePages {
                break;
            }
            let (part, rest) = bytes.split_at(fitting.min(bytes.len()));
            room[..part.len()].copy_from_slice(part);
            self.lay(|chunker| chunker.advance(0, part.len()));
            self.chunker.close_chunk();
            *bytes = rest;
            if self.chunker.piece_end().is_some_and(|end| self.chunker.at >= end) {
                self.land_whole_pages()?;
            }
        }
        Ok(Room::Left)
    }

    /// How many more bytes may go into this block, if the take can still be closed after them.
    fn allowance(&mut self) -> Result<u32> {
        let kept_free = TAG_LEN + room_to_close(&self.reservation.card);
        let in_the_last_block = self.chunker.left().saturating_sub(kept_free);
        if in_the_last_block == 0 {
            // Blocks may have been freed since this one was begun.
            self.erase_ahead()?;
        }
        Ok(if self.eraser.is_some() { u32::MAX } else { in_the_last_block })
    }

    /// Lets the chunker add a chunk, and notes how that lies in sectors and pages.
    fn lay<T>(&mut self, add: impl FnOnce(&mut Chunker) -> T) -> T {
        let start = self.chunker.at;
        let added = add(&mut self.chunker);
        if self.chunker.at > start {
            self.straddles |= start / SECTOR_LEN != (self.chunker.at - 1) / SECTOR_LEN;
            if self.chunker.at.is_multiple_of(PAGE) {
                self.page_end = Some(self.end());
            }
        }
        added
    }

    fn end(&self) -> Border {
        Border { at: self.chunker.at, position: self.chunker.totals().sum() }
    }

    fn block(&self) -> u16 {
        self.reservation.blocks[usize::from(self.chunker.header.index)]
    }

    fn land_whole_pages(&mut self) -> Result<()> {
        match self.page_end {
            _ if self.straddles => self.land_all(),
            Some(end) => {
                self.sealer.feed(self.chunker.base, self.chunker.filled());
                self.land(end)
            }
            None => Ok(()),
        }
    }

    fn land_all(&mut self) -> Result<()> {
        self.sealer.feed(self.chunker.base, self.chunker.filled());
        self.land(self.end())
    }

    /// Makes the chunks before `end` durable.
    fn land(&mut self, end: Border) -> Result<()> {
        let Some(gate) = self.chunker.gate else { return Ok(()) };
        let card = self.reservation.card.clone();
        let base = self.chunker.base;
        let start = card.geometry.start_of(self.block()) + u64::from(base);
        let unit = write_unit(&card);
        let filled = (end.at - base) as usize;
        let bytes = &mut self.chunker.buffer[..filled.next_multiple_of(unit)];
        bytes[filled..].fill(0);
        if self.straddles {
            let gate = (gate - base) as usize / unit * unit;
            card.disk.write(start, &bytes[..gate])?;
            card.disk.write(start + (gate + unit) as u64, &bytes[gate + unit..])?;
            card.disk.flush()?;
            card.disk.write(start + gate as u64, &bytes[gate..gate + unit])?;
        } else {
            card.disk.write(start, bytes)?;
        }
        card.disk.flush()?;
        if base == 0 {
            self.tell_the_table(&card);
        }
        self.chunker.forget_before(end.at / unit as u32 * unit as u32);
        if end.at < self.chunker.at {
            self.chunker.gate = Some(end.at + TAG_LEN - 1);
        }
        self.page_end = None;
        self.straddles = false;
        self.durable = end.position;
        Ok(())
    }

    /// The block's first sector has just been written.
    fn tell_the_table(&mut self, card: &Card) {
        let block = self.block();
        let header = self.chunker.header;
        let mut state = card.state();
        if state.table.header(block) != Some(header) {
            let before =
                if header.index == 0 { NOTHING.clone() } else { Arc::new(self.chunker.before()) };
            state.table.set(block, Slot::written(header, before, 0));
            state.has_unlisted = true;
        }
        if header.index == 0 {
            self.head = head_of(&self.chunker.buffer);
            state.table.set_head(block, self.head);
        }
    }

    /// A footer vouches for the chunks before it, so it follows their flush, and needs the next one.
    fn end_block(&mut self) -> Result<()> {
        let card = self.reservation.card.clone();
        let block = self.block();
        self.sealer.feed(self.chunker.base, self.chunker.filled());
        self.sealer.end_block(block, &self.chunker.totals());
        if card.version == Version::One {
            self.chunker.pad(self.chunker.at.next_multiple_of(SECTOR_LEN));
            return self.land(self.end());
        }
        self.land(self.end())?;
        let limit = card.geometry.shape(Version::Two).limit;
        card.disk.write(card.geometry.start_of(block) + u64::from(limit), &self.chunker.footer())
    }

    fn next_block(&mut self) -> Result<()> {
        self.end_block()?;
        let eraser = self.eraser.take().ok_or(Error::NoSpace { needed: 1, free: 0 })?;
        eraser.wait(&self.reservation.card)?;
        // The new chunks must land in erased space, and after the footer.
        self.reservation.card.disk.flush()?;
        self.chunker.next_block();
        Ok(())
    }
}

impl Drop for AppendingWriter {
    /// What has landed stays, as it would after a power cut.
    fn drop(&mut self) {
        if let Some(eraser) = self.eraser.take() {
            // The block is given back unused, erased or not.
            let _ = eraser.wait(&self.reservation.card);
        }
    }
}

/// What the card's last block keeps free. The footer may leave its last sub-block too short to use.
fn room_to_close(card: &Card) -> u32 {
    let shape = card.geometry.shape(card.version);
    let last_sub_block = (shape.limit - 1) % shape.region + 1;
    if last_sub_block >= AMPLE_ROOM { shape.room_for_end() } else { AMPLE_ROOM }
}

/// The card's sector, unless blocks start in the middle of one.
fn write_unit(card: &Card) -> usize {
    let sector = card.disk.sector();
    if card.geometry.block_size.is_multiple_of(sector as u32) { sector } else { SECTOR }
}

/// Erases a take's next block on a second thread, so that the take never waits for it.
struct Eraser {
    block: u16,
    thread: JoinHandle<Result<()>>,
}

impl Eraser {
    fn start(card: &Card, block: u16) -> Result<Self> {
        let disk = card.disk.clone();
        let range = card.geometry.range_of(block);
        let thread = thread::Builder::new().spawn(move || erase_block(&disk, range));
        Ok(Self { block, thread: thread.map_err(|error| Error::io("start a thread", error))? })
    }

    fn wait(self, card: &Card) -> Result<()> {
        let erased = self.thread.join().unwrap_or(Err(Error::Cancelled));
        card.state().table.set(self.block, Slot::default());
        erased
    }
}
