//! `afsctl ls`

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use afsctl::extract::{self, StreamHashes};
use afsctl::{Listing, Object, ObjectState, PcmFormat, Scope, Standing, Volume};
use anyhow::Result;

use super::arguments::global::Global;
use super::arguments::values::parse_tag_pattern;
use super::arguments::{choice, lookup};
use super::output::failure::{Outcome, status};
use super::output::listing::{Columns, ListingRow, print_table};
use super::output::progress::Meter;
use super::output::terminal::say;
use super::output::text::{count, harmless, quoted_path};
use super::output::{ahead, json};

const SLATE_COLUMNS: [&str; 5] = ["date", "timecode", "project", "scene", "take"];

/// Lists the takes, oldest first where that is known
#[derive(clap::Args, Default)]
#[command(after_help = "Examples:\n  \
    afsctl ls card.img\n  \
    afsctl ls card.img 'day1/*.wav' --tag scene=12 --sort duration\n  \
    afsctl ls card.img --tag 'scene=12*' --show scene,take,note\n  \
    afsctl ls card.img --tag scene=12A -0 | xargs -0 afsctl get card.img -o 12A/")]
pub struct LsArgs {
    /// An image file or a block device
    image: PathBuf,
    /// List only these IDs, names, folders or glob patterns
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    /// List only what has this tag, whose value may be a glob; with several, all of them
    ///
    /// For project, scene, take, timecode, date and note, what the recorder noted in the take counts too.
    #[arg(long = "tag", value_name = "KEY[=VALUE]", value_parser = parse_tag_pattern)]
    tags: Vec<(String, Option<String>)>,
    /// Add the trash and older versions
    #[arg(short, long)]
    all: bool,
    /// Add blocks, streams and the modification date
    #[arg(short, long)]
    long: bool,
    /// Show the date, timecode, project, scene and take that the recorder noted
    #[arg(long, conflicts_with = "long")]
    slate: bool,
    /// Show these tags
    #[arg(long, value_name = "KEY,…", value_delimiter = ',')]
    show: Vec<String>,
    /// Read every stream, and print its xxh128 and the take's blocks, for `diff`
    #[arg(long, conflicts_with_all = ["long", "slate", "show", "bare", "null"])]
    hash: bool,
    /// Print only what other commands take for each object, one to a line
    #[arg(short = '1', long, conflicts_with_all = ["long", "slate", "show"])]
    bare: bool,
    /// As --bare, with a NUL after each, for `xargs -0`
    #[arg(short = '0', long, conflicts_with_all = ["long", "slate", "show"])]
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

impl LsArgs {
    fn columns(&self) -> Columns {
        let slate = if self.slate { &SLATE_COLUMNS[..] } else { &[] };
        let tags = slate.iter().map(ToString::to_string).chain(self.show.clone()).collect();
        Columns { is_long: self.long, tags }
    }
}

pub fn run(args: &LsArgs, global: &Global) -> Outcome {
    let volume = global.open(&args.image)?;
    let listing = choose(&volume, args)?;
    if args.hash {
        return print_hashes(&listing, args, global);
    }
    let troubles = print(&listing, args, global)?;
    if listing.is_empty() && !global.json {
        let such = if args.patterns.is_empty() && args.tags.is_empty() { "" } else { "such " };
        global.note(&format!("{} has no {such}takes", args.image.display()));
    }
    if listing.is_order_a_guess() {
        global.note(
            "the order is a guess: no date, ID or catalog says which of some takes came first",
        );
    }
    let advice = format!("`afsctl fsck {}` says what happened", quoted_path(&args.image));
    let damaged = troubles.damaged.into_inner();
    let unsound = troubles.unsound.into_inner();
    if damaged > 0 {
        global.warn(&format!("{} damaged: {advice}", count(damaged, "take")));
    } else if unsound > 0 && !global.json {
        global.hint(&format!("{advice} to {}", count(unsound, "take")));
    }
    if let raw @ 1.. = troubles.raw.into_inner()
        && !global.json
    {
        global.hint(&format!(
            "{} may be raw samples: name their format, as in `--pcm s16le:48000:2`",
            count(raw, "take")
        ));
    }
    // The process ends here, and freeing a large catalog piece by piece takes a tenth of its time.
    std::mem::forget(volume);
    Ok(status::DONE)
}

pub fn list(volume: &Volume, args: &LsArgs, global: &Global) -> Result<()> {
    print(&choose(volume, args)?, args, global).map(drop)
}

/// How many of the listed objects need a look. Several threads count.
#[derive(Default)]
struct Troubles {
    damaged: AtomicUsize,
    unsound: AtomicUsize,
    raw: AtomicUsize,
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

fn print(listing: &Listing, args: &LsArgs, global: &Global) -> Result<Troubles> {
    let troubles = Troubles::default();
    let places: Vec<u32> = (0..listing.len() as u32).collect();
    let object = |place: u32| listing.get(place as usize).inspect(|object| troubles.count(object));
    // Rows are made as they are printed: holding them all would cost too much memory.
    let row = |place: u32| {
        let row = ListingRow::new(object(place)?, args.pcm);
        troubles.raw.fetch_add(row.may_be_raw().into(), Ordering::Relaxed);
        Some(row)
    };
    if global.json {
        let encoded = |place| row(place).map(|row| json::encode(&row));
        ahead::filter_map(&places, encoded, |rows| json::print_encoded(rows))?;
    } else if args.bare || args.null {
        let objects = places.iter().filter_map(|&place| object(place));
        print_handles(objects, if args.null { '\0' } else { '\n' })?;
    } else {
        let columns = args.columns();
        let cells = |place| row(place).map(|row| row.cells(&columns));
        ahead::filter_map(&places, cells, |rows| print_table(rows, &columns))?;
    }
    Ok(troubles)
}

/// A line for each stream. Its columns have fixed widths, so that one take's change shifts no other.
fn print_hashes(listing: &Listing, args: &LsArgs, global: &Global) -> Outcome {
    let meter = Meter::of_job(global, "reading", Some(listing.iter().map(|it| it.size()).sum()));
    let all: afsctl::Result<Vec<StreamHashes>> =
        listing.iter().map(|object| extract::hashes(&object, &meter)).collect();
    drop(meter);
    let all = all?;
    if global.json {
        json::print_array(all.iter().map(|hashes| json_with_hashes(hashes, args.pcm)))?;
    } else {
        say!("   ID  STATE        STREAM        BYTES  {:32}  BLOCKS  NAME", "XXH128")?;
        all.iter().try_for_each(print_streams)?;
    }
    let wrong = all.iter().filter(|hashes| !hashes.is_right).count();
    if wrong == 0 {
        return Ok(status::DONE);
    }
    global.warn(&format!(
        "the hashes of {} are of damaged or doubtful bytes: `afsctl fsck {}` says what happened",
        count(wrong, "take"),
        quoted_path(&args.image)
    ));
    Ok(status::DAMAGED)
}

fn json_with_hashes(hashes: &StreamHashes, pcm: Option<PcmFormat>) -> serde_json::Value {
    let mut row = serde_json::json!(ListingRow::new(hashes.object.clone(), pcm));
    row["block_numbers"] = hashes.object.block_numbers().into();
    let streams = row["streams"].as_array_mut().into_iter().flatten();
    for (stream, hash) in streams.zip(hashes.xxh128.values()) {
        stream["xxh128"] = format!("{hash:032x}").into();
    }
    row
}

fn print_streams(StreamHashes { object, xxh128, .. }: &StreamHashes) -> io::Result<()> {
    let row = ListingRow { object: object.clone(), audio: None, version: object.version() };
    let id = object.id().map_or("-".into(), |id| id.to_string());
    let blocks = runs_of(&object.block_numbers());
    let print = |stream: u8, hash: &str| {
        let (state, name, bytes) = (row.state(), row.name(), object.stream_size(stream));
        let line =
            format!("{id:>5}  {state:11}  {stream:6}  {bytes:11}  {hash:32}  {blocks:6}  {name}");
        say!("{}", harmless(line.trim_end()))
    };
    if xxh128.is_empty() {
        print(0, "-")?;
    }
    xxh128.iter().try_for_each(|(&stream, hash)| print(stream, &format!("{hash:032x}")))
}

/// `0,4-7`, or `-` for none.
fn runs_of(blocks: &[u16]) -> String {
    let runs = blocks.chunk_by(|&one, &next| one.checked_add(1) == Some(next));
    let words = runs.map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    if blocks.is_empty() { "-".into() } else { words.collect::<Vec<_>>().join(",") }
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

fn choose(volume: &Volume, args: &LsArgs) -> Result<Listing> {
    let scope = if args.all { Scope::All } else { Scope::Current };
    let mut listing = choice::search(volume, scope, &args.patterns, &args.tags)?;
    match args.sort {
        Order::Age => {}
        Order::Name => listing.sort_by_name(),
        Order::Size => listing.sort_by_key(Object::size),
        Order::Duration => listing.sort_by_key(|object| {
            ListingRow::new(object.clone(), args.pcm).seconds().map(f64::to_bits)
        }),
    }
    if args.reverse {
        listing.reverse();
    }
    Ok(listing)
}
