//! One boot of firmware on a disk: it records and deletes, and leaves the bytes that firmware would.

use std::sync::Arc;

use super::lookup::LookupTable;
use super::writer::{Firmware, FirmwareWriter};
use crate::engine::blocks::disk::Disk;
use crate::error::{Error, Result};

/// A block is compared with the disk and written in parts of this many bytes, so that what is
/// erased already stays a hole in an image.
const PART_LEN: usize = 64 << 10;

pub struct Session {
    pub disk: Arc<Disk>,
    pub firmware: Firmware,
    pub table: LookupTable,
}

/// An object that firmware has open for writing.
pub struct OpenObject<'a> {
    session: &'a mut Session,
    pub id: u16,
    /// `None` once the object has ended.
    writer: Option<FirmwareWriter>,
    pub blocks: Vec<u16>,
    /// Power fails when this many bytes of the object's blocks are on the card.
    cut_after: u64,
    pub has_lost_power: bool,
}

impl Session {
    /// Nothing is written until the object's first block is full, or it ends.
    pub fn create(&mut self, cut_after: Option<u64>) -> Result<OpenObject<'_>> {
        let has_room = self.table.free_blocks().next().is_some();
        let id = if has_room { self.table.create() } else { None };
        let id = id.ok_or(Error::NoSpace { needed: 1, free: 0 })?;
        Ok(OpenObject {
            writer: Some(FirmwareWriter::new(self.firmware, id)),
            session: self,
            id,
            blocks: Vec::new(),
            cut_after: cut_after.unwrap_or(u64::MAX),
            has_lost_power: false,
        })
    }

    pub fn delete(&mut self, id: u16) -> Result<()> {
        let first = self.table.delete(id).ok_or_else(|| Error::NotFound(format!("take {id}")))?;
        self.erase_and_write(first, &[])?;
        self.disk.flush()
    }

    fn erase_and_write(&self, block: u16, bytes: &[u8]) -> Result<()> {
        let range = self.firmware.geometry.range_of(block);
        let mut parts = bytes.chunks(PART_LEN);
        for at in range.clone().step_by(PART_LEN) {
            let mut wanted = vec![self.firmware.erased; PART_LEN.min((range.end - at) as usize)];
            let part = parts.next().unwrap_or_default();
            wanted[..part.len()].copy_from_slice(part);
            if self.disk.read_vec(at, wanted.len()).ok().as_ref() != Some(&wanted) {
                self.disk.write(at, &wanted)?;
            }
        }
        Ok(())
    }
}

impl OpenObject<'_> {
    /// One call of firmware's write. Once power has failed or the card is full, it does nothing.
    pub fn write(&mut self, stream: u8, bytes: &[u8]) -> Result<()> {
        let Some(mut writer) = self.writer.take() else { return Ok(()) };
        writer.write(stream, bytes);
        if writer.position() >= self.cut_after {
            self.has_lost_power = true;
            return self.store(writer.abandon());
        }
        self.store(writer.take_finished())?;
        self.writer = Some(writer);
        Ok(())
    }

    pub fn close(&mut self) -> Result<()> {
        if let Some(writer) = self.writer.take() {
            self.store(writer.close())?;
        }
        self.session.disk.flush()
    }

    /// Gives each of the object's next blocks a place, as far as the power lasts.
    fn store(&mut self, blocks: Vec<Vec<u8>>) -> Result<()> {
        for mut bytes in blocks {
            let index = self.blocks.len() as u16;
            let start = self.session.firmware.geometry.start_of(index);
            let left = self.cut_after.saturating_sub(start);
            if left < bytes.len() as u64 {
                self.has_lost_power = true;
                bytes.truncate(left as usize);
            }
            if bytes.is_empty() {
                break;
            }
            let full = Error::NoSpace { needed: u64::from(index) + 1, free: index.into() };
            let block = self.session.table.allocate(self.id, index).ok_or(full)?;
            self.blocks.push(block);
            self.session.erase_and_write(block, &bytes)?;
        }
        Ok(())
    }
}
