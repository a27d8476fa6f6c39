//! An import's errors and notices, in words.

use std::path::{Path, PathBuf};

use afsctl::import::{Import, ImportError, Notice};
use afsctl::{Error, Filter, Scope, Volume};

use crate::cli::arguments::global::Global;
use crate::cli::output::failure::{Failure, status};
use crate::cli::output::text::{count, quoted_path, size};

/// Where an import goes, and what it is called in a message.
pub struct Wording<'a> {
    pub volume: &'a Volume,
    pub image: &'a Path,
    pub what: String,
}

pub fn title(import: &Import) -> String {
    match import.files().take(2).collect::<Vec<_>>()[..] {
        [only] if only == Path::new("-") => "the input".into(),
        [only] => only.display().to_string(),
        _ => count(import.files().count(), "file"),
    }
}

/// For an error that is not about room.
pub fn explain(error: ImportError) -> anyhow::Error {
    let failure = |status| Failure::new(status, error.to_string());
    let failure = match error {
        ImportError::Volume(Error::Cancelled) => {
            Failure::new(status::CANCELLED, "cancelled: nothing was stored")
        }
        ImportError::Volume(error) => return error.into(),
        ImportError::Audio(error @ afsctl::AudioError::Io(_)) => return error.into(),
        ImportError::Audio(_) => failure(status::FAILED)
            .advise("without `--encode` and `--strip-header`, it is stored as it is"),
        ImportError::File(path, cause) => return explain_in(&path, *cause),
        ImportError::IsTheImage(_) => failure(status::REFUSED),
        ImportError::IsAFolder(_) => {
            failure(status::USAGE).advise("`-r` stores it, with all that it holds")
        }
        ImportError::NotUtf8(_) => failure(status::USAGE)
            .advise("rename it, store it alone with `--name`, or leave it out with `--exclude`"),
        ImportError::TooManyFiles(_) | ImportError::NoRoom { .. } => failure(status::NO_SPACE),
        ImportError::NotOneFile => Failure::usage("`--id` and `--live` are for one file"),
        ImportError::NeedsName => Failure::usage(
            "`--append`, `--replace` and `--pack` need a name: give one with `--name`",
        ),
        ImportError::SeveralStreams(_) => failure(status::USAGE),
        ImportError::Doubtful(_) => {
            failure(status::FAILED).advise("`afsctl fsck` says what is wrong")
        }
        ImportError::Encoded => failure(status::FAILED).advise("store it under another name"),
        ImportError::OtherFormat { .. } => failure(status::FAILED)
            .advise("convert it to that format first, or store it under another name"),
        other => return other.into(),
    };
    failure.into()
}

fn explain_in(path: &Path, cause: ImportError) -> anyhow::Error {
    let cause = match cause {
        ImportError::Audio(error @ afsctl::AudioError::NotWav) => {
            let hint = "store it as it is; for raw samples, `--pcm` names their format";
            Failure::new(status::FAILED, error.to_string()).advise(hint).into()
        }
        other => explain(other),
    };
    cause.context(format!("cannot store {}", path.display()))
}

impl Wording<'_> {
    pub fn explain(&self, error: ImportError) -> anyhow::Error {
        match error {
            ImportError::NoRoom { needed } => self.no_room(needed).hint(self.remedy()).into(),
            other => explain(other),
        }
    }

    /// `needed` is `None` where the input's size was not known.
    pub fn no_room(&self, needed: Option<u64>) -> Failure {
        let free = self.volume.available_blocks();
        let needs = match needed {
            Some(needed) if needed > free.into() => {
                let bytes = needed.saturating_mul(self.volume.geometry().block_size.into());
                format!("it needs {} ({})", count(needed, "block"), size(bytes))
            }
            _ => "it needs more blocks".into(),
        };
        let verb = if free == 1 { "is" } else { "are" };
        let image = self.image.display();
        let message =
            format!("{image} has no room for {}: {needs} and {free} {verb} free", self.what);
        Failure::new(status::NO_SPACE, message)
    }

    pub fn remedy(&self) -> String {
        let card = quoted_path(self.image);
        let discarded = self.volume.list(&Filter::new().scope(Scope::Discarded));
        let blocks: u64 = discarded.iter().map(|object| object.blocks() as u64).sum();
        let freed = match (discarded.len(), blocks) {
            (0, _) => {
                return format!(
                    "each take uses whole blocks: `afsctl rm {card} OBJECT` frees some, and \
                     `--pack` lets small files share one"
                );
            }
            (_, 0) => {
                let bytes = discarded.iter().map(|object| object.size()).sum();
                format!("{} in the catalog", size(bytes))
            }
            _ => count(blocks, "block"),
        };
        format!("`afsctl gc {card} --empty-trash` would free {freed}")
    }
}

pub fn warn_of(notices: &[Notice], global: &Global) {
    let left_out = |path: &PathBuf, reason| format!("left out {}: {reason}", path.display());
    for notice in notices {
        global.warn(&match notice {
            Notice::ImageLeftOut(path) => left_out(path, "it is the image itself"),
            Notice::SpecialFileLeftOut(path) => {
                left_out(path, "AFS has no symlinks, pipes or devices")
            }
            Notice::FolderIconLeftOut(path) => left_out(path, "it is a Mac folder's icon"),
            Notice::MacMetadata(files) => format!(
                "a Mac's notes take a block each here, in {}: `--exclude '._*' --exclude \
                 .DS_Store` leaves them out",
                count(*files, "file")
            ),
            Notice::NotEncoded(path, reason) => {
                format!("stored {} as it is, without encoding: {reason}", path.display())
            }
            Notice::Changed(path) => format!("{} changed while it was read", path.display()),
            Notice::TooLargeForFirmware(id) => format!(
                "take {id} has 4 GiB or more: a recorder seeks wrongly past that, and version 1 \
                 firmware gets its size wrong"
            ),
            Notice::ReplacedFileKept => {
                "the take is empty or cut short, so what had its name stays as an older version"
                    .into()
            }
            Notice::NotCatalogued => {
                "the catalog had no room for this take's name and checksums".into()
            }
            other => format!("{other:?}"),
        });
    }
}
