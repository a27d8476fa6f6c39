//! The file system, in four wings. Each calls only those after it.
//!
//! `volume` is an open card, to read, write and change. `catalog` is the log of names, tags and
//! checksums. `detect` finds the geometry. `blocks` is plain AFS, as firmware knows it.

pub mod blocks;
pub mod catalog;
pub mod detect;
pub mod volume;
