//! Drives the model of firmware in tests, with the IDs and blocks that a test asks for.

use crate::device::Device;
use crate::engine::recorder::lookup::{BootEntry, LookupTable};
pub use crate::engine::recorder::writer::Firmware;
use crate::engine::recorder::writer::FirmwareWriter;
use crate::layout::SECTOR;
use crate::testing::simulated::CardBytes;

/// What a recorder can be pointed at.
pub trait RawCard {
    fn load(&self, at: u64, len: usize) -> Vec<u8>;
    fn store(&mut self, at: u64, bytes: &[u8]);
}

impl RawCard for CardBytes {
    fn load(&self, at: u64, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        self.read(at, &mut bytes);
        bytes
    }

    fn store(&mut self, at: u64, bytes: &[u8]) {
        self.write(at, bytes);
    }
}

impl RawCard for &dyn Device {
    fn load(&self, at: u64, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len.next_multiple_of(self.sector_size())];
        self.read_at(at, &mut bytes).expect("the recorder's card reads");
        bytes.truncate(len);
        bytes
    }

    fn store(&mut self, at: u64, bytes: &[u8]) {
        self.write_at(at, bytes).expect("the recorder's card takes writes");
    }
}

/// One object, as the application hands it to firmware.
#[derive(Clone, Default)]
pub struct FirmwareTake {
    pub id: u16,
    /// A stream and its bytes, for each call.
    pub writes: Vec<(u8, Vec<u8>)>,
    /// Power fails before the close, and the last partial sector is lost.
    pub left_open: bool,
    /// The blocks to use, in order. Firmware picks any further ones.
    pub blocks: Vec<u16>,
}

impl FirmwareTake {
    /// `bytes` on stream 0, in calls of `write_len`.
    pub fn new(id: u16, bytes: &[u8], write_len: usize) -> Self {
        let writes = bytes.chunks(write_len).map(|part| (0, part.to_vec())).collect();
        Self { id, writes, ..Self::default() }
    }

    pub fn in_blocks(self, blocks: impl IntoIterator<Item = u16>) -> Self {
        Self { blocks: blocks.into_iter().collect(), ..self }
    }

    pub fn open(self) -> Self {
        Self { left_open: true, ..self }
    }
}

impl Firmware {
    /// The blocks used. `None`, with nothing written, if too few are free.
    pub fn record(&self, card: &mut impl RawCard, take: &FirmwareTake) -> Option<Vec<u16>> {
        let images = self.blocks_of(take);
        let mut blocks = take.blocks.clone();
        if blocks.len() < images.len() {
            let free = self.free_blocks(card).into_iter();
            blocks.extend(free.filter(|block| !take.blocks.contains(block)));
        }
        let blocks = blocks.get(..images.len())?;
        for (&block, mut image) in blocks.iter().zip(images) {
            image.resize(self.block_size(), self.erased);
            card.store(self.geometry.start_of(block), &image);
        }
        Some(blocks.to_vec())
    }

    /// Erases only the object's index-0 block. Returns whether there was one.
    pub fn delete(&self, card: &mut impl RawCard, id: u16) -> bool {
        let first = self.boot(card).delete(id);
        first.inspect(|&block| self.erase(card, block)).is_some()
    }

    pub fn erase(&self, card: &mut impl RawCard, block: u16) {
        card.store(self.geometry.start_of(block), &vec![self.erased; self.block_size()]);
    }

    /// In the order in which firmware takes them after a boot.
    pub fn free_blocks(&self, card: &impl RawCard) -> Vec<u16> {
        self.boot(card).free_blocks().map(|(_, block)| block).collect()
    }

    /// The written sectors of each of the take's blocks.
    pub fn blocks_of(&self, take: &FirmwareTake) -> Vec<Vec<u8>> {
        let mut writer = FirmwareWriter::new(*self, take.id);
        for (stream, bytes) in &take.writes {
            writer.write(*stream, bytes);
        }
        if !take.left_open {
            return writer.close();
        }
        let mut blocks = writer.abandon();
        if let Some(last) = blocks.last_mut() {
            last.truncate(last.len() / SECTOR * SECTOR);
        }
        blocks.retain(|block| !block.is_empty());
        blocks
    }

    pub fn boot(&self, card: &impl RawCard) -> LookupTable {
        let header = |block| card.load(self.geometry.start_of(block as u16), 8);
        let entry = |block| BootEntry::decode(&header(block), self.version);
        LookupTable::boot(&(0..self.geometry.blocks).map(entry).collect::<Vec<_>>())
    }

    fn block_size(&self) -> usize {
        self.geometry.block_size as usize
    }
}
