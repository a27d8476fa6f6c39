//! `afsctl tag`

use std::path::PathBuf;

use afsctl::{Edit, Object, PcmFormat, Slate};

use super::arguments::global::{CatalogBefore, Global};
use super::arguments::lookup;
use super::arguments::values::{parse_stream, parse_tag, parse_tag_pattern};
use super::output::failure::{Outcome, status};
use super::output::json;
use super::output::listing::tags_of;
use super::output::terminal::say;
use super::output::text::{harmless, quoted, quoted_path};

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
    let only_shows =
        args.tags.is_empty() && args.remove.is_empty() && args.pcm.is_none() && !args.no_pcm;
    if only_shows { show(args, global) } else { change(args, global) }
}

fn show(args: &Args, global: &Global) -> Outcome {
    let volume = global.open(&args.image)?;
    let object = lookup::find(&volume, &args.image, &args.object)?;
    if global.json {
        json::print(&tags_of(&object))?;
        return Ok(status::DONE);
    }
    for (key, value) in object.tags() {
        say!("{}={}", harmless(key), harmless(value))?;
    }
    for (key, value) in noted_by_the_recorder(&object) {
        global.note(&format!("the recorder noted {key}={value} in the take"));
    }
    for stream in 0..=u8::MAX {
        if let Some(format) = object.pcm(stream) {
            global.note(&format!("stream {stream} is raw {format}"));
        }
    }
    Ok(status::DONE)
}

fn change(args: &Args, global: &Global) -> Outcome {
    let volume = global.open_writable(&args.image, args.force)?;
    let object = lookup::find(&volume, &args.image, &args.object)?;
    if args.pcm.is_some() {
        lookup::check_stream(&object, args.stream)?;
    }
    let noted = noted_by_the_recorder(&object);
    let mut edit = Edit::new();
    for (key, value) in &args.remove {
        let is_being_set = args.tags.iter().any(|(added, _)| added == key);
        if !is_being_set && !object.has_tag(key, value.as_deref()) {
            global.note(&format!("{} had no such tag {key}", lookup::title(&object)));
        }
        edit = edit.remove_tag(key, value.as_deref());
    }
    for (key, value) in &args.tags {
        edit = edit.add_tag(key, value);
    }
    if args.pcm.is_some() || args.no_pcm {
        edit = edit.pcm(args.stream, args.pcm);
    }
    let before = CatalogBefore::of(&volume);
    let edited = volume.edit(&object, &edit)?;
    global.announce_catalog(&volume, before);
    tell_of_further_values(args, &object, &edited, global);
    for (key, value) in noted {
        if edited.has_tag(key, None) && !edited.has_tag(key, Some(&value)) {
            global.note(&format!("the new {key} now holds over the recorder's, which is {value}"));
        } else if args.remove.iter().any(|(removed, _)| removed == key) {
            global.note(&format!("the recorder's {key}={value} is part of the take, and stays"));
        }
    }
    if global.json {
        json::print(&tags_of(&edited))?;
    }
    Ok(status::DONE)
}

/// What `ls --tag` finds the take by, though it is no tag.
fn noted_by_the_recorder(object: &Object) -> Vec<(&'static str, String)> {
    let slate = Slate::of_uncatalogued(object).unwrap_or_default();
    let untagged = slate.tags().filter(|(key, _)| !object.has_tag(key, None));
    untagged.map(|(key, value)| (key, value.into())).collect()
}

/// Most people who type KEY=VALUE for a key that is there expect it to replace the value.
fn tell_of_further_values(args: &Args, before: &Object, after: &Object, global: &Global) {
    let after = tags_of(after);
    for (key, value) in &args.tags {
        let values = after.get(key.as_str()).map_or(&[][..], Vec::as_slice);
        let kept: Vec<&str> =
            values.iter().copied().filter(|it| before.has_tag(key, Some(it))).collect();
        if kept.is_empty() || before.has_tag(key, Some(value)) {
            continue;
        }
        global.note(&format!("added {value} as a further {key}, beside {}", kept.join(", ")));
        global.hint(&format!(
            "to replace the others: `afsctl tag {} {} --remove {} {}`",
            quoted_path(&args.image),
            quoted(&args.object),
            quoted(key),
            quoted(&format!("{key}={value}"))
        ));
    }
}
