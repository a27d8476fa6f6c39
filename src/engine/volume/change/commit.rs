//! Puts frames on the card: at the end of the log, or folded into a new log.

use std::io;
use std::sync::Arc;

use crate::engine::blocks::scan::{NOTHING, Slot};
use crate::engine::catalog::append::Appender;
use crate::engine::catalog::entry::{Content, Home, Packed};
use crate::engine::catalog::index::{Index, MAX_ENTRIES, MOVES_BEFORE_COMPACTION};
use crate::engine::catalog::log::Log;
use crate::engine::catalog::page::{self, Identity};
use crate::engine::catalog::record::{Frame, PackedSource, Record, frame_len};
use crate::engine::volume::card::Card;
use crate::engine::volume::ledger::Ledger;
use crate::error::{Error, Result};
use crate::layout::header::{Header, MAGIC_LEN, Version};

/// Every command reads the log, so this much dead weight is worth a compaction.
const DEAD_BYTES_WORTH_COMPACTING: u64 = 2 << 20;

/// Fetches the bytes of a packed file that is not committed yet.
pub type Spool<'a> = &'a mut dyn FnMut(u64, usize) -> Result<Vec<u8>>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// At the end of the log, unless it is time for a new one.
    Append,
    Rewrite,
}

/// Frames that are on their way to the card, and not in memory yet.
pub struct Written {
    log: Log,
    frames: Vec<Frame>,
    /// What a new log holds, the frames included.
    index: Option<Index>,
}

/// The caller flushes, and then publishes.
pub fn write(card: &Card, frames: Vec<Frame>, method: Method, spool: Spool) -> Result<Written> {
    if card.is_plain() {
        return Err(Error::Plain);
    }
    let bytes: u64 = frames.iter().map(frame_len).sum();
    let mut ledger = card.ledger();
    let is_new = |record: &&Record| matches!(record, Record::Entry(it) if ledger.index.get(it.serial).is_none());
    let added = frames.iter().flatten().filter(is_new).count();
    if added > 0 && ledger.index.len() + added > MAX_ENTRIES {
        return Err(Error::Invalid(format!(
            "a catalog holds at most {MAX_ENTRIES} files and folders"
        )));
    }
    let only_removes = frames.iter().flatten().all(|record| matches!(record, Record::Remove(_)));
    let old = ledger.log.clone();
    let mut source = |packed: &Packed| match (packed.home, &old) {
        (Home::Spool(at), _) => spool(at, packed.len as usize),
        (Home::Log(at), Some(old)) => {
            // A compaction erases the old log, which may yet give these bytes.
            let gone =
                || Error::io("move a packed file", io::Error::other("its pages cannot be read"));
            old.read(&card.disk, at, packed.len as usize).map_err(|_| gone())
        }
        _ => Err(Error::Removed),
    };
    let growth = if only_removes { 0 } else { bytes };
    let (mut written, fresh) = match blocks_to_append(&ledger, bytes, growth)
        .filter(|_| method == Method::Append)
        .zip(old.as_ref())
    {
        Some((extra, old)) => (Written { log: Log::clone(old), frames, index: None }, extra),
        None => plan_new_log(&mut ledger, frames)?,
    };
    drop(ledger);
    if fresh > 0 {
        card.check_allocatable()?;
    }
    let fresh = take_blocks(card, fresh)?;
    // From here on the card may be ahead of memory.
    send(card, &mut written, &fresh, &mut source).inspect_err(|_| card.disk.give_up())?;
    Ok(written)
}

fn take_blocks(card: &Card, count: u32) -> Result<Vec<u16>> {
    let mut ledger = card.ledger();
    if ledger.table.free() < count {
        return Err(Error::NoSpace { needed: count.into(), free: ledger.table.free().into() });
    }
    ledger.keeps_catalog = true;
    Ok((0..count).filter_map(|_| ledger.allocate(|_| false)).collect())
}

fn send(card: &Card, written: &mut Written, fresh: &[u16], source: PackedSource) -> Result<()> {
    let (Card { disk, geometry, .. }, log) = (card, &mut written.log);
    log.heal(disk)?;
    fresh.iter().try_for_each(|&block| disk.erase(geometry.range_of(block)))?;
    log.blocks.extend(fresh.iter().copied().map(Some));
    let (id, first_block) = (log.identity.id, log.first_block());
    let mut cursor = vec![Record::Cursor(card.ledger().table.cursor)];
    let mut appender = Appender::new(disk, log);
    let Some(index) = &mut written.index else {
        written
            .frames
            .iter_mut()
            .chain([&mut cursor])
            .try_for_each(|frame| appender.add(frame, source))?;
        return appender.finish();
    };
    let mut moved = Vec::new();
    for mut frame in index.snapshot().chain([cursor]) {
        appender.add(&mut frame, source)?;
        let is_packed = |it: &Record| matches!(it, Record::Entry(it) if matches!(it.content, Content::Packed(_)));
        moved.extend(frame.into_iter().filter(is_packed));
    }
    moved.into_iter().for_each(|record| index.apply(record));
    appender.finish()?;
    disk.flush()?;
    disk.write(
        geometry.start_of(first_block),
        &Header { version: Version::One, id, index: 0 }.encode()[..MAGIC_LEN],
    )
}

/// How many more blocks the log needs for `bytes`, or `None` if it is time for a new log.
fn blocks_to_append(ledger: &Ledger, bytes: u64, growth: u64) -> Option<u32> {
    const CURSOR_FRAME: u64 = 12;
    let log = ledger.log.as_ref()?;
    let (capacity, live, free) =
        (page::capacity(&ledger.geometry) as u64, ledger.index.live_bytes(), ledger.table.free());
    let used = u64::from(log.end) * capacity;
    let extra =
        ledger.log_blocks_for(used + bytes + CURSOR_FRAME).saturating_sub(log.blocks.len() as u32);
    let (needed, dead) = (ledger.log_blocks_for(live + growth), used.saturating_sub(live));
    let is_worn = dead > live && (extra > 0 || dead > DEAD_BYTES_WORTH_COMPACTING);
    // On a nearly full card, dead records must not take the block that `rm` has just freed.
    let own = ledger.log_blocks() + extra;
    let is_crowding = extra > 0 && own > needed && ledger.available() <= own;
    let wants_renewal = is_worn
        || is_crowding
        || log.needs_rewriting()
        || ledger.index.moves > MOVES_BEFORE_COMPACTION;
    let changes_nothing = extra == 0 && needed == ledger.log_blocks_for(live);
    let fits = changes_nothing || free >= extra + ledger.reserve_for(needed, own);
    let has_a_tail = log.blocks.last().is_some_and(Option::is_some);
    (fits && has_a_tail && !(wants_renewal && free >= needed)).then_some(extra)
}

/// A new log that holds the change, and the number of blocks that it needs.
fn plan_new_log(ledger: &mut Ledger, frames: Vec<Frame>) -> Result<(Written, u32)> {
    let mut index = ledger.index.clone();
    frames.iter().flatten().cloned().for_each(|record| index.apply(record));
    index.moves = 0;
    let (needed, own, free) =
        (ledger.log_blocks_for(index.live_bytes()), ledger.log_blocks(), ledger.table.free());
    let grows = needed > ledger.log_blocks_for(ledger.index.live_bytes());
    let least =
        needed + if grows { ledger.reserve_for(needed, needed).saturating_sub(own) } else { 0 };
    if free < least {
        return Err(Error::NoSpace { needed: least.into(), free: free.into() });
    }
    let generation = ledger.log.as_ref().map_or(1, |log| log.identity.generation.saturating_add(1));
    let identity = Identity { id: ledger.draw_id()?, generation, nonce: ledger.dice.u32(..) };
    ledger.table.reserve_id(identity.id);
    Ok((
        Written {
            log: Log::new(ledger.geometry, identity, Vec::new()),
            frames,
            index: Some(index),
        },
        needed,
    ))
}

impl Written {
    pub fn publish(self, ledger: &mut Ledger) {
        let Self { log, frames, index } = self;
        match index {
            None => frames.into_iter().flatten().for_each(|record| ledger.apply(record)),
            Some(mut index) => {
                frames.iter().flatten().for_each(|record| ledger.tie(record));
                index.next_serial = index.next_serial.max(ledger.index.next_serial);
                ledger.index = index;
                if let Some(old) = &ledger.log {
                    old.strays.iter().for_each(|&block| ledger.table.pin(block));
                    ledger
                        .backlog
                        .old_logs
                        .push(old.blocks.iter().flatten().chain(&old.strays).copied().collect());
                }
            }
        }
        for (index, block) in
            (0..).zip(&log.blocks).filter_map(|(index, block)| Some((index, (*block)?)))
        {
            let header = Header { version: Version::One, id: log.identity.id, index };
            if ledger.table.header(block) != Some(header) {
                ledger.table.set(block, Slot::written(header, NOTHING.clone(), 0));
            }
        }
        ledger.table.release_id(log.identity.id);
        ledger.hidden.insert(log.first_block());
        ledger.log = Some(Arc::new(log));
    }
}
