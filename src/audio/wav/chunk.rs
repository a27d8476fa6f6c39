//! Chunk headers, and the walk from one to the next.

use std::io::{self, Read, Seek, SeekFrom};

use super::ByteOrder;
use crate::audio::AudioError;

/// The most chunks followed on either side of the samples. Real files have a few dozen.
pub const MAX_CHUNKS: usize = 32_768;

/// Chunk names that samples are very unlikely to spell by chance.
const FAMILIAR: [&ChunkId; 24] = [
    b"fmt ", b"data", b"fact", b"LIST", b"list", b"bext", b"iXML", b"cue ", b"smpl", b"inst",
    b"id3 ", b"ID3 ", b"JUNK", b"PAD ", b"FLLR", b"axml", b"chna", b"levl", b"PEAK", b"MD5 ",
    b"cart", b"acid", b"_PMX", b"plst",
];

pub type ChunkId = [u8; 4];

/// What the first 12 bytes of a file say.
#[derive(Clone, Copy)]
pub struct Preamble {
    pub order: ByteOrder,
    /// Past any ID3 tag.
    start: u64,
    /// Where the file claims to end, unless that is plainly a placeholder.
    pub riff_end: Option<u64>,
    long_data_size: Option<u64>,
}

impl Preamble {
    pub const BYTES: u64 = 12;

    /// The preamble in `bytes`, which were read at `start`.
    pub fn parse(bytes: &[u8], start: u64) -> Result<Self, AudioError> {
        let (Some(order), Some(b"WAVE")) = (container_order(bytes), bytes.get(8..12)) else {
            return Err(AudioError::NotWav);
        };
        let riff_end = match order.u32(bytes, 4) {
            u32::MAX => None,
            size => Some(start + 8 + u64::from(size)),
        };
        Ok(Self { order, start, riff_end, long_data_size: None })
    }

    pub fn apply_ds64(&mut self, body: &[u8]) {
        self.riff_end = self.riff_end.or(self.order.u64(body, 0).checked_add(self.start + 8));
        self.long_data_size = Some(self.order.u64(body, 8));
    }

    /// The size claimed for `data`. Past 4 GiB its own field cannot be right.
    pub fn data_size(&self, data: &RiffChunk) -> u64 {
        let deferred = data.size == u64::from(u32::MAX) || data.size == 0;
        self.long_data_size.filter(|&long| deferred || long >> 32 != 0).unwrap_or(data.size)
    }
}

fn container_order(start: &[u8]) -> Option<ByteOrder> {
    match start.get(..4)? {
        b"RIFF" | b"RF64" | b"BW64" => Some(ByteOrder::Little),
        b"RIFX" => Some(ByteOrder::Big),
        _ => None,
    }
}

pub fn may_start_a_wav(start: &[u8; 4]) -> bool {
    container_order(start).is_some() || start == b"riff" || start.starts_with(b"ID3")
}

/// A chunk as its header describes it.
#[derive(Clone, Copy, Debug)]
pub struct RiffChunk {
    pub id: ChunkId,
    /// Where the body starts.
    pub start: u64,
    pub size: u64,
}

impl RiffChunk {
    /// Enough for a pad byte and a header.
    pub const WINDOW: u64 = 9;

    /// The header in `window`, which was read at `at`. After an odd size a pad byte is due, but
    /// some writers leave it out and some fill it with anything, so the likelier reading wins.
    pub fn parse(window: &[u8], at: u64, pad_due: u64, order: ByteOrder, len: u64) -> Option<Self> {
        let header = |skip: u64| {
            let bytes = window.get(skip as usize..)?.get(..8)?;
            let size = order.u32(bytes, 4).into();
            Some(Self { id: *bytes.first_chunk()?, start: at + skip + 8, size })
        };
        let likelihood = |chunk: &Self| (chunk.is_familiar(), chunk.is_named(), chunk.end() <= len);
        (0..=pad_due).filter_map(header).max_by_key(likelihood)
    }

    pub fn end(&self) -> u64 {
        self.start + self.size
    }

    /// The bytes of padding that are due after it: 0 or 1.
    pub fn padding(&self) -> u64 {
        self.size % 2
    }

    pub fn is_named(&self) -> bool {
        self.id[0] != b' ' && self.id.iter().all(|byte| (b' '..=b'~').contains(byte))
    }

    pub fn is_familiar(&self) -> bool {
        FAMILIAR.contains(&&self.id)
    }

    pub fn name(&self) -> String {
        format!("`{}`", self.id.escape_ascii())
    }

    /// The body, or its first `limit` bytes.
    pub fn body<R: Read + Seek>(&self, source: &mut R, limit: u64) -> io::Result<Vec<u8>> {
        read_up_to(source, self.start, self.size.min(limit))
    }
}

/// Steps from header to header without reading any body.
pub struct RiffWalker {
    pub order: ByteOrder,
    pub position: u64,
    pub pad_due: u64,
    pub len: u64,
}

impl RiffWalker {
    /// The next header, whether or not it makes sense; `None` when there is no room for one.
    pub fn next<R: Read + Seek>(&mut self, source: &mut R) -> io::Result<Option<RiffChunk>> {
        let left = self.len.saturating_sub(self.position);
        if left < 8 {
            return Ok(None);
        }
        let window = read_up_to(source, self.position, left.min(8 + self.pad_due))?;
        let chunk = RiffChunk::parse(&window, self.position, self.pad_due, self.order, self.len);
        if let Some(chunk) = &chunk {
            self.position = chunk.end();
            self.pad_due = chunk.padding();
        }
        Ok(chunk)
    }
}

pub fn read_up_to<R: Read + Seek>(source: &mut R, at: u64, count: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(count as usize);
    source.seek(SeekFrom::Start(at))?;
    source.take(count).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub fn too_many_chunks() -> AudioError {
    AudioError::Unsupported(format!("the WAV file has more than {MAX_CHUNKS} chunks"))
}

pub fn missing(name: &str) -> AudioError {
    AudioError::Malformed(format!("it has no `{name}` chunk"))
}

/// A RIFF file up to where its samples start, with sizes of 0. Each body must be of even length.
pub fn open_header(chunks: &[(&ChunkId, Vec<u8>)]) -> Vec<u8> {
    let mut header = b"RIFF\0\0\0\0WAVE".to_vec();
    for (id, body) in chunks {
        header.extend(*id);
        header.extend((body.len() as u32).to_le_bytes());
        header.extend(body);
    }
    header.extend(b"data\0\0\0\0");
    header
}
