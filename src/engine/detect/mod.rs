//! Finds a medium's geometry from the flags, the label or the blocks, and what else it holds.
//!
//! `partition` says where on the medium the volume lies, and `examine` what it is.
//! With a label, `labelled` checks it against a few blocks. Without one, `sweep` says where to
//! look, the `explorer` follows what `probe` and `measure` show there, and `infer` takes the block
//! size from its `findings`. `grid` then adds the counts of blocks and sub-blocks, and `foreign` names
//! other file systems. `outside` looks for blocks that the volume does not reach.

mod basis;
mod examine;
mod explorer;
mod findings;
mod foreign;
mod grid;
mod infer;
mod labelled;
mod measure;
mod outside;
mod partition;
pub mod probe;
mod sweep;
#[cfg(test)]
pub(super) mod tests;

pub use self::basis::{Basis, Hints};
pub use self::examine::{Detected, detect};
pub use self::outside::block_outside;
pub use self::partition::find_volume;
