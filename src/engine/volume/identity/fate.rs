//! Whether the object in a block is the one an entry was written for. A recorder deletes objects and
//! reuses their IDs and blocks without telling the catalog, and cards fail.
//!
//! Three rules decide for an object with checksums:
//! - Without its header it is damaged, unless its block is wholly erased or opens as another's.
//! - With its header it is another take only if that is sound AFS and nearly everything differs.
//! - What afsctl stored must moreover have given way to a finished take of another length.

use std::ops::Range;
use std::sync::Arc;

use crc32fast::hash;

use super::checksum_match::{HEAD, has_other_blocks, is_distinctive, nearly_everything_differs};
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::scan::Slot;
use crate::engine::blocks::seal::Seal;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::table::Table;
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::engine::catalog::entry::{ChecksumSpan, Content, Entry, Fingerprint};
use crate::layout::chunk::TAG_LEN;
use crate::layout::geometry::Geometry;
use crate::layout::header::{HEADER_LEN, Header, Mark};
use crate::layout::{SECTOR, is_erased};

/// Two headers that differ in up to this many bits may be one header, damaged.
const MOST_WRONG_BITS: u32 = 3;

/// What has become of an entry's object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// It is there, though perhaps damaged.
    Stands,
    /// It is there without its header, so a recorder does not see it.
    Headless,
    /// Its first block is erased, as a recorder's delete leaves it.
    Erased,
    /// Its header was cleared or never written, as afsctl does it.
    Cleared,
    /// Another object has its first block.
    Displaced,
    /// Its first sector cannot be read, and nothing else vouches for it.
    Unknown,
}

pub struct Identifier<'a> {
    pub disk: &'a Arc<Disk>,
    pub geometry: &'a Geometry,
    pub table: &'a Table,
}

impl Identifier<'_> {
    /// `slot` is that of the entry's first block.
    pub fn fate(&self, entry: &Entry, slot: &Slot) -> Fate {
        match &entry.content {
            Content::Sealed(seal) => self.of_sealed(entry, seal, slot),
            Content::Fingerprinted(fingerprint) => self.of_fingerprinted(fingerprint, slot),
            Content::Folder | Content::Packed(_) => Fate::Stands,
        }
    }

    fn of_sealed(&self, entry: &Entry, seal: &Arc<Seal>, slot: &Slot) -> Fate {
        let wanted = Header { version: seal.version, id: seal.id, index: 0 };
        let has_its_head = slot.head == seal.head;
        // Only what afsctl stored itself has a date.
        let is_stored = entry.notes.created.is_some();
        match slot.mark {
            Mark::Header(found) if found == wanted => {
                let is_another = if is_stored {
                    !has_its_head && self.is_another_of_another_length(seal, slot)
                } else {
                    self.other_take(seal, slot).is_some()
                };
                if is_another { Fate::Displaced } else { Fate::Stands }
            }
            // A later block opens with an offset chunk.
            Mark::Header(_) if slot.before.is_none() => Fate::Headless,
            Mark::Header(found) if is_near(found, wanted) => {
                let may_be_its_own = is_stored || (has_its_head && is_one_byte_off(found, wanted));
                let has_its_content = may_be_its_own && !self.nearly_everything_differs(seal, slot);
                let has_its_length =
                    || is_stored && bits_between(found, wanted) == 1 && self.ends_as_sealed(seal);
                if has_its_content || has_its_length() { Fate::Headless } else { Fate::Displaced }
            }
            Mark::Header(_) => Fate::Displaced,
            Mark::Cleared | Mark::Retired(_) | Mark::Freed(_) => Fate::Cleared,
            // Earlier releases zeroed just the header, which damage does not.
            Mark::Blank if self.opens_with_a_chunk(seal.first().block) => Fate::Cleared,
            Mark::Blank if self.is_wholly_erased(seal) => Fate::Erased,
            Mark::Blank | Mark::Unrecognised | Mark::Unreadable => Fate::Headless,
        }
    }

    fn of_fingerprinted(&self, fingerprint: &Fingerprint, slot: &Slot) -> Fate {
        let holds = |span: &ChecksumSpan| {
            let range = span.at..span.at.saturating_add(span.len.into());
            if range == HEAD {
                return span.checksum == slot.head;
            }
            self.read(fingerprint.block, range).is_none_or(|bytes| hash(&bytes) == span.checksum)
        };
        match slot.mark {
            Mark::Header(Header { id, index: 0, .. })
                if id == fingerprint.id && fingerprint.spans.iter().all(holds) =>
            {
                Fate::Stands
            }
            Mark::Header(_) | Mark::Unrecognised => Fate::Displaced,
            Mark::Blank if self.is_erased(fingerprint.block, 0..SECTOR as u32) => Fate::Erased,
            Mark::Blank | Mark::Cleared | Mark::Retired(_) | Mark::Freed(_) => Fate::Cleared,
            Mark::Unreadable => Fate::Unknown,
        }
    }

    fn nearly_everything_differs(&self, seal: &Seal, slot: &Slot) -> bool {
        nearly_everything_differs(self.disk, self.geometry, self.table, seal, slot)
    }

    /// The first block of the take that has the seal's header, if it is another.
    fn other_take(&self, seal: &Arc<Seal>, slot: &Slot) -> Option<Survey> {
        if !self.nearly_everything_differs(seal, slot) {
            return None;
        }
        let survey = self.survey(seal);
        let is_cut_by_damage = match survey.stop {
            Stop::End => false,
            Stop::Full => self.opens_as_sealed(seal, slot) && self.goes_on_as_sealed(seal),
            _ => self.opens_as_sealed(seal, slot),
        };
        (!survey.loses_data() && !is_cut_by_damage).then_some(survey)
    }

    fn survey(&self, seal: &Arc<Seal>) -> Survey {
        let chain = Chain::sealed(seal, self.geometry, None);
        let mut window = Window::new(self.disk.clone());
        Survey::of(&mut window, self.geometry, chain.first(), Depth::Exact)
    }

    /// Whether the take's own sound is still in its first sector, and its ID has no new blocks.
    fn opens_as_sealed(&self, seal: &Seal, slot: &Slot) -> bool {
        let head = self.read(seal.first().block, HEAD);
        slot.head == seal.head
            && head.is_some_and(|bytes| is_distinctive(&bytes))
            && !has_other_blocks(self.table, seal)
    }

    fn goes_on_as_sealed(&self, seal: &Seal) -> bool {
        let Some(second) = seal.blocks.get(1) else { return false };
        let slice = self.read(second.block, second.slice(self.geometry, 0));
        slice.is_some_and(|bytes| hash(&bytes) == second.checksums[0])
    }

    /// Whether the first block holds a whole object of the very length that was sealed.
    fn ends_as_sealed(&self, seal: &Arc<Seal>) -> bool {
        let survey = self.survey(seal);
        survey.stop == Stop::End && survey.at + TAG_LEN == seal.first().used
    }

    fn is_another_of_another_length(&self, seal: &Arc<Seal>, slot: &Slot) -> bool {
        self.other_take(seal, slot).is_some_and(|other| {
            let is_finished = matches!(other.stop, Stop::End | Stop::Full);
            // A walk stops before the end chunk, and after any padding.
            let first = seal.first();
            is_finished
                && (other.here.sum() != first.after().sum()
                    || other.at.abs_diff(first.used) > TAG_LEN)
        })
    }

    fn opens_with_a_chunk(&self, block: u16) -> bool {
        let tag = self.read(block, HEADER_LEN..HEADER_LEN + TAG_LEN);
        tag.and_then(|tag| tag.last().copied()).is_some_and(|kind| !is_erased(&[kind]))
    }

    /// Whether the whole first block is erased, as by a recorder's delete. Damage that erases the
    /// first sector ends somewhere, so samples at doubling distances tell the two apart.
    fn is_wholly_erased(&self, seal: &Seal) -> bool {
        let first = seal.first();
        let size = self.geometry.block_size;
        let sector = SECTOR as u32;
        let doubling =
            (sector.ilog2()..u32::BITS).map(|power| 1 << power).take_while(|&at| at < size);
        let mut samples = [0, size - sector].into_iter().chain(doubling).map(|at| at..at + sector);
        // A tail that was silent looks erased anyway, so then all of the object's bytes are read.
        let ends_in_silence = [0x00, 0xff].iter().any(|&it| hash(&[it; SECTOR]) == seal.tail);
        let rest = if ends_in_silence { 0..first.used } else { first.tail() };
        self.is_erased(first.block, rest) && samples.all(|it| self.is_erased(first.block, it))
    }

    fn is_erased(&self, block: u16, range: Range<u32>) -> bool {
        const STEP: u32 = 1 << 20;
        let start = self.geometry.start_of(block);
        range.clone().step_by(STEP as usize).all(|at| {
            let end = range.end.min(at + STEP);
            self.disk.next_data(start + u64::from(at)) >= start + u64::from(end)
                || self.read(block, at..end).is_some_and(|bytes| is_blank(&bytes))
        })
    }

    fn read(&self, block: u16, range: Range<u32>) -> Option<Vec<u8>> {
        self.disk.read_vec(self.geometry.start_of(block) + u64::from(range.start), range.len()).ok()
    }
}

/// One card can show both erased values.
fn is_blank(bytes: &[u8]) -> bool {
    bytes.chunks(1).all(is_erased)
}

/// Whether damage could have made one header of the other.
pub fn is_near(found: Header, wanted: Header) -> bool {
    is_one_byte_off(found, wanted) || bits_between(found, wanted) <= MOST_WRONG_BITS
}

fn is_one_byte_off(found: Header, wanted: Header) -> bool {
    found.encode().iter().zip(wanted.encode()).filter(|(a, b)| **a != *b).count() == 1
}

fn bits_between(found: Header, wanted: Header) -> u32 {
    (u64::from_le_bytes(found.encode()) ^ u64::from_le_bytes(wanted.encode())).count_ones()
}
