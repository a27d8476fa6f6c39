//! The ID3v2 tags that editors put before any audio file, and the zeros that they leave after them.

use std::io::{self, Read, Seek};

use super::chunk::read_up_to;

const HEADER_BYTES: u64 = 10;
const PADDING_STEP_BYTES: u64 = 4096;
/// Bounds the work on a file of nothing but tags or zeros.
const MAX_STEPS: usize = 64;

/// Where the audio file in `source` starts.
pub fn start_after_tags<R: Read + Seek>(source: &mut R) -> io::Result<u64> {
    pass_tags(|at, count| read_up_to(source, at, count))
}

/// The same for a source that `read` gives a count of bytes of, at positions that never go back.
pub fn pass_tags(mut read: impl FnMut(u64, u64) -> io::Result<Vec<u8>>) -> io::Result<u64> {
    let Some(mut at) = tag_bytes(&read(0, HEADER_BYTES)?) else { return Ok(0) };
    for _ in 0..MAX_STEPS {
        let bytes = read(at, PADDING_STEP_BYTES)?;
        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count() as u64;
        match tag_bytes(&bytes).unwrap_or(zeros) {
            0 => break,
            step => at += step,
        }
    }
    Ok(at)
}

/// The whole size of the ID3v2 tag that `bytes` start with.
fn tag_bytes(bytes: &[u8]) -> Option<u64> {
    const HAS_FOOTER: u8 = 0x10;
    let &[b'I', b'D', b'3', 2..=4, 0, flags, ref digits @ ..] = bytes.first_chunk::<10>()? else {
        return None;
    };
    if digits.iter().any(|digit| *digit >= 0x80) {
        return None;
    }
    let body = digits.iter().fold(0, |size, &digit| size << 7 | u64::from(digit));
    Some(body + if flags & HAS_FOOTER == 0 { 10 } else { 20 })
}
