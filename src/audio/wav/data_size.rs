//! Whether to believe the size of the `data` chunk.
//!
//! A writer that cannot seek back leaves a placeholder, and each writer has its own. So a size is
//! judged by what follows it: chunks up to the end of the file, or more samples.

use std::io::{self, Cursor, Read, Seek};

use super::ByteOrder;
use super::appendix::is_appendix;
use super::chunk::{MAX_CHUNKS, Preamble, RiffChunk, RiffWalker, read_up_to};
use crate::audio::PcmFormat;

/// A 32-bit size wraps at this many bytes.
pub const WRAP: u64 = 1 << 32;
/// How far from the end chunks are looked for when the size is of no help.
const TRAILER_SEARCH_BYTES: u64 = 16 << 10;
/// The most zero fill that is accepted after the last chunk.
const FILL_BYTES: u64 = 4096;

/// The true size of the samples that start at `start` and claim to be `claimed` bytes.
pub fn measure<R: Read + Seek>(
    source: &mut R,
    preamble: &Preamble,
    format: Option<PcmFormat>,
    start: u64,
    claimed: u64,
    len: u64,
) -> io::Result<u64> {
    let available = len - start;
    if let Some(excess) = available.checked_sub(claimed) {
        let unwrapped = claimed + excess / WRAP * WRAP;
        let sizes = if unwrapped == claimed { vec![claimed] } else { vec![unwrapped, claimed] };
        for size in sizes {
            let order = preamble.order;
            let position = start + size;
            let walker = RiffWalker { order, position, pad_due: size % 2, len };
            if samples_end_here(source, walker, preamble.riff_end, size, format)? {
                return Ok(size);
            }
        }
    }
    let count = available.min(TRAILER_SEARCH_BYTES);
    let tail = read_up_to(source, len - count, count)?;
    Ok(available - trailer_bytes(&tail, preamble.order))
}

/// Whether the bytes at `walker` are something other than samples. A `size` of 0 is the commonest
/// placeholder, so it is believed only if flawless chunks follow to the end.
pub fn samples_end_here<R: Read + Seek>(
    source: &mut R,
    mut walker: RiffWalker,
    riff_end: Option<u64>,
    size: u64,
    format: Option<PcmFormat>,
) -> io::Result<bool> {
    let empty = size == 0;
    let len = walker.len;
    let samples_end = walker.position;
    // Writers of healthy files forget a pad byte or count the first 8 bytes.
    let ends_riff = |at: u64| riff_end.is_some_and(|end| end.abs_diff(at) <= 8);
    let mut familiar = false;
    // What follows the file's own end can look like a chunk, as a signature with a header does.
    let mut own_end = None;
    for count in 0..MAX_CHUNKS {
        let at = walker.position;
        let pad = walker.pad_due;
        if own_end.is_none() && ends_riff(at) {
            own_end = Some(at);
        }
        let Some(chunk) = walker.next(source)? else {
            return Ok(len - at <= pad || !empty || familiar);
        };
        if chunk.is_named() && chunk.end() <= len {
            familiar |= chunk.is_familiar();
            continue;
        }
        if empty {
            return Ok(false);
        }
        // The run of chunks breaks here, so something else must confirm the size.
        let cut_short = chunk.is_named() && ends_riff(chunk.end());
        let overstated = chunk.is_familiar() && ends_riff(len);
        let cut_earlier = chunk.is_familiar() && riff_end.is_some_and(|end| end >= chunk.end());
        let junk_follows = own_end.is_some_and(|end| end > samples_end)
            || (count > 0 && (ends_riff(at) || (familiar && ends_riff(len))));
        if cut_short || overstated || cut_earlier || junk_follows {
            return Ok(true);
        }
        if let Some(end) = own_end
            && let Some(format) = &format
            && is_appendix(source, end..len, size, format)?
        {
            return Ok(true);
        }
        if len - at > FILL_BYTES && !chunk.id.starts_with(b"ID3") && &chunk.id != b"APET" {
            return Ok(false);
        }
        let rest = read_up_to(source, at, (len - at).min(FILL_BYTES))?;
        let zero_fill = familiar && rest.iter().all(|&byte| byte == 0);
        return Ok(zero_fill || is_tag(&rest) || is_tag(rest.get(pad as usize..).unwrap_or(&[])));
    }
    Ok(true)
}

/// Tag editors append ID3 and APE tags to any file, outside its chunks.
fn is_tag(rest: &[u8]) -> bool {
    matches!(rest, [b'I', b'D', b'3', 2..=4, 0, ..])
        || rest.starts_with(b"APETAGEX")
        || (rest.len() == 128 && rest.starts_with(b"TAG"))
}

/// How much of `tail` is chunks that a streaming writer added when it closed the file.
fn trailer_bytes(tail: &[u8], order: ByteOrder) -> u64 {
    let len = tail.len() as u64;
    let chains_to_end = |position| {
        let mut walker = RiffWalker { order, position, pad_due: 0, len };
        while let Ok(Some(chunk)) = walker.next(&mut Cursor::new(tail)) {
            if !chunk.is_named() {
                return false;
            }
        }
        walker.position == len || walker.position + walker.pad_due == len
    };
    let opens_chunk = |at: u64| {
        RiffChunk::parse(&tail[at as usize..], at, 0, order, len)
            .is_some_and(|chunk| chunk.is_familiar() && chunk.size > 0 && &chunk.id != b"data")
    };
    (0..len).find(|&at| opens_chunk(at) && chains_to_end(at)).map_or(0, |at| len - at)
}
