//! A bar for the waits that any command can meet: the scan of a card, and the proof of a chain.

use std::sync::Mutex;
use std::time::Instant;

use afsctl::Progress;
use indicatif::ProgressBar;

use super::bar::{A_MOMENT, is_shown, show};
use super::lock::lock;

/// Shows nothing for a short wait, or beside another bar. Waits that overlap share the bar.
#[derive(Default)]
pub struct WaitBar(Mutex<Option<Wait>>);

struct Wait {
    step: String,
    began: Instant,
    done: u64,
    total: u64,
    bar: Option<ProgressBar>,
}

impl Progress for WaitBar {
    fn begin(&self, step: &str, bytes: Option<u64>) {
        let new =
            || Wait { step: step.into(), began: Instant::now(), done: 0, total: 0, bar: None };
        lock(&self.0).get_or_insert_with(new).total += bytes.unwrap_or_default();
    }

    fn advance(&self, bytes: u64) {
        let mut current = lock(&self.0);
        let Some(wait) = &mut *current else { return };
        wait.done += bytes;
        if wait.done >= wait.total {
            *current = None;
            return;
        }
        if wait.bar.is_none() && wait.began.elapsed() > A_MOMENT && !is_shown() {
            let bar = show("{msg} {wide_bar} {percent}% {eta}", Some(wait.total));
            bar.set_position(wait.done);
            // What was done before the bar came would pass for great speed.
            bar.reset_eta();
            wait.bar = Some(bar.with_message(wait.step.clone()));
        }
        if let Some(bar) = &wait.bar {
            bar.set_length(wait.total);
            bar.set_position(wait.done);
        }
    }
}
