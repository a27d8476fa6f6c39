//! One bar for the copies, and another for the second read.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use afsctl::Progress;
use afsctl::offload::{SECOND_READ, WAITING_FOR_A_FOLDER};

use crate::cli::arguments::global::Global;
use crate::cli::output::lock::lock;
use crate::cli::output::progress::Meter;
use crate::cli::output::signals;
use crate::cli::output::text::size;

pub struct OffloadMeter<'a> {
    global: &'a Global,
    /// `None` only while one bar gives way to the next.
    meter: Mutex<Option<Meter>>,
    has_told_of_second_read: AtomicBool,
}

impl<'a> OffloadMeter<'a> {
    pub fn new(global: &'a Global, total: Option<u64>) -> Self {
        let meter = Mutex::new(Some(Meter::of_job(global, "offloading", total)));
        Self { global, meter, has_told_of_second_read: AtomicBool::new(false) }
    }
}

impl Progress for OffloadMeter<'_> {
    fn begin(&self, step: &str, bytes: Option<u64>) {
        let mut meter = lock(&self.meter);
        match (step, bytes) {
            (SECOND_READ, Some(bytes)) => {
                *meter = None;
                if !self.has_told_of_second_read.swap(true, Ordering::Relaxed) {
                    self.global.note(&format!(
                        "the copies are complete; reading {} again, which no checksum covers",
                        size(bytes)
                    ));
                }
                *meter = Some(Meter::of_job(self.global, step, Some(bytes)));
            }
            (WAITING_FOR_A_FOLDER, None) if !self.global.shows_progress() => {
                self.global.note("waiting for another offload into the same folder");
            }
            _ => meter.iter().for_each(|meter| meter.begin(step, bytes)),
        }
    }

    fn advance(&self, bytes: u64) {
        lock(&self.meter).iter().for_each(|meter| meter.advance(bytes));
    }

    fn is_cancelled(&self) -> bool {
        signals::was_received()
    }
}
