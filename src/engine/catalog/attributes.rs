//! The dates, mode and owner of a file or folder, as callers see them.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// What the catalog remembers of a file or folder. A recorder's take has none of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attributes {
    /// When it was stored, to the second.
    pub created: Option<SystemTime>,
    /// When its source was last changed.
    pub modified: Option<SystemTime>,
    /// Its Unix permission bits.
    pub mode: Option<u16>,
    /// The IDs of its user and its group.
    pub owner: Option<(u32, u32)>,
}

/// A stored time, if the system can hold it.
pub fn as_time((seconds, nanoseconds): (i64, u32)) -> Option<SystemTime> {
    let whole = Duration::from_secs(seconds.unsigned_abs());
    let time =
        if seconds < 0 { UNIX_EPOCH.checked_sub(whole) } else { UNIX_EPOCH.checked_add(whole) };
    time?.checked_add(Duration::new(0, nanoseconds.min(999_999_999)))
}
