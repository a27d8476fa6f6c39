//! What comes of an import.

use std::io;
use std::path::{Path, PathBuf};

use crate::engine::volume::write::live::Ending;
use crate::{AudioError, Error, Listing, Object, PcmFormat};

pub type ImportResult<T> = std::result::Result<T, ImportError>;

/// What was stored.
#[derive(Debug)]
#[non_exhaustive]
pub struct Imported {
    /// The files, in the order in which they were added.
    pub files: Listing,
    /// How many more files an update found to be stored already.
    pub unchanged: usize,
    /// What was noticed while they were read.
    pub notices: Vec<Notice>,
}

/// A take that was recorded and closed.
#[derive(Debug)]
#[non_exhaustive]
pub struct Recorded {
    /// The take.
    pub object: Object,
    /// Why it ended.
    pub ending: Ending,
    /// What was noticed.
    pub notices: Vec<Notice>,
}

/// Something that stops no import, and that its user should be told of.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// This was left out, being the volume's own image.
    ImageLeftOut(PathBuf),
    /// This was left out, being a symlink, a pipe or a device.
    SpecialFileLeftOut(PathBuf),
    /// This was left out, being the custom icon of a Mac's folder, whose name cannot be stored.
    FolderIconLeftOut(PathBuf),
    /// This many of the files are a Mac's `._*` and `.DS_Store`, and take a block each.
    MacMetadata(usize),
    /// This file of a folder was stored as it is, since it cannot be encoded for this reason.
    NotEncoded(PathBuf, String),
    /// This file changed while it was read.
    Changed(PathBuf),
    /// The object with this ID has 4 GiB or more, which firmware gets wrong.
    TooLargeForFirmware(u16),
    /// The take is empty or cut short, so the file that it was to replace stays as an older version.
    ReplacedFileKept,
    /// The catalog had no room for the take's name and checksums.
    NotCatalogued,
}

/// Why an import failed. Nothing is stored then, unless the variant says otherwise.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ImportError {
    /// The volume refused, or failed.
    #[error(transparent)]
    Volume(#[from] Error),
    /// The input is not audio that can be converted.
    #[error(transparent)]
    Audio(#[from] AudioError),
    /// Which file could not be stored, and why.
    #[error("cannot store {}", .0.display())]
    File(PathBuf, #[source] Box<ImportError>),
    /// This file or folder cannot be opened.
    #[error("cannot read {}", .0.display())]
    Unreadable(PathBuf, #[source] io::Error),
    /// A recording could not go on. What had reached the card stays there.
    #[error("the recording was interrupted, and what had reached the card is safe")]
    Interrupted(#[source] Error),
    /// This is the volume's own image.
    #[error("{} is the image itself", .0.display())]
    IsTheImage(PathBuf),
    /// This is a folder, and a file was asked for.
    #[error("{} is a folder", .0.display())]
    IsAFolder(PathBuf),
    /// The name of this file cannot be a name on the card.
    #[error("the name of {} is not UTF-8", .0.display())]
    NotUtf8(PathBuf),
    /// There are more than this many files and folders.
    #[error("a volume holds at most {0} files and folders")]
    TooManyFiles(usize),
    /// An ID or a recording was asked for, and there is not exactly one file.
    #[error("an ID or a live recording is for one file")]
    NotOneFile,
    /// Input without a name was to be appended, packed or to replace something.
    #[error("appending, replacing and packing need a name")]
    NeedsName,
    /// The files do not fit.
    #[error("there is no room")]
    NoRoom {
        /// The blocks that they need, if that was known beforehand.
        needed: Option<u64>,
    },
    /// The named file has several streams, so a new version of one would lose the others.
    #[error("{0} has several streams, and only one could be added to")]
    SeveralStreams(String),
    /// The named file may hold wrong bytes, which a new version's checksums would vouch for.
    #[error("{0} is damaged or ambiguous, and a new version would hide that")]
    Doubtful(String),
    /// Raw samples were to be appended to WavPack, FLAC or the like.
    #[error("it holds raw samples, and the recording that it would be added to is encoded")]
    Encoded,
    /// Samples were to be appended to samples of another format.
    #[error("it holds {new}, and the recording that it would be added to holds {stored}")]
    OtherFormat {
        /// The format on the card.
        stored: PcmFormat,
        /// The format of the input.
        new: PcmFormat,
    },
}

impl ImportError {
    pub(super) fn in_file(self, path: &Path) -> Self {
        match self {
            Self::Volume(Error::NoSpace { .. } | Error::Cancelled) | Self::Unreadable(..) => self,
            other => Self::File(path.into(), Box::new(other)),
        }
    }

    pub(super) fn of_reading(error: io::Error) -> Self {
        Error::io("read the input", error).into()
    }
}

impl Notice {
    pub(super) fn of_size(id: u16, bytes: u64) -> Option<Self> {
        (bytes >= 1 << 32).then_some(Self::TooLargeForFirmware(id))
    }
}
