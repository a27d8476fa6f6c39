//! What stands before and after the samples in the WAV file that a take stands for.

use std::io::{self, Read, Seek};
use std::ops::Range;

use super::block::id;
use super::pair::Pair;
use super::stream::WavPackStream;
use crate::audio::tags::bext;
use crate::audio::wav::{self, format_chunk};
use crate::audio::{Encoding, PcmFormat, Recording};

/// The most bytes that are kept of a header, or of a trailer. The reference decoder has the same
/// limit.
pub const MAX_BYTES: usize = 16 << 20;

pub struct Wrapper {
    pub header: Vec<u8>,
    pub trailer: Vec<u8>,
    /// Of the header, the decoded samples and the trailer, end to end.
    pub recording: Recording,
}

impl Wrapper {
    /// The header that is wrapped in the stream if it describes the samples, or else a plain one.
    pub fn read<R: Read + Seek>(pair: &mut Pair<R>) -> io::Result<Self> {
        let format = pair.format();
        let frames = pair.frames.end - pair.frames.start;
        let start = pair.main.start();
        let first_span_ends = pair.main.next_span(start)?.map_or(start, |span| span.place.end);
        let mut header =
            gather(&mut pair.main, start..first_span_ends, [id::WAV_HEADER, id::OTHER_HEADER])?;
        let end = pair.main.end();
        let trailer = gather(
            &mut pair.main,
            pair.ending.last.start..end,
            [id::WAV_TRAILER, id::OTHER_TRAILER],
        )?;
        if format.encoding == Encoding::F32Le {
            declare_floats(&mut header);
        }
        if let Ok(recording) = Recording::wrapped(&header, frames, trailer.len() as u64)
            && describes(&recording.format, &format)
        {
            return Ok(Self { header, trailer, recording });
        }
        // A trailer is of no use if it is another container's, or counts from a start that is lost.
        let trailer =
            if pair.frames.start == 0 && header.is_empty() { trailer } else { Vec::new() };
        let header = plain_header(&format, pair.speaker_mask, pair.frames.start);
        let recording = Recording::wrapped(&header, frames, trailer.len() as u64);
        Ok(Self { header, trailer, recording: recording.map_err(io::Error::other)? })
    }
}

/// The format of the samples as they are decoded. Only a wrapped header can tell that integers of 32
/// bits are really Cool Edit's floats.
pub fn format_of_samples<R: Read + Seek>(pair: &mut Pair<R>) -> io::Result<PcmFormat> {
    if pair.format().encoding == Encoding::S32Le {
        let stated = Wrapper::read(pair)?.recording.format;
        if stated.encoding.float_scale().is_some() {
            return Ok(stated);
        }
    }
    Ok(pair.format())
}

/// `wavpack -a` takes a header of integers to stand for Cool Edit's floats. They are decoded to the
/// usual full scale, so the header must say so.
fn declare_floats(header: &mut [u8]) -> Option<()> {
    let recording = Recording::wrapped(header, 0, 0).ok()?;
    let encoding = recording.format.encoding;
    if encoding.bytes() != 4 || encoding == Encoding::F32Le || encoding != encoding.little_endian()
    {
        return None;
    }
    let chunks = recording.container?.chunks(&mut io::Cursor::new(&*header)).ok()?;
    let chunk = chunks.iter().find(|chunk| &chunk.id == b"fmt ")?;
    format_chunk::declare_floats(header.get_mut(chunk.start as usize..chunk.end() as usize)?);
    Some(())
}

/// The sub-blocks of these kinds in the blocks that start in `within`, joined.
fn gather<R: Read + Seek>(
    stream: &mut WavPackStream<R>,
    within: Range<u64>,
    ids: [u8; 2],
) -> io::Result<Vec<u8>> {
    let mut at = within.start;
    let mut bytes = Vec::new();
    while let Some(start) = stream.find_block(at..within.end)?
        && let Some(block) = stream.block_at(start)?
    {
        at = start + block.bytes.len() as u64;
        for part in block.sub_blocks().filter(|sub_block| ids.contains(&sub_block.id)) {
            if block.fails_checksum() || bytes.len() + part.body.len() > MAX_BYTES {
                return Ok(Vec::new());
            }
            bytes.extend(part.body);
        }
    }
    Ok(bytes)
}

fn describes(stated: &PcmFormat, decoded: &PcmFormat) -> bool {
    let encoding = match stated.encoding {
        Encoding::S24In32Le | Encoding::CoolEdit16 | Encoding::CoolEdit24 => Encoding::S32Le,
        other => other,
    };
    PcmFormat { encoding, ..*stated } == *decoded
}

/// A part of a longer take says where it starts, so that an editor can put it in its place.
fn plain_header(format: &PcmFormat, speaker_mask: u32, first_frame: u64) -> Vec<u8> {
    let mut body = format_chunk::build(format);
    format_chunk::set_speaker_mask(&mut body, speaker_mask);
    let mut chunks = vec![(b"fmt ", body)];
    if format_chunk::needs_fact(format.encoding) {
        chunks.push((b"fact", vec![0; 4]));
    }
    if first_frame > 0 {
        chunks.push((b"bext", bext::starting_at(first_frame)));
    }
    wav::open_header(&chunks)
}
