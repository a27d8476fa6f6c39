//! The catalog: names, tags, dates, checksums and packed files, in a log that firmware takes for one
//! more object. docs/format.md specifies its bytes.

pub mod append;
pub mod attributes;
pub mod entry;
pub mod index;
pub mod log;
pub mod names;
pub mod naming;
pub mod page;
pub mod record;
pub mod standing;
pub mod tags;
