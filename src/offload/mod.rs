//! Copies what folders on the host lack, proves each copy, and frees the card.
//!
//! A file is known by the hash of its content, and nothing that exists is overwritten. Each folder
//! keeps an ASC MHL history. The history only says where to look: a copy counts once it has been read
//! from its drive in this run, and a checksum or a second read shows that it has the card's bytes.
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

// The `job` makes a `task` of each take and each `rescue`, and goes over the card in `passes`. In each,
// the `reader` plans a task's `file_set` (every file has a `source`, and one of the `endings`), writes
// it through a `tee` to each `target` folder whose `index` shows no copy, and hands it on in a `batch`.
// On a thread of its own, the folder's `verifier` has `search` find old copies, proves new ones by
// their `digest` and the `codec_check`, gives them `names`, and records them in the `notes` and, by
// the `history_log`, in the history (`mhl`). Last come the `verdict`, and `free`.
mod batch;
mod codec_check;
pub(crate) mod digest;
mod endings;
mod file_set;
mod free;
mod history_log;
mod index;
mod job;
pub(crate) mod mhl;
mod names;
pub(crate) mod notes;
mod options;
mod passes;
mod paths;
mod reader;
mod report;
mod rescue;
mod search;
mod source;
mod target;
mod task;
mod tee;
mod verdict;
mod verifier;

pub use job::{run, run_named};
pub use options::{Goal, OffloadOptions, Recognition};
pub use paths::{UNPROVED_FOLDER, is_on_the_card};
pub use report::{
    CopyState, FileReport, FolderReport, Hindrance, ObjectReport, OffloadReport, RescueReport,
    Risk, SECOND_READ, WAITING_FOR_A_FOLDER,
};
