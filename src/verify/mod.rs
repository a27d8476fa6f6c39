//! Checks folders against their ASC MHL histories, with no card, and repairs one from another.
//!
//! ```no_run
//! use afsctl::NoProgress;
//! use afsctl::verify::Verification;
//!
//! # fn main() -> Result<(), afsctl::Error> {
//! let mut verification = Verification::of(&["/media/work/day1", "/media/backup/day1"], &NoProgress)?;
//! verification.repair(&NoProgress)?;
//! println!("all is right: {}", verification.is_right());
//! # Ok(())
//! # }
//! ```

// `job` lists each folder's files, and has `read` compare them with the `hash` in their history.
// `repair` then restores the bad ones.
mod hash;
mod job;
mod read;
mod repair;

pub use job::{FileStatus, Verification, VerifiedFile};
