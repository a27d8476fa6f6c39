//! Progress bars, on a terminal only. At most one is shown at a time.

use std::io::{self, IsTerminal};
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle, WeakProgressBar};

use super::global::Global;
use super::text::harmless;
use crate::lock::lock;

const LONGEST_TITLE: usize = 24;

static SHOWN: Mutex<Option<WeakProgressBar>> = Mutex::new(None);

/// A bar that counts bytes, or a spinner if their total is not known. It goes when it is dropped.
pub fn bytes(global: &Global, title: &str, total: Option<u64>) -> ProgressBar {
    let template = match total {
        Some(_) => {
            "{msg} {wide_bar} {binary_bytes}/{binary_total_bytes} {binary_bytes_per_sec} {eta}"
        }
        None => "{spinner} {msg} {binary_bytes} {binary_bytes_per_sec} {elapsed}",
    };
    let bar = show(global, template, total);
    retitle(&bar, title);
    bar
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
                let _spinner = show(global, "{spinner} {msg} {elapsed}", None).with_message(what);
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

fn show(global: &Global, template: &str, total: Option<u64>) -> ProgressBar {
    if !is_wanted(global) {
        return ProgressBar::hidden();
    }
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new);
    let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(100));
    *lock(&SHOWN) = Some(bar.downgrade());
    bar
}
