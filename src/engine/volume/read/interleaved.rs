//! All the streams of an object in one pass, in the order in which they were written.

use std::sync::Arc;
use std::{fmt, io};

use super::guard::Guard;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::cursor::{Cursor, Fetched, Run};
use crate::engine::volume::integrity::verify_mode::VerifyMode;
use crate::error::{Error, Result};
use crate::layout::totals::{STREAMS, Totals};

/// Reads every stream of an object in stored order. It stops at the first damage.
pub struct Interleaved {
    cursor: Cursor,
    guard: Guard,
    verify_mode: VerifyMode,
    /// The chain as the caller's object has it.
    shown: Arc<Chain>,
    run: Option<Run>,
    given: Totals,
}

impl Interleaved {
    pub(super) fn new(
        cursor: Cursor,
        guard: Guard,
        verify_mode: VerifyMode,
        shown: Arc<Chain>,
    ) -> Self {
        Self { cursor, guard, verify_mode, shown, run: None, given: Totals::default() }
    }

    /// Fills the start of `buffer` from one stream, and returns that stream and the byte count.
    /// `None` is the end of the object.
    pub fn read(&mut self, buffer: &mut [u8]) -> Result<Option<(u8, usize)>> {
        let read = self.copy(buffer);
        self.guard.confirm(&self.cursor.window).and(read)
    }

    /// Lends every byte to `visit` without a copy. They are the object's only if this succeeds.
    pub(crate) fn pour(mut self, mut visit: impl FnMut(u8, &[u8]) -> io::Result<()>) -> Result<()> {
        let mut confirmed = 0;
        while let Some((stream, bytes)) = self.take(usize::MAX)? {
            visit(stream, bytes).map_err(|error| Error::io("write the output", error))?;
            if confirmed != self.cursor.link {
                confirmed = self.cursor.link;
                self.guard.confirm(&self.cursor.window)?;
            }
        }
        self.guard.confirm(&self.cursor.window)
    }

    fn copy(&mut self, buffer: &mut [u8]) -> Result<Option<(u8, usize)>> {
        let Some((stream, bytes)) = self.take(buffer.len())? else { return Ok(None) };
        buffer[..bytes.len()].copy_from_slice(bytes);
        Ok(Some((stream, bytes.len())))
    }

    #[inline]
    fn take(&mut self, most: usize) -> Result<Option<(u8, &[u8])>> {
        let Some(run) = self.next_run()? else { return Ok(None) };
        let given = self.given[run.stream];
        let bytes = match self.cursor.fetch(run.at, most.min(run.len as usize)) {
            Fetched::Good(bytes) if run.position == given => bytes,
            _ => return Err(Error::Damaged(given..run.end())),
        };
        let len = bytes.len();
        self.given[run.stream] += len as u64;
        let at = run.at + len as u32;
        let left = run.len - len as u32;
        self.run = (left > 0).then_some(Run { at, len: left, position: given + len as u64, ..run });
        Ok(Some((run.stream, bytes)))
    }

    #[inline]
    fn next_run(&mut self) -> Result<Option<Run>> {
        while self.run.is_none() {
            self.run = self.cursor.next_run();
            if self.run.is_none() && !self.leave_block()? {
                break;
            }
        }
        Ok(self.run)
    }

    /// False at the object's end.
    fn leave_block(&mut self) -> Result<bool> {
        let chain = self.cursor.chain.clone();
        let after = chain.after(self.cursor.link);
        if let Some(stream) = (0..STREAMS).find(|&stream| self.given[stream] != after[stream]) {
            return Err(Error::Damaged(self.given[stream]..after[stream]));
        }
        if self.cursor.link + 1 == chain.links.len() {
            return Ok(false);
        }
        if !Arc::ptr_eq(&self.verify_mode.after_block(&self.cursor)?, &chain) {
            // A link that was taken on trust does not hold.
            return Err(Error::Damaged(0..self.given[0]));
        }
        for (stream, size) in chain.totals.streams() {
            let from = self.verify_mode.doubtful_from(&self.shown, &chain, stream);
            if from.is_some_and(|from| from <= after[stream] && from < size) {
                return Err(Error::Damaged(after[stream]..size));
            }
        }
        Ok(self.cursor.enter_next())
    }
}

impl fmt::Debug for Interleaved {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Interleaved")
            .field("given", &self.given.sum())
            .finish_non_exhaustive()
    }
}
