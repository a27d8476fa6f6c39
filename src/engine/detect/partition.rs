//! Finds the volume on a medium: the whole of it, or one of its partitions.

use std::ops::Range;
use std::sync::Arc;

use super::basis::{Basis, Hints};
use super::examine::{Detected, detect};
use super::probe::{self, headers};
use crate::engine::blocks::disk::Disk;
use crate::error::{Error, Result};
use crate::layout::signature::{self, SPAN};

/// A table can claim hundreds, and each costs a search.
const MAX_PARTITIONS: usize = 8;

/// As [`detect`], with the disk that the volume is on.
///
/// A recorder ignores partitions and leaves the table where it is. So a partition holds the volume
/// only if the whole medium shows no block that the partition's volume would lack.
pub fn find_volume(whole: Disk, hints: Hints) -> Result<(Arc<Disk>, Detected)> {
    // A copy that failed at once must not pass for a blank card.
    if whole.size() == 0 {
        let what = if whole.skip() == 0 { "no bytes" } else { "no bytes past those skipped" };
        return Err(Error::NotAfs(what.into()));
    }
    let whole = Arc::new(whole);
    let outer = detect(&whole, hints);
    let may_have_partitions = match &outer {
        Ok(found) => found.label.is_none() && found.foreign.iter().any(|it| it.is_partition_table),
        Err(error) => matches!(error, Error::NotAfs(_) | Error::UnknownGeometry),
    };
    if may_have_partitions && whole.skip() == 0 {
        for bytes in partitions(&whole) {
            let disk = Arc::new(whole.part(bytes.clone()));
            let Some(inner) = volume_on(&disk, hints) else { continue };
            if outer.as_ref().ok().is_none_or(|outer| outdoes(&inner, outer, &whole, &bytes)) {
                return Ok((disk, inner));
            }
        }
    }
    whole.check_present()?;
    outer.map(|found| (whole, found))
}

pub fn partitions(whole: &Disk) -> Vec<Range<u64>> {
    let sector = whole.sector() as u64;
    let mut partitions = signature::partitions(&probe::read_leniently(whole, 0, SPAN), sector);
    // The one entry that guards a GPT starts right behind the table.
    partitions.retain(|bytes| bytes.start > sector && bytes.start < bytes.end.min(whole.size()));
    partitions.truncate(MAX_PARTITIONS);
    partitions
}

/// A label that the blocks do not contradict shows a volume. So do blocks.
pub fn volume_on(disk: &Arc<Disk>, hints: Hints) -> Option<Detected> {
    let found = detect(disk, Hints { force: false, ..hints })
        .ok()
        .filter(|found| found.foreign.iter().all(|it| it.is_partition_table))?;
    let is_shown = match &found.label {
        Some(label) => label.geometry.block_size == found.geometry.block_size,
        None => headers(disk, found.geometry.block_size.into()).next().is_some(),
    };
    is_shown.then_some(found)
}

fn outdoes(inner: &Detected, outer: &Detected, whole: &Disk, bytes: &Range<u64>) -> bool {
    if inner.basis == Basis::Guess {
        return headers(whole, outer.geometry.block_size.into()).next().is_none();
    }
    let size = u64::from(inner.geometry.block_size);
    // Blocks that fit both ways are numbered as a recorder would, unless a label says otherwise.
    let is_one_grid =
        outer.geometry.block_size == inner.geometry.block_size && bytes.start.is_multiple_of(size);
    if is_one_grid && inner.label.is_none() {
        return false;
    }
    let is_inner = |at: u64| at >= bytes.start && (at - bytes.start).is_multiple_of(size);
    headers(whole, outer.geometry.block_size.into()).take_while(|&at| at < bytes.end).all(is_inner)
}
