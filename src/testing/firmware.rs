//! A model of a recorder, written from the format's description and sharing no code with the
//! engine's writer, so that each can judge the other.

use crate::device::Device;
use crate::layout::SECTOR;
use crate::layout::geometry::Geometry;
use crate::layout::header::Version;
use crate::testing::simulated::Contents;

const FOOTER: usize = 128;
const LONGEST_CHUNK: usize = 0xff_ffff;

/// What a recorder can be pointed at.
pub trait Card {
    fn load(&self, at: u64, len: usize) -> Vec<u8>;
    fn store(&mut self, at: u64, bytes: &[u8]);
}

impl Card for Contents {
    fn load(&self, at: u64, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        self.read(at, &mut bytes);
        bytes
    }

    fn store(&mut self, at: u64, bytes: &[u8]) {
        self.write(at, bytes);
    }
}

impl Card for &dyn Device {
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
pub struct Take {
    pub id: u16,
    /// A stream and its bytes, for each call.
    pub writes: Vec<(u8, Vec<u8>)>,
    /// Power fails before the close, and the last partial sector is lost.
    pub left_open: bool,
    /// The blocks to use, in order. Firmware picks any further ones.
    pub blocks: Vec<u16>,
}

impl Take {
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

#[derive(Clone, Copy, Debug)]
pub struct Firmware {
    pub geometry: Geometry,
    pub version: Version,
    pub erased: u8,
}

impl Firmware {
    /// The blocks used. `None`, with nothing written, if too few are free.
    pub fn record(&self, card: &mut impl Card, take: &Take) -> Option<Vec<u16>> {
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
    pub fn delete(&self, card: &mut impl Card, id: u16) -> bool {
        let first = self.table(card).iter().position(|it| self.entry(it) == Some((id, 0)));
        first.inspect(|&block| self.erase(card, block as u16)).is_some()
    }

    pub fn erase(&self, card: &mut impl Card, block: u16) {
        card.store(self.geometry.start_of(block), &vec![self.erased; self.block_size()]);
    }

    /// As after a boot: zero headers, then unrecognised ones, then orphans, each lowest first.
    pub fn free_blocks(&self, card: &impl Card) -> Vec<u16> {
        let table = self.table(card);
        let entries = table.iter().filter_map(|header| self.entry(header));
        let live: Vec<u16> = entries.filter(|&(_, index)| index == 0).map(|(id, _)| id).collect();
        let rank = |header: &Vec<u8>| match self.entry(header) {
            Some((id, _)) => (!live.contains(&id)).then_some(2),
            None => Some(u8::from(header.iter().any(|&byte| byte != 0))),
        };
        let ranked = table.iter().zip(0..).filter_map(|(it, block)| Some((rank(it)?, block)));
        let mut free: Vec<(u8, u16)> = ranked.collect();
        free.sort_unstable();
        free.into_iter().map(|(_, block)| block).collect()
    }

    /// The written sectors of each of the take's blocks.
    pub fn blocks_of(&self, take: &Take) -> Vec<Vec<u8>> {
        let mut pen = Pen::new(*self, take.id);
        for (stream, bytes) in &take.writes {
            pen.write(*stream, bytes);
        }
        if take.left_open {
            pen.block.truncate(pen.block.len() / SECTOR * SECTOR);
        } else {
            pen.make_room(4);
            pen.block.extend(tag(0xed, 0));
            pen.finish_block();
        }
        pen.done.extend((!pen.block.is_empty()).then_some(pen.block));
        pen.done
    }

    fn block_size(&self) -> usize {
        self.geometry.block_size as usize
    }

    fn table(&self, card: &impl Card) -> Vec<Vec<u8>> {
        let header = |block| card.load(self.geometry.start_of(block as u16), 8);
        (0..self.geometry.blocks).map(header).collect()
    }

    /// The ID and index in a header that this firmware knows.
    fn entry(&self, header: &[u8]) -> Option<(u16, u16)> {
        let known = header.starts_with(b"AFS1")
            || (header.starts_with(b"AFS2") && self.version == Version::Two);
        let number = |at: usize| u16::from_le_bytes([header[at], header[at + 1]]);
        known.then(|| (number(4), number(6)))
    }
}

/// Lays an object out in blocks.
struct Pen {
    firmware: Firmware,
    id: u16,
    done: Vec<Vec<u8>>,
    block: Vec<u8>,
    before: [u64; 16],
    here: [u64; 16],
}

impl Pen {
    fn new(firmware: Firmware, id: u16) -> Self {
        let done = Vec::new();
        let block = Vec::new();
        let mut pen = Self { firmware, id, done, block, before: [0; 16], here: [0; 16] };
        pen.start_block();
        pen
    }

    fn write(&mut self, stream: u8, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let len = (self.make_room(5) - 4).min(bytes.len()).min(LONGEST_CHUNK);
            self.block.extend(tag(0xd0 + stream, len));
            self.block.extend(&bytes[..len]);
            self.here[usize::from(stream)] += len as u64;
            bytes = &bytes[len..];
        }
    }

    /// Moves on until `need` bytes fit, and says how many do. Version 1 wants one more.
    fn make_room(&mut self, need: usize) -> usize {
        let size = self.firmware.block_size();
        let (limit, region, need) = match self.firmware.version {
            Version::One => (size, size, need + 1),
            Version::Two => {
                (size - FOOTER, size / self.firmware.geometry.sub_blocks as usize, need)
            }
        };
        loop {
            let end = limit.min(self.block.len().next_multiple_of(region));
            if end - self.block.len() >= need {
                return end - self.block.len();
            }
            if end == limit {
                self.finish_block();
                self.start_block();
            } else {
                self.block.resize(end, 0);
                self.block.extend(counts(0x5e, &self.here, 4));
            }
        }
    }

    fn start_block(&mut self) {
        let index = self.done.len() as u16;
        self.block.extend(if self.firmware.version == Version::One { b"AFS1" } else { b"AFS2" });
        self.block.extend([self.id, index].iter().flat_map(|number| number.to_le_bytes()));
        if index > 0 {
            self.block.extend(counts(0x3e, &self.before, 8));
        }
    }

    fn finish_block(&mut self) {
        let size = self.firmware.block_size();
        let sectors = self.block.len().next_multiple_of(SECTOR);
        if self.firmware.version == Version::One {
            self.block.resize(sectors, 0xff);
        } else {
            self.block.resize(sectors.min(size - FOOTER), 0);
            self.block.resize(self.block.len().max(size - SECTOR), self.firmware.erased);
            self.block.resize(size - FOOTER, 0);
            self.block.extend([b"afs2".to_vec(), counts(0x5e, &self.here, 4)].concat());
            self.block.resize(size, 0);
        }
        self.done.push(std::mem::take(&mut self.block));
        for (before, here) in self.before.iter_mut().zip(std::mem::take(&mut self.here)) {
            *before += here;
        }
    }
}

fn tag(kind: u8, len: usize) -> [u8; 4] {
    (u32::from(kind) << 24 | len as u32).to_le_bytes()
}

/// An offset or seek chunk, with entries of `width` bytes.
fn counts(kind: u8, totals: &[u64; 16], width: usize) -> Vec<u8> {
    let used = (0_u64..).zip(totals).filter(|&(_, &bytes)| bytes > 0);
    let values = used.map(|(stream, bytes)| stream << (width * 8 - 4) | bytes);
    let body: Vec<u8> = values.flat_map(|it| it.to_le_bytes().into_iter().take(width)).collect();
    [&tag(kind, body.len())[..], &body].concat()
}
