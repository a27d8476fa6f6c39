//! `afsctl ls`

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use afsctl::{Listing, Object, ObjectState, PcmFormat, Scope, Standing, Volume};
use anyhow::Result;

use super::arguments::global::Global;
use super::arguments::values::parse_tag_pattern;
use super::arguments::{choice, lookup};
use super::output::failure::{Outcome, status};
use super::output::listing::{Columns, Row, print_table};
use super::output::text::{count, harmless, quoted_path};
use super::output::{ahead, json};

/// Lists objects, oldest first where that is known
#[derive(clap::Args, Default)]
#[command(after_help = "Examples:\n  \
    afsctl ls card.img\n  \
    afsctl ls card.img 'day1/*.wav' --tag scene=12 --sort duration\n  \
    afsctl ls card.img --tag scene=12A -0 | xargs -0 afsctl get card.img -o 12A/")]
pub struct Args {
    /// An image file or a block device
    image: PathBuf,
    /// List only these IDs, names, folders or glob patterns
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    /// List only what has this tag; with several, all of them
    ///
    /// For project, scene, take, timecode and date, what the recorder noted in the take counts too.
    #[arg(long = "tag", value_name = "KEY[=VALUE]", value_parser = parse_tag_pattern)]
    tags: Vec<(String, Option<String>)>,
    /// Add the trash and older versions
    #[arg(short, long)]
    all: bool,
    /// Add a line with blocks, streams and the modification date
    #[arg(short, long)]
    long: bool,
    /// Show the date, timecode, project, scene and take that the recorder noted
    #[arg(long, conflicts_with = "long")]
    slate: bool,
    /// Print only what other commands take for each object, one to a line
    #[arg(short = '1', long, conflicts_with_all = ["long", "slate"])]
    bare: bool,
    /// As --bare, with a NUL after each, for `xargs -0`
    #[arg(short = '0', long, conflicts_with_all = ["long", "slate"])]
    null: bool,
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

impl Args {
    fn columns(&self) -> Columns {
        if self.slate {
            Columns::Slate
        } else if self.long {
            Columns::Long
        } else {
            Columns::Usual
        }
    }
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    let volume = global.open(&args.image)?;
    let listing = choose(&volume, args)?;
    let troubles = print(&listing, args, global)?;
    if listing.is_empty() && !global.json {
        let such = if args.patterns.is_empty() && args.tags.is_empty() { "" } else { "such " };
        global.note(&format!("{} has no {such}objects", args.image.display()));
    }
    let advice = format!("`afsctl fsck {}` says what happened", quoted_path(&args.image));
    let damaged = troubles.damaged.into_inner();
    let unsound = troubles.unsound.into_inner();
    if damaged > 0 {
        global.warn(&format!("{} damaged: {advice}", count(damaged, "object")));
    } else if unsound > 0 && !global.json {
        global.hint(&format!("{advice} to {}", count(unsound, "object")));
    }
    // The process ends here, and freeing a large catalog piece by piece takes a tenth of its time.
    std::mem::forget(volume);
    Ok(status::DONE)
}

pub fn list(volume: &Volume, args: &Args, global: &Global) -> Result<()> {
    print(&choose(volume, args)?, args, global).map(drop)
}

/// How many of the listed objects need a look. Several threads count.
#[derive(Default)]
struct Troubles {
    damaged: AtomicUsize,
    unsound: AtomicUsize,
}

impl Troubles {
    fn count(&self, object: &Object) {
        let counter = match object.state() {
            ObjectState::Complete | ObjectState::Recording => return,
            ObjectState::Damaged => &self.damaged,
            _ => &self.unsound,
        };
        counter.fetch_add(1, Ordering::Relaxed);
    }
}

fn print(listing: &Listing, args: &Args, global: &Global) -> Result<Troubles> {
    let troubles = Troubles::default();
    let places: Vec<u32> = (0..listing.len() as u32).collect();
    let object = |place: u32| listing.get(place as usize).inspect(|object| troubles.count(object));
    // Rows are made as they are printed: holding them all would cost too much memory.
    let row = |place: u32| Some(Row::new(object(place)?, args.pcm));
    if global.json {
        let encoded = |place| row(place).map(|row| json::encode(&row));
        ahead::filter_map(&places, encoded, |rows| json::print_encoded(rows))?;
    } else if args.bare || args.null {
        let objects = places.iter().filter_map(|&place| object(place));
        print_handles(objects, if args.null { '\0' } else { '\n' })?;
    } else {
        let columns = args.columns();
        let cells = |place| row(place).map(|row| row.cells(columns));
        ahead::filter_map(&places, cells, |rows| print_table(rows, columns))?;
    }
    Ok(troubles)
}

/// The ID, which needs no quoting, or for a packed file its name.
fn print_handles(objects: impl Iterator<Item = Object>, end: char) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    let is_for_eyes = io::stdout().is_terminal();
    for object in objects {
        let name = lookup::as_typed(object.name().unwrap_or_default());
        let handle = match (object.id(), object.version()) {
            (Some(id), _) => id.to_string(),
            (None, Some(number)) if object.standing() != Standing::Current => {
                format!("{name}@{number}")
            }
            (None, _) => name,
        };
        write!(
            out,
            "{}{end}",
            if is_for_eyes { harmless(&handle) } else { handle.as_str().into() }
        )?;
    }
    out.flush()
}

fn choose(volume: &Volume, args: &Args) -> Result<Listing> {
    let scope = if args.all { Scope::All } else { Scope::Current };
    let mut listing = choice::search(volume, scope, &args.patterns, &args.tags)?;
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
