//! What follows a file whose sizes agree: padding or a signature, or else more samples from a
//! recorder that updates its header only now and then.

use std::io::{self, Read, Seek};

use super::chunk::read_up_to;

/// The most padding or text that is accepted after a whole file: a large cluster.
pub const APPENDIX_BYTES: u64 = 128 << 10;
/// Up to this many bytes that tell nothing are taken for a signature, after a much longer file.
const SIGNATURE_BYTES: u64 = 4096;
const SECTOR_BYTES: u64 = 512;
/// How much is compared on each side of the file's end.
pub const COMPARED_BYTES: usize = 4096;
const WIDEST_FRAME: usize = 128;
const FEWEST_STEPS: usize = 16;
/// The top byte of a sample moves less than this from frame to frame, in all but loud noise.
const STEP_OF_SOUND: f64 = 16.0;
/// Random bytes move by 64.
const STEP_OF_CHANCE: f64 = 48.0;

/// Whether the bytes from `at` to `len` are not samples. `size` bytes of samples lie before them.
pub fn is_appendix<R: Read + Seek>(
    source: &mut R,
    at: u64,
    len: u64,
    size: u64,
) -> io::Result<bool> {
    let count = len - at;
    if count > APPENDIX_BYTES || size == 0 {
        return Ok(false);
    }
    let is_short = count <= SIGNATURE_BYTES && count <= size / 8;
    let rest = read_up_to(source, at, count)?;
    let fill = rest.iter().rev().take_while(|&byte| Some(byte) == rest.last()).count();
    let content = &rest[..rest.len() - fill];
    let text = content.strip_prefix(&[0]).unwrap_or(content);
    if text.is_empty() {
        // A little silence after a stale size is samples, unless it ends with a sector.
        return Ok(is_short || count <= size || len.is_multiple_of(SECTOR_BYTES));
    }
    if is_text(text) {
        return Ok(true);
    }
    let known = size.min(at).min(COMPARED_BYTES as u64);
    let samples = read_up_to(source, at - known, known)?;
    Ok(match step_after(&samples, content) {
        Some(step) if step < STEP_OF_SOUND => false,
        Some(step) if step > STEP_OF_CHANCE => true,
        _ => is_short,
    })
}

/// The last character may have gone with the fill.
fn is_text(bytes: &[u8]) -> bool {
    let mut parts = bytes.utf8_chunks();
    let is_printable = |it: char| !it.is_control() || it.is_ascii_whitespace();
    let first = parts.next().map(|part| part.valid()).unwrap_or_default();
    !first.is_empty() && first.chars().all(is_printable) && parts.next().is_none()
}

/// Finds a byte of the frame that moves little in `samples`, whatever their format, and says how far
/// it moves in `after`. `None` if the samples are too noisy to have such a byte.
fn step_after(samples: &[u8], after: &[u8]) -> Option<f64> {
    let after = &after[..after.len().min(COMPARED_BYTES)];
    let lanes = (1..=WIDEST_FRAME).flat_map(|width| (0..width).map(move |place| (width, place)));
    let mut calm = lanes.filter_map(|(width, place)| {
        let step = mean_step(samples.iter().rev().skip(width - 1 - place).step_by(width))?;
        (step < STEP_OF_SOUND).then_some((width, place))
    });
    let (width, place) = calm.next()?;
    mean_step(after.iter().skip(place).step_by(width))
}

fn mean_step<'a>(bytes: impl Iterator<Item = &'a u8> + Clone) -> Option<f64> {
    let step =
        |(one, next): (&u8, &u8)| f64::from(next.wrapping_sub(*one).cast_signed().unsigned_abs());
    let steps: Vec<f64> = bytes.clone().zip(bytes.skip(1)).map(step).collect();
    (steps.len() >= FEWEST_STEPS).then(|| steps.iter().sum::<f64>() / steps.len() as f64)
}
