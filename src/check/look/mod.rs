//! Looking at a volume without judging it: an `overview` of its space, a `map` of its blocks, and one
//! `block` with its `chunks`.

pub mod block;
pub mod chunks;
pub mod map;
pub mod overview;
