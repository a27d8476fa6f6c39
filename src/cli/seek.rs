//! `afsctl seek`

use std::io;
use std::path::PathBuf;

use afsctl::{ObjectState, PcmFormat, Selection, Take, TakeOptions, Time};
use anyhow::Context;
use serde::Serialize;

use super::arguments::global::Global;
use super::arguments::lookup;
use super::arguments::values::{parse_size, parse_stream};
use super::output::failure::{Outcome, status};
use super::output::{json, table};

/// Says where a byte or a moment of a take lies on the card
///
/// It searches the blocks' own index, and trusts it: the blocks before the place are not proved. In a
/// version 1 take without checksums, on a card that a recorder has reused, the place can lie in a
/// deleted take's block. `afsctl get` proves what it serves. In WavPack, a time gives the start of
/// the compressed block that holds it.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl seek card.img 4660 5G\n  \
    afsctl seek card.img day1/take3.wav 1:23.5 --json")]
pub struct SeekArgs {
    /// An image file or a block device
    image: PathBuf,
    /// An ID or a name
    object: String,
    /// Bytes (4096, 5G), or a time with its unit or a colon (83.5s, 1:23.5, 4008000f)
    #[arg(value_parser = parse_position)]
    position: Position,
    /// The stream to look in [default: 0, or for a time the one that holds the sound]
    #[arg(long, value_name = "N", value_parser = parse_stream)]
    stream: Option<u8>,
    /// The format of a raw take, as in s16le:48000:2
    #[arg(long, value_name = "FORMAT")]
    pcm: Option<PcmFormat>,
}

#[derive(Clone, Copy)]
enum Position {
    Byte(u64),
    Time(Time),
}

#[derive(Serialize)]
struct Answer {
    block: u16,
    block_index: u16,
    block_offset: u64,
    image_offset: u64,
    reads: u64,
    position: u64,
    frame: Option<u64>,
    stream: u8,
}

fn parse_position(text: &str) -> Result<Position, String> {
    if text.contains(':') || text.ends_with(['s', 'f']) {
        return text.parse().map(Position::Time);
    }
    parse_size(text).map(Position::Byte).map_err(|_| {
        "expected bytes (4096, 5G), or a time with its unit or a colon (83.5s, 1:23.5, 4008000f)"
            .into()
    })
}

pub fn run(args: &SeekArgs, global: &Global) -> Outcome {
    let volume = global.open(&args.image)?;
    let mut object = lookup::find(&volume, &args.image, &args.object)?.quick();
    let title = lookup::title(&object);
    let mut stream = args.stream.unwrap_or(0);
    if args.stream.is_some() || matches!(args.position, Position::Byte(_)) {
        lookup::check_stream(&object, stream)?;
    }
    let mut frame = None;
    let position = match args.position {
        Position::Byte(position) => {
            // The same reading as `get` gives.
            if let Some(format) = args.pcm {
                object = object.assuming(stream, format)?;
            }
            position
        }
        Position::Time(time) => {
            let mut options = TakeOptions::default();
            options.stream = args.stream;
            options.pcm = args.pcm;
            let cannot = || format!("cannot find that time in {title}");
            let mut take = Take::open(&object, &options).with_context(cannot)?;
            let mut selection = Selection::default();
            selection.from = Some(time);
            let wanted = frame.insert(take.frames_of(&selection).with_context(cannot)?.start);
            object = take.object().clone();
            stream = take.summary().stream;
            take.locate(*wanted).with_context(cannot)?
        }
    };
    let place =
        object.locate(stream, position).with_context(|| format!("cannot seek in {title}"))?;
    let answer = Answer {
        block: place.block,
        block_index: place.block_index,
        block_offset: place.block_offset,
        image_offset: place.image_offset,
        reads: place.reads,
        position,
        frame,
        stream,
    };
    if global.json {
        json::print(&answer)?;
    } else {
        answer.print()?;
    }
    if object.state() == ObjectState::Ambiguous {
        global.warn(&format!("{title} is ambiguous: this is the place in its best reading"));
        return Ok(status::DAMAGED);
    }
    Ok(status::DONE)
}

impl Answer {
    fn print(&self) -> io::Result<()> {
        let block = format!("{} (index {} of the take)", self.block, self.block_index);
        table::print_fields([
            ("Frame", self.frame.map(|frame| frame.to_string())),
            ("Stream", (self.stream > 0).then(|| self.stream.to_string())),
            ("Byte of the stream", Some(self.position.to_string())),
            ("Block", Some(block)),
            ("Byte of the block", Some(self.block_offset.to_string())),
            ("Byte of the image", Some(self.image_offset.to_string())),
            ("Reads", Some(self.reads.to_string())),
        ])
    }
}
