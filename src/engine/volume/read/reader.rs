//! One stream of an object, as `Read + Seek`.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::guard::Guard;
use crate::engine::blocks::cursor::{Cursor, Fetched, Run};
use crate::error::{Error, Result};

/// Past this many ranges, further damage widens the last one.
const MAX_DAMAGED_RANGES: usize = 1 << 16;
/// Walking this far ahead is cheaper than a search.
const NEAR: u64 = 64 << 10;

/// Reads one stream. It never blocks a writer, and never returns another object's bytes.
///
/// A read fails with [`Error::Damaged`] at bytes that are lost or fail their checksum, and with
/// [`Error::Removed`] once the object is gone. Both arrive inside the [`io::Error`].
pub struct Reader {
    source: Source,
    position: u64,
    fill: Option<u8>,
    damage: Vec<Range<u64>>,
}

enum Source {
    Blocks(Box<Blocks>),
    Packed { bytes: Vec<u8>, sound: bool },
}

struct Blocks {
    cursor: Cursor,
    guard: Guard,
    stream: u8,
    /// The next run of the stream, and the position up to which the cursor has passed all others.
    run: Option<Run>,
    passed: Option<u64>,
    /// Bytes that were handed out before the next block showed them to be in doubt.
    doubted: Option<Range<u64>>,
}

impl Reader {
    pub(crate) fn of_blocks(cursor: Cursor, guard: Guard, stream: u8) -> Self {
        let blocks = Blocks { cursor, guard, stream, run: None, passed: None, doubted: None };
        Self {
            source: Source::Blocks(Box::new(blocks)),
            position: 0,
            fill: None,
            damage: Vec::new(),
        }
    }

    pub(crate) fn of_bytes(bytes: Vec<u8>, sound: bool) -> Self {
        Self {
            source: Source::Packed { bytes, sound },
            position: 0,
            fill: None,
            damage: Vec::new(),
        }
    }

    /// The stream's length in bytes.
    pub fn size(&self) -> u64 {
        match &self.source {
            Source::Blocks(blocks) => blocks.cursor.chain.totals[blocks.stream],
            Source::Packed { bytes, .. } => bytes.len() as u64,
        }
    }

    /// Goes on past damage instead of failing. Lost bytes read as `fill`, doubtful ones as they are
    /// on the card, and [`Reader::damage`] lists both.
    pub fn tolerate_damage(&mut self, fill: u8) {
        self.fill = Some(fill);
    }

    /// The damaged ranges that reads have met so far, in order.
    pub fn damage(&self) -> &[Range<u64>] {
        &self.damage
    }

    /// Whether the object has turned out to be damaged anywhere, in any stream.
    pub(crate) fn is_of_damaged_object(&self) -> bool {
        matches!(&self.source, Source::Blocks(blocks) if blocks.cursor.chain.is_damaged())
    }

    /// Fills the start of `buffer`, and says how much and whether those bytes are right.
    #[inline]
    fn copy(&mut self, buffer: &mut [u8]) -> Result<(usize, bool)> {
        let (position, fill) = (self.position, self.fill.unwrap_or(0));
        match &mut self.source {
            Source::Blocks(blocks) => blocks.copy(position, buffer, fill),
            Source::Packed { bytes, sound } => {
                let rest = &bytes[position as usize..];
                let len = rest.len().min(buffer.len());
                buffer[..len].copy_from_slice(&rest[..len]);
                Ok((len, *sound))
            }
        }
    }

    fn read_some(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let mut done = 0;
        while done < buffer.len() && self.position < self.size() {
            let (len, right) = self.copy(&mut buffer[done..])?;
            let range = self.position..self.position + len as u64;
            if let Source::Blocks(blocks) = &mut self.source
                && let Some(doubted) = blocks.doubted.take()
            {
                self.note_damage(doubted)?;
            }
            if !right && self.fill.is_none() && done > 0 {
                break;
            } else if !right {
                self.note_damage(range.clone())?;
            }
            (self.position, done) = (range.end, done + len);
        }
        Ok(done)
    }

    fn note_damage(&mut self, mut range: Range<u64>) -> Result<()> {
        if self.fill.is_none() {
            return Err(Error::Damaged(range));
        }
        let mut first = self.damage.partition_point(|known| known.end < range.start);
        let last = self.damage.partition_point(|known| known.start <= range.end);
        if first == last && self.damage.len() >= MAX_DAMAGED_RANGES {
            first = first.saturating_sub(1);
        }
        for known in &self.damage[first..last] {
            range = range.start.min(known.start)..range.end.max(known.end);
        }
        self.damage.splice(first..last, [range]);
        Ok(())
    }
}

impl Blocks {
    #[inline]
    fn copy(&mut self, position: u64, buffer: &mut [u8], fill: u8) -> Result<(usize, bool)> {
        let limited = |len: u64| len.min(buffer.len() as u64) as usize;
        let (len, right) = match self.find(position)? {
            Ok(run) => {
                let skip = position - run.position;
                match self.cursor.fetch(run.at + skip as u32, limited(u64::from(run.len) - skip)) {
                    Fetched::Good(bytes) => return Ok((copy_into(buffer, bytes), true)),
                    Fetched::Suspect(bytes) => return Ok((copy_into(buffer, bytes), false)),
                    Fetched::Unreadable(len) => (len, false),
                }
            }
            Err(lost_until) => (limited(lost_until - position), lost_until == position),
        };
        buffer[..len].fill(fill);
        Ok((len, right))
    }

    /// The run that holds `position`, or else where the lost bytes from there on end.
    #[inline]
    fn find(&mut self, position: u64) -> Result<std::result::Result<Run, u64>> {
        let stream = self.stream;
        let reach = self.run.map(|run| run.position + u64::from(run.len)).or(self.passed);
        if self.passed.is_none_or(|passed| position < passed)
            || reach.is_some_and(|it| position > it + NEAR)
        {
            self.cursor.approach(stream, position);
            (self.run, self.passed) = (None, Some(position));
        }
        loop {
            match self.run {
                Some(run) if position < run.position => return Ok(Err(run.position)),
                Some(run) if position < run.position + u64::from(run.len) => return Ok(Ok(run)),
                Some(run) => self.passed = Some(run.position + u64::from(run.len)),
                None => {}
            }
            self.run =
                std::iter::from_fn(|| self.cursor.next_run()).find(|run| run.stream == stream);
            if self.run.is_some() {
                continue;
            }
            if !self.cursor.chain.exact && !self.cursor.arrived() {
                self.look_closer()?;
                self.passed = None;
                return Ok(Err(position));
            }
            let block_ends = self.cursor.chain.after(self.cursor.link)[stream];
            if position < block_ends {
                return Ok(Err(block_ends));
            }
            self.cursor.enter(self.cursor.chain.link_of(stream, position));
            self.passed = Some(self.cursor.chain.links[self.cursor.link].before[stream]);
        }
    }

    /// A link that was taken on trust does not hold, so the chain is resolved again, exactly.
    fn look_closer(&mut self) -> Result<()> {
        let (old, link) = (self.cursor.chain.clone(), self.cursor.link);
        self.cursor = self.guard.exact_cursor()?;
        if self.cursor.chain.disputed().any(|block| block == old.links[link].block) {
            self.doubted = Some(old.links[link].before[self.stream]..old.after(link)[self.stream]);
        }
        Ok(())
    }
}

fn copy_into(buffer: &mut [u8], bytes: &[u8]) -> usize {
    buffer[..bytes.len()].copy_from_slice(bytes);
    bytes.len()
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (start, read) = (self.position, self.read_some(buffer));
        let confirmed = match &mut self.source {
            Source::Blocks(blocks) => blocks.guard.confirm(&blocks.cursor.window),
            Source::Packed { .. } => Ok(()),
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
