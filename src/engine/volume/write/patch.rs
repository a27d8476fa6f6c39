//! Overwrites bytes of an object that is written and not committed yet, and keeps its seal true.

use std::ops::Range;
use std::sync::Arc;

use super::staged::Staged;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::cursor::{Cursor, Run};
use crate::engine::blocks::scan::head_of;
use crate::engine::blocks::seal::{Seal, slice_len};
use crate::error::{Error, Result};
use crate::layout::SECTOR;

/// Patches stream 0. In ascending order, patches cost one read and one write of each slice.
pub struct Patcher {
    staged: Staged,
    seal: Seal,
    /// It reads only tags, which no patch changes.
    cursor: Cursor,
    run: Option<Run>,
    slice: Option<PatchedSlice>,
}

/// The bytes under one checksum.
struct PatchedSlice {
    link: usize,
    number: usize,
    start: u32,
    bytes: Vec<u8>,
    changed: Option<Range<usize>>,
}

impl Patcher {
    pub fn new(staged: Staged) -> Self {
        let card = &staged.reservation.card;
        let chain = Arc::new(Chain::sealed(&staged.seal, &card.geometry, None));
        let cursor = Cursor::unverified(&card.disk, card.geometry, chain);
        Self { seal: Seal::clone(&staged.seal), staged, cursor, run: None, slice: None }
    }

    /// The bytes must lie within the stream.
    pub fn write(&mut self, mut position: u64, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let run = self.run_at(position).ok_or(Error::Damaged(position..position + 1))?;
            let skip = (position - run.position) as u32;
            let slice = self.slice_at(run.at + skip, position)?;
            let from = (run.at + skip - slice.start) as usize;
            let len = bytes.len().min((run.len - skip) as usize).min(slice.bytes.len() - from);
            let (part, rest) = bytes.split_at(len);
            if slice.bytes[from..from + len] != *part {
                slice.bytes[from..from + len].copy_from_slice(part);
                let known = slice.changed.take().unwrap_or(from..from);
                slice.changed = Some(known.start.min(from)..known.end.max(from + len));
            }
            position += len as u64;
            bytes = rest;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Staged> {
        self.store_slice()?;
        let card = &self.staged.reservation.card;
        let start = card.geometry.start_of(self.seal.first().block);
        let tail = self.seal.first().tail();
        let first_sector = card.disk.read_vec(start, SECTOR)?;
        self.seal.head = head_of(&first_sector);
        self.seal.tail =
            crc32fast::hash(&card.disk.read_vec(start + u64::from(tail.start), tail.len())?);
        Ok(Staged { seal: Arc::new(self.seal), first_sector, ..self.staged })
    }

    fn run_at(&mut self, position: u64) -> Option<Run> {
        let reaches = |run: &Run| run.stream == 0 && position < run.position + u64::from(run.len);
        let is_ahead = self.run.is_some_and(|run| run.position <= position)
            && self.cursor.chain.link_of(0, position) == self.cursor.link;
        if !is_ahead {
            self.cursor.approach(0, position);
            self.run = None;
        }
        let onward = std::iter::from_fn(|| self.cursor.next_run());
        self.run = self.run.into_iter().chain(onward).find(reaches);
        self.run.filter(|run| run.position <= position)
    }

    fn slice_at(&mut self, at: u32, position: u64) -> Result<&mut PatchedSlice> {
        let card = self.staged.reservation.card.clone();
        let link = self.cursor.link;
        let number = (at / slice_len(&card.geometry)) as usize;
        if let Some(slice) = self.slice.take_if(|it| (it.link, it.number) == (link, number)) {
            return Ok(self.slice.insert(slice));
        }
        self.store_slice()?;
        let sealed = &self.seal.blocks[link];
        let range = sealed.slice(&card.geometry, number);
        let offset = card.geometry.start_of(sealed.block) + u64::from(range.start);
        let bytes = card.disk.read_vec(offset, range.len())?;
        // A new checksum must not vouch for bytes that the card has spoiled.
        if Some(&crc32fast::hash(&bytes)) != sealed.checksums.get(number) {
            return Err(Error::Damaged(position..position + 1));
        }
        Ok(self.slice.insert(PatchedSlice {
            link,
            number,
            start: range.start,
            bytes,
            changed: None,
        }))
    }

    fn store_slice(&mut self) -> Result<()> {
        let Some(PatchedSlice { link, number, start, bytes, changed: Some(changed) }) =
            self.slice.take()
        else {
            return Ok(());
        };
        let sealed = &mut self.seal.blocks[link];
        sealed.checksums[number] = crc32fast::hash(&bytes);
        let card = &self.staged.reservation.card;
        let offset = card.geometry.start_of(sealed.block) + u64::from(start);
        card.disk.write(offset + changed.start as u64, &bytes[changed])
    }
}
