//! Reading objects.
//!
//! An `object` is a handle on a `snapshot`, with its `state` and the `location` of a byte. A `reader` gives one
//! `stream` of it, and `interleaved` gives all. Both ask `scrutiny` which blocks they may serve, and
//! that asks for a `proof` where there are no checksums. The `guard` notices when the object is
//! removed under them. `ending` doubts a take that only seems to have lost power.

pub mod ending;
pub mod guard;
pub mod interleaved;
pub mod location;
pub mod object;
mod proof;
pub mod reader;
mod scrutiny;
pub mod snapshot;
pub mod state;
mod stream;
