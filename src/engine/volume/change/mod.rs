//! Changes to what exists.
//!
//! A `transaction` is one thread's turn at changing the volume. It writes to the catalog through
//! `commit`, which appends to the log or has `renew` write a new one, as `plan` decides. It gives
//! blocks back through `free`. The changes themselves are functions that take it: `edit` for names,
//! tags and checksums, `folders`, `standing` for the trash and versions, `remove`, `targets` for
//! removing many things at once, and `gc`.

pub mod commit;
pub mod edit;
pub mod folders;
pub mod free;
pub mod gc;
pub mod plan;
pub mod remove;
mod renew;
pub mod standing;
pub mod targets;
pub mod transaction;
