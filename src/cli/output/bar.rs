//! The one progress bar or spinner that may be on the screen.

use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle, WeakProgressBar};

use super::lock::lock;

/// Work that ends sooner than this needs no spinner.
pub const A_MOMENT: Duration = Duration::from_millis(400);

static SHOWN: Mutex<Option<WeakProgressBar>> = Mutex::new(None);

/// The bar leaves the screen when it is dropped.
pub fn show(template: &str, total: Option<u64>) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new);
    let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(100));
    *lock(&SHOWN) = Some(bar.downgrade());
    bar
}

pub fn is_shown() -> bool {
    lock(&SHOWN).as_ref().and_then(WeakProgressBar::upgrade).is_some_and(|bar| !bar.is_finished())
}

/// Shows a spinner if `work` takes long enough for someone to wonder.
pub fn spin_during<T>(what: &'static str, work: impl FnOnce() -> T) -> T {
    let (finished, waiting) = mpsc::channel::<()>();
    thread::scope(|scope| {
        scope.spawn(move || {
            if waiting.recv_timeout(A_MOMENT) == Err(RecvTimeoutError::Timeout) {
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
