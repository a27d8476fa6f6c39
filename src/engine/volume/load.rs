//! Builds the volume state from the card: the table, the newest catalog, and the ties between them.

use std::sync::Arc;
use std::sync::mpsc::sync_channel;
use std::thread;
use std::time::{Duration, Instant};

use super::identity::bind::bind;
use super::state::VolumeState;
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::scan::{Scan, Slot, scan};
use crate::engine::blocks::table::Table;
use crate::engine::catalog::discover::Discovery;
use crate::engine::catalog::index::Index;
use crate::engine::catalog::log::Log;
use crate::engine::catalog::record::Record;
use crate::engine::catalog::replay::replay;
use crate::layout::geometry::Geometry;
use crate::layout::header::Header;

/// How long a reader waits for a quiet moment between another process's commits.
const PATIENCE: Duration = Duration::from_secs(2);
/// On a volume of this many blocks or more, a second thread decodes the catalog.
const BLOCKS_WORTH_A_THREAD: usize = 4096;
/// Batches of records that the second thread may decode ahead, which bounds their memory.
const BATCHES_AHEAD: usize = 4;

pub fn load(disk: &Arc<Disk>, geometry: &Geometry, done: Option<Scan>) -> VolumeState {
    let started = Instant::now();
    let Scan { mut slots, stamp, was_busy } = done.unwrap_or_else(|| Scan::of(disk, geometry));
    loop {
        let firsts = first_headers(&slots);
        let mut state = VolumeState::new(*geometry, new_table(disk, geometry, slots));
        read_catalog(disk, &mut state);
        let is_quiet = || !was_busy && !disk.has_other_writer() && disk.stamp() == stamp;
        if disk.is_writable() || is_quiet() {
            bind(disk, &mut state);
            if disk.is_writable() || is_quiet() {
                return state;
            }
            slots = scan(disk, geometry);
            continue;
        }
        // A scan is not a snapshot. But an object that two scans find was whole before the second
        // began, and the catalog that was read between them knows it.
        slots = scan(disk, geometry);
        let now = first_headers(&slots);
        let is_impatient = started.elapsed() > PATIENCE;
        if now != firsts && !is_impatient {
            continue;
        }
        let newcomers = now.iter().filter(|first| {
            firsts
                .binary_search_by_key(&first.0, |it| it.0)
                .map_or(true, |at| firsts[at] != **first)
        });
        state.hidden.extend(newcomers.map(|(block, _)| block));
        state.table = new_table(disk, geometry, slots.clone());
        bind(disk, &mut state);
        if is_impatient || !may_be_torn(disk, &state) {
            return state;
        }
    }
}

/// Whether another process may have changed the card under what was just concluded.
fn may_be_torn(disk: &Disk, state: &VolumeState) -> bool {
    let is_there = |block: u16| {
        Slot::read(disk, &state.geometry, block).mark.header() == state.table.header(block)
    };
    let has_dropped = state.backlog.records.iter().any(|it| matches!(it, Record::Remove(_)));
    let has_lost_pages = state.log.as_ref().is_some_and(|log| log.has_lost_pages());
    // An object that was removed while it was being tied would be left without its entry.
    has_lost_pages || (has_dropped && !state.unlisted().all(is_there))
}

fn first_headers(slots: &[Slot]) -> Vec<(u16, Header)> {
    let headers = (0..).zip(slots).filter_map(|(block, slot)| Some((block, slot.mark.header()?)));
    headers.filter(|(_, header)| header.index == 0).collect()
}

fn new_table(disk: &Disk, geometry: &Geometry, slots: Vec<Slot>) -> Table {
    Table::new(slots, (disk.size() / u64::from(geometry.block_size)) as usize)
}

fn read_catalog(disk: &Arc<Disk>, state: &mut VolumeState) {
    let table = &state.table;
    let Discovery { newest, replaced, too_new } = Discovery::of(disk, &state.geometry, table);
    state.index.too_new = !too_new.is_empty();
    state.hidden.extend(too_new);
    let Some(mut log) = newest else { return };
    replay_into(&mut state.index, &mut log, disk, table);
    state.hidden.extend(log.blocks.iter().flatten());
    for old in replaced {
        let mut blocks = vec![old.block];
        if table.at_index(old.id, 0).nth(1).is_none() {
            blocks.extend(table.under(old.id, 1).map(|(_, block)| block));
        }
        blocks.retain(|block| !state.hidden.contains(block));
        state.hidden.insert(old.block);
        state.backlog.old_logs.push(blocks);
    }
    state.log = Some(Arc::new(log));
}

/// On a large volume, a second thread decodes the pages while this one applies their records.
fn replay_into(index: &mut Index, log: &mut Log, disk: &Arc<Disk>, table: &Table) {
    let mut apply = |records: Vec<Record>| records.into_iter().for_each(|it| index.apply(it));
    let is_done = table.blocks().len() >= BLOCKS_WORTH_A_THREAD
        && thread::scope(|scope| {
            let (batches, queue) = sync_channel(BATCHES_AHEAD);
            let log = &mut *log;
            let decode = move || replay(log, disk, table, |records| _ = batches.send(records));
            let started = thread::Builder::new().spawn_scoped(scope, decode).is_ok();
            queue.into_iter().for_each(&mut apply);
            started
        });
    if !is_done {
        replay(log, disk, table, apply);
    }
}
