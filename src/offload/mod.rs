//! Copies what folders on the host lack, proves each copy, and frees the card.
//!
//! A file is known by the hash of its content, and nothing that exists is overwritten. Each folder
//! keeps an ASC MHL history. The history only says where to look: a copy counts once it has been read
//! from its drive in this run.
//!
//! ```no_run
//! use afsctl::offload::{self, OffloadOptions};
//! use afsctl::{Filter, NoProgress, Options, Volume};
//!
//! # fn main() -> Result<(), afsctl::Error> {
//! let volume = Volume::open("/dev/sdb", &Options::default())?;
//! let takes = volume.list(&Filter::new());
//! let folders = ["/media/work/day1", "/media/backup/day1"];
//! let report = offload::run(&volume, &takes, &folders, &OffloadOptions::default(), &NoProgress)?;
//! println!("safe to wipe: {}", report.is_safe_to_wipe());
//! # Ok(())
//! # }
//! ```

// The `job` has a `courier` read each object as a `parcel` of files, and pass the bytes through a `tee`
// to a `depot` in every folder. There the `archive` knows which files could be copies already. On a
// thread of its own, the folder's `keeper` proves copies by their `digest`, has the `shelf` name new
// ones, and notes them in the history (`mhl`). Last, `free` decides what may leave the card.
mod archive;
mod courier;
mod depot;
mod digest;
mod free;
mod job;
mod keeper;
mod load;
mod mhl;
mod naming;
mod options;
mod owners;
mod parcel;
mod paths;
mod report;
mod shelf;
mod tee;

pub use job::run;
pub use options::{Goal, OffloadOptions, Recognition};
pub use paths::is_on_the_card;
pub use report::{CopyState, FileReport, FolderReport, Hindrance, ObjectReport, OffloadReport};
