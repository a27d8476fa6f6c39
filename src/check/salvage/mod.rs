//! Finds the bytes that no object reaches, or that one reaches only in doubt. Never writes.
//!
//! `search` takes the pieces `of_object`s that exist, with their `readings` and `stray` bytes,
//! and then those of the `loose` blocks, which
//! an `overwritten` block can join in a `mended` view of the card. Each `piece`
//! makes a `part`, which is one file, of each of its `streams`.

mod loose;
mod mended;
mod of_object;
mod overwritten;
pub mod part;
pub mod piece;
mod readings;
mod search;
mod stray;
mod streams;

pub use self::search::for_each_piece;
