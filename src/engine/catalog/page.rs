//! A page of the catalog's log: one data chunk, with its own place and checksum. No I/O.

use crate::layout::array;
use crate::layout::catalog::{STREAM, page_len};
use crate::layout::chunk::{Counts, TAG_LEN, Tag};
use crate::layout::geometry::Geometry;
use crate::layout::header::{Header, Version};
use crate::layout::totals::Totals;

const MAGIC: &[u8; 8] = b"afsctlog";
const VERSION: u16 = 1;
/// A block's header, an offset chunk for one stream, and the page's tag.
const LONGEST_PREFIX: usize = 24;
const FIELDS_LEN: usize = 26;
const CHECKSUM_LEN: usize = 4;

/// The payload of a full page.
pub fn capacity(geometry: &Geometry) -> usize {
    page_len(geometry) - LONGEST_PREFIX - FIELDS_LEN - CHECKSUM_LEN
}

/// Each page is followed by its copy.
pub fn pairs_per_block(geometry: &Geometry) -> u32 {
    geometry.block_size / (2 * page_len(geometry) as u32)
}

/// What tells one log from any other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Identity {
    pub id: u16,
    pub generation: u32,
    pub nonce: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Payload {
    /// Whether the bytes start in the middle of a frame, and then how many belong to that frame.
    pub continued: u16,
    pub bytes: Vec<u8>,
}

/// One of the two copies of a pair.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub geometry: &'a Geometry,
    pub pair: u32,
    pub copy: usize,
}

impl Place<'_> {
    /// The block's index in the catalog object.
    pub fn index(self) -> usize {
        (self.pair / pairs_per_block(self.geometry)) as usize
    }

    pub fn offset_in_block(self) -> u64 {
        let page = (self.pair % pairs_per_block(self.geometry)) as usize * 2 + self.copy;
        (page * page_len(self.geometry)) as u64
    }

    /// Where the payload starts in the page.
    pub fn payload_at(self) -> usize {
        self.prefix(0).len() + FIELDS_LEN
    }

    /// What AFS wants before the page's own bytes.
    fn prefix(self, id: u16) -> Vec<u8> {
        let (page_len, index) = (page_len(self.geometry) as u64, self.index() as u64);
        let mut prefix = Vec::with_capacity(page_len as usize);
        if self.offset_in_block() == 0 {
            prefix.extend(Header { version: Version::One, id, index: index as u16 }.encode());
        }
        if self.offset_in_block() == 0 && index > 0 {
            let bodies = u64::from(pairs_per_block(self.geometry)) * 2 * (page_len - 4);
            let mut before = Totals::default();
            before[STREAM] = index * (bodies - 20) + 12;
            prefix.extend(Counts::Offset.encode(&before));
        }
        prefix.extend(Tag::data(STREAM, page_len as u32 - prefix.len() as u32 - TAG_LEN).encode());
        prefix
    }

    pub fn encode(self, identity: Identity, payload: &Payload) -> Vec<u8> {
        let mut page = self.prefix(identity.id);
        page.extend(MAGIC);
        page.extend(
            [VERSION, payload.continued, payload.bytes.len() as u16]
                .map(u16::to_le_bytes)
                .as_flattened(),
        );
        page.extend(
            [identity.generation, identity.nonce, self.pair].map(u32::to_le_bytes).as_flattened(),
        );
        page.extend(&payload.bytes);
        page.resize(page_len(self.geometry) - CHECKSUM_LEN, 0);
        page.extend(checksum(identity.id, &page));
        page
    }

    /// The page's log and payload, if it is whole and belongs in this place of object `id`.
    pub fn decode(self, id: u16, page: &[u8]) -> Option<(Identity, Payload)> {
        let (covered, stored) =
            page.get(..page_len(self.geometry))?.split_last_chunk::<CHECKSUM_LEN>()?;
        let fields = covered.strip_prefix(self.prefix(id).as_slice())?.strip_prefix(MAGIC)?;
        let short = |at| array(fields, at).map(u16::from_le_bytes);
        let long = |at| array(fields, at).map(u32::from_le_bytes);
        let (continued, used) = (short(2)?, usize::from(short(4)?));
        let is_sound =
            short(0)? == VERSION && long(14)? == self.pair && *stored == checksum(id, covered);
        if !is_sound || usize::from(continued) > used || used > capacity(self.geometry) {
            return None;
        }
        let bytes = fields[FIELDS_LEN - MAGIC.len()..][..used].to_vec();
        Some((
            Identity { id, generation: long(6)?, nonce: long(10)? },
            Payload { continued, bytes },
        ))
    }

    /// The ID for which the page's checksum is right. Each bit of an ID flips a fixed set of its bits.
    pub fn owner(self, page: &[u8]) -> Option<u16> {
        page.get(self.prefix(0).len()..)?.strip_prefix(MAGIC)?;
        let (covered, stored) = page.split_last_chunk::<CHECKSUM_LEN>()?;
        let under = |id| u32::from_le_bytes(checksum(id, covered));
        let flips: [u32; 16] = std::array::from_fn(|bit| under(1 << bit) ^ under(0));
        let wanted = u32::from_le_bytes(*stored) ^ under(0);
        let flipped =
            |id: u16| (0..16).filter(|bit| id >> bit & 1 == 1).fold(0, |sum, bit| sum ^ flips[bit]);
        (1..=u16::MAX).find(|&id| flipped(id) == wanted)
    }

    /// Whether the page has our magic and a version from a later release.
    pub fn is_newer(self, page: &[u8]) -> bool {
        let fields = page.get(self.prefix(0).len()..).and_then(|it| it.strip_prefix(MAGIC));
        fields
            .and_then(|it| array(it, 0))
            .is_some_and(|version| u16::from_le_bytes(version) > VERSION)
    }
}

fn checksum(id: u16, covered: &[u8]) -> [u8; CHECKSUM_LEN] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&id.to_le_bytes());
    hasher.update(covered);
    hasher.finalize().to_le_bytes()
}
