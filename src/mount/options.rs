//! How a volume is presented.

use crate::{Packing, PcmFormat};

/// How to present a volume. The mount is read-only unless the volume is open for writing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct MountOptions {
    /// Show recordings as valid WAV files. The volume must be open for reading only.
    pub wav: bool,
    /// With `wav`, the format of what has no header.
    pub pcm: Option<PcmFormat>,
    /// Whether small files go into the catalog.
    pub packing: Packing,
    /// Let other users in, as far as each file's mode allows.
    pub allow_other: bool,
}

/// Takes a file's path and what went wrong with it, which an error number cannot tell.
pub type Warn = Box<dyn Fn(&str, &dyn std::error::Error) + Send + Sync>;
