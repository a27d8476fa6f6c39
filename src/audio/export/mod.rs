//! A recording, or a part of it, as a WAV file whose every size is right.
//!
//! `inventory` reads the source's chunks, and edits or drops each as `fate` says; `markers` edits
//! those that hold positions. `layout` puts them end to end, `samples` picks the bytes of each frame,
//! `plan` writes the file or any range of it, and `split` writes several in one pass.

mod fate;
mod inventory;
mod layout;
mod markers;
mod plan;
mod samples;
mod split;

pub use plan::ExportPlan;
pub use split::{MAX_SPLIT_FILES, write_split};
