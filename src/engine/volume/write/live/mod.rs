//! Recording straight to the card, durable as it arrives.

mod pump;
mod recorder;

pub use pump::{Ending, record};
pub use recorder::Recorder;
