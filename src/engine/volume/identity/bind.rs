//! Ties the catalog's entries to the objects on the card. Where they differ, the blocks win.

use std::sync::Arc;

use super::fate::{Fate, Identifier, is_near};
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::table::{Table, Use};
use crate::engine::catalog::entry::{Content, Entry};
use crate::engine::catalog::record::Record;
use crate::engine::catalog::standing::Standing;
use crate::engine::volume::state::VolumeState;
use crate::layout::header::{Header, Mark};

pub fn bind(disk: &Arc<Disk>, state: &mut VolumeState) {
    let logs = state.log.iter().flat_map(|log| log.blocks.iter().flatten());
    logs.chain(state.backlog.old_logs.iter().flatten()).for_each(|&block| state.table.pin(block));
    state.table.cursor = state.index.trailer.cursor;
    let entries: Vec<Arc<Entry>> = state.index.entries().rev().cloned().collect();
    state.by_block.reserve(entries.len().min(state.table.blocks().len()));
    let mut unsettled = Vec::new();
    for entry in entries {
        if tie(disk, state, &entry) && !is_settled(&state.table, &entry) {
            unsettled.push(entry);
        }
    }
    unsettled.iter().for_each(|entry| rescue(state, entry));
    for entry in unsettled {
        if entry.standing == Standing::Doomed {
            state.mark_pending_free(entry.serial);
        }
        // If a new file has lost its header, the file that it replaces is kept.
        let is_headless = entry.anchor().is_some_and(|(id, _)| state.lost_ids.contains(&id));
        match entry.replaces {
            Some(replaced) if replaced < entry.serial && !is_headless => {
                state.mark_pending_free(replaced)
            }
            _ => {}
        }
    }
    state.index.overtaken().iter().for_each(|entry| state.demote(entry));
    let has_unlisted = state.unlisted().next().is_some();
    state.has_unlisted = has_unlisted;
}

/// Ties an entry to its first block, or drops it. Returns whether it stands.
fn tie(disk: &Arc<Disk>, state: &mut VolumeState, entry: &Arc<Entry>) -> bool {
    let Some((_, block)) = entry.anchor() else { return true };
    let is_claimed = state.by_block.contains_key(&block) || state.hidden.contains(&block);
    let identifier = Identifier { disk, geometry: &state.geometry, table: &state.table };
    let fate = match state.table.slot(block) {
        Some(slot) if !is_claimed => identifier.fate(entry, slot),
        _ => Fate::Cleared,
    };
    let is_confirmed = entry.serial < state.index.trailer.confirmed;
    let is_unreadable = state.table.slot(block).is_some_and(|it| it.mark == Mark::Unreadable);
    match fate {
        // The entry is dropped: a power cut may have spoiled the block of a `put` that never
        // finished.
        Fate::Headless if !is_confirmed && !is_unreadable => {}
        Fate::Stands | Fate::Headless => {
            state.by_block.insert(block, entry.serial);
            return true;
        }
        // The sector may read again, so the entry stays in the log.
        Fate::Unknown => {
            state.apply(Record::Remove(entry.serial));
            return false;
        }
        Fate::Erased | Fate::Cleared | Fate::Displaced => {}
    }
    if fate != Fate::Cleared && entry.standing != Standing::Doomed {
        state.dropped.push((entry.clone(), fate));
    }
    state.backlog.vacated.insert(block);
    state.backlog.drops_unconfirmed |= !is_confirmed;
    state.owe(Record::Remove(entry.serial));
    false
}

/// Whether an entry leaves nothing to rescue or to delete.
fn is_settled(table: &Table, entry: &Entry) -> bool {
    let has_its_headers = match &entry.content {
        Content::Sealed(seal) => (0..).zip(&seal.blocks).all(|(index, sealed)| {
            table.header(sealed.block) == Some(Header { version: seal.version, id: seal.id, index })
        }),
        _ => true,
    };
    has_its_headers && entry.standing != Standing::Doomed && entry.replaces.is_none()
}

/// Keeps the blocks of a sealed object that damaged headers would give away.
fn rescue(state: &mut VolumeState, entry: &Entry) {
    let Content::Sealed(seal) = &entry.content else { return };
    for (index, block) in (0..).zip(seal.blocks.iter().map(|sealed| sealed.block)) {
        let wanted = Header { version: seal.version, id: seal.id, index };
        let Some(mark) = state.table.slot(block).map(|slot| slot.mark) else { continue };
        let is_live = state.table.use_of(block) == Use::Live;
        let is_another = |found| !is_near(found, wanted);
        let starts_another = index > 0 && state.by_block.contains_key(&block);
        let needs_no_rescue = mark == Mark::Header(wanted) || mark.header().is_some_and(is_another);
        if (is_live && needs_no_rescue) || starts_another {
            continue;
        }
        state.table.pin(block);
        state.rescued.entry(entry.serial).or_default().push(block);
        if index == 0 {
            state.lost_ids.insert(seal.id);
        } else {
            state.hidden.insert(block);
        }
    }
}
