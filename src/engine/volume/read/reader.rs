//! One stream of an object, as `Read + Seek`.

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use super::guard::Guard;
use super::stream::{Served, StreamReader};
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::cursor::Cursor;
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::verify_mode::VerifyMode;
use crate::engine::volume::packed::Unpacked;
use crate::error::{Error, Result};

/// Past this many ranges, further damage widens the one before it.
const MAX_DAMAGED_RANGES: usize = 1 << 16;

/// Reads one stream. It never blocks a writer, and never returns another object's bytes.
///
/// A read fails with [`Error::Damaged`] at bytes that are lost, fail their checksum or may be a
/// deleted take's, and with [`Error::Removed`] once the object is gone. Both arrive inside the
/// [`io::Error`].
///
/// In an object without checksums, each block is proved to follow the one before as it is reached.
/// So a seek can read the blocks before it, once for each open volume, and the stream can turn out
/// to have another length.
pub struct Reader {
    source: ReaderSource,
    position: u64,
    fill: Option<u8>,
    damage: DamagedRanges,
}

enum ReaderSource {
    Blocks(Box<StreamReader>),
    Packed(Unpacked),
}

/// Merged ranges, also as the slice that callers are promised.
#[derive(Default)]
struct DamagedRanges {
    merged: rangemap::RangeSet<u64>,
    listed: std::sync::OnceLock<Vec<Range<u64>>>,
}

impl Reader {
    pub(super) fn of_blocks(stream: StreamReader) -> Self {
        Self::of(ReaderSource::Blocks(Box::new(stream)))
    }

    pub(super) fn of_packed(unpacked: Unpacked) -> Self {
        Self::of(ReaderSource::Packed(unpacked))
    }

    /// Reads blocks whether or not they are an object's. Nothing notices if they are reused meanwhile.
    pub(crate) fn of_chain(card: &Arc<Card>, chain: Arc<Chain>, stream: u8) -> Self {
        Self::of_cursor(card, Cursor::verifying(&card.disk, card.geometry, chain), stream)
    }

    /// The same from any view of the card.
    pub(crate) fn of_cursor(card: &Arc<Card>, cursor: Cursor, stream: u8) -> Self {
        Self::of_blocks(StreamReader::new(
            cursor,
            Guard::new(card, None),
            VerifyMode::Needless,
            stream,
        ))
    }

    fn of(source: ReaderSource) -> Self {
        Self { source, position: 0, fill: None, damage: DamagedRanges::default() }
    }

    /// The stream's length in bytes.
    pub fn size(&self) -> u64 {
        match &self.source {
            ReaderSource::Blocks(stream) => stream.size(),
            ReaderSource::Packed(unpacked) => unpacked.bytes.len() as u64,
        }
    }

    /// Goes on past damage instead of failing. Lost bytes read as `fill`, and doubtful ones as they
    /// are on the card. [`Reader::damage`] and [`Reader::doubt`] then say where they were.
    pub fn tolerate_damage(&mut self, fill: u8) {
        self.fill = Some(fill);
    }

    /// The damaged ranges that reads have met so far, in order.
    pub fn damage(&self) -> &[Range<u64>] {
        self.damage.listed.get_or_init(|| self.damage.merged.iter().cloned().collect())
    }

    /// Those of the damaged bytes that are as they were recorded, but lie behind a loss whose length
    /// is a guess.
    pub(crate) fn displaced(&self) -> rangemap::RangeSet<u64> {
        match &self.source {
            ReaderSource::Blocks(stream) => stream.displaced().clone(),
            ReaderSource::Packed(_) => rangemap::RangeSet::new(),
        }
    }

    /// The bytes read so far that may be a deleted take's: those past damage that broke the chain
    /// of blocks, or past a join that came into doubt while reading.
    pub fn doubt(&self) -> Option<Range<u64>> {
        match &self.source {
            ReaderSource::Blocks(stream) => stream.doubt(),
            ReaderSource::Packed(_) => None,
        }
    }

    /// The place in the chain of the block that it read last.
    pub(crate) fn link(&self) -> usize {
        match &self.source {
            ReaderSource::Blocks(stream) => stream.link(),
            ReaderSource::Packed(_) => 0,
        }
    }

    #[inline]
    fn copy(&mut self, buffer: &mut [u8]) -> Result<Served> {
        match &mut self.source {
            ReaderSource::Blocks(stream) => {
                let copied = stream.copy(self.position, buffer, self.fill.unwrap_or(0))?;
                if let Some(disproved) = stream.take_disproved() {
                    self.note_damage(disproved)?;
                }
                Ok(copied)
            }
            ReaderSource::Packed(Unpacked { bytes, is_sound }) => {
                let rest = &bytes[self.position as usize..];
                let len = rest.len().min(buffer.len());
                buffer[..len].copy_from_slice(&rest[..len]);
                Ok(if *is_sound { Served::Right(len) } else { Served::Damaged(len) })
            }
        }
    }

    fn read_some(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let is_strict = self.fill.is_none();
        let mut done = 0;
        while done < buffer.len() && self.position < self.size() {
            let len = match self.copy(&mut buffer[done..])? {
                Served::Right(len) => len,
                // What is right is handed over first, and the next read fails.
                _ if is_strict && done > 0 => break,
                Served::Doubtful(_) if is_strict => {
                    return Err(Error::Damaged(self.position..self.size()));
                }
                Served::Doubtful(len) => len,
                Served::Damaged(len) => {
                    self.note_damage(self.position..self.position + len as u64)?;
                    len
                }
            };
            self.position += len as u64;
            done += len;
        }
        Ok(done)
    }

    fn note_damage(&mut self, mut range: Range<u64>) -> Result<()> {
        if self.fill.is_none() {
            return Err(Error::Damaged(range));
        }
        let DamagedRanges { merged, listed } = &mut self.damage;
        if merged.len() >= MAX_DAMAGED_RANGES {
            let earlier = 0..range.start;
            range.start = merged
                .overlapping(&earlier)
                .next_back()
                .map_or(0, |known| known.end.min(range.start));
        }
        if !range.is_empty() {
            merged.insert(range);
            listed.take();
        }
        Ok(())
    }
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let start = self.position;
        let read = self.read_some(buffer);
        let confirmed = match &mut self.source {
            ReaderSource::Blocks(stream) => stream.confirm(),
            ReaderSource::Packed(_) => Ok(()),
        };
        Ok(confirmed.and(read).inspect_err(|_| self.position = start)?)
    }
}

impl Seek for Reader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(distance) => self.size().checked_add_signed(distance),
            SeekFrom::Current(distance) => self.position.checked_add_signed(distance),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Reader")
            .field("position", &self.position)
            .field("size", &self.size())
            .finish_non_exhaustive()
    }
}
