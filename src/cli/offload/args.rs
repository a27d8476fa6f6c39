//! The flags of `afsctl offload`, and what they ask for.

use std::path::PathBuf;

use afsctl::extract::NamePattern;
use afsctl::offload::{self, Goal, OffloadOptions, Recognition};
use afsctl::{Listing, PcmFormat, TakeOptions, extract};

use crate::cli::arguments::values::parse_tag_pattern;

/// Copies what is new to one or more folders, proves each copy, and can free the card
///
/// A take is known by its content, and nothing that exists is overwritten. A copy counts once it has
/// been read back from its drive, and a checksum or a second read of the card confirms it. What is in
/// doubt goes into rescue/, and names and tags are saved too. Each folder keeps an ASC MHL history.
///
/// The status is 1 if a folder failed, 6 if a take is damaged or doubtful, and 7 if the card is still
/// being written to. With --check and no selection, it is 0 exactly when the card is safe to wipe.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl offload /dev/sdb /media/work/sound /media/backup/sound\n  \
    afsctl offload /dev/sdb /media/work/sound /media/backup/sound --check\n  \
    afsctl offload /dev/sdb /media/work/sound --bwf --name 'day2/A/{scene}-{id}'\n  \
    afsctl offload /dev/sdb /media/work/sound /media/backup/sound --free")]
pub struct OffloadArgs {
    /// An image file or a block device
    pub(super) image: PathBuf,
    /// The folders, best on different drives; each is made if it is not there
    #[arg(value_name = "DIR", required = true)]
    pub(super) folders: Vec<PathBuf>,
    /// Only this ID, name, folder or glob pattern; with several, any of them
    #[arg(long, value_name = "PATTERN")]
    pub(super) only: Vec<String>,
    /// Only what has this tag; with several, all of them
    #[arg(long = "tag", value_name = "KEY[=VALUE]", value_parser = parse_tag_pattern)]
    pub(super) tags: Vec<(String, Option<String>)>,
    /// Write each take as a WAV file, and all other streams as they are
    #[arg(long)]
    pub(super) wav: bool,
    /// The format of raw takes, as in s16le:48000:2; it implies --wav
    #[arg(long, value_name = "FORMAT")]
    pub(super) pcm: Option<PcmFormat>,
    /// Write Broadcast Wave files that carry each take's name and tags; it implies --wav
    #[arg(long)]
    pub(super) bwf: bool,
    /// Name new copies by a pattern, as in day2/A/{scene}-{id}
    ///
    /// In braces may stand n (the take's place in `ls`, from 001), id, name, label, today, or the key of
    /// any tag. Slashes make folders, and the extension is added.
    #[arg(long, value_name = "PATTERN")]
    pub(super) name: Option<NamePattern>,
    /// Skip a take if each folder has a file of its size that agrees in a few samples
    ///
    /// That proves nothing, so the card is then not called safe to wipe. New takes are proved as ever.
    #[arg(long, conflicts_with = "free")]
    pub(super) quick: bool,
    /// Write nothing, and say whether the card is safe to wipe
    #[arg(long, conflicts_with = "free")]
    pub(super) check: bool,
    /// Then remove from the card each take that this run has proved in every folder
    ///
    /// A take that is damaged or doubtful stays. If a folder fails, every take stays.
    #[arg(long)]
    pub(super) free: bool,
    /// With --free, also remove the doubtful takes whose blocks are rescued in every folder
    #[arg(long, requires = "free")]
    pub(super) force: bool,
}

impl OffloadArgs {
    pub(super) fn options(&self) -> OffloadOptions {
        let mut options = OffloadOptions::default();
        // Such a folder fails, so nothing is freed; and a mount of the card would keep a writer waiting.
        let is_in_vain = || self.folders.iter().any(|it| offload::is_on_the_card(&self.image, it));
        if self.check {
            options.goal = Goal::Check;
        } else if self.free && !is_in_vain() {
            options.goal = Goal::Free;
        }
        if self.quick {
            options.recognition = Recognition::Quick;
        }
        if self.wav || self.bwf || self.pcm.is_some() {
            let wav = options.wav.insert(TakeOptions::default());
            wav.pcm = self.pcm;
            wav.bwf = self.bwf;
        }
        options.force = self.force;
        options
    }

    pub(super) fn total_size(&self, objects: &Listing, options: &OffloadOptions) -> u64 {
        match options.wav {
            Some(_) => objects.iter().map(|object| extract::size_as_wav(&object, self.pcm)).sum(),
            None => objects.iter().map(|object| object.size()).sum(),
        }
    }
}
