//! How files are to be stored.

use std::path::PathBuf;

use crate::{Compression, IfTaken, Packing, PcmFormat};

/// How to store files. The default stores each byte for byte, under its own name.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ImportOptions {
    /// The name on the card of the one file or folder, instead of its own.
    pub name: Option<String>,
    /// The folder on the card to store into, instead of the root.
    pub folder: Option<String>,
    /// The ID of the one object.
    pub id: Option<u16>,
    /// Keys and values for every file. They win over what a recording says of itself.
    pub tags: Vec<(String, String)>,
    /// What becomes of a file that has the name already.
    pub if_taken: IfTaken,
    /// Add to the end of what has the name, as a new version.
    pub append: bool,
    /// Store only what is new or changed. A changed file takes the old one's place and its tags.
    ///
    /// A file with the stored size and date counts as unchanged, unless `verify` is set too.
    pub update: bool,
    /// Whether small files go into the catalog.
    pub packing: Packing,
    /// The format of input that is raw samples.
    pub pcm: Option<PcmFormat>,
    /// What is made of a recording.
    pub conversion: Conversion,
    /// Commit as [`Batch::commit_verified`](crate::Batch::commit_verified) does.
    pub verify: bool,
    /// Globs for what to leave out. One is matched against a name, or with a slash in it, against the
    /// end of a path. A folder that is itself added is never left out.
    pub exclude: Vec<String>,
    /// The volume's own image file, which must not be stored into itself.
    pub image: Option<PathBuf>,
}

/// What is made of a recording on its way to the card.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Conversion {
    /// Nothing: any file is stored as it is.
    #[default]
    None,
    /// Only a WAV's samples are stored, and the catalog keeps their format.
    StripHeader,
    /// It is stored as WavPack, as a recorder would.
    Encode(Compression),
}

impl ImportOptions {
    /// Whether they ask for something that adds a catalog to a card that has none.
    pub(super) fn needs_catalog(&self) -> bool {
        self.name.is_some()
            || self.update
            || self.folder.is_some()
            || !self.tags.is_empty()
            || self.packing != Packing::Never
    }
}
