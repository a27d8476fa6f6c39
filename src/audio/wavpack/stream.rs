//! Finds the whole blocks and spans in a stream, wherever damage leaves them.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::block::{HEADER_BYTES, MAGIC, WavPackBlock, WavPackHeader, flag};
use super::span::{self, Span};
use crate::audio::wav::ByteOrder::Little;

/// Reads start small after a seek, and double while they follow each other.
const FIRST_READ: usize = 4 << 10;
const LARGEST_READ: usize = 256 << 10;

/// The bytes of one stream that can be had, through a window.
pub struct WavPackStream<R> {
    source: R,
    extent: Range<u64>,
    window: Vec<u8>,
    window_start: u64,
    next_read: usize,
}

impl<R> WavPackStream<R> {
    /// `extent` starts past 0 if the stream's beginning is lost.
    pub fn new(source: R, extent: Range<u64>) -> Self {
        Self { source, extent, window: Vec::new(), window_start: 0, next_read: FIRST_READ }
    }

    pub fn source(&self) -> &R {
        &self.source
    }

    /// The source, for the caller to replace. The bytes that were read from it are forgotten.
    pub(super) fn source_afresh(&mut self) -> &mut R {
        self.window.clear();
        &mut self.source
    }

    pub(super) fn start(&self) -> u64 {
        self.extent.start
    }

    pub(super) fn end(&self) -> u64 {
        self.extent.end
    }
}

impl<R: Read + Seek> WavPackStream<R> {
    /// `len` bytes from `at`, or all that there are.
    pub(super) fn peek(&mut self, at: u64, len: usize) -> io::Result<&[u8]> {
        let len = self.extent.end.saturating_sub(at).min(len as u64) as usize;
        let held = self.window_start..=self.window_start + self.window.len() as u64;
        if !held.contains(&at) {
            self.window.clear();
            self.window_start = at;
            self.next_read = FIRST_READ;
        }
        if (at - self.window_start) as usize + len > self.window.len() {
            self.window.drain(..(at - self.window_start) as usize);
            self.window_start = at;
            self.extend_window(len - self.window.len())?;
        }
        let rest = &self.window[(at - self.window_start) as usize..];
        Ok(&rest[..len.min(rest.len())])
    }

    fn extend_window(&mut self, needed: usize) -> io::Result<()> {
        let from = self.window_start + self.window.len() as u64;
        let count = (needed.max(self.next_read) as u64).min(self.extent.end - from);
        self.next_read = LARGEST_READ.min(2 * self.next_read);
        self.source.seek(SeekFrom::Start(from))?;
        self.window.reserve(count as usize);
        self.source.by_ref().take(count).read_to_end(&mut self.window).map(drop)
    }

    /// Leaves out the APEv2 and ID3v1 tags that a `.wv` file may end with.
    pub(super) fn leave_out_tags(&mut self) -> io::Result<()> {
        const ID3_BYTES: u64 = 128;
        const APE_FOOTER_BYTES: u64 = 32;
        const APE_HAS_HEADER: u32 = 1 << 31;
        let end = self.extent.end;
        let mut tag = self.peek_back(end, ID3_BYTES)?;
        // Samples spell `TAG` by chance too often, so the padding of an ID3v1 tag's fields must be
        // there too.
        let has_id3 = tag.starts_with(b"TAG") && tag.iter().filter(|&&it| it <= b' ').count() > 32;
        let end = if has_id3 { end - ID3_BYTES } else { end };
        tag = self.peek_back(end, APE_FOOTER_BYTES)?;
        let mut ape_bytes = 0;
        if tag.starts_with(b"APETAGEX") {
            let has_header = Little.u32(tag, 20) & APE_HAS_HEADER != 0;
            ape_bytes = u64::from(Little.u32(tag, 12)) + u64::from(has_header) * APE_FOOTER_BYTES;
        }
        self.extent.end = end.checked_sub(ape_bytes).unwrap_or(end).max(self.extent.start);
        Ok(())
    }

    fn peek_back(&mut self, end: u64, len: u64) -> io::Result<&[u8]> {
        if end < self.extent.start + len {
            return Ok(&[]);
        }
        self.peek(end - len, len as usize)
    }

    /// The whole block that starts exactly at `at`.
    pub(super) fn block_at(&mut self, at: u64) -> io::Result<Option<WavPackBlock<'_>>> {
        match WavPackHeader::parse(self.peek(at, HEADER_BYTES)?) {
            Some(header) => Ok(WavPackBlock::parse(self.peek(at, header.size)?)),
            None => Ok(None),
        }
    }

    /// Where the first whole block that starts in `within` starts.
    pub(super) fn find_block(&mut self, within: Range<u64>) -> io::Result<Option<u64>> {
        let mut at = within.start;
        while at < within.end.min(self.extent.end) {
            if self.block_at(at)?.is_some() {
                return Ok(Some(at));
            }
            let ahead = self.peek(at + 1, FIRST_READ)?;
            if ahead.len() < HEADER_BYTES {
                break;
            }
            let found = ahead.windows(MAGIC.len()).position(|bytes| bytes == MAGIC);
            at += 1 + found.unwrap_or(ahead.len() - MAGIC.len()) as u64;
        }
        Ok(None)
    }

    /// The first whole span that starts in `within`.
    pub(super) fn find_span(&mut self, within: Range<u64>) -> io::Result<Option<Span>> {
        let mut follows_damage = false;
        let mut expected = within.start;
        let mut begun: Option<(Span, usize)> = None;
        loop {
            let limit = if begun.is_some() { within.end.max(expected + 1) } else { within.end };
            let Some(at) = self.find_block(expected..limit)? else { return Ok(None) };
            let Some(block) = self.block_at(at)? else { return Ok(None) };
            let header = block.header;
            let continues = |(span, _): &(Span, usize)| {
                at == expected
                    && !header.has(flag::INITIAL)
                    && span.frames() == (header.first..header.end())
            };
            if !begun.as_ref().is_some_and(continues) {
                follows_damage |= begun.take().is_some() || at != expected;
            }
            expected = at + header.size as u64;
            if header.frames == 0 {
                follows_damage |= block.fails_checksum();
                continue;
            }
            if header.has(flag::INITIAL) {
                begun =
                    Some((Span { place: at..at, header, follows_damage, bytes: Vec::new() }, 0));
            }
            let Some((span, samples)) = &mut begun else {
                follows_damage = true;
                continue;
            };
            span.bytes.extend(block.bytes);
            span.place.end = expected;
            *samples += header.frames as usize * header.channels();
            if *samples > span::MAX_SAMPLES || span.bytes.len() > span::MAX_BYTES {
                follows_damage = true;
                begun = None;
            } else if header.has(flag::FINAL) {
                return Ok(begun.map(|(span, _)| span));
            }
        }
    }

    /// The first whole span from byte `from` on.
    pub(super) fn next_span(&mut self, from: u64) -> io::Result<Option<Span>> {
        self.find_span(from..self.extent.end)
    }
}
