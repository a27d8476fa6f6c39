//! Chunk tags, and the offset and seek chunks that index the data.

use super::array;
use super::header::HEADER_LEN;
use super::totals::{STREAMS, Totals};

pub const TAG_LEN: u32 = 4;
pub const DATA: u8 = 0xd0;
pub const OFFSET: u8 = 0x3e;
pub const SEEK: u8 = 0x5e;
pub const END: u8 = 0xed;
pub const END_CHUNK: [u8; 4] = [0, 0, 0, END];
pub const MAX_SEEK_LEN: u32 = TAG_LEN + 4 * STREAMS as u32;
/// In bytes: 65,536 blocks of 1 GiB, which no stream can outgrow.
const MAX_STREAM_LEN: u64 = 1 << 46;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tag {
    pub kind: u8,
    pub len: u32,
}

impl Tag {
    pub fn data(stream: u8, len: u32) -> Self {
        Self { kind: DATA | stream, len }
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let [a, b, c, kind] = array(bytes, 0)?;
        Some(Self { kind, len: u32::from_le_bytes([a, b, c, 0]) })
    }

    pub fn encode(self) -> [u8; 4] {
        (u32::from(self.kind) << 24 | self.len).to_le_bytes()
    }

    pub fn stream(self) -> Option<u8> {
        (self.kind & 0xf0 == DATA).then_some(self.kind & 0x0f)
    }

    pub fn is_erased(self) -> bool {
        matches!(self.kind, 0x00 | 0xff)
    }

    /// Whether this may follow an offset or seek chunk.
    pub fn is_content(self) -> bool {
        self.stream().is_some() || self.encode() == END_CHUNK
    }
}

/// The two chunks that list a count for each stream, with the stream in the top four bits.
#[derive(Clone, Copy)]
pub enum CountChunk {
    Offset,
    Seek,
}

impl CountChunk {
    fn kind_and_width(self) -> (u8, usize) {
        match self {
            Self::Offset => (OFFSET, 8),
            Self::Seek => (SEEK, 4),
        }
    }

    pub fn encode(self, totals: &Totals) -> Vec<u8> {
        let (kind, width) = self.kind_and_width();
        let mut chunk = Vec::with_capacity(self.encoded_len(totals) as usize);
        chunk.extend(Tag { kind, len: self.encoded_len(totals) - TAG_LEN }.encode());
        for (stream, bytes) in totals.streams() {
            let value = u64::from(stream) << (width * 8 - 4) | bytes;
            chunk.extend(&value.to_le_bytes()[..width]);
        }
        chunk
    }

    pub fn encoded_len(self, totals: &Totals) -> u32 {
        TAG_LEN + (totals.streams().count() * self.kind_and_width().1) as u32
    }

    /// The totals, if `bytes` start with a chunk that a writer could have made.
    pub fn decode(self, bytes: &[u8]) -> Option<Totals> {
        let (kind, width) = self.kind_and_width();
        let tag = Tag::decode(bytes).filter(|tag| tag.kind == kind)?;
        let body = bytes.get(TAG_LEN as usize..(TAG_LEN + tag.len) as usize)?;
        let mut totals = Totals::default();
        let mut lowest_next = 0;
        let shift = width * 8 - 4;
        for entry in body.chunks(width) {
            let value = entry.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte));
            let stream = (value >> shift) as u8;
            let count = value & ((1 << shift) - 1);
            if entry.len() < width || stream < lowest_next || !(1..MAX_STREAM_LEN).contains(&count)
            {
                return None;
            }
            totals[stream] = count;
            lowest_next = stream + 1;
        }
        Some(totals)
    }
}

/// What a block says about the bytes before it, and where its own chunks start.
#[derive(Clone, Copy, Debug)]
pub struct Opening {
    /// `None` if the offset chunk is malformed.
    pub before: Option<Totals>,
    pub first_chunk: u32,
}

impl Opening {
    pub fn decode(block: &[u8], index: u16) -> Self {
        if index == 0 {
            return Self { before: Some(Totals::default()), first_chunk: HEADER_LEN };
        }
        let from = |at: u32| block.get(at as usize..).unwrap_or_default();
        if let Some(before) = CountChunk::Offset.decode(from(HEADER_LEN)).filter(|it| it.sum() > 0)
        {
            let first_chunk = HEADER_LEN + CountChunk::Offset.encoded_len(&before);
            return Self { before: Some(before), first_chunk };
        }
        // The data behind a spoiled offset chunk is still good, if its first tag can be found.
        let mut ends = (1..=u32::from(STREAMS)).map(|streams| HEADER_LEN + TAG_LEN + 8 * streams);
        let found = ends.find(|&at| Tag::decode(from(at)).is_some_and(Tag::is_content));
        Self { before: None, first_chunk: found.unwrap_or(HEADER_LEN) }
    }
}

/// How many bytes of padding follow an end chunk, if that is how `bytes` end.
pub fn padding_after_end(bytes: &[u8], padding: u8) -> Option<usize> {
    let content = bytes.iter().rposition(|&byte| byte != padding)? + 1;
    // The chunk may have begun in the sector before.
    let ends = bytes[..content].ends_with(&END_CHUNK[END_CHUNK.len().saturating_sub(content)..]);
    ends.then_some(bytes.len() - content)
}
