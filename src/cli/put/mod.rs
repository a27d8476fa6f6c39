//! `afsctl put`

mod describe;
mod input;
mod job;
mod live;
mod sources;
mod space;
mod store;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::Context;

use super::kit::failure::{Outcome, status};
use super::kit::global::{Global, keeps_catalog};
use super::kit::listing::Rows;
use super::kit::text::harmless;
use super::kit::values::{parse_id, parse_stream_file, parse_tag};
use super::kit::{json, lookup};
use crate::Volume;
use crate::audio::PcmFormat;
use crate::engine::volume::ledger::Key;
use crate::engine::volume::write::batch::IfTaken;
pub use job::Job;

/// Stores files, byte for byte, and prints the ID of each
///
/// Either all of the files are stored, or none is. With --live, the input is instead durable as it
/// arrives, and Ctrl-C closes the take.
#[derive(clap::Args, Default)]
#[command(after_help = "Examples:\n  \
    afsctl put card.img take1.wav take2.wav --tag project=Harbour\n  \
    afsctl put card.img -r day1 --pack\n  \
    arecord -f dat | afsctl put card.img - --live --name take3.wav")]
pub struct Args {
    /// An image file or a block device
    image: PathBuf,
    /// Files to store; - is standard input
    #[arg(value_name = "FILE", required_unless_present = "streams", conflicts_with = "streams")]
    files: Vec<PathBuf>,
    /// Store folders, with all that they hold
    #[arg(short, long)]
    recursive: bool,
    /// The name on the card; one that ends in a slash is the folder to store into
    #[arg(long)]
    name: Option<String>,
    /// The object's ID [default: an unused one]
    #[arg(long, value_parser = parse_id, conflicts_with = "pack")]
    id: Option<u16>,
    /// Add a tag
    #[arg(long = "tag", value_name = "KEY=VALUE", value_parser = parse_tag)]
    tags: Vec<(String, String)>,
    #[command(flatten)]
    replacing: Replacing,
    /// Add to the end of what has the name, as a new version
    #[arg(long, conflicts_with_all = ["replace", "live", "streams"])]
    append: bool,
    /// Keep files of up to 64 KiB inside the catalog, where a device cannot see them
    #[arg(long, conflicts_with_all = ["live", "streams"])]
    pack: bool,
    /// Store one object of several streams, interleaved
    #[arg(long = "stream", value_name = "N=FILE", value_parser = parse_stream_file, conflicts_with_all = ["live", "recursive"])]
    streams: Vec<(u8, PathBuf)>,
    /// Record: make the input durable as it arrives
    #[arg(long, conflicts_with_all = ["recursive", "verify"])]
    live: bool,
    /// The input is raw samples of this format, as in s16le:48000:2
    #[arg(long, value_name = "FORMAT", conflicts_with = "strip_header")]
    pcm: Option<PcmFormat>,
    /// Store only a WAV's samples, for firmware that plays raw PCM
    #[arg(long)]
    strip_header: bool,
    /// Read everything back from the card before it counts as stored
    #[arg(long)]
    verify: bool,
    /// Write even to a medium that carries something else
    #[arg(short, long)]
    force: bool,
}

/// What becomes of a file that has the name already.
#[derive(clap::Args, Default)]
pub struct Replacing {
    /// Atomically replace what has the name
    #[arg(long)]
    replace: bool,
    /// With --replace, keep the old content as an older version
    #[arg(long, requires = "replace")]
    keep: bool,
}

impl Replacing {
    pub fn if_taken(&self) -> IfTaken {
        match (self.replace, self.keep) {
            (false, _) => IfTaken::Refuse,
            (true, false) => IfTaken::Replace,
            (true, true) => IfTaken::Keep,
        }
    }
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    let volume = global.open_writable(&args.image, args.force)?;
    let (had_catalog, job) = (keeps_catalog(&volume), Job::new(args, &volume, global)?);
    let status = if args.live {
        live::record(job, &volume, global)
    } else {
        let keys = job.store(&volume, global)?;
        print(&volume, &keys, global)
            .map(|()| status::DONE)
            .context("everything is stored, but its IDs cannot be printed")
    };
    global.announce_catalog(&volume, had_catalog);
    status
}

fn print(volume: &Volume, keys: &[Key], global: &Global) -> io::Result<()> {
    let objects = keys.iter().filter_map(|&key| volume.card.object(key));
    if global.json {
        let rows = Rows::new(volume, None);
        return json::print_array(objects.map(|object| rows.row(object)));
    }
    let mut out = BufWriter::new(io::stdout().lock());
    for object in objects {
        match object.id() {
            Some(id) => writeln!(out, "{id}")?,
            None => {
                writeln!(out, "{}", harmless(&lookup::as_typed(object.name().unwrap_or_default())))?
            }
        }
    }
    out.flush()
}
