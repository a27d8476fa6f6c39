//! How a long call tells its caller how far it is, and learns that it should stop.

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
