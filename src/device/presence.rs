//! Tells a card that is gone from one that has bad sectors.
//!
//! A card is gone if the system says so, if a read comes back short, or if, after any other error,
//! two sectors that could be read before both fail. Some readers give only EIO for an empty slot.

use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::medium::Medium;
use super::os;
use super::rescued::NeverRead;

const UNKNOWN: u64 = u64::MAX;

pub struct PresenceCheck {
    /// The first sector that was read, and the latest other one.
    readable: [AtomicU64; 2],
    is_gone: AtomicBool,
}

impl Default for PresenceCheck {
    fn default() -> Self {
        Self { readable: [UNKNOWN; 2].map(AtomicU64::new), is_gone: AtomicBool::new(false) }
    }
}

impl PresenceCheck {
    /// Once true, it stays so: a card that answers again may be another card.
    pub fn is_gone(&self) -> bool {
        self.is_gone.load(Relaxed)
    }

    pub fn note_readable(&self, medium: &Medium, bytes: Range<u64>) {
        let [first, latest] = &self.readable;
        if first.load(Relaxed) == UNKNOWN {
            first.store(bytes.start, Relaxed);
        }
        let last_sector = bytes.end - sector_len(medium) as u64;
        if last_sector != first.load(Relaxed) {
            latest.store(last_sector, Relaxed);
        }
    }

    /// Finds out whether the medium is still there after it gave this error.
    pub fn check_after(&self, error: &io::Error, medium: &Medium) {
        if error.get_ref().is_some_and(|cause| cause.is::<NeverRead>()) {
            return;
        }
        if says_gone(error) || self.has_lost_what_was_readable(medium) {
            self.is_gone.store(true, Relaxed);
        }
    }

    fn has_lost_what_was_readable(&self, medium: &Medium) -> bool {
        let places = self.readable.each_ref().map(|place| place.load(Relaxed));
        if places.contains(&UNKNOWN) {
            return false;
        }
        // The page cache would answer for the medium.
        if let Some(host) = &medium.host {
            host.drop_cache();
        }
        let mut sector = vec![0; sector_len(medium)];
        places.into_iter().all(|place| medium.device.read_at(place, &mut sector).is_err())
    }
}

fn says_gone(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::UnexpectedEof || os::means_gone(error)
}

fn sector_len(medium: &Medium) -> usize {
    medium.device.sector_size().max(1)
}
