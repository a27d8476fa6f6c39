//! The samples of a WAV file that can be read only once, front to back.

use std::collections::VecDeque;
use std::io::{self, Cursor, Read};

use super::appendix::{APPENDIX_BYTES, COMPARED_BYTES};
use super::chunk::{MAX_CHUNKS, Preamble, RiffWalker, missing, too_many_chunks};
use super::data_size::{WRAP, samples_end_here};
use super::{ByteOrder, RiffChunk, format_chunk, id3, wave64};
use crate::audio::compressed::{LOOK_BYTES, WAVPACK_3_BYTES, recognise_head, refuse_wavpack_3};
use crate::audio::{AudioError, PcmFormat};

/// How much is held back to learn whether it is chunks or samples.
const LOOKAHEAD_BYTES: u64 = 1 << 20;

/// Reads the header of the WAV file in `source`, and returns a reader of its samples alone.
pub fn strip_header<'a>(
    source: Box<dyn Read + Send + 'a>,
) -> Result<(PcmFormat, Box<dyn Read + Send + 'a>), AudioError> {
    let mut pipe = Pipe { source, held: VecDeque::new(), position: 0 };
    let tag_bytes = id3::pass_tags(|at, count| {
        pipe.skip_to(at)?;
        Ok(pipe.peek(count)?.to_vec())
    })?;
    pipe.skip_to(tag_bytes)?;
    if pipe.peek(4)? == b"riff" {
        return strip_wave64_header(pipe);
    }
    let Ok(mut preamble) = Preamble::parse(pipe.peek(Preamble::BYTES)?, tag_bytes) else {
        let named = recognise_head(pipe.peek(LOOK_BYTES)?, tag_bytes > 0);
        return Err(named.unwrap_or(AudioError::NotWav));
    };
    pipe.skip_to(tag_bytes + Preamble::BYTES)?;
    let order = preamble.order;
    let mut format = None;
    let mut pad_due = 0;
    for _ in 0..MAX_CHUNKS {
        let at = pipe.position;
        let chunk = RiffChunk::parse(pipe.peek(8 + pad_due)?, at, pad_due, order, u64::MAX)
            .ok_or_else(|| missing("data"))?;
        pipe.skip_to(chunk.start)?;
        let wanted = chunk.size.min(format_chunk::EXTENSIBLE_BYTES as u64);
        match &chunk.id {
            b"ds64" => preamble.apply_ds64(pipe.peek(wanted)?),
            b"fmt " if format.is_none() => {
                format = Some(format_chunk::parse(pipe.peek(wanted)?, order)?);
            }
            b"data" => {
                let format = format.ok_or_else(format_comes_late)?;
                refuse_wavpack_3(pipe.peek(WAVPACK_3_BYTES)?)?;
                let start = chunk.start;
                let size = preamble.data_size(&chunk);
                return Ok((
                    format,
                    Box::new(Samples {
                        pipe,
                        preamble,
                        format,
                        start,
                        size,
                        ended: false,
                        last: Vec::new(),
                    }),
                ));
            }
            _ => {}
        }
        pipe.skip_to(chunk.end())?;
        pad_due = chunk.padding();
    }
    Err(too_many_chunks())
}

/// A writer that cannot seek back leaves a size of 0 or a huge one, so any other is believed.
fn strip_wave64_header(
    mut pipe: Pipe<'_>,
) -> Result<(PcmFormat, Box<dyn Read + Send + '_>), AudioError> {
    let start = pipe.position;
    if !wave64::is_preamble(pipe.peek(wave64::PREAMBLE_BYTES)?) {
        return Err(AudioError::NotWav);
    }
    pipe.skip_to(start + wave64::PREAMBLE_BYTES)?;
    let mut format = None;
    for _ in 0..MAX_CHUNKS {
        let at = pipe.position;
        let chunk = wave64::parse_header(pipe.peek(wave64::HEADER_BYTES)?, at);
        let chunk = chunk.ok_or_else(|| missing("data"))?;
        pipe.skip_to(chunk.start)?;
        if &chunk.id == b"data" {
            let size = if chunk.size == 0 { u64::MAX } else { chunk.size };
            return Ok((format.ok_or_else(format_comes_late)?, Box::new(pipe.take(size))));
        }
        if &chunk.id == b"fmt " {
            let body = pipe.peek(chunk.size.min(format_chunk::EXTENSIBLE_BYTES as u64))?;
            format = Some(format_chunk::parse(body, ByteOrder::Little)?);
        }
        pipe.skip_to(wave64::after(&chunk, start))?;
    }
    Err(too_many_chunks())
}

fn format_comes_late() -> AudioError {
    let reason = "no `fmt ` chunk precedes the samples, so they cannot come from a pipe";
    AudioError::Unsupported(reason.into())
}

/// A reader that can look ahead.
struct Pipe<'a> {
    source: Box<dyn Read + Send + 'a>,
    held: VecDeque<u8>,
    position: u64,
}

impl Pipe<'_> {
    /// The next `count` bytes, or all that are left.
    fn peek(&mut self, count: u64) -> io::Result<&[u8]> {
        let lacking = count.saturating_sub(self.held.len() as u64);
        io::copy(&mut self.source.by_ref().take(lacking), &mut self.held)?;
        let held = self.held.make_contiguous();
        Ok(&held[..held.len().min(count as usize)])
    }

    fn skip_to(&mut self, position: u64) -> io::Result<()> {
        let count = position.saturating_sub(self.position);
        io::copy(&mut self.take(count), &mut io::sink()).map(drop)
    }
}

impl Read for Pipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = if self.held.is_empty() {
            self.source.read(buffer)?
        } else {
            self.held.read(buffer)?
        };
        self.position += count as u64;
        Ok(count)
    }
}

/// Passes on the claimed size, and then goes on for as long as samples follow.
struct Samples<'a> {
    pipe: Pipe<'a>,
    preamble: Preamble,
    format: PcmFormat,
    start: u64,
    size: u64,
    ended: bool,
    /// The last samples before the claimed end, by which what follows them is judged.
    last: Vec<u8>,
}

impl Samples<'_> {
    fn left(&self) -> u64 {
        self.size - (self.pipe.position - self.start)
    }

    fn ends_here(&mut self) -> io::Result<bool> {
        let order = self.preamble.order;
        let pad_due = self.size % 2;
        let empty = self.size == 0;
        let riff_end = self.preamble.riff_end.and_then(|end| end.checked_sub(self.pipe.position));
        let first =
            RiffChunk::parse(self.pipe.peek(RiffChunk::WINDOW)?, 0, pad_due, order, u64::MAX);
        // A live recording must not wait for a look ahead that cannot change the answer.
        let is_tag =
            |chunk: &RiffChunk| chunk.id.starts_with(b"ID3") || chunk.id.starts_with(b"TAG");
        if first.is_some_and(|chunk| !chunk.is_named() && !is_tag(&chunk)) {
            let file_ends_here = !empty && riff_end.is_some_and(|end| end <= 8);
            if !file_ends_here || self.pipe.peek(APPENDIX_BYTES + 1)?.len() as u64 > APPENDIX_BYTES
            {
                return Ok(false);
            }
        }
        let rest = self.pipe.peek(LOOKAHEAD_BYTES)?;
        let len = rest.len() as u64;
        if len == LOOKAHEAD_BYTES {
            let counted = first.zip(riff_end).is_some_and(|(chunk, end)| chunk.end() <= end);
            return Ok(counted && !empty && riff_end.is_some_and(|end| end >= len));
        }
        let position = self.last.len() as u64;
        let walker = RiffWalker { order, position, pad_due, len: position + len };
        let around = [&self.last[..], rest].concat();
        let riff_end = riff_end.map(|end| end.saturating_add(position));
        samples_end_here(&mut Cursor::new(around), walker, riff_end, self.size, Some(self.format))
    }
}

impl Read for Samples<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.left() == 0 && !self.ended {
            self.ended = self.ends_here()?;
            if !self.ended {
                // Samples go on past the claimed size, which may have wrapped at 4 GiB. The same is
                // asked again there.
                self.size = self.size.saturating_add(WRAP);
                self.last.clear();
            }
        }
        let left = self.left();
        let len = self.pipe.by_ref().take(left).read(buffer)?;
        let near_the_end = (COMPARED_BYTES as u64).saturating_sub(self.left()) as usize;
        self.last.extend(&buffer[len.saturating_sub(near_the_end)..len]);
        Ok(len)
    }
}
