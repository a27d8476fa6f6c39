//! Decides where a commit goes: at the end of the log, or into a new one, and in which blocks.

use crate::engine::catalog::format::Format;
use crate::engine::catalog::index::MOVES_BEFORE_COMPACTION;
use crate::engine::catalog::log::Log;
use crate::engine::catalog::record::TRAILER_LEN;
use crate::engine::volume::state::VolumeState;
use crate::error::{Error, Result};

/// Every command reads the log, so this much dead weight is worth a compaction.
const DEAD_BYTES_WORTH_COMPACTING: u64 = 2 << 20;

/// A new log.
#[derive(Clone, Copy)]
pub struct Renewal {
    pub format: Format,
    /// The blocks of each of its objects.
    pub length: u32,
    pub site: Site,
}

/// Where a new log finds its blocks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Site {
    /// In free blocks, beside the old log.
    Beside,
    /// Its first copy in free blocks, and its second in those of the old log, once that is gone.
    SecondOverOld,
    /// As well, this copy of the old log gives way to the first.
    InPlace(usize),
}

/// How many blocks each object of the log must gain for `bytes` more, or `None` if it is time for
/// a new log. `growth` is how many of those bytes stay live.
pub fn append(state: &VolumeState, bytes: u64, growth: u64) -> Option<u32> {
    let log = state.log.as_ref()?;
    let live = state.index.live_bytes();
    let used = u64::from(log.end) * log.capacity() as u64;
    let dead = used.saturating_sub(live);
    let length = log.format().length_for(&state.geometry, used + bytes + TRAILER_LEN);
    let extra = length.saturating_sub(log.length() as u32);
    let growing = (0..log.format().objects()).filter(|&copy| log.can_grow(copy)).count() as u32;
    let own = state.log_blocks() + extra * growing;

    let is_worn = dead > live && (extra > 0 || dead > DEAD_BYTES_WORTH_COMPACTING);
    // On a nearly full card, dead records must not take the block that `rm` has just freed.
    let is_crowding =
        extra > 0 && own > state.log_blocks_for(live + growth) && state.available() <= own;
    let is_outdated = match log.format() {
        Format::Paired => state.best_format().is_mirrored(),
        Format::Mirrored => length > 1,
        Format::MirroredLong => false,
    };
    let wants_renewal = is_worn
        || is_crowding
        || is_outdated
        || log.needs_rewriting()
        || state.index.moves > MOVES_BEFORE_COMPACTION;
    if growing == 0 || (wants_renewal && renewal(state, live + growth, 0).is_ok()) {
        return None;
    }
    let takes_nothing =
        extra == 0 && state.log_blocks_for(live + growth) == state.log_blocks_for(live);
    let needed = extra * growing + state.reserve_for(live + growth, own);
    (takes_nothing || state.table.free() >= needed).then_some(extra)
}

/// Room for a new log of `bytes`, once `freed` more blocks are free.
pub fn renewal(state: &VolumeState, bytes: u64, freed: u32) -> Result<Renewal> {
    let free = state.table.free() + freed;
    let paired = Format::Paired.length_for(&state.geometry, bytes);
    // A recorder's card with one block left can still have a catalog.
    let has_the_last_block = state.log.is_none() && free == 1 && paired == 1;
    let (planned, needed) = if state.best_format() == Format::Paired || has_the_last_block {
        (Renewal { format: Format::Paired, length: paired, site: Site::Beside }, paired)
    } else {
        mirrored(state, bytes, freed)
    };
    if free < needed {
        return Err(Error::NoSpace { needed: needed.into(), free: free.into() });
    }
    Ok(planned)
}

/// Also returns the free blocks that it takes. The old log's blocks are preferred to orphans.
fn mirrored(state: &VolumeState, bytes: u64, freed: u32) -> (Renewal, u32) {
    let format = Format::Mirrored.fitting(&state.geometry, bytes);
    let length = format.length_for(&state.geometry, bytes);
    let empty = state.empty_blocks() + freed;
    let (site, for_the_first) = match state.log.as_deref() {
        None => (Site::Beside, length),
        Some(_) if empty >= 2 * length => (Site::Beside, length),
        Some(old) => match spare_copy(old) {
            Some(copy) if empty < length => {
                (Site::InPlace(copy), length.saturating_sub(old.blocks_of(copy).count() as u32))
            }
            _ => (Site::SecondOverOld, length),
        },
    };
    let for_both = (2 * length).saturating_sub(state.log_blocks());
    (Renewal { format, length, site }, for_the_first.max(for_both))
}

/// The copy that a log can do without for a moment.
fn spare_copy(log: &Log) -> Option<usize> {
    match log.format() {
        Format::Paired => None,
        _ => [1, 0].into_iter().find(|&copy| log.is_whole(1 - copy)),
    }
}

/// Whether a compaction would overwrite what is left of a deleted take.
pub fn renewal_takes_an_orphan(state: &VolumeState) -> bool {
    let bytes = state.index.live_bytes();
    let needed = match state.best_format() {
        Format::Paired => Format::Paired.length_for(&state.geometry, bytes),
        _ => mirrored(state, bytes, 0).1,
    };
    state.empty_blocks() < needed.min(state.table.free())
}

/// The blocks that objects may still take if a commit adds `bytes`. `None` if it would not fit.
pub fn available_after(state: &VolumeState, bytes: u64) -> Option<u32> {
    let live = state.index.live_bytes() + bytes;
    let own = match append(state, bytes, bytes) {
        Some(extra) => state.log_blocks() + extra * state.log.as_ref()?.format().objects() as u32,
        None => {
            let Renewal { format, length, .. } = renewal(state, live, 0).ok()?;
            length * format.objects() as u32
        }
    };
    let free = (state.table.free() + state.log_blocks()).saturating_sub(own);
    Some(free.saturating_sub(state.reserve_for(live, own)))
}
