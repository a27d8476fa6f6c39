//! Where the erased space begins and ends in a block whose walk stops in it.

use super::walker::{DataExtent, Walker};
use super::window::Window;
use crate::layout::chunk::{TAG_LEN, padding_after_end};
use crate::layout::header::Version;
use crate::layout::{SECTOR, is_erased};

/// The end of the last sector after the walk's stop that is not erased.
pub fn end_of_content(window: &mut Window, walker: &Walker) -> Option<u32> {
    let limit = (walker.start + u64::from(walker.shape.limit)).min(window.disk().size());
    // The tag itself may be half written.
    let mut at = walker.start + u64::from(walker.at + TAG_LEN);
    let mut end = None;
    while at < limit {
        let len = ((at + 1).next_multiple_of(SECTOR as u64).min(limit) - at) as usize;
        let loads = window.loads();
        let is_blank =
            |bytes: &[u8]| is_erased(bytes) || bytes.iter().all(|it| matches!(it, 0x00 | 0xff));
        let has_content = window.get(at, len, limit).is_some_and(|bytes| !is_blank(&bytes[..len]));
        at += len as u64;
        if has_content {
            end = Some((at - walker.start) as u32);
        } else if loads != window.loads() {
            at = window.disk().next_data(at);
        }
    }
    end
}

/// Whether the sector that ends at `end` looks like the last of a closed version 1 object.
pub fn ends_an_object(window: &mut Window, walker: &Walker, end: u32) -> bool {
    let start = walker.start + u64::from(end.saturating_sub(2 * SECTOR as u32));
    let len = (walker.start + u64::from(end) - start) as usize;
    let is_padded = |bytes: &[u8]| padding_after_end(&bytes[..len], 0xff).is_some();
    walker.shape.version == Version::One && window.get(start, len, start).is_some_and(is_padded)
}

/// How many bytes at the end of the `last` chunk are whole erased sectors.
pub fn erased_suffix(window: &mut Window, walker: &Walker, last: DataExtent) -> u32 {
    const STEP: u32 = 64 << 10;
    let first = last.at.next_multiple_of(SECTOR as u32);
    let end = last.at + last.len;
    let mut kept = end.next_multiple_of(SECTOR as u32);
    let mut step = SECTOR as u32;
    // A chunk that a repair has shortened ends where the erased sectors begin. Their value is the
    // card's, and what the repair kept must not be taken for more of them.
    let after = walker.start + u64::from(end);
    let has_sector_after = kept == end && end < walker.shape.limit && after < window.disk().size();
    let mut value = None;
    if has_sector_after
        && let Some(sector) = window.get(after, SECTOR, after)
        && is_erased(&sector[..SECTOR])
    {
        value = Some(sector[0]);
    }
    while kept > first {
        let from = kept.saturating_sub(std::mem::replace(&mut step, STEP)).max(first);
        let at = walker.start + u64::from(from);
        let len = (kept - from) as usize;
        let Some(bytes) = window.get(at, len, at) else { break };
        // Audio that ends in 0xff on a card that erases to 0x00 is still audio.
        let erased =
            |sector: &&[u8]| is_erased(sector) && *value.get_or_insert(sector[0]) == sector[0];
        kept -= (bytes[..len].rchunks(SECTOR).take_while(erased).count() * SECTOR) as u32;
        if kept > from {
            break;
        }
    }
    end.saturating_sub(kept)
}
