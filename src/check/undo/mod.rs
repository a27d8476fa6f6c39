//! Saves the sectors that a repair overwrites, and puts them back.

pub mod format;
mod journal;
mod replay;

pub use self::journal::Journal;
pub use self::replay::undo;
use crate::engine::blocks::disk::Disk;
use crate::layout::SECTOR;

/// The CRC-32 of the sector at `offset`, or 0 if it cannot be read.
fn checksum_at(disk: &Disk, offset: u64) -> u32 {
    disk.read_vec(offset, SECTOR).map_or(0, |sector| crc32fast::hash(&sector))
}
