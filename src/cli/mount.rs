//! `afsctl mount`

use std::path::PathBuf;

use afsctl::mount::{Mount, MountError, MountOptions};
use afsctl::{Packing, PcmFormat, Volume};

use super::arguments::global::{CatalogBefore, Global};
use super::output::failure::{Failure, Outcome, status};
use super::output::signals;
use super::output::terminal::{Tone, tell};
use super::output::text::quoted_path;

/// Serves the volume as a folder, through FUSE, until it is unmounted
///
/// Unnamed takes appear under their ID, and further streams beside the first. A change is
/// committed when its file is closed. Tags are the extended attributes user.KEY, and
/// DIR/.tags/KEY/VALUE finds files by tag. Ctrl-C unmounts.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl mount card.img card\n  \
    afsctl mount card.img card --pcm s24le:48000:2\n  \
    sudo afsctl mount /dev/mmcblk0 card --wav --allow-other")]
pub struct MountArgs {
    /// An image file or a block device
    image: PathBuf,
    /// The folder to mount on
    dir: PathBuf,
    /// Change nothing, and let other programs write meanwhile
    #[arg(short, long)]
    read_only: bool,
    /// Show recordings as valid WAV files; implies --read-only
    #[arg(long)]
    wav: bool,
    /// The format of raw takes, as in s16le:48000:2; implies --wav
    #[arg(long, value_name = "FORMAT")]
    pcm: Option<PcmFormat>,
    /// Store files of up to 64 KiB in the catalog, where they take no block
    #[arg(long, conflicts_with_all = ["read_only", "wav", "pcm"])]
    pack: bool,
    /// Let other users in; under sudo, the files then belong to the user who called it
    #[arg(long)]
    allow_other: bool,
    /// Write even to a medium that carries something else
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: &MountArgs, global: &Global) -> Outcome {
    let mut options = MountOptions::default();
    options.wav = args.wav || args.pcm.is_some();
    options.pcm = args.pcm;
    options.packing = if args.pack { Packing::SmallFiles } else { Packing::Never };
    options.allow_other = args.allow_other;
    let writes = !args.read_only && !options.wav;
    let volume = if writes {
        let volume = global.open_writable(&args.image, args.force)?;
        tell_what_writing_means(&volume, global);
        volume
    } else {
        global.open(&args.image)?
    };
    let before = CatalogBefore::of(&volume);
    signals::watch();
    let source = args.image.canonicalize()?;
    let mount = Mount::start(&volume, &source.to_string_lossy(), &args.dir, &options, warn);
    let mount = mount.map_err(explain)?;
    global
        .note(&format!("mounted; Ctrl-C or `fusermount3 -u {}` unmounts", quoted_path(&args.dir)));
    if std::env::var_os("SUDO_UID").is_some() && !args.allow_other {
        global.hint("only root can open it; `--allow-other` lets you in without sudo");
    }
    mount.serve(signals::take_as_answered)?;
    if writes {
        global.announce_catalog(&volume, before);
    }
    Ok(status::DONE)
}

fn tell_what_writing_means(volume: &Volume, global: &Global) {
    if volume.is_plain() {
        global.note(
            "this volume is plain and keeps no names: files can be read and removed, and `afsctl \
             put` adds them",
        );
    } else if !volume.keeps_catalog() {
        global.warn(
            "storing a file, name or tag adds a catalog to this card, and the device will then \
             list two more objects",
        );
    }
}

fn warn(path: &str, error: &dyn std::error::Error) {
    tell(Tone::Warning, &format!("{path}: {}", with_causes(error)));
}

fn with_causes(error: &dyn std::error::Error) -> String {
    let causes = std::iter::successors(error.source(), |cause| cause.source());
    let causes: String = causes.map(|cause| format!(": {cause}")).collect();
    format!("{error}{causes}").trim_end().into()
}

fn explain(error: MountError) -> anyhow::Error {
    let hint = match &error {
        MountError::FuseMissing(_) => {
            "install the fuse3 package and run `modprobe fuse`; a container needs `--device \
             /dev/fuse`"
        }
        MountError::DeviceUnusable(_) => {
            "everyone should be able to use it: `sudo chmod 666 /dev/fuse`; a container needs \
             `--device /dev/fuse`"
        }
        MountError::Refused(cause) if cause.to_string().contains("allow_other") => {
            "use sudo, or add the line `user_allow_other` to /etc/fuse.conf"
        }
        MountError::Refused(_) => {
            "mount on a folder of your own; a container needs `--device /dev/fuse --cap-add \
             SYS_ADMIN`"
        }
        _ => return error.into(),
    };
    Failure::new(status::FAILED, with_causes(&error)).advise(hint).into()
}
