//! What an offload did, and what that means for the card.

use std::path::{Path, PathBuf};

use crate::extract::Omission;
use crate::{Error, Object, Trust};

/// What an offload did.
#[derive(Debug)]
#[non_exhaustive]
pub struct OffloadReport {
    /// The folders, in the order in which they were given.
    pub folders: Vec<FolderReport>,
    /// The objects that were asked for.
    pub objects: Vec<ObjectReport>,
    /// How many current objects were not asked for.
    pub passed_over: usize,
    /// How many objects are in the trash or older versions. They are not copied.
    pub discarded: usize,
    /// What the card shows to be missing from its own listing.
    pub omissions: Vec<Omission>,
    /// What else the card holds, which afsctl cannot list or copy, such as another file system.
    pub other_content: Option<&'static str>,
    /// Why objects that nothing hindered are still on the card.
    pub failure_to_free: Option<Error>,
}

/// How one folder fared.
#[derive(Debug)]
#[non_exhaustive]
pub struct FolderReport {
    /// As it was given.
    pub path: PathBuf,
    /// The manifest that this run added to its history.
    pub manifest: Option<PathBuf>,
    /// Copies of this card's files that differ from what the history says of them. They are left alone.
    pub changed: Vec<PathBuf>,
    /// All that went wrong in it.
    pub failures: Vec<Error>,
}

/// What became of one object.
#[derive(Debug)]
#[non_exhaustive]
pub struct ObjectReport {
    /// As it was on the card.
    pub object: Object,
    /// Its streams, or the WAV files that stand for them. Empty if it could not be read.
    pub files: Vec<FileReport>,
    /// Why it could not be read.
    pub failure: Option<Error>,
    /// Why it must stay on the card.
    pub hindrance: Option<Hindrance>,
    /// Whether it was removed from the card.
    pub is_freed: bool,
}

/// One file of an object.
#[derive(Debug)]
#[non_exhaustive]
pub struct FileReport {
    /// The stream that it comes from.
    pub stream: u8,
    /// The name that it gets in a folder where nothing speaks against it.
    pub name: String,
    /// Its size.
    pub bytes: u64,
    /// Its XXH3 hash of 128 bits, unless it was only sampled.
    pub hash: Option<u128>,
    /// What its bytes on the card are worth, unless it was only sampled.
    pub trust: Option<Trust>,
    /// What each folder has of it.
    pub copies: Vec<CopyState>,
}

/// What one folder has of one file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CopyState {
    /// It was written, flushed, read back and compared.
    Copied(PathBuf),
    /// It was there, and was read and compared.
    Present(PathBuf),
    /// A file there has its size, and agrees with it in a few samples.
    Assumed(PathBuf),
    /// The history has it, but that file has changed since.
    Changed(PathBuf),
    /// There is no copy.
    Missing,
    /// The folder failed, and its [report](FolderReport::failures) says how.
    Failed,
}

/// Why an object must stay on the card.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Hindrance {
    /// It was not copied, since it would have left half a take.
    #[error("it is still being recorded")]
    StillRecording,
    /// A copy has only its best reading.
    #[error("it is damaged or doubtful")]
    Doubtful,
    /// A folder lacks one of its files.
    #[error("not every folder has a good copy of it")]
    NotCopied,
    /// See [`Recognition::Quick`](super::Recognition::Quick).
    #[error("its copies were only sampled, not compared in full")]
    OnlySampled,
    /// It has no end, and bytes that may be its own lie beyond where it stops.
    #[error("it was interrupted, and salvage finds more on the card that may belong to it")]
    MayHaveMore,
    /// Some of its stored bytes could not be had back from the WAV file.
    #[error("its WAV file does not hold all that is stored")]
    WavLacksBytes,
}

impl CopyState {
    /// The file, if there is one.
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::Copied(path)
            | Self::Present(path)
            | Self::Assumed(path)
            | Self::Changed(path) => Some(path),
            Self::Missing | Self::Failed => None,
        }
    }

    /// Whether this run read all of the copy from its drive, and found it equal to the card's.
    pub fn is_proved(&self) -> bool {
        matches!(self, Self::Copied(_) | Self::Present(_))
    }
}

impl OffloadReport {
    /// Whether every folder is proved to hold all that the card lists, and the card shows no loss.
    pub fn is_safe_to_wipe(&self) -> bool {
        self.passed_over == 0
            && self.discarded == 0
            && self.omissions.is_empty()
            && self.other_content.is_none()
            && self.failure_to_free.is_none()
            && self.folders.iter().all(|folder| folder.failures.is_empty())
            && self.objects.iter().all(|object| object.hindrance.is_none())
    }
}

impl FileReport {
    /// A second look at a copy does not undo that this run made it.
    pub(super) fn note(&mut self, folder: usize, state: CopyState) {
        let copy = &mut self.copies[folder];
        if !(matches!(copy, CopyState::Copied(_)) && state.is_proved()) {
            *copy = state;
        }
    }
}
