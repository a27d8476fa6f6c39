//! One pass over all the blocks of an object, and what it finds wrong with them.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{io, panic, thread};

use crate::Object;
use crate::check::code::Code;
use crate::check::examine::{Examination, examine, header_code, is_cut};
use crate::check::object_progress::ObjectProgress;
use crate::engine::blocks::chain::{Chain, Fault, Flaw};
use crate::engine::blocks::extents::extents;
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::medium::block_size_is_a_guess;
use crate::error::{Error, Result};
use crate::layout::header::Version;

const BYTES_WORTH_A_THREAD: u64 = 16 << 20;

/// What is wrong with an object's blocks. Links are given by their number in the chain.
#[derive(Default)]
pub struct FaultTally {
    pub links: BTreeMap<Code, BTreeSet<usize>>,
    pub mendable: BTreeSet<usize>,
    /// The chain must be resolved again, exactly.
    pub surprising: bool,
}

/// Examines the blocks of an object in order, as far as it is told to.
pub struct BlockPass<'a> {
    object: &'a Object,
    chain: &'a Chain,
    absent: &'a HashSet<u16>,
    object_progress: &'a ObjectProgress<'a>,
    window: Window,
    /// The next link to examine.
    next: usize,
    tally: FaultTally,
}

impl<'a> BlockPass<'a> {
    /// `chain` is the object's. It passes over the blocks that are `absent`.
    pub fn new(
        object: &'a Object,
        chain: &'a Chain,
        absent: &'a HashSet<u16>,
        object_progress: &'a ObjectProgress<'a>,
    ) -> Self {
        let window = Window::new(object.card.disk.clone());
        Self {
            object,
            chain,
            absent,
            object_progress,
            window,
            next: 0,
            tally: FaultTally::default(),
        }
    }

    /// Examines the links before number `end`, and has the join after each judged.
    pub fn advance_to(&mut self, end: usize) -> Result<()> {
        self.object_progress.check_cancelled()?;
        while self.next < end.min(self.chain.links.len()) {
            self.examine(self.next)?;
            if !self.tally.surprising {
                self.object.note_walked(self.next)?;
            }
            self.next += 1;
        }
        Ok(())
    }

    /// Examines the rest. A card does one read at a time, but in an image two threads are faster.
    pub fn finish(mut self) -> Result<FaultTally> {
        let Card { disk, geometry, .. } = &*self.object.card;
        let left = (self.chain.links.len() - self.next) as u64;
        if !disk.is_cached_by_the_system()
            || left * u64::from(geometry.block_size) < BYTES_WORTH_A_THREAD
        {
            self.advance_to(usize::MAX)?;
            return self.conclude();
        }
        let next = AtomicUsize::new(self.next);
        let work = |mut pass: Self| {
            while let number = next.fetch_add(1, Relaxed)
                && number < pass.chain.links.len()
            {
                pass.examine(number)?;
            }
            pass.conclude()
        };
        let other = Self::new(self.object, self.chain, self.absent, self.object_progress);
        thread::scope(|scope| {
            let second = scope.spawn(|| work(other));
            let tally = work(self)?;
            Ok(tally.merged(second.join().unwrap_or_else(|it| panic::resume_unwind(it))?))
        })
    }

    fn examine(&mut self, number: usize) -> Result<()> {
        let Card { disk, geometry, .. } = &*self.object.card;
        self.object_progress.block()?;
        if !self.absent.contains(&self.chain.links[number].block) {
            self.window.expect(extents(disk, geometry, self.chain, number..self.chain.links.len()));
            let examination = examine(&mut self.window, geometry, self.chain, number);
            self.tally.add_examination(number, &examination);
        }
        Ok(())
    }

    fn conclude(self) -> Result<FaultTally> {
        if self.window.has_faulted() {
            return Err(Error::io("read", io::Error::other("the image shrank or failed")));
        }
        Ok(self.tally)
    }
}

impl FaultTally {
    fn merged(mut self, other: Self) -> Self {
        for (code, links) in other.links {
            self.links.entry(code).or_default().extend(links);
        }
        self.mendable.extend(other.mendable);
        self.surprising |= other.surprising;
        self
    }

    pub fn has(&self, code: Code) -> bool {
        self.links.contains_key(&code)
    }

    fn add(&mut self, code: Code, number: usize) {
        self.links.entry(code).or_default().insert(number);
    }

    fn add_examination(&mut self, number: usize, found: &Examination) {
        for correction in &found.corrections {
            self.add(correction.code, number);
        }
        if found.unreadable {
            self.add(Code::UnreadableSector, number);
        }
        if found.mismatch {
            self.add(Code::ChecksumMismatch, number);
        }
        if found.proven && !found.corrections.is_empty() {
            self.mendable.insert(number);
        }
        self.surprising |= found.surprising;
    }

    /// Adds what the resolver or the catalog found.
    pub fn add_faults(&mut self, card: &Card, chain: &Chain, absent: &HashSet<u16>) {
        let mut faults: BTreeMap<u16, Vec<&Fault>> = BTreeMap::new();
        chain.faults.iter().for_each(|(block, it)| faults.entry(*block).or_default().push(it));
        for (number, link) in chain.links.iter().enumerate() {
            for fault in faults.get(&link.block).into_iter().flatten() {
                let code = match fault {
                    Fault::Unfilled if chain.seal.is_some() => Code::ImageCutShort,
                    Fault::Hole(_) | Fault::Unfilled => Code::MissingBlock,
                    Fault::Header if chain.seal.is_none() => continue,
                    Fault::Header if absent.contains(&link.block) => Code::MissingBlock,
                    Fault::Header => header_code(link),
                    Fault::Offset => Code::WrongOffsetChunk,
                    Fault::Cut => Code::ImageCutShort,
                    Fault::Disputed | Fault::Flaw(Flaw::Streams) => Code::DisputedBlock,
                    Fault::Flaw(Flaw::Seek(_)) => Code::WrongSeekChunk,
                    Fault::Flaw(Flaw::Bad(..)) => Code::BadChunk,
                    Fault::Flaw(Flaw::Unreadable(_)) => Code::UnreadableSector,
                    Fault::Flaw(Flaw::Erased(_)) => Code::ErasedGap,
                };
                self.add(code, number);
            }
            let needs_all = link.header.version == Version::Two || !chain.closed;
            if needs_all && is_cut(&card.disk, &card.geometry, link) && !block_size_is_a_guess(card)
            {
                self.add(Code::ImageCutShort, number);
            }
        }
    }
}

/// The blocks of a sealed object that the image lacks, or that another object has taken.
pub fn absent_blocks(object: &Object, chain: &Chain) -> HashSet<u16> {
    let Some(entry) = &object.entry else { return HashSet::new() };
    if chain.seal.is_none() || chain.faults.is_empty() {
        return HashSet::new();
    }
    let state = object.card.state();
    let rescued: HashSet<&u16> = state.rescued.get(&entry.serial).into_iter().flatten().collect();
    let is_absent = |(block, fault): &&(u16, Fault)| {
        *fault == Fault::Cut || (*fault == Fault::Header && !rescued.contains(block))
    };
    chain.faults.iter().filter(is_absent).map(|(block, _)| *block).collect()
}
