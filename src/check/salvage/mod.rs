//! Finds the bytes that no object reaches, or that one reaches only in doubt. Never writes.
//!
//! `search` takes the pieces `of_object`s that exist, and then those of the `loose` blocks. Each `piece`
//! has a `part` for each file that it makes.

mod loose;
mod of_object;
pub mod part;
pub mod piece;
mod search;

pub use self::search::for_each_piece;
