//! New objects. A `description` says what the catalog will know of one, and `space` whether it fits.
//!
//! A `writer` fills the blocks of its `reservation`, which leaves the object `staged`: whole on the
//! card but for its magic. There `patch` can overwrite it and `verify` read it back. A `batch` commits
//! staged objects, with the small files that `packing` puts into the catalog. A `live` recording
//! exists from its first byte instead.

pub mod batch;
pub mod description;
pub mod live;
pub mod packing;
#[cfg(all(feature = "mount", target_os = "linux"))]
pub mod patch;
mod reservation;
pub mod space;
pub mod staged;
#[cfg(test)]
mod tests;
mod verify;
pub mod writer;
