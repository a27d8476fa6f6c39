//! The one small read per block that the lookup table is built from.

use std::ops::Range;
use std::sync::{Arc, LazyLock};
use std::thread;

use super::disk::Disk;
use crate::layout::catalog::first_tag;
use crate::layout::chunk::{Opening, TAG_LEN, Tag, padding_after_end};
use crate::layout::footer::{self, FOOTER_LEN};
use crate::layout::geometry::Geometry;
use crate::layout::header::{HEADER_LEN, Header, MAGIC_LEN, Mark, Version};
use crate::layout::totals::{Digest, Totals};
use crate::layout::{SECTOR, is_erased};
use crate::progress::Progress;

/// Threads for a scan. A cold device answers several readers sooner than one.
const READERS: u32 = 4;
const BLOCKS_WORTH_A_THREAD: u32 = 1024;
const LEAD_LEN: usize = 4;

pub static NOTHING: LazyLock<Arc<Totals>> = LazyLock::new(Arc::default);

/// What the first and last sector of a block say about it.
#[derive(Clone, Debug, Default)]
pub struct Slot {
    pub mark: Mark,
    /// The bytes that `mark` was decoded from. Firmware tells zeros there from any other free block.
    pub header_bytes: [u8; HEADER_LEN as usize],
    /// The CRC-32 of the first sector, less the header.
    pub head: u32,
    /// The stream totals before this block, if it has a header and a sound offset chunk.
    pub before: Option<Arc<Totals>>,
    pub tail: Tail,
    /// How stream 0 begins, if that is in this sector. It spares a listing a look at the object.
    pub lead: Option<[u8; LEAD_LEN]>,
    pub opens_catalog: bool,
    /// The magic is one byte off, so this may be a recording's block.
    pub nearly_a_header: bool,
    /// The magic is zeros and the bytes after the header are not, as earlier releases freed a block.
    pub has_zeroed_header: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tail {
    #[default]
    Unknown,
    /// Only a walk can tell whether the object goes on.
    MayEnd,
    /// The writer went on to another block.
    Full,
    /// The same, and this is how much the block holds.
    Holds(Digest),
}

pub fn head_of(sector: &[u8]) -> u32 {
    crc32fast::hash(&sector[HEADER_LEN as usize..SECTOR])
}

impl Slot {
    /// A block that was just written.
    pub fn written(header: Header, before: Arc<Totals>, head: u32) -> Self {
        Self { mark: Mark::Header(header), head, before: Some(before), ..Self::default() }
    }

    /// The same block after its header was overwritten.
    pub fn marked(&self, mark: Mark) -> Self {
        let before = mark.origin().and(self.before.clone());
        Self { mark, head: self.head, before, ..Self::default() }
    }

    /// Whether the whole first sector is erased.
    pub fn is_erased(&self) -> bool {
        self.mark == Mark::Blank
            && [0x00, 0xff].iter().any(|&it| head_of(&[it; SECTOR]) == self.head)
    }

    pub fn read(disk: &Disk, geometry: &Geometry, block: u16) -> Self {
        let mut sector = [0; SECTOR];
        match disk.read(geometry.start_of(block), &mut sector) {
            Ok(()) => Self::decode(&sector, geometry),
            Err(_) => Self { mark: Mark::Unreadable, ..Self::default() },
        }
    }

    fn decode(sector: &[u8], geometry: &Geometry) -> Self {
        let mut slot =
            Self { mark: Mark::decode(sector), head: head_of(sector), ..Self::default() };
        slot.header_bytes.copy_from_slice(&sector[..HEADER_LEN as usize]);
        let Some(header) = slot.mark.origin() else {
            let right = sector[..MAGIC_LEN].iter().zip(b"AFS1").filter(|(a, b)| a == b).count();
            slot.nearly_a_header = right + usize::from(sector[3] == b'2') >= MAGIC_LEN - 1;
            let after = &sector[HEADER_LEN as usize..2 * HEADER_LEN as usize];
            slot.has_zeroed_header = sector[..MAGIC_LEN] == [0; MAGIC_LEN] && !is_erased(after);
            return slot;
        };
        let opening = Opening::decode(sector, header.index);
        slot.before =
            if header.index == 0 { Some(NOTHING.clone()) } else { opening.before.map(Arc::new) };
        let first = Tag::decode(&sector[opening.first_chunk as usize..]);
        let leads = |tag: &Tag| tag.stream() == Some(0) && tag.len as usize >= LEAD_LEN;
        if header.index == 0 && first.as_ref().is_some_and(leads) {
            slot.lead = sector[(opening.first_chunk + TAG_LEN) as usize..].first_chunk().copied();
        }
        if header.version == Version::One
            && let Some(tag) = first
        {
            slot.opens_catalog = header.index == 0 && tag == first_tag(geometry);
            let fills = opening.first_chunk + TAG_LEN + tag.len == geometry.block_size;
            if fills && let Some(stream) = tag.stream() {
                let mut here = Totals::default();
                here[stream] = tag.len.into();
                slot.tail = Tail::Holds(here.digest());
            }
        }
        slot
    }
}

impl Tail {
    pub fn read(disk: &Disk, geometry: &Geometry, block: u16, version: Version) -> Self {
        let mut sector = [0; SECTOR];
        let read = disk.read_cached(geometry.range_of(block).end - SECTOR as u64, &mut sector);
        read.map_or(Self::MayEnd, |()| Self::decode(&sector, version))
    }

    fn decode(sector: &[u8], version: Version) -> Self {
        if version == Version::One {
            // A writer that moves on leaves at most five bytes unused.
            let unused = is_erased(&sector[SECTOR - 6..]);
            let may_end = unused || padding_after_end(sector, 0xff).is_some();
            return if may_end { Self::MayEnd } else { Self::Full };
        }
        let (chunks, footer) = sector.split_at(SECTOR - FOOTER_LEN as usize);
        let ends = [0x00, 0xff].iter().any(|&padding| padding_after_end(chunks, padding).is_some());
        match footer::decode(footer) {
            Some(here) if !ends => Self::Holds(here.digest()),
            _ => Self::MayEnd,
        }
    }
}

/// Every block's slot, and how other writers stood before the first was read.
#[derive(Debug)]
pub struct Scan {
    pub slots: Vec<Slot>,
    pub stamp: Option<u128>,
    pub was_busy: bool,
}

impl Scan {
    pub fn of(disk: &Disk, geometry: &Geometry) -> Self {
        let stamp = disk.stamp();
        let was_busy = disk.has_other_writer();
        Self { stamp, was_busy, slots: scan(disk, geometry) }
    }

    /// The scan of only the first `blocks` blocks. `None` if it has fewer.
    pub fn cut_to(mut self, blocks: u32) -> Option<Self> {
        self.slots.truncate(blocks as usize);
        (self.slots.len() == blocks as usize).then_some(self)
    }
}

pub fn scan(disk: &Disk, geometry: &Geometry) -> Vec<Slot> {
    let slots = read_slots(disk, geometry);
    if !disk.is_writable() {
        // Another process may have given a cached block to a take that this scan has found.
        disk.forget_all();
    }
    slots
}

fn read_slots(disk: &Disk, geometry: &Geometry) -> Vec<Slot> {
    let blocks = geometry.blocks;
    let wait = &disk.wait();
    wait.begin("reading the block table", Some(u64::from(blocks) * SECTOR as u64));
    let share = blocks.div_ceil(READERS).max(BLOCKS_WORTH_A_THREAD);
    let mut slots = vec![Slot::default(); blocks as usize];
    if blocks <= share {
        scan_part(disk, geometry, 0..blocks, &mut slots, wait);
        return slots;
    }
    thread::scope(|scope| {
        for (first, part) in (0..).step_by(share as usize).zip(slots.chunks_mut(share as usize)) {
            scope.spawn(move || {
                scan_part(disk, geometry, first..first + part.len() as u32, part, wait)
            });
        }
    });
    slots
}

fn scan_part(
    disk: &Disk,
    geometry: &Geometry,
    blocks: Range<u32>,
    slots: &mut [Slot],
    wait: &dyn Progress,
) {
    let mut sectors = [0; 2 * SECTOR];
    let mut hole_ends = 0;
    let blank = Slot::decode(&sectors[..SECTOR], geometry);
    for (number, block) in blocks.enumerate() {
        wait.advance(SECTOR as u64);
        let start = geometry.start_of(block as u16);
        // The tail of the block before lies next to this head, and comes with the same read.
        let earlier = number.checked_sub(1).filter(|&earlier| slots[earlier].tail == Tail::Unknown);
        let continued = |header: &Header| header.index > 0;
        if let Some(header) = earlier.and_then(|it| slots[it].mark.header()).filter(continued)
            && disk.read(start - SECTOR as u64, &mut sectors).is_ok()
        {
            slots[number - 1].tail = Tail::decode(&sectors[..SECTOR], header.version);
            slots[number] = Slot::decode(&sectors[SECTOR..], geometry);
        } else if start + SECTOR as u64 <= hole_ends {
            slots[number] = blank.clone();
        } else {
            slots[number] = Slot::read(disk, geometry, block as u16);
            if slots[number].mark == Mark::Blank && slots[number].head == blank.head {
                hole_ends = disk.next_data(start + u64::from(geometry.block_size));
            }
        }
    }
}
