//! Whether a file is in use, an older version, or in the trash.

use serde::{Deserialize, Serialize};

/// Where a file stands among those of its name. A recorder sees them all alike.
// This is the stored format: the variants keep their order for good.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Standing {
    /// Its name finds it, and listings show it.
    #[default]
    Current,
    /// A later file has taken its name, and it was kept.
    Version,
    /// It is hidden until it is restored, or the trash is emptied.
    Trash,
    /// A later file has replaced it, and the next write frees its blocks. No look-up finds it.
    Doomed,
}
