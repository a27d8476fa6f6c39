//! Progress bars, on a terminal only. At most one is shown at a time.

use std::io::{self, IsTerminal};
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle, WeakProgressBar};

use super::global::Global;
use super::lock::lock;
use super::signals;
use super::text::harmless;
use crate::Progress;

const LONGEST_TITLE: usize = 24;

static SHOWN: Mutex<Option<WeakProgressBar>> = Mutex::new(None);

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
        Self { is_wanted: is_wanted(global), spans_steps: false, bar }
    }

    /// Shows one bar for a whole job of `total` bytes.
    pub fn of_job(global: &Global, title: &str, total: Option<u64>) -> Self {
        let bar = Mutex::new(bytes(global, title, total));
        Self { is_wanted: is_wanted(global), spans_steps: true, bar }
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
pub fn bytes(global: &Global, title: &str, total: Option<u64>) -> ProgressBar {
    if !is_wanted(global) {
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

pub fn retitle(bar: &ProgressBar, title: &str) {
    if !bar.is_hidden() {
        let title: Vec<char> = harmless(title).chars().collect();
        bar.set_message(
            title[title.len().saturating_sub(LONGEST_TITLE)..].iter().collect::<String>(),
        );
    }
}

/// Shows a spinner if `work` takes long enough for someone to wonder.
pub fn while_waiting<T>(global: &Global, what: &'static str, work: impl FnOnce() -> T) -> T {
    if !is_wanted(global) {
        return work();
    }
    let (finished, waiting) = mpsc::channel::<()>();
    thread::scope(|scope| {
        scope.spawn(move || {
            if waiting.recv_timeout(Duration::from_millis(400))
                == Err(mpsc::RecvTimeoutError::Timeout)
            {
                let _spinner = show("{spinner} {msg} {elapsed}", None).with_message(what);
                let _ = waiting.recv();
            }
        });
        let _finished = finished;
        work()
    })
}

/// Takes the bar off the screen while something else is printed.
pub fn aside<T>(print: impl FnOnce() -> T) -> T {
    let bar = lock(&SHOWN).as_ref().and_then(WeakProgressBar::upgrade);
    match bar {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

fn is_wanted(global: &Global) -> bool {
    !global.quiet && io::stderr().is_terminal()
}

fn show(template: &str, total: Option<u64>) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new);
    let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(100));
    *lock(&SHOWN) = Some(bar.downgrade());
    bar
}
