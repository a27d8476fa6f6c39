//! How far a call of the library has come, shown on a terminal only.

use std::sync::Mutex;

use afsctl::Progress;
use indicatif::ProgressBar;

use super::bar::show;
use super::lock::lock;
use super::signals;
use super::text::harmless;
use crate::cli::arguments::global::Global;

const LONGEST_TITLE: usize = 24;

/// Shows a long call of the library, and cancels it at a signal that [`signals::watch`] catches.
/// It leaves the screen when it is dropped.
pub struct Meter {
    is_wanted: bool,
    /// The bar counts all steps together, and a step only gives it its title.
    spans_steps: bool,
    bar: Mutex<ProgressBar>,
}

impl Meter {
    /// Shows nothing until a step begins, and then each step from its start.
    pub fn new(global: &Global) -> Self {
        let bar = Mutex::new(ProgressBar::hidden());
        Self { is_wanted: global.shows_progress(), spans_steps: false, bar }
    }

    /// Shows one bar for a whole job of `total` bytes.
    pub fn of_job(global: &Global, title: &str, total: Option<u64>) -> Self {
        let bar = Mutex::new(bytes(global, title, total));
        Self { is_wanted: global.shows_progress(), spans_steps: true, bar }
    }
}

impl Progress for Meter {
    fn begin(&self, step: &str, bytes: Option<u64>) {
        if !self.is_wanted {
            return;
        }
        let mut bar = lock(&self.bar);
        if !self.spans_steps {
            if bar.is_hidden() || bar.length().is_some() != bytes.is_some() {
                bar.finish_and_clear();
                *bar = show(template_for(bytes), bytes);
            }
            bar.reset();
            if let Some(bytes) = bytes {
                bar.set_length(bytes);
            }
        }
        retitle(&bar, step);
    }

    fn advance(&self, bytes: u64) {
        if self.is_wanted {
            lock(&self.bar).inc(bytes);
        }
    }

    fn is_cancelled(&self) -> bool {
        signals::was_received()
    }
}

/// A bar that counts bytes, or a spinner if their total is not known. It goes when it is dropped.
fn bytes(global: &Global, title: &str, total: Option<u64>) -> ProgressBar {
    if !global.shows_progress() {
        return ProgressBar::hidden();
    }
    let bar = show(template_for(total), total);
    retitle(&bar, title);
    bar
}

fn template_for(total: Option<u64>) -> &'static str {
    match total {
        Some(_) => {
            "{msg} {wide_bar} {binary_bytes}/{binary_total_bytes} {binary_bytes_per_sec} {eta}"
        }
        None => "{spinner} {msg} {binary_bytes} {binary_bytes_per_sec} {elapsed}",
    }
}

fn retitle(bar: &ProgressBar, title: &str) {
    if !bar.is_hidden() {
        let title: Vec<char> = harmless(title).chars().collect();
        bar.set_message(
            title[title.len().saturating_sub(LONGEST_TITLE)..].iter().collect::<String>(),
        );
    }
}
