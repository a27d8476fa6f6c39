//! An open volume: where the blocks and the catalog meet.
//!
//! `load` builds the `ledger`, which is all that memory knows, and ties each entry to its object by
//! `identify` and `witness`. The `card` holds the ledger, the disk and the geometry for every handle.
//! `lookup`, `read`, `change` and `write` work on a card, `format` makes one, and `handle` is the public
//! `Volume` over them all. `condition` and `wiped` say what is wrong with the medium itself.

mod bind;
pub mod card;
pub mod change;
pub mod condition;
mod evidence;
pub mod format;
pub mod formatter;
pub mod handle;
pub mod identify;
pub mod judge;
pub mod ledger;
mod likeness;
mod load;
pub mod lookup;
pub mod options;
mod packed;
pub mod read;
pub mod wiped;
mod witness;
pub mod write;
