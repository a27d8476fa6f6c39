//! Recording straight to the card, durable as it arrives.
//!
//! The `appending` writer grows an object into blocks that it has erased ahead. The `recorder`
//! keeps the catalog in step with it, and the `pump` feeds a recorder from a source that cannot wait.

mod appending;
mod pump;
mod recorder;

#[cfg(test)]
pub use appending::Urgency;
pub use pump::{Ending, record};
pub use recorder::Recorder;
