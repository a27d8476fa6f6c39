//! What an offload did, and what that means for the card.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::extract::Omission;
use crate::{Error, Object, Trust};

/// The step that [`Progress::begin`](crate::Progress::begin) is given once the copies are complete,
/// with the bytes that no checksum covers and that are now read a second time.
#[doc(hidden)]
pub const SECOND_READ: &str = "second read";
/// The step that it is given while another offload has one of the folders.
#[doc(hidden)]
pub const WAITING_FOR_A_FOLDER: &str = "waiting for its folder";

/// What an offload did.
#[derive(Debug)]
#[non_exhaustive]
#[must_use = "it says whether the card is safe to wipe"]
pub struct OffloadReport {
    /// The folders, in the order in which they were given.
    pub folders: Vec<FolderReport>,
    /// The objects that were asked for.
    pub objects: Vec<ObjectReport>,
    /// How many current objects were not asked for.
    pub passed_over: usize,
    /// How many objects are in the trash or older versions. They go into `rescue/`.
    pub discarded: usize,
    /// What the card shows to be missing from its own listing.
    pub omissions: Vec<Omission>,
    /// What else the card holds, which afsctl cannot list or copy, such as another file system.
    pub other_content: Option<&'static str>,
    /// Why objects that nothing hindered are still on the card.
    pub failure_to_free: Option<Error>,
    /// What went into `rescue/`.
    pub rescue: RescueReport,
    /// How many separate files hold each copy, at the least. One file under two paths counts once.
    pub copies: usize,
    /// On how many drives those lie, at the least. Memory is none.
    pub drives: usize,
    /// How many takes were deleted before this run, and could still be salvaged. They are not copied.
    pub deleted_takes: usize,
    /// How many objects gave other bytes when they were read again, as from a faulty card reader.
    pub unsteady: usize,
    pub(super) risks_of_the_card: Vec<Risk>,
}

/// What is no take's best reading, and is kept in `rescue/` so that the card can go.
#[derive(Debug)]
#[non_exhaustive]
pub struct RescueReport {
    /// How many blocks no take explains, or a doubtful take might own. They make one image.
    pub blocks: usize,
    /// How many objects of the trash and older versions are proved in every folder.
    pub discarded: usize,
    /// How many takes have stored bytes that their WAV files leave out.
    pub left_out: usize,
    /// The files of all three.
    pub files: Vec<FileReport>,
    /// Why some of it could not be read.
    pub failures: Vec<Error>,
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
    /// Sentences about its history and its notes, which keep no card from being wiped.
    pub warnings: Vec<String>,
    /// Whether this run made it.
    pub was_made: bool,
    /// Whether it lies in memory, and so is gone when the computer is turned off.
    pub is_in_memory: bool,
    /// Whether its copies may have been read back from a cache, since the drive cannot be reached.
    pub may_be_cached: bool,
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
    /// Why it must stay on the card, unless it is rescued.
    pub hindrance: Option<Hindrance>,
    /// Whether, despite its hindrance, every folder has all that is or may be part of it.
    pub is_rescued: bool,
    /// Whether WAV files were asked for, and it was copied as it is stored.
    pub is_left_as_stored: bool,
    /// Whether it was left so, and neither its name nor its first bytes say what it is.
    pub may_be_raw_samples: bool,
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
    /// Bytes that may be its own lie beyond where it stops, or in blocks that it was not read from.
    #[error("salvage finds more on the card that may belong to it")]
    MayHaveMore,
    /// Some of its stored bytes are neither in the WAV file nor in `rescue/`.
    #[error("its WAV file does not hold all that is stored")]
    WavLacksBytes,
    /// A check found its copies, but not the name, tags or formats that it has now.
    #[error("its name or tags are not saved in every folder")]
    NotesNotSaved,
}

/// Why a card is not safe to wipe. It displays as part of a sentence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Risk {
    /// This many objects have this hindrance, and are not rescued.
    Takes(Hindrance, usize),
    /// This many current objects were not asked for.
    NotAskedFor(usize),
    /// This many objects of the trash and older versions are not in every folder.
    DiscardedNotRescued(usize),
    /// This many blocks that may hold part of a take are not in every folder.
    BlocksNotRescued(usize),
    /// Some of such a block cannot be read.
    UnreadableSectors,
    /// The image ends within such a block.
    EndsWithinATake,
    /// The card shows a loss that no rescue makes good.
    Loss(Omission),
    /// See [`OffloadReport::other_content`].
    OtherContent(&'static str),
    /// The image is one part of several, and this is another.
    SplitImage(PathBuf),
    /// The card was written to or swapped during the run.
    CardChanged,
    /// Another process, such as a mount, has the card open for writing.
    OtherWriter,
    /// No copy is on a drive.
    OnlyInMemory,
    /// This folder failed.
    FolderFailed(PathBuf),
    /// See [`OffloadReport::failure_to_free`].
    FreeingFailed,
}

impl fmt::Display for Risk {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut counted = |number: usize, noun: &str, what: &str| {
            write!(out, "{number} {noun}{} {what}", if number == 1 { "" } else { "s" })
        };
        match self {
            Self::Takes(hindrance, number) => counted(
                *number,
                "take",
                match hindrance {
                    Hindrance::StillRecording => "still being recorded",
                    Hindrance::Doubtful => "damaged or doubtful, and not rescued",
                    Hindrance::NotCopied => "without a good copy in every folder",
                    Hindrance::OnlySampled => "not compared in full, for `--quick`",
                    Hindrance::MayHaveMore => "with more to salvage",
                    Hindrance::WavLacksBytes => "with stored bytes that the WAV leaves out",
                    Hindrance::NotesNotSaved => "with a name or tags that are not saved",
                },
            ),
            Self::NotAskedFor(number) => counted(*number, "take", "not asked for"),
            Self::DiscardedNotRescued(number) => {
                counted(*number, "take", "in the trash or an older version, and not rescued")
            }
            Self::BlocksNotRescued(number) => {
                counted(*number, "block", "in doubt, and not rescued in every folder")
            }
            Self::UnreadableSectors => out.write_str("some of its sectors cannot be read"),
            Self::EndsWithinATake => out.write_str("the image ends within a take"),
            Self::Loss(omission) => omission.fmt(out),
            Self::OtherContent(content) => write!(out, "it also holds {content}"),
            Self::SplitImage(other) => {
                write!(out, "this is one part of a split image, and {} is another", other.display())
            }
            Self::CardChanged => out.write_str("it has changed since it was read"),
            Self::OtherWriter => out.write_str("a mount or another program can write to it"),
            Self::OnlyInMemory => out.write_str("the copies are only in memory"),
            Self::FolderFailed(folder) => write!(out, "{} failed", folder.display()),
            Self::FreeingFailed => out.write_str("freeing it failed"),
        }
    }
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
    /// Whether everything on the card that is, or may be, part of a take is proved in every folder.
    pub fn is_safe_to_wipe(&self) -> bool {
        self.risks().is_empty()
    }

    /// All that keeps the card from being safe to wipe.
    pub fn risks(&self) -> Vec<Risk> {
        let mut hindered: Vec<(Hindrance, usize)> = Vec::new();
        for hindrance in
            self.objects.iter().filter(|it| !it.is_rescued).filter_map(|it| it.hindrance)
        {
            match hindered.iter_mut().find(|(known, _)| *known == hindrance) {
                Some((_, number)) => *number += 1,
                None => hindered.push((hindrance, 1)),
            }
        }
        let mut risks: Vec<_> =
            hindered.into_iter().map(|(why, it)| Risk::Takes(why, it)).collect();
        risks.extend((self.passed_over > 0).then_some(Risk::NotAskedFor(self.passed_over)));
        risks.extend(self.risks_of_the_card.iter().cloned());
        risks.extend(self.other_content.map(Risk::OtherContent));
        let failed = self.folders.iter().filter(|folder| !folder.failures.is_empty());
        risks.extend(failed.map(|folder| Risk::FolderFailed(folder.path.clone())));
        risks.extend(self.failure_to_free.as_ref().map(|_| Risk::FreeingFailed));
        risks
    }
}

impl FolderReport {
    pub(super) fn new(path: &Path) -> Self {
        Self {
            path: path.into(),
            manifest: None,
            changed: Vec::new(),
            failures: Vec::new(),
            warnings: Vec::new(),
            was_made: false,
            is_in_memory: false,
            may_be_cached: false,
        }
    }
}
