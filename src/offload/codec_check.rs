//! Holds WavPack's own checksums against the very bytes that a folder has. That spares the card a
//! second read of all but the few bytes that they do not cover.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::ops::Range;

use super::digest::hash_of_ranges;
use crate::audio::wavpack::{BlockHeader, Decoder, HEADER_BYTES, Pair, WavPackStream};
use crate::{AudioError, Damage, Error, PcmFormat, Progress};

/// The most ranges of a file that may lie outside WavPack's checksums. An encoder leaves two or
/// three. With more, reading all of the file again is simpler.
const MOST_RANGES: usize = 64;

/// The files of a task that hold one WavPack take, by their numbers.
#[derive(Clone, Copy)]
pub struct StoredPair {
    pub main: usize,
    pub correction: Option<usize>,
    /// Whether the take has its end, so that its blocks must too.
    pub is_closed: bool,
}

/// Some bytes of a file that no checksum covers, and their hash as they were written.
#[derive(Clone)]
pub struct Uncovered {
    pub ranges: Vec<Range<u64>>,
    pub hash: u128,
}

pub struct CodecCheck {
    /// The number of the main file.
    pub main: usize,
    pub format: PcmFormat,
    pub faults: Vec<Damage>,
    /// For each file, by its number, that the checksums cover otherwise. None if there is a fault.
    pub covered: Vec<(usize, Uncovered)>,
}

/// `open` opens a file by its number.
pub fn check(
    files: StoredPair,
    open: &dyn Fn(usize) -> io::Result<File>,
    progress: &dyn Progress,
) -> Result<CodecCheck, AudioError> {
    let stream = |number: usize| {
        let file = open(number)?;
        let size = file.metadata()?.len();
        io::Result::Ok(WavPackStream::new(file, 0..size))
    };
    let mut pair = Pair::open(stream(files.main)?, files.correction.map(stream).transpose()?)?;
    pair.expect_start();
    if files.is_closed {
        pair.expect_end();
    }
    let (format, end) = (pair.format(), pair.frames().end);
    let go_on = |_| if progress.is_cancelled() { Err(Error::Cancelled.into()) } else { Ok(()) };
    let faults = Decoder::new(pair)?.verify(go_on)?;

    let mut covered = Vec::new();
    if faults.is_empty() {
        for number in std::iter::once(files.main).chain(files.correction) {
            covered.extend(uncovered_in(open(number)?, end)?.map(|it| (number, it)));
        }
    }
    Ok(CodecCheck { main: files.main, format, faults, covered })
}

/// A block's CRC covers its samples. That leaves the first and the last block, where the WAV's
/// header and trailer lie, blocks that gave no samples, and whatever is not a whole block.
fn uncovered_in(file: File, end_frame: u64) -> io::Result<Option<Uncovered>> {
    let size = file.metadata()?.len();
    let mut file = BufReader::with_capacity(256 << 10, file);
    let mut ranges: Vec<Range<u64>> = Vec::new();
    let mut latest_with_samples = None;
    let mut at = 0;
    let mut bytes = [0; HEADER_BYTES];
    while file.read_exact(&mut bytes).is_ok()
        && let Some(header) = BlockHeader::parse(&bytes)
        && at + header.size as u64 <= size
    {
        let block = at..at + header.size as u64;
        let gave_samples = header.frames > 0 && header.end() <= end_frame;
        if !gave_samples || latest_with_samples.is_none() {
            match ranges.last_mut() {
                Some(last) if last.end == at => last.end = block.end,
                _ => ranges.push(block.clone()),
            }
        }
        if ranges.len() > MOST_RANGES {
            return Ok(None);
        }
        if gave_samples {
            latest_with_samples = Some(at);
        }
        file.seek_relative((header.size - HEADER_BYTES) as i64)?;
        at = block.end;
    }
    let tail = latest_with_samples.unwrap_or(0)..size;
    ranges.retain(|range| range.start < tail.start);
    ranges.push(tail);
    let hash = hash_of_ranges(&mut file, &ranges)?;
    Ok(Some(Uncovered { ranges, hash }))
}
