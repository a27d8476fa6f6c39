//! The one model of a recorder's firmware. It orders takes, drives the tests, and is the simulated
//! recorder of `afsctl recorder`.
//!
//! `ids` is its generator of object IDs. `lookup` is the table that it builds at boot, which decides
//! the next ID, the next block and the blocks that it plays. `writer` lays an object out in blocks.
//! `ages` reasons back from that table to which blocks are newest. Those do no I/O. A `session` is one
//! boot on a disk, and `playback` reads an object as firmware does.

pub mod ages;
pub mod ids;
pub mod lookup;
pub mod playback;
pub mod session;
pub mod writer;
