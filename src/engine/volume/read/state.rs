//! The one word that a listing has for an object.

use serde::Serialize;

use crate::engine::blocks::chain::Chain;

/// How an object stands, as far as its headers and tails show. Only reading it checks its checksums.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ObjectState {
    /// It has its end chunk.
    Complete,
    /// Power was lost while it was written. Its bytes are right as far as they go.
    Interrupted,
    /// It is being written now.
    Recording,
    /// More than one reading fits it.
    Ambiguous,
    /// Some of it is lost.
    Damaged,
}

impl ObjectState {
    pub(super) fn of(chain: &Chain) -> Self {
        if chain.is_damaged() {
            Self::Damaged
        } else if chain.ambiguous {
            Self::Ambiguous
        } else if chain.closed {
            Self::Complete
        } else {
            Self::Interrupted
        }
    }
}
