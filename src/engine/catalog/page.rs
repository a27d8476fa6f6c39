//! A page of the catalog's log: one data chunk, with its own place and checksum. No I/O.

use super::format::Format;
use crate::layout::array;
use crate::layout::catalog::{STREAM, page_len};
use crate::layout::chunk::{CountChunk, TAG_LEN, Tag};
use crate::layout::geometry::Geometry;
use crate::layout::header::{HEADER_LEN, Header, Version};
use crate::layout::totals::Totals;

const MAGIC: &[u8; 8] = b"afsctlog";
const CHECKSUM_LEN: usize = 4;
/// Where each field lies, counted from the magic.
const VERSION_AT: usize = 8;
const CONTINUED_AT: usize = 10;
const USED_AT: usize = 12;
const GENERATION_AT: usize = 14;
const NONCE_AT: usize = 18;
const PAIR_AT: usize = 22;
const ANCHORS_AT: usize = 26;
const FLAGS_AT: usize = 34;
const CONFIRMATION: u16 = 1;
/// The second page of a log opens with these bytes on each of [`Format::seekable_streams`].
const FILLER: &[u8] = b"afsctl";

/// What tells one log from any other, and where each of its copies starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LogIdentity {
    pub format: Format,
    pub generation: u32,
    pub nonce: u32,
    /// Of each copy. A paired log has both in one object.
    pub anchors: [Anchor; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Anchor {
    pub id: u16,
    pub block: u16,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Payload {
    /// Whether the bytes start in the middle of a frame, and then how many belong to that frame.
    pub continued: u16,
    /// It says nothing that a reader could not work out, so its copy can wait for the next commit.
    pub is_confirmation: bool,
    pub bytes: Vec<u8>,
}

/// One of the two copies of a pair.
#[derive(Clone, Copy)]
pub struct PagePlace<'a> {
    pub geometry: &'a Geometry,
    pub format: Format,
    pub pair: u32,
    pub copy: usize,
}

impl PagePlace<'_> {
    /// The block's index in its object.
    pub fn index(self) -> usize {
        (self.pair / self.format.pairs_per_block(self.geometry)) as usize
    }

    pub fn offset_in_block(self) -> u64 {
        let pair = (self.pair % self.format.pairs_per_block(self.geometry)) as usize;
        let page = match self.format {
            Format::Paired => 2 * pair + self.copy,
            Format::Mirrored | Format::MirroredLong => pair,
        };
        (page * page_len(self.geometry)) as u64
    }

    /// Where the payload starts in the page.
    pub fn payload_at(self) -> usize {
        self.opening(0).len() + self.fields_len()
    }

    fn fields_len(self) -> usize {
        match self.format {
            Format::Paired => ANCHORS_AT,
            Format::Mirrored | Format::MirroredLong => FLAGS_AT + 2,
        }
    }

    /// What AFS wants before the page's own bytes.
    fn opening(self, id: u16) -> Vec<u8> {
        let mut bytes = Vec::new();
        let index = self.index() as u16;
        if self.offset_in_block() == 0 {
            bytes.extend(Header { version: Version::One, id, index }.encode());
        }
        if self.offset_in_block() == 0 && index > 0 {
            bytes.extend(CountChunk::Offset.encode(&self.totals_before()));
        }
        if self.pair == 1 {
            for stream in self.format.seekable_streams() {
                bytes.extend(Tag::data(stream, FILLER.len() as u32).encode());
                bytes.extend(FILLER);
            }
        }
        let rest = (page_len(self.geometry) - bytes.len()) as u32 - TAG_LEN;
        bytes.extend(Tag::data(STREAM, rest).encode());
        bytes
    }

    /// What the blocks before a later one hold of each stream.
    fn totals_before(self) -> Totals {
        let index = self.index() as u64;
        let tag = u64::from(TAG_LEN);
        let pairs = u64::from(self.format.pairs_per_block(self.geometry));
        let pages = pairs * 2 / self.format.objects() as u64;
        let bodies = pages * (page_len(self.geometry) as u64 - tag) - u64::from(HEADER_LEN);
        let mut totals = Totals::default();
        totals[STREAM] = index * bodies;
        for stream in self.format.seekable_streams() {
            totals[stream] = FILLER.len() as u64;
            totals[STREAM] -= tag + totals[stream];
        }
        totals[STREAM] -= (index - 1) * u64::from(CountChunk::Offset.encoded_len(&totals));
        totals
    }

    pub fn encode(self, identity: &LogIdentity, payload: &Payload) -> Vec<u8> {
        let id = identity.anchors[self.copy].id;
        let mut page = self.opening(id);
        page.extend(MAGIC);
        let shorts = [self.format.version(), payload.continued, payload.bytes.len() as u16];
        page.extend(shorts.map(u16::to_le_bytes).as_flattened());
        page.extend(self.signature(identity));
        if self.format.is_mirrored() {
            let [first, second] = identity.anchors;
            let flags = if payload.is_confirmation { CONFIRMATION } else { 0 };
            let shorts = [first.id, first.block, second.id, second.block, flags];
            page.extend(shorts.map(u16::to_le_bytes).as_flattened());
        }
        page.extend(&payload.bytes);
        page.resize(page_len(self.geometry) - CHECKSUM_LEN, 0);
        page.extend(checksum(id, &page));
        page
    }

    /// The page's log and payload, if it is whole and belongs in this place of that object.
    pub fn decode(self, object: Anchor, page: &[u8]) -> Option<(LogIdentity, Payload)> {
        let page = page.get(..page_len(self.geometry))?;
        let (covered, stored) = page.split_last_chunk::<CHECKSUM_LEN>()?;
        let fields = covered.strip_prefix(self.opening(object.id).as_slice())?;
        let short = |at| array(fields, at).map(u16::from_le_bytes);
        let long = |at| array(fields, at).map(u32::from_le_bytes);
        let continued = short(CONTINUED_AT)?;
        let used = usize::from(short(USED_AT)?);
        let is_sound = fields.starts_with(MAGIC)
            && short(VERSION_AT)? == self.format.version()
            && long(PAIR_AT)? == self.pair
            && usize::from(continued) <= used
            && used <= self.format.capacity(self.geometry)
            && *stored == checksum(object.id, covered);
        if !is_sound {
            return None;
        }
        let anchor = |at| Some(Anchor { id: short(at)?, block: short(at + 2)? });
        let (anchors, flags) = match self.format {
            Format::Paired => ([object; 2], 0),
            Format::Mirrored | Format::MirroredLong => {
                ([anchor(ANCHORS_AT)?, anchor(ANCHORS_AT + 4)?], short(FLAGS_AT)?)
            }
        };
        let identity = LogIdentity {
            format: self.format,
            generation: long(GENERATION_AT)?,
            nonce: long(NONCE_AT)?,
            anchors,
        };
        let bytes = fields[self.fields_len()..][..used].to_vec();
        Some((identity, Payload { continued, is_confirmation: flags & CONFIRMATION != 0, bytes }))
    }

    /// Whether the page was written for this place of that log, whatever has happened to it since.
    pub fn is_signed(self, identity: &LogIdentity, page: &[u8]) -> bool {
        let signature = self.fields(page).and_then(|fields| fields.get(GENERATION_AT..));
        signature.is_some_and(|bytes| bytes.starts_with(&self.signature(identity)))
    }

    fn signature(self, identity: &LogIdentity) -> Vec<u8> {
        [identity.generation, identity.nonce, self.pair].map(u32::to_le_bytes).concat()
    }

    fn fields(self, page: &[u8]) -> Option<&[u8]> {
        page.get(self.opening(0).len()..).filter(|fields| fields.starts_with(MAGIC))
    }

    /// The ID for which the page's checksum is right. Each bit of an ID flips a fixed set of its bits.
    pub fn owner(self, page: &[u8]) -> Option<u16> {
        self.fields(page)?;
        let (covered, stored) = page.split_last_chunk::<CHECKSUM_LEN>()?;
        let under = |id| u32::from_le_bytes(checksum(id, covered));
        let flips: [u32; 16] = std::array::from_fn(|bit| under(1 << bit) ^ under(0));
        let wanted = u32::from_le_bytes(*stored) ^ under(0);
        let flipped =
            |id: u16| (0..16).filter(|bit| id >> bit & 1 == 1).fold(0, |sum, bit| sum ^ flips[bit]);
        (1..=u16::MAX).find(|&id| flipped(id) == wanted)
    }

    pub fn has_magic(self, page: &[u8]) -> bool {
        self.fields(page).is_some()
    }

    /// Whether the page has our magic and a version from a later release.
    pub fn is_newer(self, page: &[u8]) -> bool {
        let version = self.fields(page).and_then(|fields| array(fields, VERSION_AT));
        version.is_some_and(|version| u16::from_le_bytes(version) > Format::MirroredLong.version())
    }
}

fn checksum(id: u16, covered: &[u8]) -> [u8; CHECKSUM_LEN] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&id.to_le_bytes());
    hasher.update(covered);
    hasher.finalize().to_le_bytes()
}
