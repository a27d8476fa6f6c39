//! Plain AFS, with no catalog.
//!
//! A `disk` gives any range of the medium, and a `window` keeps some of it in memory. `scan` reads
//! each block's ends into the `table`. The `walker` steps over a block's chunks, and a `survey`
//! sums up a walk, with the `erased` space at its end. `resolve` picks the blocks of an object, as
//! a `chain` with its `doubt`s. A `cursor` reads a chain and verifies it against its `seal`, with
//! `retrace` to find chunks past a lost tag. An `excerpt` is a quick look into a chain. For
//! writing, the `chunker` lays data out, and `write_behind` sends it.
//!
//! A card is slow, so windows share a `cache` by `cached_read`, and `read_ahead` fills it from the
//! `extents` of a chain.

pub mod cache;
mod cached_read;
pub mod chain;
pub mod chunker;
pub mod cursor;
pub mod disk;
pub mod doubt;
mod erased;
pub mod excerpt;
pub mod extents;
mod read_ahead;
pub mod resolve;
pub mod retrace;
pub mod scan;
pub mod seal;
pub mod survey;
pub mod table;
pub mod walker;
pub mod window;
pub mod write_behind;
