//! A view of a card in which an overwritten block holds just the chunks that have survived, so that
//! the ordinary reader can read them.

use std::io;
use std::sync::Arc;

use crate::device::{Device, Medium};
use crate::engine::blocks::disk::Disk;
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::survivors::Survivors;
use crate::error::Result;
use crate::layout::chunk::Tag;
use crate::layout::header::{Header, Version};

/// The block is laid out as a first block of version 1, which needs no offset or seek chunks.
pub const HEADER: Header = Header { version: Version::One, id: 0, index: 0 };

struct Mended {
    disk: Arc<Disk>,
    start: u64,
    block: Vec<u8>,
}

pub fn view(card: &Card, survivors: &Survivors) -> Result<Arc<Disk>> {
    let start = card.geometry.start_of(survivors.block);
    let mut block = HEADER.encode().to_vec();
    for extent in &survivors.extents {
        block.extend(Tag::data(extent.stream, extent.len).encode());
        block.extend(card.disk.read_vec(start + u64::from(extent.at), extent.len as usize)?);
    }
    block.resize(card.geometry.block_size as usize, 0);
    let mended = Mended { disk: card.disk.clone(), start, block };
    Ok(Arc::new(Disk::read_only(Medium::bare(Arc::new(mended)), 0)))
}

impl Device for Mended {
    fn size(&self) -> u64 {
        self.disk.size()
    }

    fn sector_size(&self) -> usize {
        1
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.disk.read(offset, buffer)?;
        let from = offset.max(self.start);
        let to = (offset + buffer.len() as u64).min(self.start + self.block.len() as u64);
        if from < to {
            let own = &self.block[(from - self.start) as usize..(to - self.start) as usize];
            buffer[(from - offset) as usize..(to - offset) as usize].copy_from_slice(own);
        }
        Ok(())
    }

    fn write_at(&self, _: u64, _: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }

    fn flush(&self) -> io::Result<()> {
        Ok(())
    }
}
