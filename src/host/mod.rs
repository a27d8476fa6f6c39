//! Files and folders on the host, written so that a card's contents can do no harm there.
//!
//! A file is written under a temporary name, and gets its own once it is whole and durable. A name
//! from a card never leads through a symlink or out of its folder, and is changed where the drive
//! would refuse it or take it for another.
//!
//! ```
//! use std::io::Write;
//!
//! use afsctl::host::{Destination, OutputFolder, IfExists};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let scratch = tempfile::tempdir()?;
//! let folder = OutputFolder::create(scratch.path().join("copies"))?;
//! let mut destination = Destination::new(IfExists::Refuse);
//! let mut draft = destination.draft(&folder, "day1/notes.txt", 0)?;
//! draft.write_all(b"wind in take 3")?;
//! let kept = destination.keep(draft)?;
//! destination.finish()?;
//! assert_eq!(std::fs::read(kept.path)?, b"wind in take 3");
//! # Ok(())
//! # }
//! ```

// A `destination` hands out `draft`s in a `folder`, under `names` that the drive takes. A draft's
// bytes go through an `outlet` into a `temporary` file. `drive` is what a folder lies on, and
// `lock` has two processes take turns in it.
mod destination;
mod draft;
pub(crate) mod drive;
mod folder;
pub(crate) mod lock;
pub(crate) mod names;
pub(crate) mod outlet;
pub(crate) mod system;
pub(crate) mod temporary;
#[cfg(test)]
mod tests;

pub use destination::{Destination, IfExists, Kept};
pub use draft::Draft;
pub use folder::OutputFolder;
