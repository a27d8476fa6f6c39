//! The one error type of the library.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Why an operation on a volume failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The device, or a source of data, failed.
    #[error("cannot {action}")]
    Io {
        /// What was being done, such as "write at byte 4096".
        action: String,
        /// The system's reason.
        source: io::Error,
    },
    /// No such image, object, stream or position.
    #[error("there is no {0}")]
    NotFound(String),
    /// The volume has too few free blocks.
    #[error("there is no room: {needed} blocks are needed and {free} are free")]
    NoSpace {
        /// At least this many blocks were needed.
        needed: u64,
        /// This many could be had.
        free: u64,
    },
    /// The medium holds something else, and no AFS volume.
    #[error("this is not an AFS volume: it holds {0}")]
    NotAfs(String),
    /// Writing would destroy what the text names.
    #[error("refusing to write over {0}")]
    WouldDestroy(String),
    /// The blocks do not show their size, and a guess could do harm.
    #[error("the block size cannot be told from what is on the card")]
    UnknownGeometry,
    /// The device is mounted, or held by another program.
    #[error("the device is mounted or held by another program")]
    InUse,
    /// The medium is write-protected, or the volume was opened for reading.
    #[error("the medium is read-only")]
    ReadOnly,
    /// The card was pulled out, or its image was cut short. Every later call fails the same way.
    #[error("the card is gone: it was pulled out, or has stopped answering")]
    Gone,
    /// The medium is there, but not one block's header can be read.
    #[error("none of the card's blocks can be read")]
    Unreadable,
    /// What was read back differs from what was written. The text says where.
    #[error("the card did not give back what was written: {0}")]
    NotKept(String),
    /// The card holds less than it claims.
    #[error("the card claims to hold {claimed} bytes, but keeps only {real}")]
    Counterfeit {
        /// The size that the card reports, in bytes.
        claimed: u64,
        /// How many bytes from its start keep what is written.
        real: u64,
    },
    /// The device is a partition, where only a whole card is written.
    #[error("this is a partition, and AFS takes the whole card")]
    Partition,
    /// On this system, cards are read and only images are written.
    #[error("afsctl does not write to cards on Windows")]
    CardsAreReadOnly,
    /// Another process is writing, and waiting was not asked for.
    #[error("another process is writing to the volume")]
    Busy,
    /// The object was removed while it was being read.
    #[error("the take was removed while it was being read")]
    Removed,
    /// These bytes of the stream are lost, or cannot be trusted.
    #[error("bytes {}..{} of the stream are damaged", .0.start, .0.end)]
    Damaged(Range<u64>),
    /// The name or ID is in use.
    #[error("{0} is taken")]
    Taken(Taken),
    /// A name, tag, geometry or other argument breaks a limit.
    #[error("{0}")]
    Invalid(String),
    /// Names, tags and checksums need a catalog, which a plain volume never has.
    #[error("this volume is plain: it keeps no names, tags or checksums")]
    Plain,
    /// A newer release wrote the label or catalog, so this one only reads.
    #[error("a newer afsctl wrote this volume, so this one will not change it")]
    TooNew,
    /// A file or folder on the host cannot be written or read.
    #[error("cannot {action} {}", path.display())]
    Host {
        /// What was being done to it, such as "write".
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// The system's reason.
        source: io::Error,
    },
    /// Something on the host is where an output was to go. It was left as it is.
    #[error("{} {obstacle}", path.display())]
    InTheWay {
        /// Where the output was to go.
        path: PathBuf,
        /// What is there.
        obstacle: Obstacle,
    },
    /// The caller asked for the operation to stop.
    #[error("cancelled")]
    Cancelled,
}

/// A name or ID that is in use. It reads as text, such as `the name take.wav`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{text}")]
pub struct Taken {
    text: String,
    holder: Holder,
}

impl Taken {
    /// What has the name or the ID.
    pub fn holder(&self) -> Holder {
        self.holder
    }
}

// Programs written when this was a `String` go on compiling.
impl std::ops::Deref for Taken {
    type Target = String;

    fn deref(&self) -> &String {
        &self.text
    }
}

/// What has a name or an ID that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Holder {
    /// A file has the name.
    File,
    /// A folder has the name.
    Folder,
    /// A file has the name of a folder that the new name needs.
    FileInItsPath,
    /// Another file of the same batch has the name.
    NewFile,
    /// Some block's header carries the ID.
    Block,
}

/// What keeps an output from its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Obstacle {
    /// A file that was not compared with the output.
    #[error("exists")]
    File,
    /// A file with the very bytes of the output.
    #[error("exists, and has the same content")]
    SameFile,
    /// A file with other bytes.
    #[error("exists, and its content differs")]
    OtherFile,
    /// A folder, where a file was to go.
    #[error("exists, and is a folder")]
    Folder,
    /// A file or a symlink, where a folder was to go.
    #[error("is a file or a symlink, not a folder")]
    NotAFolder,
    /// The image or device that is being read.
    #[error("is the image itself")]
    TheImage,
    /// A folder that is kept on the card that is being read.
    #[error("is on the card itself, so a copy there would save nothing")]
    OnTheCard,
    /// A folder that would be made where drives are mounted, and so on the system's own disk.
    #[error("is on no drive: is the drive plugged in?")]
    NoDrive,
    /// Another block device.
    #[error("is a block device, and the copy would destroy what it holds")]
    BlockDevice,
}

impl Error {
    pub(crate) fn host(action: &'static str, path: &Path, source: io::Error) -> Self {
        source.downcast().unwrap_or_else(|source| Self::Host { action, path: path.into(), source })
    }

    pub(crate) fn name_taken(name: &str, holder: Holder) -> Self {
        let by = match holder {
            Holder::File | Holder::Block => "",
            Holder::Folder => ", by a folder,",
            Holder::FileInItsPath => ", by a file,",
            Holder::NewFile => ", by another of the new files,",
        };
        Self::Taken(Taken { text: format!("the name {name}{by}"), holder })
    }

    pub(crate) fn id_taken(id: u16) -> Self {
        Self::Taken(Taken { text: format!("ID {id}"), holder: Holder::Block })
    }

    pub(crate) fn io(action: impl Into<String>, source: io::Error) -> Self {
        // An error of ours that travelled through `Read` or `Write` comes back as itself.
        source.downcast().unwrap_or_else(|source| Self::Io { action: action.into(), source })
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match &error {
            Error::Io { source, .. } | Error::Host { source, .. } => source.kind(),
            Error::NotFound(_) | Error::Removed => io::ErrorKind::NotFound,
            Error::NoSpace { .. } => io::ErrorKind::StorageFull,
            Error::Damaged(_) => io::ErrorKind::InvalidData,
            _ => io::ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}
