//! Reading objects.
//!
//! An `object` is a handle on a `snapshot`, with its `state` and the `location` of a byte. A `reader` gives one
//! `stream` of it, and `interleaved` gives all. Both ask `integrity` which blocks they may serve.
//! The `guard` notices when the object is removed under them, and `again` is for a second read.

mod again;
mod closing;
pub mod guard;
pub mod interleaved;
pub mod location;
pub mod object;
pub mod reader;
pub mod snapshot;
pub mod state;
mod stream;
