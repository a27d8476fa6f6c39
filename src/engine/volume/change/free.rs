//! Freeing blocks: the first header, a flush, and then the others.

use std::collections::HashSet;
use std::sync::Arc;

use crate::engine::blocks::chain::{Chain, Link};
use crate::engine::blocks::scan::Slot;
use crate::engine::blocks::survey::Depth;
use crate::engine::catalog::entry::{Content, Entry};
use crate::engine::catalog::record::Record;
use crate::engine::volume::card::Card;
use crate::engine::volume::ledger::Ledger;
use crate::error::Result;
use crate::layout::SECTOR;
use crate::layout::chunk::END_CHUNK;
use crate::layout::header::HEADER_LEN;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wipe {
    Headers,
    /// Whatever is not erased already.
    Contents,
    Everything,
}

/// The blocks to free for one object, first block first, and its entry.
pub struct Leaving {
    pub blocks: Vec<u16>,
    pub entry: Option<Arc<Entry>>,
}

impl Leaving {
    pub fn of_entry(card: &Card, entry: Arc<Entry>) -> Self {
        let chain = match &entry.content {
            Content::Sealed(seal) => Some(Chain::sealed(seal, &card.geometry, None)),
            _ => entry.anchor().and_then(|(_, block)| card.resolve(block, Depth::Quick, None)),
        };
        let own = |chain| own_blocks(&card.ledger(), &chain, Some(&entry), Wipe::Headers);
        Self { blocks: chain.map(own).unwrap_or_default(), entry: Some(entry) }
    }
}

/// The caller flushes.
pub fn free(card: &Card, leaving: &[Leaving], wipe: Wipe) -> Result<()> {
    let Card { disk, geometry, .. } = card;
    let clear = |block: &u16| card.clear_header(*block);
    let blocks = || leaving.iter().flat_map(|it| &it.blocks);
    if blocks().next().is_none() {
        return Ok(());
    }
    let cleared = leaving.iter().filter_map(|it| it.blocks.first()).try_for_each(clear);
    cleared.and_then(|()| disk.flush()).inspect_err(|_| disk.give_up())?;
    forget(&mut card.ledger(), leaving);

    let wiped = match wipe {
        Wipe::Headers => leaving.iter().flat_map(|it| it.blocks.iter().skip(1)).try_for_each(clear),
        Wipe::Contents => blocks().try_for_each(|&block| disk.erase(geometry.range_of(block))),
        Wipe::Everything => {
            blocks().try_for_each(|&block| disk.overwrite(geometry.range_of(block)))
        }
    };
    let mut ledger = card.ledger();
    blocks().for_each(|&block| ledger.table.unpin(block));
    wiped.inspect_err(|_| disk.give_up())
}

/// Takes the objects out of memory, and leaves their blocks pinned until they are wiped.
fn forget(ledger: &mut Ledger, leaving: &[Leaving]) {
    for &block in leaving.iter().flat_map(|it| &it.blocks) {
        ledger.table.pin(block);
        ledger.table.set(block, Slot::default());
        ledger.hidden.remove(&block);
    }
    for entry in leaving.iter().filter_map(|it| it.entry.as_ref()) {
        let Some((id, first)) = entry.anchor() else { continue };
        ledger.backlog.vacated.insert(first);
        ledger.apply(Record::Remove(entry.serial));
        ledger.lost_ids.remove(&id);
        for block in ledger.rescued.remove(&entry.serial).unwrap_or_default() {
            ledger.table.unpin(block);
        }
    }
}

/// Erases a block that the log is about to write from its start. One that an entry still names keeps
/// a cleared header meanwhile, since a cut would otherwise leave what looks like its object, damaged.
pub fn erase_for_log(card: &Card, block: u16) -> Result<()> {
    let whole = card.geometry.range_of(block);
    if !card.ledger().backlog.vacated.contains(&block) {
        return card.disk.erase(whole);
    }
    card.patch(whole.start, &[&[0; HEADER_LEN as usize][..], &END_CHUNK].concat())?;
    card.disk.flush()?;
    card.disk.erase(whole.start + SECTOR as u64..whole.end)
}

/// An old catalog is erased, so that it keeps no name that `rm --secure` is later asked to remove.
pub fn drop_old_logs(card: &Card) -> Result<()> {
    let old_logs = std::mem::take(&mut card.ledger().backlog.old_logs);
    if old_logs.is_empty() {
        return Ok(());
    }
    let leaving: Vec<Leaving> =
        old_logs.into_iter().map(|blocks| Leaving { blocks, entry: None }).collect();
    free(card, &leaving, Wipe::Contents)?;
    let mut ledger = card.ledger();
    leaving.iter().flat_map(|it| &it.blocks).for_each(|&block| ledger.table.unpin(block));
    drop(ledger);
    card.disk.flush()
}

/// Whether another object has the ID of one that only its headers describe.
pub fn has_twin(ledger: &Ledger, chain: &Chain) -> bool {
    let first = chain.first();
    chain.seal.is_none() && ledger.table.at_index(first.header.id, 0).any(|it| it != first.block)
}

/// The blocks of a chain that are certainly not another object's.
pub fn own_blocks(ledger: &Ledger, chain: &Chain, entry: Option<&Entry>, wipe: Wipe) -> Vec<u16> {
    let first = chain.first().block;
    if has_twin(ledger, chain) {
        return vec![first];
    }
    let whole = match &chain.seal {
        Some(seal) if chain.is_unfilled() => Some(Chain::sealed(seal, &ledger.geometry, None)),
        _ => None,
    };
    let chain = whole.as_ref().unwrap_or(chain);
    // The part of a take that lies beyond damage can look like stale blocks.
    let may_own_more =
        chain.ambiguous || chain.is_damaged() || !chain.closed || chain.is_unfilled();
    if wipe == Wipe::Everything && chain.seal.is_none() && may_own_more {
        let all = ledger.table.under(chain.first().header.id, 0).map(|(_, block)| block);
        return all.filter(|block| *block == first || !ledger.hidden.contains(block)).collect();
    }
    let rescued = entry.and_then(|entry| ledger.rescued.get(&entry.serial));
    let rescued: HashSet<&u16> = rescued.into_iter().flatten().collect();
    let is_own = |link: &&Link| {
        ledger.table.header(link.block) == Some(link.header) || rescued.contains(&link.block)
    };
    chain.links.iter().filter(is_own).map(|link| link.block).collect()
}
