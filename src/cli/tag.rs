//! `afsctl tag`

use std::path::PathBuf;

use super::kit::failure::{Outcome, status};
use super::kit::global::{Global, keeps_catalog};
use super::kit::listing::tags_of;
use super::kit::terminal::say;
use super::kit::text::harmless;
use super::kit::values::{parse_stream, parse_tag, parse_tag_pattern};
use super::kit::{json, lookup};
use crate::Error;
use crate::audio::PcmFormat;

/// Shows or changes an object's tags
///
/// A key can have several values, so KEY=VALUE adds one. To set a key, also --remove it.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl tag card.img 4660 scene=12 mic=boom mic=lav\n  \
    afsctl tag card.img 4660 --remove mic=lav --pcm s24le:48000:2")]
pub struct Args {
    /// An image file or a block device
    image: PathBuf,
    /// An ID or a name
    object: String,
    /// Tags to add
    #[arg(value_name = "KEY=VALUE", value_parser = parse_tag)]
    tags: Vec<(String, String)>,
    /// Remove one value, or every value of a key
    #[arg(long, value_name = "KEY[=VALUE]", value_parser = parse_tag_pattern)]
    remove: Vec<(String, Option<String>)>,
    /// Remember that the stream is raw samples of this format
    #[arg(long, value_name = "FORMAT")]
    pcm: Option<PcmFormat>,
    /// Forget the stream's format
    #[arg(long, conflicts_with = "pcm")]
    no_pcm: bool,
    /// The stream that --pcm and --no-pcm speak of
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = parse_stream)]
    stream: u8,
    /// Write even to a medium that carries something else
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    let sets_format = args.pcm.is_some() || args.no_pcm;
    let changes = sets_format || !args.tags.is_empty() || !args.remove.is_empty();
    let volume = if changes {
        global.open_writable(&args.image, args.force)?
    } else {
        global.open(&args.image)?
    };
    let mut object = lookup::find(&volume, &args.image, &args.object)?;
    if changes {
        if args.pcm.is_some() {
            lookup::check_stream(&object, args.stream)?;
        }
        let had_catalog = keeps_catalog(&volume);
        volume.transaction()?.change_notes(&object, |notes| {
            for (key, value) in &args.remove {
                if !notes.tags.remove(key, value.as_deref())
                    && !args.tags.iter().any(|(added, _)| added == key)
                {
                    global.note(&format!("{} had no such tag {key}", lookup::title(&object)));
                }
            }
            if sets_format {
                notes.set_pcm(args.stream, args.pcm.map(|format| format.to_string()).as_deref());
            }
            args.tags.iter().try_for_each(|(key, value)| notes.tags.add(key, value))
        })?;
        global.announce_catalog(&volume, had_catalog);
        object = volume.card.object(object.key()).ok_or(Error::Removed)?;
    }
    if global.json {
        json::print(&tags_of(&object))?;
    } else if !changes {
        object.tags().try_for_each(|(key, value)| say!("{}={}", harmless(key), harmless(value)))?;
        for (stream, format) in object.notes().iter().flat_map(|notes| &notes.pcm) {
            global.note(&format!("stream {stream} is raw {format}"));
        }
    }
    Ok(status::DONE)
}
