//! The flags of `afsctl get`, and what they ask for.

use std::path::PathBuf;

use afsctl::extract::{NamePattern, WavFiles, WavRequest};
use afsctl::host::{Destination, IfExists};
use afsctl::{Object, Reference, Take, Volume};

use crate::cli::arguments::cut::Cut;
use crate::cli::arguments::global::Global;
use crate::cli::arguments::lookup;
use crate::cli::arguments::values::{parse_size, parse_stream, parse_tag_pattern};

const AUDIO_FLAGS: [&str; 7] = ["wav", "bwf", "pcm", "from", "to", "channels", "split"];

/// Copies takes out: the stored bytes exactly, or a valid WAV
///
/// Each of --bwf, --pcm, --from, --to, --channels and --split implies --wav, which also decodes WavPack.
/// Of a damaged take, get writes all that it can, fills what is lost, names the ranges and exits with
/// status 6. To back a card up, use `afsctl offload`.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl get card.img day1/take3.wav\n  \
    afsctl get card.img 4660 --pcm s24le:48000:2 --from 1:30 --to 2:00 -o cut.wav\n  \
    afsctl get card.img --tag scene=12 --wav -o scene12\n  \
    afsctl get card.img --all --bwf --name '{scene}/{take}-{id}' -o edit\n  \
    afsctl get card.img --all -o copies")]
pub struct GetArgs {
    /// An image file or a block device
    pub(super) image: PathBuf,
    /// IDs, names, folders or glob patterns
    #[arg(value_name = "OBJECT", required_unless_present_any = ["all", "tags"])]
    pub(super) objects: Vec<String>,
    /// The file or folder to write; - is standard output [default: the take's name]
    #[arg(short, long, value_name = "PATH")]
    pub(super) output: Option<PathBuf>,
    /// Every stream of every take, into the folder that -o names
    #[arg(long, requires = "output", conflicts_with_all = ["objects", "stream", "offset", "length", "follow"])]
    pub(super) all: bool,
    /// Name the copies, without extension, as in day2/{scene}-{id}
    ///
    /// In braces may stand n (the take's place in `ls`, from 001), id, name, label, today, or the key of
    /// any tag; a take that lacks the tag gets no-KEY. Slashes make folders.
    #[arg(long, value_name = "PATTERN")]
    pub(super) name: Option<NamePattern>,
    /// Only what has this tag, whose value may be a glob; with several, all of them
    #[arg(long = "tag", value_name = "KEY[=VALUE]", value_parser = parse_tag_pattern)]
    pub(super) tags: Vec<(String, Option<String>)>,
    /// The stream to copy [default: 0, or for a WAV the one that holds the sound]
    #[arg(long, value_name = "N", value_parser = parse_stream)]
    pub(super) stream: Option<u8>,
    /// Start at this byte; with --pcm, the samples start there
    #[arg(long, value_name = "N", value_parser = parse_size)]
    pub(super) offset: Option<u64>,
    /// Copy at most this many bytes
    #[arg(long, value_name = "N", value_parser = parse_size, conflicts_with_all = AUDIO_FLAGS)]
    pub(super) length: Option<u64>,
    /// Go on copying while the take is being recorded
    #[arg(long, conflicts_with_all = AUDIO_FLAGS)]
    pub(super) follow: bool,
    /// Write a WAV whose every size is right
    #[arg(long)]
    pub(super) wav: bool,
    /// Write the take's name and tags into the WAV's bext and iXML
    ///
    /// The tags are project, scene, take, note, date, timecode, fps, and track1 onwards.
    #[arg(long)]
    pub(super) bwf: bool,
    #[command(flatten)]
    pub(super) cut: Cut,
    /// Write one mono file for each channel, into the folder that -o names
    #[arg(long)]
    pub(super) split: bool,
    /// Trust the index for a range or a cut, without proving the blocks before it
    ///
    /// It goes straight to the block whose offset fits. On a card that a recorder has reused, that can
    /// be a deleted take's, and nothing says so. It saves time only in version 1 takes that have no
    /// checksums: all others are proved at no cost.
    #[arg(long)]
    pub(super) quick: bool,
    /// Overwrite files that exist
    #[arg(short, long)]
    pub(super) force: bool,
}

impl GetArgs {
    /// `None` if the stored bytes are wanted.
    pub(super) fn wav_request(&self) -> Option<WavRequest> {
        let is_asked_for = self.wav || self.bwf || self.split;
        if !is_asked_for && self.cut.pcm.is_none() && self.cut.is_everything() {
            return None;
        }
        let mut request = WavRequest::default();
        request.take.stream = self.stream;
        request.take.bwf = self.bwf;
        request.take.pcm = self.cut.pcm;
        request.take.pcm_offset = self.offset;
        request.selection = self.cut.selection();
        request.files = if self.split { WavFiles::PerChannel } else { WavFiles::One };
        Some(request)
    }

    pub(super) fn warn_of_bwf_tags(&self, object: &Object, global: &Global) {
        let Some(request) = self.wav_request().filter(|_| self.bwf) else { return };
        let warnings =
            Take::open(&object.quick(), &request.take).and_then(|mut it| it.bwf_warnings());
        for warning in warnings.unwrap_or_default() {
            global.warn(&format!("{}: {warning}", lookup::title(object)));
        }
    }

    pub(super) fn destination(&self) -> Destination {
        let if_exists = if self.force { IfExists::Replace } else { IfExists::Refuse };
        Destination::new(if_exists).sparing(&self.image)
    }

    /// What was typed, if it stands for one object. A name wins over a pattern.
    pub(super) fn only_object(&self, volume: &Volume) -> Option<&str> {
        let [typed] = &self.objects[..] else { return None };
        let is_a_pattern = matches!(Reference::parse(typed), Reference::Name(_))
            && typed.contains(['*', '?', '[', '{'])
            && volume.find(typed).is_err();
        let is_many = is_a_pattern || !self.tags.is_empty() || lookup::is_folder(volume, typed);
        if is_many || self.name.is_some() { None } else { Some(typed) }
    }
}
