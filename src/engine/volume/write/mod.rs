//! New objects. A `writer` fills the blocks of its `reservation`, `patch` overwrites what it wrote,
//! and a `batch` commits. A `live` recording exists from its first byte instead.

pub mod batch;
pub mod live;
#[cfg(all(feature = "mount", target_os = "linux"))]
pub mod patch;
mod reservation;
pub mod writer;
