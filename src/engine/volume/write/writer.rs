//! Writes a new object front to back. Nothing of it exists until it is committed.

use std::fmt;
use std::io::{self, Read, Write};
use std::sync::Arc;

use super::batch::Batch;
use super::description::Description;
use super::reservation::Reservation;
use super::staged::Staged;
use crate::engine::blocks::chunker::Chunker;
use crate::engine::blocks::scan::head_of;
use crate::engine::blocks::seal::Sealer;
use crate::engine::blocks::write_behind::WriteBehind;
use crate::engine::volume::card::Card;
use crate::engine::volume::change::transaction;
use crate::engine::volume::read::object::Object;
use crate::error::{Error, Result};
use crate::layout::SECTOR;
use crate::layout::chunk::{SEEK, TAG_LEN};
use crate::layout::header::{CLEARED, Header, MAGIC_LEN, Version};
use crate::layout::totals::STREAMS;

/// From this size on, a write is worth handing to another thread.
const BULK: usize = 1 << 20;
/// A source is read straight into the block if there is this much room, and else through a copy.
const DIRECT_ROOM: usize = 64 << 10;

/// A new object. Dropping it without [`Writer::commit`] leaves the volume as it was.
///
/// [`Write`] adds to stream 0. Version 1 firmware cannot seek in a stream that is absent from the
/// first block, so start every stream early.
pub struct Writer {
    // Declared before the reservation, so that its writes end before the blocks are given back.
    write_behind: Option<WriteBehind>,
    reservation: Reservation,
    chunker: Chunker,
    sealer: Sealer,
    first_sector: Vec<u8>,
    description: Description,
    /// After an error the object has a gap, and can only be dropped.
    failed: bool,
}

impl Writer {
    pub(crate) fn new(card: &Arc<Card>, description: Description) -> Result<Self> {
        description.check(card)?;
        transaction::reclaim(card)?;
        let mut reservation = Reservation::new(card, description.id)?;
        reservation.extend()?;
        let header = Header { version: card.version, id: reservation.id, index: 0 };
        let chunker = Chunker::new(&card.geometry, header, card.take_buffer()?);
        Ok(Self {
            write_behind: None,
            reservation,
            chunker,
            sealer: Sealer::new(&card.geometry),
            first_sector: Vec::new(),
            description,
            failed: false,
        })
    }

    /// The ID that the object will have.
    pub fn id(&self) -> u16 {
        self.reservation.id
    }

    /// Adds bytes to one of the streams 0 to 15.
    pub fn write_stream(&mut self, stream: u8, mut bytes: &[u8]) -> Result<()> {
        self.check(stream)?;
        while !bytes.is_empty() {
            let room = self.chunker.room(stream);
            let len = room.len().min(bytes.len());
            room[..len].copy_from_slice(&bytes[..len]);
            bytes = &bytes[len..];
            self.advance(stream, len)?;
        }
        Ok(())
    }

    /// Adds what one read of `source` gives, without a copy where it can. `spare` bounds a read
    /// that has to be copied.
    pub(crate) fn read_from(
        &mut self,
        stream: u8,
        source: &mut dyn Read,
        spare: &mut [u8],
    ) -> Result<usize> {
        self.check(stream)?;
        let unreadable = |error| Error::io("read the input", error);
        let room = self.chunker.room(stream);
        if room.len() < DIRECT_ROOM {
            let len = source.read(spare).map_err(unreadable)?;
            return self.write_stream(stream, &spare[..len]).map(|()| len);
        }
        let len = source.read(room).map_err(unreadable)?;
        if len > 0 {
            self.advance(stream, len)?;
        }
        Ok(len)
    }

    /// Makes the object exist, durably.
    pub fn commit(self) -> Result<Object> {
        let mut batch = Batch::new(&self.reservation.card);
        batch.add(self.finish()?)?;
        batch.commit()?.get(0).ok_or(Error::Removed)
    }

    /// Writes the rest, and leaves the commit to a [`Batch`].
    pub fn finish(mut self) -> Result<Staged> {
        self.check(0)?;
        while !self.chunker.end() {
            self.next_block()?;
        }
        let card = self.reservation.card.clone();
        let sector_end = self.chunker.at.next_multiple_of(card.disk.sector() as u32);
        self.end_block(sector_end.min(card.geometry.block_size));
        let written = self.chunker.at;
        self.write_now(written)?;
        if card.version == Version::Two {
            self.write_footer(written)?;
        }
        let head = head_of(&self.first_sector);
        let seal = Arc::new(self.sealer.finish(self.reservation.id, card.version, head));
        card.give_buffer(self.chunker.buffer);
        let Self { reservation, description, first_sector, .. } = self;
        Ok(Staged { reservation, seal, description, first_sector })
    }

    /// Ends a version 2 block that is written up to byte `written`.
    fn write_footer(&self, written: u32) -> Result<()> {
        let card = &self.reservation.card;
        let shape = card.geometry.shape(Version::Two);
        if written > shape.limit {
            return Ok(());
        }
        let start = self.block_start();
        let mut at = u64::from(written.next_multiple_of(shape.region));
        while at < shape.limit.into() {
            // An old seek chunk past the end would mislead firmware's search.
            let tag = card.disk.read_vec(start + at, TAG_LEN as usize);
            if !tag.is_ok_and(|tag| tag[TAG_LEN as usize - 1] != SEEK) {
                card.patch(start + at, &[0; TAG_LEN as usize])?;
            }
            let data = card.disk.next_data(start + at + 1) - start;
            at = data.max(at + 1).next_multiple_of(shape.region.into());
        }
        card.patch(start + u64::from(shape.limit), &self.chunker.footer())
    }

    fn check(&self, stream: u8) -> Result<()> {
        match stream {
            STREAMS.. => Err(Error::Invalid(format!("streams run from 0 to 15, not to {stream}"))),
            _ if self.failed => {
                Err(Error::io("write", io::Error::other("an earlier write failed")))
            }
            _ => Ok(()),
        }
    }

    /// Takes `len` bytes from the chunker's room, or makes room if there was none.
    fn advance(&mut self, stream: u8, len: usize) -> Result<()> {
        self.failed = true;
        if len > 0 {
            self.chunker.advance(stream, len);
        } else if !self.chunker.make_room_for_data() {
            self.next_block()?;
        }
        if let Some(end) = self.chunker.piece_end().filter(|&end| self.chunker.at >= end) {
            self.sealer.feed(self.chunker.base, self.chunker.filled());
            self.send(end)?;
        }
        self.failed = false;
        Ok(())
    }

    fn next_block(&mut self) -> Result<()> {
        let block_size = self.reservation.card.geometry.block_size;
        self.reservation.extend()?;
        self.end_block(block_size);
        self.send(block_size)?;
        self.chunker.next_block();
        Ok(())
    }

    fn end_block(&mut self, pad_to: u32) {
        self.sealer.feed(self.chunker.base, self.chunker.filled());
        self.sealer.end_block(self.block(), &self.chunker.totals());
        self.chunker.pad(pad_to);
    }

    fn block(&self) -> u16 {
        self.reservation.blocks[usize::from(self.chunker.header.index)]
    }

    fn block_start(&self) -> u64 {
        self.reservation.card.geometry.start_of(self.block())
    }

    /// Has the buffer written up to byte `end` of the block, on the second thread if that pays.
    fn send(&mut self, end: u32) -> Result<()> {
        let len = (end - self.chunker.base) as usize;
        if len < BULK {
            return self.write_now(end);
        }
        let card = self.reservation.card.clone();
        let offset = self.prepare_buffer();
        let disk = card.disk.clone();
        let write_behind = match &mut self.write_behind {
            Some(write_behind) => write_behind,
            none => {
                none.insert(WriteBehind::start(move |offset, bytes| disk.write(offset, bytes))?)
            }
        };
        let fresh = match write_behind.reclaim(WriteBehind::DEPTH - 1)? {
            Some(written) => written,
            None => card.take_buffer()?,
        };
        write_behind.send(offset, self.chunker.swap(fresh, end), len);
        Ok(())
    }

    /// Waits for the second thread, and writes the buffer up to byte `end` of the block.
    fn write_now(&mut self, end: u32) -> Result<()> {
        let offset = self.prepare_buffer();
        let card = &self.reservation.card;
        if let Some(write_behind) = &mut self.write_behind {
            while let Some(buffer) = write_behind.reclaim(0)? {
                card.give_buffer(buffer);
            }
        }
        card.disk.write(offset, &self.chunker.buffer[..(end - self.chunker.base) as usize])?;
        self.chunker.forget_before(end);
        Ok(())
    }

    /// Withholds the first block's magic, which the commit writes. Returns where the buffer belongs.
    fn prepare_buffer(&mut self) -> u64 {
        if self.chunker.header.index == 0 && self.chunker.base == 0 {
            self.chunker.buffer[..MAGIC_LEN].copy_from_slice(&CLEARED);
            self.first_sector = self.chunker.buffer[..SECTOR].into();
        }
        self.reservation.touched = usize::from(self.chunker.header.index) + 1;
        self.block_start() + u64::from(self.chunker.base)
    }
}

impl fmt::Debug for Writer {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Writer")
            .field("id", &self.id())
            .field("description", &self.description)
            .finish_non_exhaustive()
    }
}

impl Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(self.write_stream(0, bytes).map(|()| bytes.len())?)
    }

    /// Does nothing: an object becomes durable when it is committed.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
