//! `afsctl seek`

use std::path::PathBuf;

use anyhow::Context;
use serde::Serialize;

use super::kit::failure::{Failure, Outcome, status};
use super::kit::global::Global;
use super::kit::values::{parse_size, parse_stream};
use super::kit::{json, lookup, table};
use crate::ObjectState;
use crate::audio::{PcmFormat, Time};
use crate::engine::volume::read::object::Location;
use crate::take::Take;

/// Says where a byte or a moment of an object lies on the card
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl seek card.img 4660 5G\n  \
    afsctl seek card.img day1/take3.wav 1:23.5 --json")]
pub struct Args {
    /// An image file or a block device
    image: PathBuf,
    /// An ID or a name
    object: String,
    /// Bytes (4096, 5G), or a time with its unit or a colon (83.5s, 1:23.5, 4008000f)
    #[arg(value_parser = parse_position)]
    position: Position,
    /// The stream to look in
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = parse_stream)]
    stream: u8,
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
    #[serde(flatten)]
    location: Location,
    position: u64,
    frame: Option<u64>,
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

pub fn run(args: &Args, global: &Global) -> Outcome {
    let volume = global.open(&args.image)?;
    let mut object = lookup::find(&volume, &args.image, &args.object)?;
    lookup::check_stream(&object, args.stream)?;
    let (title, is_ambiguous) = (lookup::title(&object), object.state() == ObjectState::Ambiguous);
    let (position, frame) = match args.position {
        Position::Byte(position) => {
            // The same reading as `get` gives.
            if let Some(Ok(take)) = is_ambiguous.then(|| Take::open(&object, args.stream, args.pcm))
            {
                object = take.object;
            }
            (position, None)
        }
        Position::Time(time) => {
            let take = Take::open(&object, args.stream, args.pcm)
                .with_context(|| format!("cannot find a time in {title}"))?;
            let (format, frames) = (take.recording.format, take.recording.frames);
            let frame = time.frames(format.sample_rate);
            if frame >= frames {
                return Err(Failure::new(
                    status::NOT_FOUND,
                    format!(
                        "{title} ends before that, at {} ({frames} frames)",
                        format.clock(frames)
                    ),
                )
                .into());
            }
            object = take.object;
            (take.recording.data_start + frame * format.frame_bytes(), Some(frame))
        }
    };
    let location =
        object.locate(args.stream, position).with_context(|| format!("cannot seek in {title}"))?;
    if global.json {
        json::print(&Answer { location, position, frame })?;
    } else {
        table::print_fields([
            ("Frame", frame.map(|frame| frame.to_string())),
            ("Byte of the stream", Some(position.to_string())),
            (
                "Block",
                Some(format!("{} (index {} of the object)", location.block, location.block_index)),
            ),
            ("Byte of the block", Some(location.block_offset.to_string())),
            ("Byte of the image", Some(location.image_offset.to_string())),
            ("Reads", Some(location.reads.to_string())),
        ])?;
    }
    if is_ambiguous {
        global.warn(&format!("{title} is ambiguous: this is the place in its best reading"));
    }
    Ok(if is_ambiguous { status::DAMAGED } else { status::DONE })
}
