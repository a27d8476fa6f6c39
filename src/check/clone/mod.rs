//! Copies a card to a sparse image. `copy` chooses the blocks and goes on past bad sectors,
//! `structure` strips a block of its content, and `sparse` leaves holes for zeros.
//!
//! `to_card` writes the same blocks to a card, once `blanking` has cleared the others.

mod blanking;
pub mod copy;
mod sparse;
mod structure;
pub mod to_card;
