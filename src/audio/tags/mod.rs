//! What a recorder says about a take, and keeping it true of an excerpt.
//!
//! `metadata` makes one answer out of `bext` and `ixml`, and `bwf` adds a take's tags to them. `xmp`,
//! `info` and `field_notes` are other chunks that hold times. `xml`, `charset` and `timecode` serve all.

pub(super) mod bext;
mod bwf;
mod charset;
pub(super) mod field_notes;
pub(super) mod info;
pub(super) mod ixml;
mod metadata;
pub(super) mod timecode;
mod xml;
pub(super) mod xmp;

pub use bwf::{BwfFields, BwfTags};
pub use metadata::Metadata;

/// The most of one chunk that is ever held in memory.
pub(super) const MAX_CHUNK_BYTES: u64 = 1 << 20;
