//! Changes a chunk's tag, which may straddle two sectors that are not written together.

use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::walker::DataExtent;
use crate::error::Result;
use crate::layout::SECTOR;
use crate::layout::chunk::{TAG_LEN, Tag};

/// The lengths to write in turn, so that each write changes one sector and each length lies between
/// `len` and `room`. `None` if there is no such way: the tag is split after its second byte, and
/// the torn chunk is over 64 KiB long and nearly reaches the end of its block or sub-block.
pub fn steps_down(chunk: DataExtent, len: u32, room: u32) -> Option<Vec<u32>> {
    let in_first_sector = SECTOR as u32 - (chunk.at - TAG_LEN) % SECTOR as u32;
    if in_first_sector >= 3 {
        return Some(vec![len]);
    }
    let unit = 1 << (8 * in_first_sector);
    let low_part_first = chunk.len - chunk.len % unit + len % unit;
    if low_part_first <= room {
        return Some(vec![low_part_first, len]);
    }
    let above = len + unit;
    (above <= room).then(|| vec![above - above % unit + chunk.len % unit, above, len])
}

/// Durably gives the chunk each of the lengths in turn.
pub fn shorten(disk: &Disk, block_start: u64, chunk: DataExtent, steps: &[u32]) -> Result<()> {
    for &len in steps {
        let at = block_start + u64::from(chunk.at - TAG_LEN);
        disk.write(at, &Tag::data(chunk.stream, len).encode())?;
        disk.flush()?;
    }
    Ok(())
}

/// Durably writes chunks over erased space. A tag counts once its last byte is there, so the sectors
/// go front to back.
pub fn append(disk: &Disk, mut at: u64, mut bytes: &[u8]) -> Result<()> {
    while !bytes.is_empty() {
        let (part, rest) = bytes.split_at(bytes.len().min(SECTOR - at as usize % SECTOR));
        disk.write(at, part)?;
        disk.flush()?;
        at += part.len() as u64;
        bytes = rest;
    }
    Ok(())
}
