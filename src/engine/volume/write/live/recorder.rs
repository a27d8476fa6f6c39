//! An object that exists from its first byte, and grows into erased space.
//!
//! New bytes hide behind the erased type of their first tag, the gate. Everything else is written
//! and flushed before the gate's sector, so writes that land out of order never show half a batch.

use std::sync::Arc;
use std::thread::{self, JoinHandle};

use crate::device::Flag;
use crate::engine::blocks::chunker::Chunker;
use crate::engine::blocks::scan::{NOTHING, Slot, head_of};
use crate::engine::blocks::seal::Sealer;
use crate::engine::blocks::survey::Depth;
use crate::engine::catalog::entry::{Content, Entry, Standing, Witness};
use crate::engine::catalog::record::Record;
use crate::engine::volume::card::Card;
use crate::engine::volume::change::transaction::Transaction;
use crate::engine::volume::ledger::Key;
use crate::engine::volume::read::object::Object;
use crate::engine::volume::write::batch::{Description, IfTaken};
use crate::engine::volume::write::reservation::Reservation;
use crate::error::{Error, Result};
use crate::layout::SECTOR;
use crate::layout::header::{Header, Version};

/// Kept free in the card's last block, for a seek chunk, a last byte and the end chunk.
const ROOM_TO_CLOSE: u32 = 48;
/// The entry is tied to the take's first bytes, and again once this much of it tells it from others.
const TELLING_BYTES: u64 = 8 << 10;

pub struct Recorder {
    /// Erases the next block, which is the claim's last.
    eraser: Option<JoinHandle<Result<()>>>,
    reservation: Reservation,
    chunker: Chunker,
    sealer: Sealer,
    head: u32,
    description: Description,
    serial: Option<u64>,
    /// The file that had the name. It is an older version until the take is closed.
    displaced: Option<u64>,
    witnessed: u64,
}

impl Recorder {
    pub fn start(card: &Arc<Card>, id: Option<u16>, description: Description) -> Result<Self> {
        description.check(card)?;
        card.reclaim()?;
        let mut reservation = Reservation::new(card, id)?;
        card.disk.erase(card.geometry.range_of(reservation.extend()?))?;
        let header = Header { version: card.version, id: reservation.id, index: 0 };
        let (chunker, sealer) = (
            Chunker::new(&card.geometry, header, card.take_buffer()?),
            Sealer::new(&card.geometry),
        );
        card.ledger().recording.insert(reservation.id);
        card.disk.set_flag(Flag::Recording(reservation.id), true);
        let mut recorder = Self {
            eraser: None,
            reservation,
            chunker,
            sealer,
            head: 0,
            description,
            serial: None,
            displaced: None,
            witnessed: 0,
        };
        recorder.land()?;
        recorder.enter()?;
        recorder.erase_ahead()?;
        Ok(recorder)
    }

    pub fn id(&self) -> u16 {
        self.reservation.id
    }

    /// Adds bytes to stream 0, durably. Returns how many fitted on the card.
    pub fn append(&mut self, bytes: &[u8]) -> Result<usize> {
        // A reader drops the erased sectors at the end of an unfinished object's last chunk. So
        // silence is given a last chunk of one byte, which has no such sector.
        let ends_in_silence = matches!(bytes.last(), Some(0x00 | 0xff));
        let (body, last) = bytes.split_at(bytes.len() - usize::from(ends_in_silence));
        let mut taken = self.pack(body)?;
        self.chunker.close_chunk();
        if taken == body.len() {
            taken += self.pack(last)?;
        }
        self.land()?;
        let size = self.chunker.totals().sum();
        if [1, TELLING_BYTES].iter().any(|&step| self.witnessed < step && size >= step) {
            self.enter()?;
        }
        Ok(taken)
    }

    /// Leaves the file that had the name as an older version, for a take that went wrong.
    pub fn spare_the_replaced(&mut self) -> bool {
        self.displaced.take().is_some()
    }

    pub fn is_empty(&self) -> bool {
        self.chunker.totals().sum() == 0
    }

    pub fn close(mut self) -> Result<Object> {
        let card = self.reservation.card.clone();
        while !self.chunker.end() {
            self.next_block()?;
        }
        self.end_block()?;
        card.disk.flush()?;
        let seal = self.sealer.finish(self.reservation.id, card.version, self.head);
        let first = seal.first().block;
        let mut transaction = Transaction::begin(&card)?;
        if let Some(entry) = self.entry() {
            let is_still_displaced = |serial: &u64| {
                let ledger = card.ledger();
                let mut versions = ledger.index.versions(entry.name.as_deref().unwrap_or_default());
                versions.any(|old| old.serial == *serial && old.standing == Standing::Version)
            };
            let replaces = self.displaced.filter(is_still_displaced);
            let entry = Entry { content: Content::Sealed(Arc::new(seal)), replaces, ..entry };
            match transaction.record(vec![vec![Record::Entry(Arc::new(entry))]], false) {
                // The take is safe without its checksums.
                Err(Error::NoSpace { .. }) => {}
                recorded => recorded?,
            }
            replaces.into_iter().for_each(|old| card.ledger().doom(old));
            transaction.settle()?;
        }
        drop(self);
        card.object(Key::Block(first)).ok_or(Error::Removed)
    }

    /// The take's entry as it is now: its folder may have been moved since it was made.
    fn entry(&self) -> Option<Entry> {
        self.reservation.card.ledger().index.get(self.serial?).map(|entry| Entry::clone(entry))
    }

    fn pack(&mut self, bytes: &[u8]) -> Result<usize> {
        let mut taken = 0;
        while taken < bytes.len() {
            let allowed = if self.eraser.is_some() {
                u32::MAX
            } else {
                self.chunker.left().saturating_sub(ROOM_TO_CLOSE)
            };
            if allowed == 0 {
                // Blocks may have been freed since this one was begun.
                self.erase_ahead()?;
                match self.eraser {
                    Some(_) => continue,
                    None => break,
                }
            }
            let room = self.chunker.room(0);
            let len = room.len().min(bytes.len() - taken).min(allowed as usize);
            room[..len].copy_from_slice(&bytes[taken..taken + len]);
            taken += len;
            if len > 0 {
                self.chunker.advance(0, len);
            } else if !self.chunker.make_room_for_data() {
                self.next_block()?;
                self.erase_ahead()?;
            }
            if self.chunker.piece_end().is_some_and(|end| self.chunker.at >= end) {
                self.land()?;
            }
        }
        Ok(taken)
    }

    fn block(&self) -> u16 {
        self.reservation.blocks[usize::from(self.chunker.header.index)]
    }

    /// Makes what the packer holds durable.
    fn land(&mut self) -> Result<()> {
        self.sealer.feed(self.chunker.base, self.chunker.filled());
        self.write_behind_the_gate()
    }

    fn write_behind_the_gate(&mut self) -> Result<()> {
        let (card, block) = (self.reservation.card.clone(), self.block());
        let (disk, Chunker { base, at, header, .. }) = (&card.disk, &self.chunker);
        let (base, at, header) = (*base, *at, *header);
        let Some(gate) = self.chunker.gate else { return Ok(()) };
        let is_aligned = card.geometry.block_size.is_multiple_of(disk.sector() as u32);
        let unit = if is_aligned { disk.sector() } else { SECTOR };
        let (filled, gate) = ((at - base) as usize, (gate - base) as usize / unit * unit);
        let bytes = &mut self.chunker.buffer[..filled.next_multiple_of(unit)];
        bytes[filled..].fill(0);
        let start = card.geometry.start_of(block) + u64::from(base);
        disk.write(start, &bytes[..gate])?;
        disk.write(start + (gate + unit) as u64, &bytes[gate + unit..])?;
        disk.flush()?;
        disk.write(start + gate as u64, &bytes[gate..gate + unit])?;
        disk.flush()?;

        let mut ledger = card.ledger();
        if base == 0 && ledger.table.header(block) != Some(header) {
            let before =
                if header.index == 0 { NOTHING.clone() } else { Arc::new(self.chunker.before()) };
            ledger.table.set(block, Slot::written(header, before, 0));
            ledger.has_unlisted = true;
        }
        if (header.index, base) == (0, 0) {
            self.head = head_of(&self.chunker.buffer);
            ledger.table.set_head(block, self.head);
        }
        self.chunker.forget_before(at / unit as u32 * unit as u32);
        Ok(())
    }

    /// The next flush makes the footer durable.
    fn end_block(&mut self) -> Result<()> {
        let (card, block) = (self.reservation.card.clone(), self.block());
        self.sealer.feed(self.chunker.base, self.chunker.filled());
        self.sealer.end_block(block, &self.chunker.totals());
        if card.version == Version::One {
            self.chunker.pad(self.chunker.at.next_multiple_of(SECTOR as u32));
            return self.write_behind_the_gate();
        }
        self.write_behind_the_gate()?;
        let limit = card.geometry.shape(Version::Two).limit;
        card.disk.write(card.geometry.start_of(block) + u64::from(limit), &self.chunker.footer())
    }

    fn next_block(&mut self) -> Result<()> {
        self.end_block()?;
        self.wait_for_eraser().unwrap_or(Err(Error::NoSpace { needed: 1, free: 0 }))?;
        self.chunker.next_block();
        Ok(())
    }

    fn wait_for_eraser(&mut self) -> Option<Result<()>> {
        let erased = self.eraser.take()?.join().unwrap_or(Err(Error::Cancelled));
        let next = *self.reservation.blocks.last()?;
        self.reservation.card.ledger().table.set(next, Slot::default());
        Some(erased)
    }

    /// Leaves no eraser if the card is full.
    fn erase_ahead(&mut self) -> Result<()> {
        let Ok(next) = self.reservation.extend() else { return Ok(()) };
        let (disk, range) =
            (self.reservation.card.disk.clone(), self.reservation.card.geometry.range_of(next));
        let eraser = thread::Builder::new().spawn(move || disk.erase(range));
        self.eraser = Some(eraser.map_err(|error| Error::io("start a thread", error))?);
        Ok(())
    }

    /// Gives the take its entry, or ties the entry to the bytes that have come since.
    fn enter(&mut self) -> Result<()> {
        let (card, Description { name, if_taken, notes }) =
            (self.reservation.card.clone(), self.description.clone());
        self.witnessed = self.chunker.totals().sum();
        if !card.ledger().keeps_catalog && !self.description.needs_catalog() {
            return Ok(());
        }
        let chain =
            card.resolve(self.reservation.blocks[0], Depth::Growing, None).ok_or(Error::Removed)?;
        let content =
            Content::Witnessed(Arc::new(Witness::of(&card.disk, &card.geometry, &Arc::new(chain))));
        let mut transaction = Transaction::begin(&card)?;
        let (mut frames, mut old) = (transaction.list_the_unlisted(), None);
        let mut entry = match self.entry() {
            Some(entry) => Entry { content, ..entry },
            None => {
                let mut ledger = card.ledger();
                let found = name.as_ref().map(|name| ledger.displaced_by(name, false, if_taken));
                // Another thread may have taken the name since the take began.
                let name = name.filter(|_| matches!(found, Some(Ok(_))));
                old = found.and_then(Result::ok).flatten();
                Entry { name, notes, ..Entry::new(ledger.index.take_serial(), content) }
            }
        };
        entry.notes.created.get_or_insert(card.now().0);
        let entry = Arc::new(entry);
        frames.push(vec![Record::Entry(entry.clone())]);
        match transaction.record(frames, false) {
            // No take is given up for want of a name.
            Err(Error::NoSpace { .. }) => return Ok(()),
            recorded => recorded?,
        }
        self.serial = Some(entry.serial);
        if let Some(old) = old {
            card.ledger().demote(&old);
            self.displaced = (if_taken == IfTaken::Replace).then_some(old.serial);
        }
        transaction.settle()
    }
}

impl Drop for Recorder {
    /// What has landed stays, as it would after a power cut.
    fn drop(&mut self) {
        self.wait_for_eraser();
        self.reservation.card.ledger().recording.remove(&self.reservation.id);
        self.reservation.card.disk.set_flag(Flag::Recording(self.reservation.id), false);
    }
}
