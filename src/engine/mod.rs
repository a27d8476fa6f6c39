//! The file system, in five parts. Each calls only those after it.
//!
//! `volume` is an open card, to read, write and change. `catalog` is the log of names, tags and
//! checksums. `detect` finds the geometry. `recorder` is the model of firmware. `blocks` is plain
//! AFS, as firmware knows it.

pub mod blocks;
pub mod catalog;
pub mod detect;
pub mod recorder;
pub mod volume;
