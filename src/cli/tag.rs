//! `afsctl tag`

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use afsctl::report::Sheet;
use afsctl::{Edit, Error, Object, PcmFormat, Slate, Volume};
use anyhow::{Context, Result};
use serde_json::json;

use super::arguments::global::{CatalogBefore, Global};
use super::arguments::values::{parse_stream, parse_tag, parse_tag_pattern};
use super::arguments::{choice, lookup};
use super::output::failure::{Failure, Outcome, status};
use super::output::json;
use super::output::listing::tags_of;
use super::output::terminal::say;
use super::output::text::{count, harmless, quoted, quoted_path};

/// Shows or changes the tags of takes, or logs them from a spreadsheet
///
/// A key can have several values, so KEY=VALUE adds one. To set a key, also --remove it. Either every
/// take is changed, or none is.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl tag card.img 4660 scene=12 mic=boom mic=lav\n  \
    afsctl tag card.img '*' project=Harbour --pcm s24le:48000:2\n  \
    afsctl tag card.img --tag 'scene=12*' --remove mic=lav\n  \
    afsctl tag card.img --from log.csv")]
pub struct TagArgs {
    /// An image file or a block device
    image: PathBuf,
    /// IDs, names, folders or glob patterns, and then the tags to add
    #[arg(value_name = "OBJECT|KEY=VALUE", required_unless_present_any = ["from", "having"])]
    objects: Vec<String>,
    /// Only what has this tag, whose value may be a glob; with several, all of them
    #[arg(long = "tag", value_name = "KEY[=VALUE]", value_parser = parse_tag_pattern)]
    having: Vec<(String, Option<String>)>,
    /// Set names and tags from a table, such as `afsctl report` writes
    ///
    /// A row finds its take by the column `id`, or else `name`. Every other column is a tag, but for
    /// those that `report` works out. An empty cell changes nothing. - is standard input.
    #[arg(long, value_name = "FILE.csv", conflicts_with_all = ["objects", "having", "remove", "pcm", "no_pcm"])]
    from: Option<PathBuf>,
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

/// The objects that a command line names.
struct Chosen {
    objects: Vec<Object>,
    /// Whether it names just one, by its ID or its name.
    is_single: bool,
}

pub fn run(args: &TagArgs, global: &Global) -> Outcome {
    if let Some(path) = &args.from {
        return log_from(path, args, global);
    }
    // The first word is an object even if its name has a `=`, unless --tag chooses instead.
    let first = usize::from(args.having.is_empty());
    let named = first + args.objects[first..].iter().take_while(|it| !it.contains('=')).count();
    let (patterns, tags) = args.objects.split_at(named);
    let tags = tags.iter().map(|word| parse_tag(word).map_err(|_| no_tag(word)));
    let tags = tags.collect::<Result<Vec<_>, _>>()?;
    if tags.is_empty() && args.remove.is_empty() && args.pcm.is_none() && !args.no_pcm {
        show(&choose(&global.open(&args.image)?, patterns, args)?, global)?;
    } else {
        change(patterns, &tags, args, global)?;
    }
    Ok(status::DONE)
}

fn no_tag(word: &str) -> Failure {
    Failure::usage(format!("expected KEY=VALUE, as in scene=12, and found {word}"))
        .advise("the takes come before the tags, and a value with spaces needs quotes")
}

fn choose(volume: &Volume, patterns: &[String], args: &TagArgs) -> Result<Chosen> {
    if let [typed] = patterns
        && args.having.is_empty()
    {
        let is_many = typed.contains(['*', '?', '[', '{']) || lookup::is_folder(volume, typed);
        if !is_many || volume.find(typed).is_ok() {
            let objects = vec![lookup::find(volume, &args.image, typed)?];
            return Ok(Chosen { objects, is_single: true });
        }
    }
    // A last word that finds nothing is more likely a tag without its value than a take.
    if let [_, .., last] = patterns
        && patterns.len() == args.objects.len()
        && choice::select(volume, &args.image, std::slice::from_ref(last), &[]).is_err()
    {
        let message = format!("{last} is neither on the card nor KEY=VALUE, as in scene=12");
        return Err(Failure::usage(message).into());
    }
    let objects = choice::select(volume, &args.image, patterns, &args.having)?.iter().collect();
    Ok(Chosen { objects, is_single: false })
}

fn print_json(chosen: &Chosen) -> io::Result<()> {
    if chosen.is_single {
        return json::print(&tags_of(&chosen.objects[0]));
    }
    let row = |it: &Object| json!({"id": it.id(), "name": it.name(), "tags": tags_of(it)});
    json::print_array(chosen.objects.iter().map(row))
}

fn show(chosen: &Chosen, global: &Global) -> io::Result<()> {
    if global.json {
        return print_json(chosen);
    }
    for object in &chosen.objects {
        let lead = if chosen.is_single { String::new() } else { lookup::title(object) + ": " };
        for (key, value) in object.tags() {
            say!("{}", harmless(&format!("{lead}{key}={value}")))?;
        }
        for (key, value) in noted_by_the_recorder(object) {
            global.note(&format!("{lead}the recorder noted {key}={value} in the take"));
        }
        for stream in 0..=u8::MAX {
            if let Some(format) = object.pcm(stream) {
                global.note(&format!("{lead}stream {stream} is raw {format}"));
            }
        }
    }
    Ok(())
}

fn change(
    patterns: &[String],
    tags: &[(String, String)],
    args: &TagArgs,
    global: &Global,
) -> Result<()> {
    let volume = global.open_writable(&args.image, args.force)?;
    let chosen = choose(&volume, patterns, args)?;
    let mut edit = Edit::new();
    for (key, value) in &args.remove {
        let is_being_set = tags.iter().any(|(added, _)| added == key);
        if !is_being_set && !chosen.objects.iter().any(|it| it.has_tag(key, value.as_deref())) {
            global.note(&format!("there was no such tag {key} to remove"));
        }
        edit = edit.remove_tag(key, value.as_deref());
    }
    for (key, value) in tags {
        edit = edit.add_tag(key, value);
    }
    if args.pcm.is_some() || args.no_pcm {
        edit = edit.pcm(args.stream, args.pcm);
    }
    let mut edits = Vec::new();
    for object in &chosen.objects {
        if args.pcm.is_some() {
            lookup::check_stream(object, args.stream)?;
        }
        edits.push((object.clone(), edit.clone()));
    }
    let edited = commit(&volume, &edits, global)?;
    tell_of_further_values(&chosen.objects, patterns, tags, args, global);
    if chosen.is_single {
        tell_of_the_recorders_notes(&chosen.objects[0], &edited[0], args, global);
    } else {
        global.note(&format!("tagged {}", count(edited.len(), "take")));
    }
    if global.json {
        print_json(&Chosen { objects: edited, ..chosen })?;
    }
    Ok(())
}

fn commit(volume: &Volume, edits: &[(Object, Edit)], global: &Global) -> Result<Vec<Object>> {
    let before = CatalogBefore::of(volume);
    let edited = volume.edit_many(edits)?;
    global.announce_catalog(volume, before);
    Ok(edited)
}

fn log_from(path: &Path, args: &TagArgs, global: &Global) -> Outcome {
    let in_the_table = |error: afsctl::report::SheetError| {
        let status = match error.cause {
            Error::NotFound(_) => status::NOT_FOUND,
            Error::Taken(_) => status::FAILED,
            _ => status::USAGE,
        };
        Failure::new(status, format!("{}: {error}", path.display()))
            .advise("nothing was changed: mend the table, and run this again")
    };
    let bytes = read(path).with_context(|| format!("cannot read {}", path.display()))?;
    let sheet = Sheet::parse(&bytes).map_err(in_the_table)?;
    let volume = global.open_writable(&args.image, args.force)?;
    let edits = sheet.edits(&volume).map_err(in_the_table)?;
    let edited = commit(&volume, &edits, global)?;
    if let Some(encoding) = sheet.guessed_encoding() {
        global.warn(&format!("{} is not UTF-8, so it was read as {encoding}", path.display()));
    }
    global.note(&format!("{} changed {}", count(sheet.rows(), "row"), count(edited.len(), "take")));
    if global.json {
        print_json(&Chosen { objects: edited, is_single: false })?;
    }
    Ok(status::DONE)
}

/// Stops one byte past the limit, for the parser to refuse.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut bytes = Vec::new();
    source.take(Sheet::MAX_LEN as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// What `ls --tag` finds the take by, though it is no tag.
fn noted_by_the_recorder(object: &Object) -> Vec<(&'static str, String)> {
    let slate = Slate::of_uncatalogued(object).unwrap_or_default();
    let untagged = slate.tags().filter(|(key, _)| !object.has_tag(key, None));
    untagged.map(|(key, value)| (key, value.into())).collect()
}

fn tell_of_the_recorders_notes(before: &Object, after: &Object, args: &TagArgs, global: &Global) {
    for (key, value) in noted_by_the_recorder(before) {
        if after.has_tag(key, None) && !after.has_tag(key, Some(&value)) {
            global.note(&format!("the new {key} now holds over the recorder's, which is {value}"));
        } else if args.remove.iter().any(|(removed, _)| removed == key) {
            global.note(&format!("the recorder's {key}={value} is part of the take, and stays"));
        }
    }
}

/// Most people who type KEY=VALUE for a key that is there expect it to replace the value.
fn tell_of_further_values(
    before: &[Object],
    patterns: &[String],
    tags: &[(String, String)],
    args: &TagArgs,
    global: &Global,
) {
    for (key, value) in tags {
        let stays = |old: &&str| {
            let is_removed = |(own, removed): &(String, Option<String>)| {
                own == key && removed.as_ref().is_none_or(|it| it == old)
            };
            !args.remove.iter().any(is_removed)
        };
        let others = |object: &Object| {
            let old = tags_of(object).remove(key.as_str()).unwrap_or_default();
            let kept: Vec<&str> = old.into_iter().filter(stays).collect();
            let is_further = !kept.is_empty() && !object.has_tag(key, Some(value));
            is_further.then(|| kept.join(", "))
        };
        let Some(others) = before.iter().find_map(others) else { continue };
        global.note(&format!("added {value} as a further {key}, beside {others}"));
        let having = args.having.iter().map(|(key, value)| match value {
            Some(value) => format!("--tag {}", quoted(&format!("{key}={value}"))),
            None => format!("--tag {}", quoted(key)),
        });
        let choice: Vec<String> = patterns.iter().map(|it| quoted(it)).chain(having).collect();
        global.hint(&format!(
            "to replace the others: `afsctl tag {} {} --remove {} {}`",
            quoted_path(&args.image),
            choice.join(" "),
            quoted(key),
            quoted(&format!("{key}={value}"))
        ));
    }
}
