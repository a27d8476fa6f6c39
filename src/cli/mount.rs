//! `afsctl mount`

use std::path::PathBuf;

use super::kit::failure::{Outcome, status};
use super::kit::global::{Global, keeps_catalog};
use super::kit::signals;
use super::kit::terminal::{Tone, tell};
use super::kit::text::quoted_path;
use crate::audio::PcmFormat;
use crate::mount::{Mount, Settings};

/// Serves the volume as a folder, through FUSE, until it is unmounted
///
/// Unnamed objects appear under their ID, and further streams beside the first. A change is
/// committed when its file is closed. Tags are the extended attributes user.KEY, and
/// DIR/.tags/KEY/VALUE finds files by tag. Ctrl-C unmounts.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl mount card.img card\n  \
    afsctl mount card.img card --pcm s24le:48000:2")]
pub struct Args {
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
    /// Write even to a medium that carries something else
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    let settings = Settings { wav: args.wav || args.pcm.is_some(), pcm: args.pcm, pack: args.pack };
    let writes = !args.read_only && !settings.wav;
    let volume = match writes {
        true => global.open_writable(&args.image, args.force)?,
        false => global.open(&args.image)?,
    };
    let had_catalog = keeps_catalog(&volume);
    if writes && volume.card.is_plain() {
        global.note(
            "this volume is plain and keeps no names: files can be read and removed, and `afsctl \
             put` adds them",
        );
    } else if writes && !had_catalog {
        global.warn(
            "storing a file, name or tag adds a catalog to this card, and the device will then \
             list one more object",
        );
    }
    signals::watch();
    let warn = Box::new(|path: &str, error: &dyn std::error::Error| {
        let causes = std::iter::successors(error.source(), |cause| cause.source());
        let causes: String = causes.map(|cause| format!(": {cause}")).collect();
        tell(Tone::Warning, &format!("{path}: {error}{causes}"));
    });
    let source = args.image.canonicalize()?;
    let mount = Mount::start(volume.clone(), &source.to_string_lossy(), &args.dir, settings, warn)?;
    global
        .note(&format!("mounted; Ctrl-C or `fusermount3 -u {}` unmounts", quoted_path(&args.dir)));
    mount.serve(signals::take_as_answered)?;
    global.announce_catalog(&volume, had_catalog || !writes);
    Ok(status::DONE)
}
