//! Where a log lies on the card, and reading it.

use super::page::{self, Identity, Payload, Place};
use super::record::{self, MAX_FRAME_LEN, Record};
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::table::{Table, Use};
use crate::engine::blocks::window::Window;
use crate::layout::catalog::page_len;
use crate::layout::geometry::Geometry;
use crate::layout::is_erased;

/// A batch ends at either limit. Waking another thread for less costs more than it saves.
const RECORDS_IN_A_BATCH: usize = 2048;
const BYTES_IN_A_BATCH: usize = 256 << 10;
/// A writer flushes after this many pairs, so this many erased ones in a row are the end.
pub const PAIRS_BETWEEN_FLUSHES: u32 = 32;

#[derive(Clone, Debug)]
pub struct Log {
    pub geometry: Geometry,
    pub identity: Identity,
    /// By index. `None` is a block that is gone.
    pub blocks: Vec<Option<u16>>,
    /// The pair that the next commit starts with.
    pub end: u32,
    pub bad_pages: Vec<BadPages>,
    /// Blocks that carry the log's ID and are not part of it.
    pub strays: Vec<u16>,
}

/// The copies of a pair that are torn, missing or damaged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BadPages {
    pub pair: u32,
    pub copies: [bool; 2],
}

pub enum Found {
    Log(Log),
    TooNew,
    /// It opens like a catalog, and is somebody's data.
    Other,
}

impl Log {
    pub fn new(geometry: Geometry, identity: Identity, blocks: Vec<Option<u16>>) -> Self {
        Self { geometry, identity, blocks, end: 0, bad_pages: Vec::new(), strays: Vec::new() }
    }

    /// Looks at the first pair of an object that opens with the catalog's tag.
    pub fn find(disk: &Disk, geometry: &Geometry, block: u16, id: u16) -> Found {
        let mut newer = false;
        for copy in 0..2 {
            let place = Place { geometry, pair: 0, copy };
            let page = disk
                .read_vec(geometry.start_of(block) + place.offset_in_block(), page_len(geometry));
            let page = page.unwrap_or_default();
            if let Some((identity, _)) = place.decode(id, &page) {
                return Found::Log(Self::new(*geometry, identity, vec![Some(block)]));
            }
            newer |= place.is_newer(&page);
        }
        if newer { Found::TooNew } else { Found::Other }
    }

    /// Looks at the second page of a block whose header cannot be read.
    pub fn find_by_copy(disk: &Disk, geometry: &Geometry, block: u16) -> Option<Self> {
        let place = Place { geometry, pair: 0, copy: 1 };
        let at = geometry.start_of(block) + place.offset_in_block();
        let page = disk.read_vec(at, page_len(geometry)).ok()?;
        let (identity, _) = place.decode(place.owner(&page)?, &page)?;
        Some(Self::new(*geometry, identity, vec![Some(block)]))
    }

    pub fn first_block(&self) -> u16 {
        self.blocks[0].unwrap_or_default()
    }

    pub fn place(&self, pair: u32, copy: usize) -> Place<'_> {
        Place { geometry: &self.geometry, pair, copy }
    }

    /// Where a page is on the disk.
    pub fn offset(&self, pair: u32, copy: usize) -> Option<u64> {
        let place = self.place(pair, copy);
        Some(self.geometry.start_of((*self.blocks.get(place.index())?)?) + place.offset_in_block())
    }

    /// The pairs that its blocks have room for.
    pub fn room(&self) -> u32 {
        self.blocks.len() as u32 * page::pairs_per_block(&self.geometry)
    }

    /// Whether it can only be made whole by writing a new one.
    pub fn needs_rewriting(&self) -> bool {
        !self.strays.is_empty() || self.blocks.contains(&None)
    }

    fn decode(&self, pair: u32, copy: usize, page: &[u8]) -> Option<Payload> {
        let (identity, payload) = self.place(pair, copy).decode(self.identity.id, page)?;
        (identity == self.identity).then_some(payload)
    }

    /// The payload of a pair, from whichever copy is whole.
    pub fn payload(&self, disk: &Disk, pair: u32) -> Option<Payload> {
        (0..2).find_map(|copy| {
            let page = disk.read_vec(self.offset(pair, copy)?, page_len(&self.geometry)).ok()?;
            self.decode(pair, copy, &page)
        })
    }

    /// The bytes at a position of the payloads. If some cannot be read, the error has the rest.
    pub fn read(&self, disk: &Disk, position: u64, len: usize) -> Result<Vec<u8>, Vec<u8>> {
        let capacity = page::capacity(&self.geometry);
        let (mut bytes, skip) = (Vec::new(), (position % capacity as u64) as usize);
        let mut is_whole = true;
        for pair in ((position / capacity as u64) as u32..).take((skip + len).div_ceil(capacity)) {
            let wanted = bytes.len() + capacity;
            let payload = self.payload(disk, pair);
            is_whole &= payload.is_some();
            bytes.extend(payload.unwrap_or_default().bytes);
            bytes.resize(wanted, 0);
        }
        let bytes = bytes.into_iter().skip(skip).take(len).collect();
        if is_whole { Ok(bytes) } else { Err(bytes) }
    }

    /// Finds the other blocks and the end, and hands out the records of whole frames, in batches.
    pub fn replay(
        &mut self,
        window: &mut Window,
        table: &Table,
        mut apply: impl FnMut(Vec<Record>),
    ) {
        let (page_len, capacity) = (page_len(&self.geometry), page::capacity(&self.geometry));
        let (mut frames, mut gap, mut probes) = (Frames::default(), Vec::new(), 2);
        for pair in 0..u32::from(u16::MAX) * page::pairs_per_block(&self.geometry).min(1 << 16) {
            if pair == self.room() && !self.add_block(window.disk(), table, &mut probes) {
                break;
            }
            let mut is_untouched = true;
            let pages = [0, 1].map(|copy| {
                let at = self.offset(pair, copy)?;
                let limit = at - self.place(pair, copy).offset_in_block()
                    + u64::from(self.geometry.block_size);
                let page = window.get(at, page_len, limit).map(|bytes| &bytes[..page_len]);
                is_untouched &= page.is_some_and(|page| page.chunks(512).all(is_erased));
                self.decode(pair, copy, page?)
            });
            let bad = BadPages { pair, copies: [pages[0].is_none(), pages[1].is_none()] };
            if is_untouched && self.offset(pair, 0).is_some() {
                gap.push(bad);
                if gap.len() as u32 >= PAIRS_BETWEEN_FLUSHES {
                    break;
                }
                continue;
            }
            self.bad_pages.extend(gap.drain(..).chain(bad.copies.contains(&true).then_some(bad)));
            self.end = pair + 1;
            if let Some(payload) = pages.into_iter().flatten().next() {
                frames.take(u64::from(pair) * capacity as u64, &payload, &mut apply);
            } else if self.bad_pages.len() > 1 << 16 {
                break;
            }
        }
        apply(frames.batch);
        let is_own = |&(index, block): &(u16, u16)| {
            self.blocks.get(usize::from(index)) == Some(&Some(block))
        };
        self.strays =
            table.under(self.identity.id, 1).filter(|it| !is_own(it)).map(|it| it.1).collect();
    }

    /// A block whose header is damaged looks free, and is known by its second page.
    fn add_block(&mut self, disk: &Disk, table: &Table, probes: &mut u32) -> bool {
        let (id, index, pair) = (self.identity.id, self.blocks.len() as u16, self.room());
        let has_page = |block: &u16, copy| {
            let at = self.geometry.start_of(*block) + self.place(pair, copy).offset_in_block();
            let page =
                (disk.next_data(at) <= at).then(|| disk.read_vec(at, page_len(&self.geometry)));
            page.is_some_and(|page| page.is_ok_and(|page| self.decode(pair, copy, &page).is_some()))
        };
        let mut block =
            table.at_index(id, index).find(|block| has_page(block, 0) || has_page(block, 1));
        if block.is_none() && self.end == pair && *probes > 0 {
            // One damaged field leaves the other as it was.
            let is_near =
                |block: u16| table.header(block).is_some_and(|it| it.id == id || it.index == index);
            let could_be = |block: &u16| table.use_of(*block) != Use::Live || is_near(*block);
            block = table.blocks().filter(could_be).find(|block| has_page(block, 1));
            *probes -= u32::from(block.is_none());
        }
        let block = block.or_else(|| table.at_index(id, index).next());
        let goes_on = block.is_some()
            || table.under(id, index).next().is_some_and(|(next, _)| next - index < 4);
        if goes_on {
            self.blocks.push(block);
        }
        goes_on
    }
}

/// Puts frames together from the payloads of the pairs that are whole.
#[derive(Default)]
struct Frames {
    pending: Vec<u8>,
    position: u64,
    batch: Vec<Record>,
    batched_bytes: usize,
}

impl Frames {
    fn take(&mut self, position: u64, payload: &Payload, apply: &mut impl FnMut(Vec<Record>)) {
        let mut bytes = payload.bytes.as_slice();
        let follows =
            !self.pending.is_empty() && self.position + self.pending.len() as u64 == position;
        if !follows || payload.continued == 0 || self.pending.len() > MAX_FRAME_LEN {
            bytes = &bytes[payload.continued.into()..];
            (self.pending, self.position) = (Vec::new(), position + u64::from(payload.continued));
        }
        self.pending.extend(bytes);
        let mut done = 0;
        while let Some(frame) = record::declared_len(&self.pending[done..])
            .and_then(|len| self.pending.get(done..done + len))
        {
            record::decode(frame, self.position + done as u64, |record| {
                self.batch.push(record);
                if self.batch.len() == RECORDS_IN_A_BATCH {
                    apply(std::mem::take(&mut self.batch));
                }
            });
            done += frame.len();
        }
        self.pending.drain(..done);
        self.position += done as u64;
        self.batched_bytes += done;
        if self.batched_bytes >= BYTES_IN_A_BATCH {
            self.batched_bytes = 0;
            apply(std::mem::take(&mut self.batch));
        }
    }
}
