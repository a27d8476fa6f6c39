//! Copies a card to a sparse image. `copy` chooses the blocks and goes on past bad sectors,
//! `structure` strips a block of its content, and `sparse` leaves holes for zeros.

pub mod copy;
mod sparse;
mod structure;
