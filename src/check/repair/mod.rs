//! The repairs. A power cut at any write of one leaves the card no worse than it was.
//!
//! `apply` makes each `Fix`. It can `close` a take, `renumber` one, rewrite a block's `indexes` and
//! header, and heal the catalog. `spare` finds free blocks for that, and `tag` changes a chunk's tag.

mod apply;
mod close;
mod indexes;
mod renumber;
mod spare;
mod tag;

pub use self::apply::{Fix, apply, check_permitted};
pub use self::close::{has_room_to_end, is_risky_to_close};
pub use self::spare::empty_blocks;
