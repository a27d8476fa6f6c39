//! Reads what a failing card still gives.

use std::ops::Range;

use crate::Progress;
use crate::engine::blocks::disk::Disk;
use crate::error::Result;

/// Fills `buffer` from `offset`, with zeros for the sectors that cannot be read, and lists those.
/// It fails only if the card is gone or the caller cancels.
pub fn read_past_bad_sectors(
    disk: &Disk,
    offset: u64,
    buffer: &mut [u8],
    progress: &dyn Progress,
) -> Result<Vec<Range<u64>>> {
    if disk.read(offset, buffer).is_ok() {
        return Ok(Vec::new());
    }
    disk.check_present()?;
    // A card can take seconds over each bad read.
    progress.report(0)?;
    let sector = disk.sector() as u64;
    let end = offset + buffer.len() as u64;
    let second_sector = (offset + 1).next_multiple_of(sector);
    let map = disk.host().and_then(|host| host.rescue_map());
    let unread = map.map_or(0, |map| map.unread_bytes(disk.skip() + offset..disk.skip() + end));
    if end <= second_sector || unread == end - offset {
        buffer.fill(0);
        return Ok(Vec::from_iter(Some(offset..end)));
    }
    let middle = second_sector.max(offset.midpoint(end) / sector * sector);
    let (front, back) = buffer.split_at_mut((middle - offset) as usize);
    let mut lost = read_past_bad_sectors(disk, offset, front, progress)?;
    lost.extend(read_past_bad_sectors(disk, middle, back, progress)?);
    Ok(lost)
}
