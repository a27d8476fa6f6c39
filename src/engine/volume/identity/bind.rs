//! Ties the catalog's entries to the objects on the card. Where they differ, the blocks win.

use std::sync::Arc;

use super::fate::{Fate, Identifier, is_near};
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::table::{Table, Use};
use crate::engine::catalog::entry::{Content, Entry};
use crate::engine::catalog::record::Record;
use crate::engine::catalog::standing::Standing;
use crate::engine::volume::ledger::Ledger;
use crate::layout::header::{Header, Mark};

pub fn bind(disk: &Arc<Disk>, ledger: &mut Ledger) {
    let logs = ledger.log.iter().flat_map(|log| log.blocks.iter().flatten());
    logs.chain(ledger.backlog.old_logs.iter().flatten()).for_each(|&block| ledger.table.pin(block));
    ledger.table.cursor = ledger.index.trailer.cursor;
    let entries: Vec<Arc<Entry>> = ledger.index.entries().rev().cloned().collect();
    ledger.by_block.reserve(entries.len().min(ledger.table.blocks().len()));
    let mut unsettled = Vec::new();
    for entry in entries {
        if tie(disk, ledger, &entry) && !is_settled(&ledger.table, &entry) {
            unsettled.push(entry);
        }
    }
    unsettled.iter().for_each(|entry| rescue(ledger, entry));
    for entry in unsettled {
        if entry.standing == Standing::Doomed {
            ledger.doom(entry.serial);
        }
        // If a new file has lost its header, the file that it replaces is kept.
        let is_headless = entry.anchor().is_some_and(|(id, _)| ledger.lost_ids.contains(&id));
        match entry.replaces {
            Some(replaced) if replaced < entry.serial && !is_headless => ledger.doom(replaced),
            _ => {}
        }
    }
    ledger.index.overtaken().iter().for_each(|entry| ledger.demote(entry));
    let has_unlisted = ledger.unlisted().next().is_some();
    ledger.has_unlisted = has_unlisted;
}

/// Ties an entry to its first block, or drops it. Returns whether it stands.
fn tie(disk: &Arc<Disk>, ledger: &mut Ledger, entry: &Arc<Entry>) -> bool {
    let Some((_, block)) = entry.anchor() else { return true };
    let is_claimed = ledger.by_block.contains_key(&block) || ledger.hidden.contains(&block);
    let identifier = Identifier { disk, geometry: &ledger.geometry, table: &ledger.table };
    let fate = match ledger.table.slot(block) {
        Some(slot) if !is_claimed => identifier.fate(entry, slot),
        _ => Fate::Cleared,
    };
    let is_confirmed = entry.serial < ledger.index.trailer.confirmed;
    let is_unreadable = ledger.table.slot(block).is_some_and(|it| it.mark == Mark::Unreadable);
    match fate {
        // The entry is dropped: a power cut may have spoiled the block of a `put` that never
        // finished.
        Fate::Headless if !is_confirmed && !is_unreadable => {}
        Fate::Stands | Fate::Headless => {
            ledger.by_block.insert(block, entry.serial);
            return true;
        }
        // The sector may read again, so the entry stays in the log.
        Fate::Unknown => {
            ledger.apply(Record::Remove(entry.serial));
            return false;
        }
        Fate::Erased | Fate::Cleared | Fate::Displaced => {}
    }
    if fate != Fate::Cleared && entry.standing != Standing::Doomed {
        ledger.dropped.push((entry.clone(), fate));
    }
    ledger.backlog.vacated.insert(block);
    ledger.backlog.drops_unconfirmed |= !is_confirmed;
    ledger.owe(Record::Remove(entry.serial));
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
fn rescue(ledger: &mut Ledger, entry: &Entry) {
    let Content::Sealed(seal) = &entry.content else { return };
    for (index, block) in (0..).zip(seal.blocks.iter().map(|sealed| sealed.block)) {
        let wanted = Header { version: seal.version, id: seal.id, index };
        let Some(mark) = ledger.table.slot(block).map(|slot| slot.mark) else { continue };
        let is_live = ledger.table.use_of(block) == Use::Live;
        let is_another = |found| !is_near(found, wanted);
        let starts_another = index > 0 && ledger.by_block.contains_key(&block);
        let needs_no_rescue = mark == Mark::Header(wanted) || mark.header().is_some_and(is_another);
        if (is_live && needs_no_rescue) || starts_another {
            continue;
        }
        ledger.table.pin(block);
        ledger.rescued.entry(entry.serial).or_default().push(block);
        if index == 0 {
            ledger.lost_ids.insert(seal.id);
        } else {
            ledger.hidden.insert(block);
        }
    }
}
