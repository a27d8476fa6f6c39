//! Sony's Wave64: the chunks of a WAV file, with GUIDs for names and sizes of 64 bits.

use std::io::{Read, Seek};

use super::appendix::is_appendix;
use super::byte_order::ByteOrder::Little;
use super::chunk::{MAX_CHUNKS, RiffChunk, read_up_to, too_many_chunks};
use crate::audio::error::AudioError;
use crate::audio::format::PcmFormat;

pub const PREAMBLE_BYTES: u64 = 40;
pub const HEADER_BYTES: u64 = 24;
const ALIGNMENT: u64 = 8;

const RIFF_GUID: &[u8; 16] = b"riff\x2e\x91\xcf\x11\xa5\xd6\x28\xdb\x04\xc1\0\0";
/// What follows the four letters in the GUID of a chunk that RIFF has too.
const GUID_TAIL: &[u8; 12] = b"\xf3\xac\xd3\x11\x8c\xd1\0\xc0\x4f\x8e\xdb\x8a";
/// Stands for the name of a chunk that RIFF does not have.
const UNNAMED: [u8; 4] = [0; 4];

pub fn is_preamble(bytes: &[u8]) -> bool {
    bytes.starts_with(RIFF_GUID) && bytes.get(24..28) == Some(b"wave")
}

/// The chunk whose header was read at `at`. A size that cannot be one reads as 0.
pub fn parse_header(bytes: &[u8], at: u64) -> Option<RiffChunk> {
    let bytes = bytes.get(..HEADER_BYTES as usize)?;
    let id = if &bytes[4..16] == GUID_TAIL { *bytes.first_chunk()? } else { UNNAMED };
    let size = Little.u64(bytes, 16).saturating_sub(HEADER_BYTES).min(u64::MAX / 4);
    Some(RiffChunk { id, start: at + HEADER_BYTES, size })
}

/// Where the header after `chunk` is, in a file that starts at `start`.
pub fn after(chunk: &RiffChunk, start: u64) -> u64 {
    start + (chunk.end() - start).next_multiple_of(ALIGNMENT)
}

/// The chunks from `at` on. Those that RIFF has no name for are not named.
pub fn chunks_from<R: Read + Seek>(
    source: &mut R,
    start: u64,
    mut at: u64,
    len: u64,
) -> Result<Vec<RiffChunk>, AudioError> {
    let mut chunks = Vec::new();
    while at + HEADER_BYTES <= len
        && let Some(chunk) = parse_header(&read_up_to(source, at, HEADER_BYTES)?, at)
    {
        if chunks.len() == MAX_CHUNKS {
            return Err(too_many_chunks());
        }
        chunks.push(chunk);
        if &chunk.id == b"data" || (chunk.size == 0 && !chunk.is_named()) {
            break;
        }
        at = after(&chunk, start);
    }
    Ok(chunks)
}

/// The true size of `data`: as claimed if chunks or padding fill the rest, and else all that is there.
pub fn measure<R: Read + Seek>(
    source: &mut R,
    start: u64,
    format: Option<PcmFormat>,
    data: &RiffChunk,
    len: u64,
) -> Result<u64, AudioError> {
    if data.end() > len {
        return Ok(len - data.start);
    }
    let next = after(data, start);
    let following = chunks_from(source, start, next, len)?;
    let chains = following.first().is_some_and(RiffChunk::is_named)
        || following
            .last()
            .is_some_and(|last| last.size > 0 && (last.end()..=after(last, start)).contains(&len));
    if next >= len || chains {
        return Ok(data.size);
    }
    if let Some(format) = &format
        && is_appendix(source, data.end()..len, data.size, format)?
    {
        return Ok(data.size);
    }
    Ok(len - data.start)
}
