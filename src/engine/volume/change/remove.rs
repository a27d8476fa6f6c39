//! Freeing blocks: the first header, a flush, and then the others.

use std::sync::Arc;

use super::transaction::Transaction;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::scan::Slot;
use crate::engine::blocks::survey::Depth;
use crate::engine::catalog::entry::{Content, Entry};
use crate::engine::catalog::record::{Frame, Record, weight};
use crate::engine::volume::card::Card;
use crate::engine::volume::ledger::Ledger;
use crate::engine::volume::read::object::Object;
use crate::error::{Error, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wipe {
    Headers,
    /// Whatever is not erased already.
    Contents,
    Everything,
}

/// The blocks to free for one object, first block first, and its entry.
struct Leaving {
    blocks: Vec<u16>,
    entry: Option<Arc<Entry>>,
}

impl Transaction<'_> {
    /// Removes objects. `secure` overwrites their blocks, and rewrites the catalog without them.
    /// Where it could do only part of that, it fails before it writes.
    pub fn remove(
        &mut self,
        objects: &mut dyn Iterator<Item = Object>,
        secure: bool,
    ) -> Result<()> {
        let mut leaving = Vec::new();
        for object in objects {
            let entry = self.entry_of(&object)?;
            let blocks = object
                .chain()
                .map(|chain| own_blocks(&self.card.ledger(), chain, entry.as_deref(), secure));
            if secure && object.chain().is_some_and(|it| shares_blocks(&self.card.ledger(), it)) {
                let why =
                    "another object has its ID, and `afsctl fsck --repair` must part them first";
                return Err(Error::io("overwrite the object", std::io::Error::other(why)));
            }
            leaving.push(Leaving { blocks: blocks.unwrap_or_default(), entry });
        }
        let entries = || leaving.iter().filter_map(|it| it.entry.as_ref());
        let removals: Vec<Record> = entries().map(|entry| Record::Remove(entry.serial)).collect();
        let needs_its_record = entries().any(|entry| entry.anchor().is_none());
        let must_forget = secure && self.card.ledger().log.is_some();
        if must_forget {
            check_room_to_forget(&self.card.ledger(), &leaving)?;
        }
        self.free(&leaving, if secure { Wipe::Everything } else { Wipe::Headers })?;
        let frames = || removals.iter().map(|record| vec![record.clone()]).collect();
        if must_forget {
            return self.record(frames(), true);
        }
        if needs_its_record {
            self.record(frames(), false)?;
        } else {
            self.card.ledger().backlog.records.extend(removals);
        }
        self.settle()?;
        self.card.disk.flush()
    }

    /// Brings the card up to what memory has settled.
    pub fn settle(&mut self) -> Result<()> {
        let doomed = std::mem::take(&mut self.card.ledger().backlog.doomed);
        let leaving = |entry: Arc<Entry>| {
            let chain = match &entry.content {
                Content::Sealed(seal) => Some(Chain::sealed(seal, &self.card.geometry, None)),
                _ => entry
                    .anchor()
                    .and_then(|(_, block)| self.card.resolve(block, Depth::Quick, None)),
            };
            let blocks =
                chain.map(|chain| own_blocks(&self.card.ledger(), &chain, Some(&entry), false));
            Leaving { blocks: blocks.unwrap_or_default(), entry: Some(entry) }
        };
        let leaving: Vec<Leaving> = doomed.into_iter().map(leaving).collect();
        self.free(&leaving, Wipe::Headers)?;
        self.drop_old_logs()?;
        let owed = std::mem::take(&mut self.card.ledger().backlog.records);
        let frames: Vec<Frame> = owed.iter().map(|record| vec![record.clone()]).collect();
        match if frames.is_empty() { Ok(()) } else { self.record(frames, false) } {
            // Whoever reads the card next comes to the same conclusions without these records.
            Err(Error::NoSpace { .. } | Error::UnknownGeometry) => {
                self.card.ledger().backlog.records = owed
            }
            recorded => recorded?,
        }
        // A new object's data waits for its commit's own flush.
        if leaving.is_empty() { Ok(()) } else { self.card.disk.flush() }
    }

    /// An old catalog is erased, so that it keeps no name that `rm --secure` is later asked to remove.
    pub fn drop_old_logs(&mut self) -> Result<()> {
        let old_logs = std::mem::take(&mut self.card.ledger().backlog.old_logs);
        let leaving: Vec<Leaving> =
            old_logs.into_iter().map(|blocks| Leaving { blocks, entry: None }).collect();
        self.free(&leaving, Wipe::Contents)?;
        let mut ledger = self.card.ledger();
        leaving.iter().flat_map(|it| &it.blocks).for_each(|&block| ledger.table.unpin(block));
        drop(ledger);
        if leaving.is_empty() { Ok(()) } else { self.card.disk.flush() }
    }

    /// The caller flushes.
    fn free(&mut self, leaving: &[Leaving], wipe: Wipe) -> Result<()> {
        let Card { disk, geometry, .. } = &**self.card;
        let clear = |block: &u16| self.card.clear_header(*block);
        let blocks = || leaving.iter().flat_map(|it| &it.blocks);
        if blocks().next().is_none() {
            return Ok(());
        }
        let cleared = leaving.iter().filter_map(|it| it.blocks.first()).try_for_each(clear);
        cleared.and_then(|()| disk.flush()).inspect_err(|_| disk.give_up())?;

        let mut ledger = self.card.ledger();
        for &block in blocks() {
            ledger.table.pin(block);
            ledger.table.set(block, Slot::default());
            ledger.hidden.remove(&block);
        }
        for entry in leaving.iter().filter_map(|it| it.entry.as_ref()) {
            let Some((id, _)) = entry.anchor() else { continue };
            ledger.apply(Record::Remove(entry.serial));
            ledger.lost_ids.remove(&id);
            ledger
                .rescued
                .remove(&entry.serial)
                .into_iter()
                .flatten()
                .for_each(|block| ledger.table.unpin(block));
        }
        drop(ledger);

        let wiped = match wipe {
            Wipe::Headers => {
                leaving.iter().flat_map(|it| it.blocks.iter().skip(1)).try_for_each(clear)
            }
            Wipe::Contents => blocks().try_for_each(|&block| disk.erase(geometry.range_of(block))),
            Wipe::Everything => {
                blocks().try_for_each(|&block| disk.overwrite(geometry.range_of(block)))
            }
        };
        let mut ledger = self.card.ledger();
        blocks().for_each(|&block| ledger.table.unpin(block));
        wiped.inspect_err(|_| disk.give_up())
    }
}

impl Card {
    /// Frees the blocks that an interrupted change left behind, so that a new object can have them.
    pub fn reclaim(self: &Arc<Self>) -> Result<()> {
        if self.is_tidy() { Ok(()) } else { Transaction::begin(self).map(drop) }
    }

    pub fn is_tidy(&self) -> bool {
        let backlog = &self.ledger().backlog;
        backlog.doomed.is_empty() && backlog.old_logs.is_empty()
    }
}

/// Whether the catalog can be written anew once these objects are gone.
fn check_room_to_forget(ledger: &Ledger, leaving: &[Leaving]) -> Result<()> {
    let gone: u64 = leaving.iter().filter_map(|it| it.entry.as_deref()).map(weight).sum();
    let needed = u64::from(ledger.log_blocks_for(ledger.index.live_bytes().saturating_sub(gone)));
    let freed: usize = leaving.iter().map(|it| it.blocks.len()).sum();
    let free = u64::from(ledger.table.free()) + freed as u64;
    if free < needed { Err(Error::NoSpace { needed, free }) } else { Ok(()) }
}

fn has_twin(ledger: &Ledger, chain: &Chain) -> bool {
    let (first, id) = (chain.first().block, chain.first().header.id);
    chain.seal.is_none() && ledger.table.at_index(id, 0).any(|block| block != first)
}

/// Whether some of the chain's blocks may be another object's.
fn shares_blocks(ledger: &Ledger, chain: &Chain) -> bool {
    chain.links.len() > 1 && has_twin(ledger, chain)
}

/// The blocks of a chain that are certainly not another object's.
fn own_blocks(
    ledger: &Ledger,
    chain: &Chain,
    entry: Option<&Entry>,
    every_reading: bool,
) -> Vec<u16> {
    let (first, id) = (chain.first().block, chain.first().header.id);
    if has_twin(ledger, chain) {
        return vec![first];
    }
    let whole = chain.seal.as_ref().filter(|_| chain.is_unfilled());
    let whole = whole.map(|seal| Chain::sealed(seal, &ledger.geometry, None));
    let chain = whole.as_ref().unwrap_or(chain);
    // The part of a take that lies beyond damage can look like stale blocks.
    let may_own_more =
        chain.ambiguous || chain.is_damaged() || !chain.closed || chain.is_unfilled();
    if every_reading && chain.seal.is_none() && may_own_more {
        let all = ledger.table.under(id, 0).map(|(_, block)| block);
        return all.filter(|block| *block == first || !ledger.hidden.contains(block)).collect();
    }
    let rescued = entry.and_then(|entry| ledger.rescued.get(&entry.serial));
    let rescued: std::collections::HashSet<&u16> = rescued.into_iter().flatten().collect();
    let own = chain.links.iter().filter(|it| {
        ledger.table.header(it.block) == Some(it.header) || rescued.contains(&it.block)
    });
    own.map(|link| link.block).collect()
}
