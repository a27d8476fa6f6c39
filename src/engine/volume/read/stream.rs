//! Finds one stream's bytes in a chain, and says whether they are right.

use std::ops::Range;
use std::sync::Arc;

use rangemap::RangeSet;

use super::guard::Guard;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::cursor::{Cursor, Fetched, Run};
use crate::engine::volume::integrity::verify_mode::VerifyMode;
use crate::error::Result;

/// Walking this far ahead is cheaper than a search.
const NEAR: u64 = 64 << 10;

/// How many bytes were copied, and what they are worth.
#[derive(Clone, Copy)]
pub enum Served {
    Right(usize),
    /// As they are on the card, but the block may not be the object's.
    Doubtful(usize),
    /// Lost and filled in, or contradicted by a checksum or the block's structure.
    Damaged(usize),
}

enum NextBytes {
    Run(Run),
    LostUntil(u64),
    /// The object has turned out otherwise, so its length may have changed.
    AnotherChain,
}

pub struct StreamReader {
    cursor: Cursor,
    guard: Guard,
    verify_mode: VerifyMode,
    number: u8,
    /// The chain as the caller's object has it.
    shown: Arc<Chain>,
    /// The next run of the stream, and the position up to which the cursor has passed all others.
    run: Option<Run>,
    passed: Option<u64>,
    doubtful_from: u64,
    /// The furthest that bytes have been handed out.
    served_to: u64,
    /// Bytes that were handed out before later ones showed them to be wrong.
    disproved: Option<Range<u64>>,
    displaced: RangeSet<u64>,
}

impl StreamReader {
    pub fn new(cursor: Cursor, guard: Guard, verify_mode: VerifyMode, number: u8) -> Self {
        let shown = cursor.chain.clone();
        Self {
            doubtful_from: verify_mode.doubtful_from(&shown, &shown, number).unwrap_or(u64::MAX),
            cursor,
            guard,
            verify_mode,
            number,
            shown,
            run: None,
            passed: None,
            served_to: 0,
            disproved: None,
            displaced: RangeSet::new(),
        }
    }

    pub fn size(&self) -> u64 {
        self.cursor.chain.totals[self.number]
    }

    pub fn link(&self) -> usize {
        self.cursor.link
    }

    pub fn doubt(&self) -> Option<Range<u64>> {
        Some(self.doubtful_from..self.served_to).filter(|range| !range.is_empty())
    }

    pub fn displaced(&self) -> &RangeSet<u64> {
        &self.displaced
    }

    pub fn take_disproved(&mut self) -> Option<Range<u64>> {
        self.disproved.take()
    }

    /// Fails if what was just read was not read from the object.
    pub fn confirm(&mut self) -> Result<()> {
        self.guard.confirm(&self.cursor.window)
    }

    /// Fills the start of `buffer` from `position`, which lies within the stream.
    #[inline]
    pub fn copy(&mut self, position: u64, buffer: &mut [u8], fill: u8) -> Result<Served> {
        let most = buffer.len() as u64;
        let lost = match self.find(position)? {
            NextBytes::AnotherChain => return Ok(Served::Right(0)),
            NextBytes::LostUntil(end) => (end - position).min(most) as usize,
            NextBytes::Run(run) => {
                let at = run.at + (position - run.position) as u32;
                match self.cursor.fetch(at, (run.end() - position).min(most) as usize) {
                    Fetched::Good(bytes) => {
                        let len = copy_into(buffer, bytes);
                        self.served_to = self.served_to.max(position + len as u64);
                        let is_right = position < self.doubtful_from;
                        return Ok(if is_right {
                            Served::Right(len)
                        } else {
                            Served::Doubtful(len)
                        });
                    }
                    Fetched::Suspect(bytes) => {
                        let len = copy_into(buffer, bytes);
                        self.served_to = self.served_to.max(position + len as u64);
                        if self.cursor.is_displaced() && len > 0 {
                            self.displaced.insert(position..position + len as u64);
                        }
                        return Ok(Served::Damaged(len));
                    }
                    Fetched::Unreadable(len) => len,
                }
            }
        };
        self.cursor.window.disk().check_present()?;
        buffer[..lost].fill(fill);
        Ok(Served::Damaged(lost))
    }

    #[inline]
    fn find(&mut self, position: u64) -> Result<NextBytes> {
        let stream = self.number;
        let reach = self.run.map(|run| run.end()).or(self.passed);
        let is_behind = self.passed.is_none_or(|passed| position < passed);
        if is_behind || reach.is_some_and(|reach| position > reach + NEAR) {
            if self.prove_as_far_as(position)? {
                return Ok(NextBytes::AnotherChain);
            }
            self.cursor.approach(stream, position);
            self.run = None;
            self.passed = Some(position);
        }
        loop {
            match self.run {
                Some(run) if position < run.position => {
                    return Ok(NextBytes::LostUntil(run.position));
                }
                Some(run) if position < run.end() => return Ok(NextBytes::Run(run)),
                Some(run) => self.passed = Some(run.end()),
                None => {}
            }
            self.run = self.cursor.next_run_reaching(stream, 0);
            if let Some(retracted) = self.cursor.take_retracted(stream)
                && retracted.start < self.served_to
            {
                self.disproved = Some(retracted.start..retracted.end.min(self.served_to));
            }
            if self.run.is_none()
                && let Some(found) = self.leave_block(position)?
            {
                return Ok(found);
            }
        }
    }

    /// Enters the block that holds `position`, unless something else is found first.
    fn leave_block(&mut self, position: u64) -> Result<Option<NextBytes>> {
        let chain = self.verify_mode.after_block(&self.cursor)?;
        if self.adopt(chain) || self.prove_as_far_as(position)? {
            return Ok(Some(NextBytes::AnotherChain));
        }
        let block_ends = self.cursor.chain.after(self.cursor.link)[self.number];
        if position < block_ends {
            return Ok(Some(NextBytes::LostUntil(block_ends)));
        }
        self.cursor.enter(self.cursor.chain.link_of(self.number, position));
        self.passed = Some(self.cursor.chain.links[self.cursor.link].before[self.number]);
        Ok(None)
    }

    /// Returns whether that has led to another chain.
    fn prove_as_far_as(&mut self, position: u64) -> Result<bool> {
        let link = self.cursor.chain.link_of(self.number, position);
        let chain = self.verify_mode.before_jump(&self.cursor, link)?;
        Ok(self.adopt(chain))
    }

    /// Goes on in `chain` if it is another, and takes back what it shows to have been wrong.
    fn adopt(&mut self, chain: Arc<Chain>) -> bool {
        if Arc::ptr_eq(&chain, &self.cursor.chain) {
            return false;
        }
        let old = &self.cursor.chain;
        let link = self.cursor.link;
        let shared = old.links.iter().zip(&chain.links).take_while(|(old, new)| old == new).count();
        let parts_at = old.links.get(shared).map_or(u64::MAX, |it| it.before[self.number]);
        let in_this_block = old.links[link].before[self.number]..old.after(link)[self.number];
        if parts_at < self.served_to {
            self.disproved = Some(parts_at..self.served_to);
        } else if in_this_block.start < self.served_to
            && chain.disputed().any(|block| block == old.links[link].block)
        {
            self.disproved = Some(in_this_block);
        }
        let doubtful_from = self.verify_mode.doubtful_from(&self.shown, &chain, self.number);
        self.doubtful_from = doubtful_from.unwrap_or(u64::MAX);
        self.cursor.switch_to(chain);
        self.run = None;
        self.passed = None;
        true
    }
}

fn copy_into(buffer: &mut [u8], bytes: &[u8]) -> usize {
    buffer[..bytes.len()].copy_from_slice(bytes);
    bytes.len()
}
