//! `afsctl recorder record`

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use afsctl::recorder::{SimulatedRecorder, SimulatedTake, TakeEnd, TakeScript};
use afsctl::{Error, system};
use anyhow::Result;

use crate::cli::arguments::global::Global;
use crate::cli::arguments::values::{parse_size, parse_stream_file};
use crate::cli::output::failure::{Failure, Outcome, status};
use crate::cli::output::json;
use crate::cli::output::progress::Meter;
use crate::cli::output::terminal::say;
use crate::cli::output::text::{count, quoted_path};

/// Records each file as firmware does, and prints its ID
///
/// The streams take turns, lowest first, with one write each. A take that fills the card is left
/// open, and the status is 4.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl recorder record card.img a.wav b.wav --write-size 2K --cut-after 5M\n  \
    afsctl recorder record card.img --stream 0=take.wv --stream 1=take.wvc")]
pub struct RecorderRecordArgs {
    /// An image file
    pub image: PathBuf,
    /// One take each, on stream 0; - is standard input
    #[arg(value_name = "FILE", required_unless_present = "streams", conflicts_with = "streams")]
    files: Vec<PathBuf>,
    /// Record one take of several streams
    #[arg(long = "stream", value_name = "N=FILE", value_parser = parse_stream_file)]
    streams: Vec<(u8, PathBuf)>,
    /// The bytes in each write [default: a block of WavPack, or else 4K]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    write_size: Option<u64>,
    /// Cut the power when this much of the last take's blocks is on the card
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    cut_after: Option<u64>,
    /// Write even to an image that carries something else
    #[arg(short, long)]
    pub force: bool,
}

/// The file of each stream of one take.
type TakeFiles = Vec<(u8, PathBuf)>;

pub fn run(
    args: &RecorderRecordArgs,
    global: &Global,
    boot: impl FnOnce() -> Result<SimulatedRecorder>,
) -> Outcome {
    let takes: Vec<TakeFiles> = if args.streams.is_empty() {
        system::expand_wildcards(&args.files).into_iter().map(|file| vec![(0, file)]).collect()
    } else {
        vec![args.streams.clone()]
    };
    takes.iter().flatten().try_for_each(|(_, file)| check_input(file))?;
    let mut recorder = boot()?;
    let mut recorded = Vec::new();
    let outcome = takes.iter().enumerate().try_for_each(|(number, files)| {
        let cut_after = args.cut_after.filter(|_| number + 1 == takes.len());
        let take = record(&mut recorder, files, cut_after, args, global)?;
        if !global.json {
            say!("{}", take.id)?;
        }
        recorded.push(take.clone());
        judge_the_end(&take, cut_after, args, global)
    });
    if global.json && !recorded.is_empty() {
        json::print_array(recorded)?;
    }
    outcome.map(|()| status::DONE)
}

fn record(
    recorder: &mut SimulatedRecorder,
    files: &TakeFiles,
    cut_after: Option<u64>,
    args: &RecorderRecordArgs,
    global: &Global,
) -> Result<SimulatedTake> {
    let mut script = TakeScript::new();
    for (stream, file) in files {
        script = script.stream(*stream, open(file)?);
    }
    if let Some(bytes) = args.write_size {
        script = script.write_size(bytes);
    }
    if let Some(bytes) = cut_after {
        script = script.cut_after(bytes);
    }
    match recorder.record(script, &Meter::of_job(global, "recording", None)) {
        Err(Error::NoSpace { .. }) => Err(card_is_full(args, "has no free block").into()),
        take => Ok(take?),
    }
}

fn judge_the_end(
    take: &SimulatedTake,
    cut_after: Option<u64>,
    args: &RecorderRecordArgs,
    global: &Global,
) -> Result<()> {
    let id = take.id;
    match take.end {
        TakeEnd::CardFull => {
            let blocks = count(take.blocks.len(), "block");
            let event = format!("filled up after {blocks} of take {id}, which is left open");
            return Err(card_is_full(args, &event).into());
        }
        TakeEnd::Closed if cut_after.is_some() => {
            global.warn(&format!("take {id} is shorter than `--cut-after`, so it is complete"));
        }
        TakeEnd::PowerCut if take.blocks.is_empty() => {
            global.note(&format!("power failed before any of take {id} was on the card"));
        }
        _ => {}
    }
    Ok(())
}

fn card_is_full(args: &RecorderRecordArgs, event: &str) -> Failure {
    let hint = format!("`afsctl recorder delete {} ID` makes room", quoted_path(&args.image));
    Failure::new(status::NO_SPACE, format!("{} {event}", args.image.display())).hint(hint)
}

/// A mistyped name is found before the first take is recorded. A pipe is not opened twice.
fn check_input(file: &Path) -> Result<(), Error> {
    match file.metadata() {
        _ if file == Path::new("-") => Ok(()),
        Ok(found) if found.is_dir() => Err(unreadable(file, io::ErrorKind::IsADirectory.into())),
        Ok(_) => Ok(()),
        Err(error) => Err(unreadable(file, error)),
    }
}

fn open(file: &Path) -> Result<Box<dyn Read>, Error> {
    if file == Path::new("-") {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(BufReader::new(File::open(file).map_err(|error| unreadable(file, error))?)))
}

fn unreadable(file: &Path, source: io::Error) -> Error {
    Error::Host { action: "read", path: file.into(), source }
}
