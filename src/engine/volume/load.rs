//! Builds the state from the card: the table, the newest catalog, and the ties between them.

use std::sync::Arc;
use std::sync::mpsc::sync_channel;
use std::thread;
use std::time::{Duration, Instant};

use super::identify::{is_its_object, is_one_byte_off};
use super::ledger::Ledger;
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::scan::{Scan, Slot, scan};
use crate::engine::blocks::table::{Table, Use};
use crate::engine::blocks::window::Window;
use crate::engine::catalog::entry::{Content, Entry, Standing};
use crate::engine::catalog::index::Index;
use crate::engine::catalog::log::{Found, Log};
use crate::engine::catalog::record::Record;
use crate::layout::geometry::Geometry;
use crate::layout::header::{Header, Mark};

/// How long a reader looks for a moment between another process's commits.
const PATIENCE: Duration = Duration::from_secs(2);
const BLOCKS_WORTH_A_THREAD: usize = 4096;
const BATCHES_AHEAD: usize = 4;

pub fn load(disk: &Arc<Disk>, geometry: &Geometry, done: Option<Scan>) -> Ledger {
    let started = Instant::now();
    let Scan { mut slots, stamp, was_busy } = done.unwrap_or_else(|| Scan::of(disk, geometry));
    loop {
        let firsts = first_headers(&slots);
        let mut ledger = Ledger::new(*geometry, new_table(disk, geometry, slots));
        read_catalog(disk, &mut ledger);
        let is_quiet = || !was_busy && !disk.has_other_writer() && disk.stamp() == stamp;
        if disk.is_writable() || is_quiet() {
            bind(disk, &mut ledger);
            if disk.is_writable() || is_quiet() {
                return ledger;
            }
            slots = scan(disk, geometry);
            continue;
        }
        // A scan is not a snapshot. But an object that two scans find was whole before the second
        // began, and the catalog that was read between them knows it.
        slots = scan(disk, geometry);
        let now = first_headers(&slots);
        if now == firsts || started.elapsed() > PATIENCE {
            let is_new = |first: &&(u16, Header)| {
                firsts
                    .binary_search_by_key(&first.0, |it| it.0)
                    .map_or(true, |at| firsts[at] != **first)
            };
            ledger.hidden.extend(now.iter().filter(is_new).map(|(block, _)| block));
            ledger.table = new_table(disk, geometry, slots.clone());
            bind(disk, &mut ledger);
            // An object that was removed while it was being tied would be left without its entry.
            let is_there = |block: u16| {
                Slot::read(disk, geometry, block).mark.header() == ledger.table.header(block)
            };
            let dropped = |record: &Record| matches!(record, Record::Remove(_));
            if started.elapsed() > PATIENCE
                || !ledger.backlog.records.iter().any(dropped)
                || ledger.unlisted().all(is_there)
            {
                return ledger;
            }
        }
    }
}

fn first_headers(slots: &[Slot]) -> Vec<(u16, Header)> {
    let headers = (0..).zip(slots).filter_map(|(block, slot)| Some((block, slot.mark.header()?)));
    headers.filter(|(_, header)| header.index == 0).collect()
}

fn new_table(disk: &Disk, geometry: &Geometry, slots: Vec<Slot>) -> Table {
    Table::new(slots, (disk.size() / u64::from(geometry.block_size)) as usize)
}

fn read_catalog(disk: &Arc<Disk>, ledger: &mut Ledger) {
    let (table, mut logs) = (&ledger.table, Vec::new());
    for block in
        table.first_blocks().filter(|&block| table.slot(block).is_some_and(|it| it.opens_catalog))
    {
        match Log::find(disk, &ledger.geometry, block, table.header(block).map_or(0, |it| it.id)) {
            Found::Log(log) => logs.push(log),
            Found::TooNew => ledger.index.too_new = true,
            Found::Other => continue,
        }
        ledger.hidden.insert(block);
    }
    logs.sort_by_key(|log| log.identity.generation);
    let mut unreadable = table
        .blocks()
        .filter(|&block| table.slot(block).is_some_and(|it| it.mark == Mark::Unreadable));
    let behind_a_bad_sector =
        || unreadable.find_map(|block| Log::find_by_copy(disk, &ledger.geometry, block));
    let Some(mut log) = logs.pop().or_else(behind_a_bad_sector) else { return };
    for old in logs {
        let later = table.under(old.identity.id, 1).filter(|_| old.identity.id != log.identity.id);
        ledger
            .backlog
            .old_logs
            .push([old.first_block()].into_iter().chain(later.map(|it| it.1)).collect());
    }
    replay(disk, table, &mut log, &mut ledger.index);
    ledger.hidden.extend(log.blocks.iter().flatten());
    ledger.log = Some(Arc::new(log));
}

/// On a large volume, a second thread decodes the pages while this one applies their records.
fn replay(disk: &Arc<Disk>, table: &Table, log: &mut Log, index: &mut Index) {
    let mut window = Window::new(disk.clone());
    let mut apply = |records: Vec<Record>| records.into_iter().for_each(|it| index.apply(it));
    let is_done = table.blocks().len() >= BLOCKS_WORTH_A_THREAD
        && thread::scope(|scope| {
            let ((batches, queue), log, window) =
                (sync_channel(BATCHES_AHEAD), &mut *log, &mut window);
            let decode = move || log.replay(window, table, |records| _ = batches.send(records));
            let started = thread::Builder::new().spawn_scoped(scope, decode).is_ok();
            queue.into_iter().for_each(&mut apply);
            started
        });
    if !is_done {
        log.replay(&mut window, table, apply);
    }
}

/// The blocks are the truth: an entry stands only if its object is there.
fn bind(disk: &Disk, ledger: &mut Ledger) {
    let logs = ledger.log.iter().flat_map(|log| log.blocks.iter().flatten());
    logs.chain(ledger.backlog.old_logs.iter().flatten()).for_each(|&block| ledger.table.pin(block));
    ledger.table.cursor = ledger.index.cursor;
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
        let own = (entry.standing == Standing::Doomed).then_some(entry.serial);
        let replaced = entry.replaces.filter(|&serial| serial < entry.serial);
        own.into_iter().chain(replaced).for_each(|serial| ledger.doom(serial));
    }
    ledger.index.overtaken().iter().for_each(|entry| ledger.demote(entry));
    let has_unlisted = ledger.unlisted().next().is_some();
    ledger.has_unlisted = has_unlisted;
}

/// Ties an entry to its first block, or drops it. Returns whether it stands.
fn tie(disk: &Disk, ledger: &mut Ledger, entry: &Arc<Entry>) -> bool {
    let Some((_, block)) = entry.anchor() else { return true };
    let is_unclaimed = !ledger.by_block.contains_key(&block) && !ledger.hidden.contains(&block);
    let slot = ledger.table.slot(block).filter(|_| is_unclaimed);
    if slot.is_some_and(|slot| is_its_object(disk, ledger, entry, slot)) {
        ledger.by_block.insert(block, entry.serial);
        return true;
    }
    if slot.is_some_and(|slot| slot.mark == Mark::Unreadable) {
        // The sector may read again, so the entry stays in the log.
        ledger.apply(Record::Remove(entry.serial));
    } else {
        let was_sealed = matches!(entry.content, Content::Sealed(_));
        ledger.dropped_seals.extend(slot.filter(|_| was_sealed).and(entry.anchor()));
        ledger.dropped.extend(slot.map(|_| entry.clone()));
        ledger.owe(Record::Remove(entry.serial));
    }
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
        let is_another = |found| found != wanted && !is_one_byte_off(found, wanted);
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
