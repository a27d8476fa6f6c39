//! What a check is asked to do.

use crate::PcmFormat;

/// What a check does. The default reads every byte and writes nothing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Plan {
    /// Read only headers and tails. An object is still read in full before it is repaired or sealed.
    pub quick: bool,
    /// Make the repairs that lose no byte and rest on no guess.
    pub repair: bool,
    /// Also make those that rest on a guess or give up bytes, and write beside another file system.
    pub force: bool,
    /// Add checksums to sound objects that have none.
    pub seal: bool,
    /// The format of stream 0 where it has no header.
    pub pcm: Option<PcmFormat>,
}

impl Plan {
    /// The default, with repairs.
    pub fn repairing() -> Self {
        Self { repair: true, ..Self::default() }
    }

    pub(super) fn writes(&self) -> bool {
        self.repair || self.seal
    }
}
