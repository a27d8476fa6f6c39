//! One pass over all the blocks of an object, on two threads if it is long.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use super::block::{Verdict, examine, header_code, is_cut};
use super::code::Code;
use crate::engine::blocks::chain::Flaw;
use crate::engine::blocks::chain::{Chain, Fault};
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::error::{Error, Result};
use crate::layout::header::Version;
use crate::lock::lock;

const BYTES_WORTH_A_THREAD: u64 = 16 << 20;

/// What is wrong with an object's blocks. Links are given by their number in the chain.
#[derive(Default)]
pub struct Tally {
    pub links: BTreeMap<Code, BTreeSet<usize>>,
    pub mendable: BTreeSet<usize>,
    /// The chain must be resolved again, exactly.
    pub surprising: bool,
}

impl Tally {
    /// Reads every block but those that are `absent`. `advance` is called with the blocks done.
    pub fn read(
        card: &Card,
        chain: &Chain,
        absent: &HashSet<u16>,
        advance: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<Self> {
        let (next, tally, count) =
            (AtomicUsize::new(0), Mutex::new(Self::default()), chain.links.len());
        let work = |advance: &mut dyn FnMut(usize) -> Result<()>| {
            let mut window = Window::new(card.disk.clone());
            let numbers = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            for number in numbers.take_while(|&number| number < count) {
                advance(number).inspect_err(|_| next.store(count, Relaxed))?;
                if !absent.contains(&chain.links[number].block) {
                    let verdict = examine(&mut window, &card.geometry, chain, number);
                    lock(&tally).add_verdict(number, &verdict);
                }
            }
            match window.has_faulted() {
                true => Err(Error::io("read", std::io::Error::other("the image shrank or failed"))),
                false => Ok(()),
            }
        };
        thread::scope(|scope| {
            let is_long = count > 1 && chain.totals.sum() >= BYTES_WORTH_A_THREAD;
            let second = is_long.then(|| scope.spawn(|| work(&mut |_| Ok(()))));
            work(advance)?;
            second.map_or(Ok(()), |it| it.join().unwrap_or_else(|it| std::panic::resume_unwind(it)))
        })?;
        Ok(std::mem::take(&mut lock(&tally)))
    }

    fn add(&mut self, code: Code, number: usize) {
        self.links.entry(code).or_default().insert(number);
    }

    fn add_verdict(&mut self, number: usize, verdict: &Verdict) {
        let losses = [
            verdict.unreadable.then_some(Code::UnreadableSector),
            verdict.mismatch.then_some(Code::ChecksumMismatch),
        ];
        let codes = verdict.patches.iter().map(|patch| patch.code);
        codes.chain(losses.into_iter().flatten()).for_each(|code| self.add(code, number));
        self.mendable.extend((verdict.proven && !verdict.patches.is_empty()).then_some(number));
        self.surprising |= verdict.surprising;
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
            if needs_all && is_cut(&card.disk, &card.geometry, link) {
                self.add(Code::ImageCutShort, number);
            }
        }
    }
}

/// The blocks of a sealed object that the image lacks, or that another object has taken.
pub fn absent_blocks(card: &Card, chain: &Chain, serial: Option<u64>) -> HashSet<u16> {
    let Some(serial) = serial.filter(|_| chain.seal.is_some() && !chain.faults.is_empty()) else {
        return HashSet::new();
    };
    let state = card.ledger();
    let rescued: HashSet<&u16> = state.rescued.get(&serial).into_iter().flatten().collect();
    let is_absent = |(block, fault): &&(u16, Fault)| {
        *fault == Fault::Cut || (*fault == Fault::Header && !rescued.contains(block))
    };
    chain.faults.iter().filter(is_absent).map(|(block, _)| *block).collect()
}
