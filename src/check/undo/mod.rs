//! Saves the sectors that a repair overwrites, and puts them back.
//!
//! The `journal` writes the undo `file` while a repair runs, and `replay` takes the repair back.

pub mod file;
pub mod journal;
pub mod replay;
