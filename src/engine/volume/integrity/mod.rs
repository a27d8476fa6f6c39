//! The one account of a card: what each block is, how each take ends, and what is proved.
//!
//! When a card is opened, `unexplained` finds the blocks that may be a take's and do not say so, by
//! their `contents` or as `mislabelled`. The `account` then gives each block's role, and an
//! `assessment` each take's end. `survivors` finds the chunks in an unexplained block again.
//! `medium` has the faults of the card as a whole. `proof` proves a take's links while it is read,
//! as its `verify_mode` asks, and `chain_cache` keeps that work.

pub mod account;
pub mod assessment;
pub mod chain_cache;
pub mod contents;
pub mod medium;
mod mislabelled;
pub mod proof;
pub mod survivors;
pub mod unexplained;
pub mod verify_mode;
