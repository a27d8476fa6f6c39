//! What an offload is asked to do.

use crate::TakeOptions;

/// How to offload. The default copies what is missing as it is stored, and proves every copy.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct OffloadOptions {
    /// How far to go.
    pub goal: Goal,
    /// How a copy that exists is told from another take.
    pub recognition: Recognition,
    /// Writes each take as a WAV file, and other streams as they are. A format for headerless samples
    /// spares the objects that are known to be something else.
    pub wav: Option<TakeOptions>,
    /// With [`Goal::Free`], also removes the doubtful takes whose blocks are rescued in every folder,
    /// and frees a card that shows a loss once that is rescued.
    pub force: bool,
    /// Waits for another offload into the same folder even if the volume was opened with
    /// [`Options::no_wait`](crate::Options::no_wait).
    pub wait_for_folders: bool,
}

/// How far an offload goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// It writes nothing, and tells what each folder has.
    Check,
    /// It copies what each folder lacks.
    #[default]
    Copy,
    /// It copies, and then removes from the card each object that nothing
    /// [hinders](super::Hindrance). The volume must be writable.
    Free,
}

/// How a copy that exists is told from another take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Recognition {
    /// By all of its bytes.
    #[default]
    Full,
    /// By its size and a few samples. That proves nothing, so such a take is never freed.
    Quick,
}
