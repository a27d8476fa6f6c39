//! Makes one copy of a log from the other: the pages that it lacks so far, and those gone bad.

use std::io;
use std::sync::Arc;

use super::log::Log;
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::window::Window;
use crate::error::{Error, Result};
use crate::layout::catalog::page_len;

/// In bytes. It bounds the memory that a copy takes.
const LONGEST_WRITE: usize = 1 << 20;

/// Copies what only the leading copy has, which must be flushed. The caller flushes again.
pub fn catch_up(disk: &Arc<Disk>, log: &mut Log) -> Result<()> {
    let lead = log.lead();
    let other = 1 - lead;
    let len = page_len(&log.geometry);
    let mut window = Window::new(disk.clone());
    let mut pages = Vec::new();
    let pairs = if log.can_grow(other) { log.mirrored..log.end } else { 0..0 };
    for pair in pairs {
        let (Some(from), Some(to)) = (log.offset(pair, lead), log.offset(pair, other)) else {
            continue;
        };
        let page = window.get(from, len, from + u64::from(log.end - pair) * len as u64);
        let payload = page.and_then(|page| log.decode(pair, lead, page)).ok_or_else(unreadable)?;
        pages.extend(log.encode(pair, other, &payload));
        let ends_block = log.place(pair + 1, other).offset_in_block() == 0;
        if ends_block || pair + 1 == log.end || pages.len() >= LONGEST_WRITE {
            disk.write(to + len as u64 - pages.len() as u64, &pages)?;
            pages.clear();
        }
    }
    log.mirrored = log.end;
    Ok(())
}

/// Restores each bad page from its copy, one copy at a time. A pair that a power cut has torn
/// becomes an empty one. A lost pair stays as it is, so that a check still finds the loss.
pub fn heal(disk: &Disk, log: &mut Log) -> Result<()> {
    for copy in 0..2 {
        for bad in log.bad_pages.iter().filter(|bad| bad.copies[copy] && !bad.is_lost) {
            let Some(offset) = log.offset(bad.pair, copy) else { continue };
            let page = match log.payload(disk, bad.pair) {
                _ if bad.pair >= log.end => vec![0; page_len(&log.geometry)],
                None if bad.copies != [true; 2] => return Err(unreadable()),
                payload => log.encode(bad.pair, copy, &payload.unwrap_or_default()),
            };
            disk.write(offset, &page)?;
        }
        if log.bad_pages.iter().any(|bad| !bad.is_lost) {
            disk.flush()?;
        }
    }
    log.bad_pages.retain(|bad| bad.is_lost);
    Ok(())
}

fn unreadable() -> Error {
    Error::io("copy a catalog page", io::Error::other("its only good copy cannot be read"))
}
