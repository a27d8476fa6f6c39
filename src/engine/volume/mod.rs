//! An open volume: where the blocks and the catalog meet.
//!
//! `load` builds the `state`, which is all that memory knows, and ties each entry to its object by
//! its `identity`. The `card` holds the volume state, the disk and the geometry for every handle.
//! `lookup`, `read`, `change` and `write` work on a card, `format` makes one, and `handle` is the public
//! `Volume` over them all. `integrity` accounts for every block, and `joins` scores the sound between two.

pub mod card;
pub mod change;
pub mod format;
pub mod formatter;
pub mod handle;
pub mod identity;
pub mod integrity;
pub mod joins;
mod load;
pub mod lookup;
pub mod options;
mod packed;
pub mod read;
pub mod state;
pub mod write;
