//! Reading: an `object` as it was looked up, a `reader` for one stream, and `interleaved` for all.
//! The `guard` notices when the object is removed under them.

pub mod guard;
pub mod interleaved;
pub mod object;
pub mod reader;
