//! What the operating system offers for a medium beyond reading and writing.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::locks::Locks;
use super::os::Mapped;
use super::rescue_map::RescueMap;
use crate::error::Result;

pub trait Host: Send + Sync {
    /// The path that the medium was opened with.
    fn path(&self) -> &Path;

    fn locks(&self) -> &Arc<Locks>;

    /// A value that changes when anyone writes.
    fn stamp(&self) -> Option<u128>;

    /// Asks for a range to be forgotten. What it reads as afterwards is not promised.
    fn discard(&self, range: Range<u64>);

    /// The first offset at or after `offset` that may hold anything but zeros.
    fn next_data(&self, offset: u64) -> u64 {
        offset
    }

    /// Whether the medium may have holes that `next_data` does not show.
    fn hides_holes(&self) -> bool {
        false
    }

    /// Whether reads go through the system's page cache, so that reading bytes again is free.
    fn is_cached_by_the_system(&self) -> bool {
        false
    }

    fn map(&self, _range: Range<u64>) -> Option<Mapped> {
        None
    }

    /// Makes later reads of flushed data come from the medium.
    fn drop_cache(&self) {}

    fn allocation_unit(&self) -> Option<u64> {
        None
    }

    /// Has the system stop offering the partitions. Fails if a program has one open.
    fn forget_partitions(&self) -> Result<()> {
        Ok(())
    }

    /// Has the system forget the partitions of a table that was erased.
    fn reread_partition_table(&self) {}

    /// The ddrescue map that is in force.
    fn rescue_map(&self) -> Option<&RescueMap> {
        None
    }
}
