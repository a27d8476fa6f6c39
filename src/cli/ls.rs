//! `afsctl ls`

use std::path::PathBuf;

use anyhow::Result;
use globset::{Glob, GlobMatcher};

use super::kit::failure::{Failure, Outcome, status};
use super::kit::global::Global;
use super::kit::listing::{Row, Rows, print_table};
use super::kit::text::{count, quoted_path};
use super::kit::values::{as_id, parse_tag_pattern};
use super::kit::{ahead, json, lookup};
use crate::audio::PcmFormat;
use crate::engine::catalog::entry::Standing;
use crate::engine::catalog::names;
use crate::engine::volume::ledger::Key;
use crate::{Object, ObjectState, Volume};

/// Lists objects, oldest first where that is known
#[derive(clap::Args, Default)]
#[command(after_help = "Examples:\n  \
    afsctl ls card.img\n  \
    afsctl ls card.img 'day1/*.wav' --tag scene=12 --sort duration")]
pub struct Args {
    /// An image file or a block device
    image: PathBuf,
    /// List only these IDs, names, folders or glob patterns
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    /// List only what has this tag; with several, all of them
    #[arg(long = "tag", value_name = "KEY[=VALUE]", value_parser = parse_tag_pattern)]
    tags: Vec<(String, Option<String>)>,
    /// Add the trash and older versions
    #[arg(short, long)]
    all: bool,
    /// Add blocks, streams and the modification date
    #[arg(short, long)]
    long: bool,
    /// What to sort by
    #[arg(long, value_enum, default_value_t)]
    sort: Order,
    /// Reverse the order
    #[arg(short, long)]
    reverse: bool,
    /// The format of raw takes, as in s16le:48000:2
    #[arg(long, value_name = "FORMAT")]
    pcm: Option<PcmFormat>,
}

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
enum Order {
    #[default]
    #[value(alias = "time", alias = "order")]
    Age,
    Name,
    Size,
    Duration,
}

#[derive(Clone, Copy, Default)]
pub struct Shown {
    objects: usize,
    troubled: usize,
}

struct Pattern {
    id: Option<u16>,
    literal: String,
    glob: GlobMatcher,
}

impl Pattern {
    fn new(typed: &str) -> Result<Self> {
        let literal = names::key(lookup::as_name(typed)).into_owned();
        let glob = Glob::new(&literal)
            .or_else(|_| Glob::new(&globset::escape(&literal.replace('\\', ""))));
        let glob = glob.map_err(|error| Failure::usage(error.to_string()))?.compile_matcher();
        Ok(Self { id: as_id(typed), literal, glob })
    }

    /// A pattern finds a name, its last part, or a folder that holds it.
    fn finds(&self, object: &Object) -> bool {
        if self.id.is_some() {
            return self.id == object.id();
        }
        let Some(name) = object.name().map(names::key) else { return self.literal == "*" };
        let mut parts = names::folders_of(&name).chain([&*name]).chain(name.rsplit('/').next());
        parts.any(|part| part == self.literal || self.glob.is_match(part))
    }
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    let volume = global.open(&args.image)?;
    let shown = list(&volume, args, global)?;
    if shown.is_some_and(|it| it.objects == 0) {
        let is_filtered = !args.patterns.is_empty() || !args.tags.is_empty();
        global.note(&format!(
            "{} has no {}objects",
            args.image.display(),
            if is_filtered { "such " } else { "" }
        ));
    }
    if let Some(Shown { troubled: troubled @ 1.., .. }) = shown {
        global.hint(&format!(
            "`afsctl fsck {}` says what happened to {}",
            quoted_path(&args.image),
            count(troubled, "object")
        ));
    }
    // The process ends here, and freeing a large catalog piece by piece takes a tenth of its time.
    std::mem::forget(volume);
    Ok(status::DONE)
}

/// Prints the listing, and says what it showed unless that was JSON.
pub fn list(volume: &Volume, args: &Args, global: &Global) -> Result<Option<Shown>> {
    let patterns =
        args.patterns.iter().map(|typed| Pattern::new(typed)).collect::<Result<Vec<_>>>()?;
    let has_tag = |object: &Object, (key, value): &(String, Option<String>)| {
        object.notes().is_some_and(|notes| notes.tags.has(key, value.as_deref()))
    };
    let is_wanted = |object: &Object| {
        (args.all || object.standing() == Standing::Current)
            && (patterns.is_empty() || patterns.iter().any(|pattern| pattern.finds(object)))
            && args.tags.iter().all(|tag| has_tag(object, tag))
    };
    let rows = Rows::new(volume, args.pcm);
    let row = |key: Key| volume.card.object(key).filter(is_wanted).map(|object| rows.row(object));
    let mut keys = volume.card.ledger().keys();
    // Rows are made again for printing: holding them all would cost more memory than that does time.
    match args.sort {
        Order::Age => {}
        Order::Name => keys.sort_by_cached_key(|&key| {
            row(key).map(|it| {
                (
                    it.object.name().map(|name| names::key(name).into_owned()),
                    it.version,
                    it.object.id(),
                )
            })
        }),
        Order::Size => keys.sort_by_cached_key(|&key| row(key).map(|it| it.object.totals().sum())),
        Order::Duration => {
            keys.sort_by_cached_key(|&key| row(key).and_then(|it| it.seconds()).map(f64::to_bits))
        }
    }
    if args.reverse {
        keys.reverse();
    }
    if global.json {
        let encoded = |key| row(key).map(|row| json::encode(&row));
        return Ok(
            ahead::filter_map(&keys, encoded, |rows| json::print_encoded(rows)).map(|()| None)?
        );
    }
    let mut shown = Shown::default();
    let note = |row: &Row| {
        let is_sound = matches!(row.object.state(), ObjectState::Complete | ObjectState::Recording);
        shown.objects += 1;
        shown.troubled += usize::from(!is_sound);
    };
    ahead::filter_map(&keys, row, |rows| print_table(rows.inspect(note), args.long))?;
    Ok(Some(shown))
}
