//! Finds problems, and proposes the fixes that are safe. It never writes.
//!
//! `all` goes through the `volume`, with its `catalog` and the entries that this has `dropped`, and
//! then through each `object`. An object is read in one `pass` and tried by its `codec`, and
//! its `damage` put in bytes and time.
//! `assess` then looks at its ID and its end, with `identity` and `doubts`. All add to the `diagnosis`.

mod all;
mod assess;
mod catalog;
mod codec;
pub mod damage;
mod diagnosis;
mod doubts;
pub mod dropped;
pub mod identity;
mod object;
pub mod pass;
mod volume;

pub use self::all::problems;
pub use self::diagnosis::Diagnosis;
