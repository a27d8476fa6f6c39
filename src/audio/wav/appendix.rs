//! What follows a file whose sizes agree: padding or a signature, or else more samples from a
//! recorder that updates its header only now and then.
//!
//! Fill and text are set aside, and the rest is samples if it sounds like something when played.
//! Bytes that play as full-scale noise after calmer sound are not samples, unless they are longer
//! than both the samples and 16 KiB. Nor are up to 4 KiB that tell nothing, after at least eight
//! times as many bytes of samples. That is wrong for a recorder that lost power in loud noise, just
//! after it updated its header.

use std::io::{self, Read, Seek};
use std::ops::Range;

use super::chunk::read_up_to;
use crate::audio::PcmFormat;

/// The most padding or text that is accepted after a whole file: a large cluster.
pub const APPENDIX_BYTES: u64 = 128 << 10;
/// Up to this many bytes that tell nothing are taken for a signature, after a much longer file.
const SIGNATURE_BYTES: u64 = 4096;
/// A signature with its certificates can be this long, and so longer than a short file.
const CERTIFIED_BYTES: u64 = 16 << 10;
const SECTOR_BYTES: u64 = 512;
/// How many bytes of the last samples are looked at.
pub const COMPARED_BYTES: usize = 4096;
/// What media and programs pad with. It also parts the fields of a text, and the letters of UTF-16.
const FILL: [u8; 2] = [0, 0xff];
/// Fewer printable bytes than this are not taken for text.
const FEWEST_LETTERS: usize = 4;
/// Fewer frames than this are too few to tell sound from noise.
const FEWEST_FRAMES: usize = 24;
/// However high a tone is, it comes back near a value within this many frames.
const LONGEST_STRIDE: usize = 8;
/// As a part of full scale: the mean step between samples stays below this in all but loud noise.
const STEP_OF_SOUND: f64 = 0.125;
/// As a part of full scale: a larger mean step is taken for random bytes, whose own is two thirds.
const STEP_OF_CHANCE: f64 = 0.5;

/// Whether the bytes in `tail` are not samples. `size` bytes of samples lie before them.
pub fn is_appendix<R: Read + Seek>(
    source: &mut R,
    tail: Range<u64>,
    size: u64,
    format: &PcmFormat,
) -> io::Result<bool> {
    let count = tail.end - tail.start;
    if count > APPENDIX_BYTES || size == 0 {
        return Ok(false);
    }
    let after = read_up_to(source, tail.start, count)?;
    let past_pad = after.strip_prefix(&[0]).unwrap_or(&after);
    if past_pad.iter().all(|byte| Some(byte) == after.last()) {
        // A long silence after a stale size is samples, unless it ends with a sector.
        return Ok(count <= size || tail.end.is_multiple_of(SECTOR_BYTES));
    }
    let known = size.min(tail.start).min(COMPARED_BYTES as u64);
    let before = read_up_to(source, tail.start - known, known)?;
    // Quiet samples with a DC offset spell letters too, but then they do so on both sides.
    if is_text(&after) && !is_text(&before) {
        return Ok(true);
    }
    let frames = changing_frames(&after, size, format);
    let step_before = mean_step(&changing_frames(&before, size - known, format), format);
    let follows_sound = match step_before {
        Some(step) => step < STEP_OF_SOUND,
        // So many bytes with so few changes are silence.
        None => before.len() == COMPARED_BYTES,
    };
    let content = frames.len() as u64 * format.frame_bytes();
    Ok(match mean_step(&frames, format) {
        Some(step) if step < STEP_OF_SOUND => false,
        Some(step) if step > STEP_OF_CHANCE && follows_sound => {
            content <= size.max(CERTIFIED_BYTES)
        }
        _ => content <= SIGNATURE_BYTES.min(size / 8),
    })
}

/// Fill aside, seven bytes in eight are printable. That leaves room for a length or an odd accent.
fn is_text(bytes: &[u8]) -> bool {
    let is_printable = |letter: &char| !letter.is_control() || letter.is_ascii_whitespace();
    let letters = bytes.utf8_chunks().flat_map(|run| run.valid().chars());
    let printable: usize = letters.filter(is_printable).map(char::len_utf8).sum();
    let content = bytes.iter().filter(|byte| !FILL.contains(byte)).count();
    printable >= FEWEST_LETTERS && printable * 8 >= content * 7
}

/// The whole frames in `bytes`, which lie `offset` bytes into the samples. A run of equal frames
/// counts as one, or fill would make anything beside it seem calm.
fn changing_frames<'a>(bytes: &'a [u8], offset: u64, format: &PcmFormat) -> Vec<&'a [u8]> {
    let width = format.frame_bytes();
    let first = (offset.next_multiple_of(width) - offset) as usize;
    let aligned = bytes.get(first..).unwrap_or_default();
    let mut frames: Vec<&[u8]> = aligned.chunks_exact(width as usize).collect();
    frames.dedup();
    frames
}

/// How far a sample moves, at the stride that suits it best. `None` if there are too few to tell.
fn mean_step(frames: &[&[u8]], format: &PcmFormat) -> Option<f64> {
    if frames.len() < FEWEST_FRAMES {
        return None;
    }
    let encoding = format.encoding;
    let samples = frames.iter().flat_map(|frame| frame.chunks_exact(encoding.bytes()));
    let values: Vec<f64> = samples.map(|bytes| encoding.decode(bytes).clamp(-1.0, 1.0)).collect();
    let at_stride = |stride: usize| {
        let later = &values[stride * usize::from(format.channels)..];
        let total: f64 = values.iter().zip(later).map(|(one, next)| (next - one).abs()).sum();
        total / later.len() as f64
    };
    (1..=LONGEST_STRIDE).map(at_stride).reduce(f64::min)
}
