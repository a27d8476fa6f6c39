//! The model of a recorder's firmware. No I/O.
//!
//! `ids` is its generator of object IDs. `lookup` is the table that it builds at boot, which decides
//! the next ID, the next block and the blocks that it plays. `writer` lays an object out in blocks.

// Only tests call the model so far.
#![allow(dead_code)]

pub mod ids;
pub mod lookup;
pub mod writer;
