//! Stores files and folders of the host on a volume, as `afsctl put` does.
//!
//! ```
//! use afsctl::import::{Import, ImportOptions};
//! use afsctl::{NoProgress, Options, Volume};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let mut options = Options::default();
//! # options.size = Some(1 << 30);
//! # let volume = Volume::format(folder.path().join("card.img"), &options)?;
//! let mut options = ImportOptions::default();
//! options.tags.push(("project".into(), "Harbour".into()));
//! options.verify = true;
//! let mut import = Import::new(&volume, options)?;
//! import.add("testdata/takes/harbour-01.wav")?;
//! let imported = import.store(&volume, &NoProgress)?;
//! assert_eq!(imported.files.len(), 1);
//! # Ok(())
//! # }
//! ```

// A `job` gathers `sources` by its `options`, and checks them. `store` then moves each `input` to the
// card, or `live` records one. `describe` fills in the catalog's notes, and `append` says when stored
// content may be built on. The mount uses those two as well.

pub(crate) mod append;
pub(crate) mod describe;
mod encode;
mod exclude;
mod input;
mod job;
mod live;
mod options;
mod outcome;
mod sources;
mod store;
mod update;

pub use job::Import;
pub use options::{Conversion, ImportOptions};
pub use outcome::{ImportError, Imported, Notice, Recorded};

pub use crate::engine::volume::write::live::Ending;
