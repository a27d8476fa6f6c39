//! Writes a new log that holds what is live, and then puts an end to the old one.
//!
//! A whole log is on the card at every moment. Where there is no room for two beside each other,
//! the copies are replaced one at a time.

use std::sync::Arc;

use super::free;
use super::plan::{self, Renewal, Site};
use crate::engine::catalog::append::{Appender, LogCopies};
use crate::engine::catalog::entry::Content;
use crate::engine::catalog::index::Index;
use crate::engine::catalog::log::Log;
use crate::engine::catalog::mirror;
use crate::engine::catalog::page::{Anchor, LogIdentity};
use crate::engine::catalog::record::{Frame, PackedSource, Record, Trailer};
use crate::engine::volume::card::Card;
use crate::engine::volume::state::{SecondCopy, VolumeState};
use crate::error::Result;
use crate::layout::header::MAGIC_LEN;

/// What a new log holds.
pub struct Renewed(Index);

/// The caller flushes the magic, which makes the new log the one that counts.
pub fn write(
    card: &Card,
    frames: &[Frame],
    trailer: Trailer,
    source: PackedSource,
) -> Result<(Log, Renewed)> {
    let state = card.state();
    let mut index = state.index.clone();
    frames.iter().flatten().cloned().for_each(|record| index.apply(record));
    index.moves = 0;
    let renewal = plan::renewal(&state, index.live_bytes(), 0)?;
    drop(state);
    card.check_allocatable()?;
    let mut log = lay_out(card, renewal)?;
    let trailer = Trailer { cursor: card.state().table.cursor, ..trailer };
    index.apply(Record::Trailer(trailer));
    // From here on the card may be ahead of memory.
    send(card, &mut log, renewal.site, &mut index, source).inspect_err(|_| card.disk.give_up())?;
    Ok((log, Renewed(index)))
}

/// Finds the new log its blocks, each pinned once for it, and its IDs.
fn lay_out(card: &Card, Renewal { format, length, site }: Renewal) -> Result<Log> {
    let length = length as usize;
    let mut state = card.state();
    let old = state.log.clone();
    let of_old = |copy| old.iter().flat_map(move |log| log.blocks_of(copy));
    let (mut first, mut second): (Vec<u16>, Vec<u16>) = match site {
        Site::Beside => Default::default(),
        Site::SecondOverOld => {
            (Vec::new(), old.iter().flat_map(|log| log.blocks.iter().flatten().copied()).collect())
        }
        Site::InPlace(spare) => {
            let left_over = of_old(spare).skip(length);
            (of_old(spare).take(length).collect(), of_old(1 - spare).chain(left_over).collect())
        }
    };
    second.truncate(length);
    let reused = [first.clone(), second.clone()].concat();
    let ids = [state.reserve_id()?, state.reserve_id()?];
    let wanted = length * format.objects() - reused.len();
    let room = state.require_free(wanted as u32);
    let unused_ids = if room.is_ok() { &ids[format.objects()..] } else { &ids[..] };
    unused_ids.iter().for_each(|&id| state.table.release_id(id));
    room?;
    reused.into_iter().for_each(|block| state.table.pin(block));
    for index in first.len()..length {
        first.extend(state.allocate_for_log(second.get(index).copied()));
    }
    if format.is_mirrored() {
        for &twin in &first[second.len()..] {
            second.extend(state.allocate_for_log(Some(twin)));
        }
    }

    let anchor = Anchor { id: ids[0], block: first[0] };
    let identity = LogIdentity {
        format,
        generation: old.as_ref().map_or(1, |log| log.identity.generation.saturating_add(1)),
        nonce: state.dice.u32(..),
        anchors: [anchor, second.first().map_or(anchor, |&block| Anchor { id: ids[1], block })],
    };
    let in_turn = (0..length).flat_map(|index| [first.get(index), second.get(index)]);
    Ok(Log::new(card.geometry, identity, in_turn.flatten().map(|&block| Some(block)).collect()))
}

fn send(
    card: &Card,
    log: &mut Log,
    site: Site,
    index: &mut Index,
    source: PackedSource,
) -> Result<()> {
    let Card { disk, geometry, .. } = card;
    if let Site::InPlace(spare) = site {
        give_up_copy(card, spare)?;
    }
    let (reach, objects) = match site {
        Site::Beside => (LogCopies::Both, 0..log.format().objects()),
        _ => (LogCopies::Lead, 0..1),
    };
    for block in objects.clone().flat_map(|copy| log.blocks_of(copy)) {
        free::erase_for_log(card, block)?;
    }
    let mut appender = Appender::new(disk, log, reach);
    let mut moved = Vec::new();
    for mut frame in index.snapshot().chain([vec![Record::Trailer(index.trailer)]]) {
        appender.add(&mut frame, source)?;
        moved.extend(frame.into_iter().filter(is_packed_file));
    }
    moved.into_iter().for_each(|record| index.apply(record));
    appender.finish()?;
    disk.flush()?;
    for (block, header) in objects.filter_map(|copy| log.headers_of(copy).next()) {
        disk.write(geometry.start_of(block), &header.encode()[..MAGIC_LEN])?;
    }
    Ok(())
}

fn is_packed_file(record: &Record) -> bool {
    matches!(record, Record::Entry(entry) if matches!(entry.content, Content::Packed(_)))
}

/// Erases one copy of the old log, once the other has every page.
fn give_up_copy(card: &Card, copy: usize) -> Result<()> {
    let Some(mut old) = card.state().log.as_deref().cloned() else { return Ok(()) };
    mirror::heal(&card.disk, &mut old)?;
    card.disk.flush()?;
    let blocks = old.blocks_of(copy).collect();
    old.blocks.iter_mut().skip(copy).step_by(2).for_each(|block| *block = None);
    let mut state = card.state();
    state.log = Some(Arc::new(old));
    state.backlog.old_logs.push(blocks);
    drop(state);
    free::drop_old_logs(card)
}

impl Renewed {
    pub fn publish(self, state: &mut VolumeState) {
        let Self(mut index) = self;
        index.next_serial = index.next_serial.max(state.index.next_serial);
        state.index = index;
        let Some(old) = state.log.take() else { return };
        for copy in 0..old.format().objects() {
            state.backlog.old_logs.push(old.blocks_of(copy).collect());
        }
        old.strays.iter().for_each(|&block| state.table.pin(block));
        state.backlog.old_logs.push(old.strays.clone());
    }
}

/// Erases the logs that are replaced, and brings the second copy of the new one up to date.
pub fn finish(card: &Card) -> Result<()> {
    free::drop_old_logs(card)?;
    let state = card.state();
    let second_copy = state.backlog.second_copy;
    let mut log = match state.log.as_deref() {
        Some(log) if second_copy != SecondCopy::Current => log.clone(),
        _ => return Ok(()),
    };
    drop(state);
    let mut copy = || {
        if second_copy == SecondCopy::Unwritten {
            log.blocks_of(1).try_for_each(|block| {
                free::erase_block(&card.disk, card.geometry.range_of(block))
            })?;
        }
        card.disk.flush()?;
        mirror::catch_up(&card.disk, &mut log)?;
        card.disk.flush()
    };
    copy().inspect_err(|_| card.disk.give_up())?;
    card.state().adopt(Arc::new(log), SecondCopy::Current);
    Ok(())
}
