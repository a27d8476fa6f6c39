//! `afsctl ls`

use std::path::PathBuf;

use anyhow::Result;

use super::kit::failure::{Outcome, status};
use super::kit::global::Global;
use super::kit::listing::{Row, print_table};
use super::kit::text::{count, quoted_path};
use super::kit::values::parse_tag_pattern;
use super::kit::{ahead, json};
use crate::audio::PcmFormat;
use crate::{Filter, Listing, Object, ObjectState, Scope, Volume};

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

pub fn run(args: &Args, global: &Global) -> Outcome {
    let volume = global.open(&args.image)?;
    let listing = choose(&volume, args)?;
    let troubled = print(&listing, args, global)?;
    if listing.is_empty() && !global.json {
        let such = if args.patterns.is_empty() && args.tags.is_empty() { "" } else { "such " };
        global.note(&format!("{} has no {such}objects", args.image.display()));
    }
    if troubled > 0 {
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

pub fn list(volume: &Volume, args: &Args, global: &Global) -> Result<()> {
    print(&choose(volume, args)?, args, global).map(drop)
}

/// Returns how many rows of a table show an object in trouble.
fn print(listing: &Listing, args: &Args, global: &Global) -> Result<usize> {
    let places: Vec<u32> = (0..listing.len() as u32).collect();
    // Rows are made as they are printed: holding them all would cost too much memory.
    let row = |place: u32| Some(Row::new(listing.get(place as usize)?, args.pcm));
    if global.json {
        let encoded = |place| row(place).map(|row| json::encode(&row));
        ahead::filter_map(&places, encoded, |rows| json::print_encoded(rows))?;
        return Ok(0);
    }
    let mut troubled = 0;
    let note = |row: &Row| {
        let is_sound = matches!(row.object.state(), ObjectState::Complete | ObjectState::Recording);
        troubled += usize::from(!is_sound);
    };
    ahead::filter_map(&places, row, |rows| print_table(rows.inspect(note), args.long))?;
    Ok(troubled)
}

fn choose(volume: &Volume, args: &Args) -> Result<Listing> {
    let mut filter = Filter::new().scope(if args.all { Scope::All } else { Scope::Current });
    for pattern in &args.patterns {
        filter = filter.pattern(pattern)?;
    }
    for (key, value) in &args.tags {
        filter = filter.tag(key, value.as_deref());
    }
    let mut listing = volume.list(&filter);
    match args.sort {
        Order::Age => {}
        Order::Name => listing.sort_by_name(),
        Order::Size => listing.sort_by_key(Object::size),
        Order::Duration => listing
            .sort_by_key(|object| Row::new(object.clone(), args.pcm).seconds().map(f64::to_bits)),
    }
    if args.reverse {
        listing.reverse();
    }
    Ok(listing)
}
