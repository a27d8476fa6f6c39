//! The one account of a card: what each block is, how each take ends, and what is proved.

pub mod between;
pub mod chain_cache;
pub mod condition;
pub mod ending;
pub mod guess;
pub mod overwritten;
pub mod proof;
pub mod suspects;
pub mod verify_mode;
pub mod wiped;
