//! Finds problems, and proposes the fixes that are safe. It never writes.
//!
//! `all` goes through the `volume`, with its `catalog` and the entries that this has `dropped`, and
//! then through each `object`. An object is read in one `pass`, and its `damage` put in bytes and time.
//! `judge` then looks at its ID and its end, with `identity`. All add to the `findings`.

mod all;
mod catalog;
pub mod damage;
pub mod dropped;
mod findings;
mod identity;
mod judge;
mod object;
pub mod pass;
mod volume;

pub use self::all::problems;
pub use self::findings::Findings;
