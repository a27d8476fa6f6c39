//! How a volume is opened or formatted.

use std::path::PathBuf;

use crate::layout::header::Version;
use crate::progress::SharedProgress;

/// How to open or format a volume. The default opens it for reading and detects its geometry.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Open for writing, which takes the writer's lock until the volume is dropped.
    pub writable: bool,
    /// Fail with [`Error::Busy`](crate::Error::Busy) instead of waiting for another writer.
    pub no_wait: bool,
    /// Write even if that destroys another file system, a partition table or, on format, objects.
    pub force: bool,
    /// Bytes in a block.
    pub block_size: Option<u64>,
    /// Sub-blocks in a version 2 block.
    pub sub_blocks: Option<u32>,
    /// Blocks in the volume.
    pub blocks: Option<u64>,
    /// Bytes before block 0.
    pub skip: u64,
    /// A ddrescue map of the image. What it does not list as read is unreadable, as on the card.
    /// The default is `IMAGE.map`, if there is one.
    pub map: Option<PathBuf>,
    /// Seconds since 1970 to take for the present. With it, the same calls write the same bytes.
    pub epoch: Option<i64>,
    /// Is told of the long waits in calls that take no [`Progress`](crate::Progress): the scan of
    /// the card, and the proof of the blocks before a seek.
    pub waits: Option<SharedProgress>,
    /// On format: make a sparse image of this many bytes.
    pub size: Option<u64>,
    /// On format: the version that objects will be written in.
    pub version: Version,
    /// On format: the volume's name.
    pub label: String,
    /// On format: never add a catalog.
    pub plain: bool,
    /// On format: overwrite every block.
    pub erase: bool,
    /// On format: fail with [`Error::Counterfeit`](crate::Error::Counterfeit), and leave no volume, if
    /// the card holds less than it claims.
    pub test: bool,
}

impl Options {
    /// The default, but open for writing.
    pub fn writable() -> Self {
        Self { writable: true, ..Self::default() }
    }
}
