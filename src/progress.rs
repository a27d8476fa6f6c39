//! How a long call tells its caller how far it is, and learns that it should stop.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::error::{Error, Result};

/// Watches a long call, which may report from several threads.
pub trait Progress: Sync {
    /// A step begins, such as copying one take. `bytes` is its size, where that is known.
    ///
    /// The text can hold a name from the card, so it is not to be trusted.
    fn begin(&self, _step: &str, _bytes: Option<u64>) {}

    /// This many more bytes of the step are done.
    fn advance(&self, _bytes: u64) {}

    /// Asked often. Once it says yes, the call ends with [`Error::Cancelled`].
    fn is_cancelled(&self) -> bool {
        false
    }
}

/// Watches nothing, and never cancels.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoProgress;

impl Progress for NoProgress {}

impl dyn Progress + '_ {
    /// Advances, and fails if the caller wants to stop.
    pub(crate) fn report(&self, bytes: u64) -> Result<()> {
        self.advance(bytes);
        if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }
}

/// A [`Progress`] that a volume keeps, for [`Options::waits`](crate::Options::waits).
#[derive(Clone)]
pub struct SharedProgress(Arc<dyn Progress + Send + RefUnwindSafe>);

impl SharedProgress {
    /// Every step that it is told of has a size, and is advanced by all of that, however it ends.
    /// Steps on several threads can overlap. It cannot cancel them.
    pub fn new(progress: impl Progress + Send + RefUnwindSafe + 'static) -> Self {
        Self(Arc::new(progress))
    }
}

impl fmt::Debug for SharedProgress {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("SharedProgress").finish_non_exhaustive()
    }
}

/// One step of a [`SharedProgress`], if there is one. Dropping it completes the step.
pub(crate) struct WaitStep<'a> {
    progress: &'a dyn Progress,
    left: AtomicU64,
}

impl<'a> WaitStep<'a> {
    pub fn of(shared: Option<&'a SharedProgress>) -> Self {
        let progress: &dyn Progress = match shared {
            Some(SharedProgress(progress)) => &**progress,
            None => &NoProgress,
        };
        Self { progress, left: AtomicU64::new(0) }
    }
}

impl Progress for WaitStep<'_> {
    fn begin(&self, step: &str, bytes: Option<u64>) {
        if let Some(bytes @ 1..) = bytes {
            self.left.fetch_add(bytes, Relaxed);
            self.progress.begin(step, Some(bytes));
        }
    }

    fn advance(&self, bytes: u64) {
        let left = self.left.update(Relaxed, Relaxed, |left| left.saturating_sub(bytes));
        if left > 0 {
            self.progress.advance(bytes.min(left));
        }
    }
}

impl Drop for WaitStep<'_> {
    fn drop(&mut self) {
        self.advance(u64::MAX);
    }
}
