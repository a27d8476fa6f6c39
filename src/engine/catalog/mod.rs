//! The catalog: names, tags, dates, checksums and packed files, in a log that firmware takes for
//! one or two more objects. It knows blocks, and no volume. docs/format.md specifies its bytes.
//!
//! In memory, the `index` holds each `entry`, with its `standing`, `attributes` and `tags`, under
//! the rules of `names` and `naming`. On the card, each `record` lies in a frame, and frames lie in
//! the `page`s of a `log`, which keeps every page twice in either `format`. Reading goes through
//! `discover`, `replay` and `frames`, and writing through `append` and `mirror`.

pub mod append;
pub mod attributes;
pub mod discover;
pub mod entry;
pub mod format;
mod frames;
pub mod index;
pub mod log;
pub mod mirror;
pub mod names;
pub mod naming;
pub mod page;
pub mod record;
pub mod replay;
pub mod standing;
pub mod tags;
