//! Freeing blocks: the first header, a flush, and then the others.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use crate::engine::blocks::chain::{Chain, Link};
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::survey::Depth;
use crate::engine::catalog::entry::{Content, Entry};
use crate::engine::catalog::record::Record;
use crate::engine::volume::card::Card;
use crate::engine::volume::state::VolumeState;
use crate::error::Result;
use crate::layout::SECTOR;
use crate::layout::header::Mark;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wipe {
    /// Only marks the headers, so that salvage can bring the object back.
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
        let own = |chain| own_blocks(&card.state(), &chain, Some(&entry), Wipe::Headers);
        Self { blocks: chain.map(own).unwrap_or_default(), entry: Some(entry) }
    }
}

/// The caller flushes.
pub fn free(card: &Card, leaving: &[Leaving], wipe: Wipe) -> Result<()> {
    let Card { disk, geometry, .. } = card;
    let blocks = || leaving.iter().flat_map(|it| &it.blocks);
    if blocks().next().is_none() {
        return Ok(());
    }
    let mark_of = |block: u16| match card.state().table.slot(block).and_then(|it| it.mark.origin())
    {
        Some(header) if wipe == Wipe::Headers => Mark::Freed(header),
        _ => Mark::Cleared,
    };
    let marks: HashMap<u16, Mark> = blocks().map(|&block| (block, mark_of(block))).collect();
    let write_mark = |block: &u16| match marks[block] {
        Mark::Freed(header) => card.patch(geometry.start_of(*block), &header.encode_freed()),
        _ => card.clear_header(*block),
    };
    let marked = leaving.iter().filter_map(|it| it.blocks.first()).try_for_each(write_mark);
    marked.and_then(|()| disk.flush()).inspect_err(|_| disk.give_up())?;
    forget(&mut card.state(), leaving, &marks);

    let mut parts = blocks().flat_map(|&block| disk.first_sector_last(geometry.range_of(block)));
    let wiped = match wipe {
        Wipe::Headers => {
            leaving.iter().flat_map(|it| it.blocks.iter().skip(1)).try_for_each(write_mark)
        }
        Wipe::Contents => parts.try_for_each(|part| disk.erase(part)),
        Wipe::Everything => parts.try_for_each(|part| disk.overwrite(part)),
    };
    let mut state = card.state();
    for &block in blocks() {
        if wipe != Wipe::Headers {
            state.table.mark(block, Mark::Blank);
        }
        state.table.unpin(block);
    }
    wiped.inspect_err(|_| disk.give_up())
}

pub fn erase_block(disk: &Disk, block: Range<u64>) -> Result<()> {
    disk.first_sector_last(block).into_iter().try_for_each(|part| disk.erase(part))
}

/// Takes the objects out of memory, and leaves their blocks pinned until they are wiped.
fn forget(state: &mut VolumeState, leaving: &[Leaving], marks: &HashMap<u16, Mark>) {
    for &block in leaving.iter().flat_map(|it| &it.blocks) {
        state.table.pin(block);
        // A block whose first sector cannot be read is not given out again.
        if state.table.slot(block).is_some_and(|slot| slot.mark == Mark::Unreadable) {
            state.table.pin(block);
        }
        state.table.mark(block, marks[&block]);
        state.hidden.remove(&block);
    }
    for entry in leaving.iter().filter_map(|it| it.entry.as_ref()) {
        let Some((id, first)) = entry.anchor() else { continue };
        state.backlog.vacated.insert(first);
        state.apply(Record::Remove(entry.serial));
        state.lost_ids.remove(&id);
        for block in state.rescued.remove(&entry.serial).unwrap_or_default() {
            state.table.unpin(block);
        }
    }
}

/// Erases a block that the log is about to write from its start. One that an entry still names keeps
/// a cleared header meanwhile, since a cut would otherwise leave what looks like its object, damaged.
pub fn erase_for_log(card: &Card, block: u16) -> Result<()> {
    let whole = card.geometry.range_of(block);
    if !card.state().backlog.vacated.contains(&block) {
        return erase_block(&card.disk, whole);
    }
    card.clear_header(block)?;
    card.disk.flush()?;
    card.disk.erase(whole.start + SECTOR as u64..whole.end)
}

/// An old catalog is erased, so that it keeps no name that `rm --secure` is later asked to remove.
pub fn drop_old_logs(card: &Card) -> Result<()> {
    let old_logs = std::mem::take(&mut card.state().backlog.old_logs);
    if old_logs.is_empty() {
        return Ok(());
    }
    let leaving: Vec<Leaving> =
        old_logs.into_iter().map(|blocks| Leaving { blocks, entry: None }).collect();
    free(card, &leaving, Wipe::Contents)?;
    let mut state = card.state();
    leaving.iter().flat_map(|it| &it.blocks).for_each(|&block| state.table.unpin(block));
    drop(state);
    card.disk.flush()
}

/// Whether another object has the ID of one that only its headers describe.
pub fn has_twin(state: &VolumeState, chain: &Chain) -> bool {
    let first = chain.first();
    chain.seal.is_none() && state.table.at_index(first.header.id, 0).any(|it| it != first.block)
}

/// The blocks of a chain that are certainly not another object's.
pub fn own_blocks(
    state: &VolumeState,
    chain: &Chain,
    entry: Option<&Entry>,
    wipe: Wipe,
) -> Vec<u16> {
    let first = chain.first().block;
    if has_twin(state, chain) {
        return vec![first];
    }
    let whole = match &chain.seal {
        Some(seal) if chain.is_unfilled() => Some(Chain::sealed(seal, &state.geometry, None)),
        _ => None,
    };
    let chain = whole.as_ref().unwrap_or(chain);
    // The part of a take that lies beyond damage can look like stale blocks.
    let may_own_more =
        chain.ambiguous || chain.is_damaged() || !chain.closed || chain.is_unfilled();
    if wipe == Wipe::Everything && chain.seal.is_none() && may_own_more {
        let all = state.table.under(chain.first().header.id, 0).map(|(_, block)| block);
        return all.filter(|block| *block == first || !state.hidden.contains(block)).collect();
    }
    let rescued = entry.and_then(|entry| state.rescued.get(&entry.serial));
    let rescued: HashSet<&u16> = rescued.into_iter().flatten().collect();
    let is_own = |link: &&Link| {
        state.table.header(link.block) == Some(link.header) || rescued.contains(&link.block)
    };
    chain.links.iter().filter(is_own).map(|link| link.block).collect()
}
