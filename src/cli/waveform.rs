//! `afsctl waveform`

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use afsctl::host::{Destination, IfExists};
use afsctl::{Colour, Extent, Progress, Summary, Take, TakeOptions, Trust, Waveform};
use anyhow::{Context, Result};
use serde_json::json;

use super::arguments::cut::Cut;
use super::arguments::global::Global;
use super::arguments::lookup;
use super::arguments::values::parse_stream;
use super::output::failure::{Failure, Outcome};
use super::output::progress::Meter;
use super::output::terminal::{columns, say, wants_colour};
use super::output::text::{count, harmless};
use super::output::{findings, json, signals};

const SVG_COLUMNS: usize = 1000;

/// Draws a take, with its peak level, clipping and damaged ranges
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl waveform card.img day1/take3.wav\n  \
    afsctl waveform card.img 4660 --pcm s16le:48000:2 --from 1:00 -o take.svg")]
pub struct WaveformArgs {
    /// An image file or a block device
    image: PathBuf,
    /// An ID or a name
    object: String,
    /// Write an SVG instead; - is standard output
    #[arg(short, long, value_name = "FILE.svg")]
    output: Option<PathBuf>,
    /// The stream to draw [default: the one that holds the sound]
    #[arg(long, value_name = "N", value_parser = parse_stream)]
    stream: Option<u8>,
    #[command(flatten)]
    cut: Cut,
    /// Overwrite the output file
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: &WaveformArgs, global: &Global) -> Outcome {
    args.output.as_deref().map_or(Ok(()), check_extension)?;
    let volume = global.open(&args.image)?;
    let object = lookup::find(&volume, &args.image, &args.object)?;
    if let Some(stream) = args.stream {
        lookup::check_stream(&object, stream)?;
    }
    let title = lookup::title(&object);
    let cannot = || format!("cannot draw {title}");
    let mut options = TakeOptions::default();
    options.stream = args.stream;
    options.pcm = args.cut.pcm;
    let mut take = Take::open(&object, &options).with_context(cannot)?;
    let summary = *take.summary();
    let tracks = take.metadata().with_context(cannot)?.tracks;
    let waveform = measure(&mut take, &title, args, global).with_context(cannot)?;
    volume.check_present()?;

    match args.output.as_deref() {
        Some(path) if path == Path::new("-") => {
            io::stdout().write_all(waveform.svg(&title, &tracks).as_bytes())?;
        }
        Some(path) => save(&waveform.svg(&title, &tracks), path, args)?,
        None if global.json => {}
        None => print(&waveform, &title, &summary, &tracks)?,
    }
    if global.json && args.output.as_deref() != Some(Path::new("-")) {
        json::print(&json!({"frames": summary.frames, "channels": waveform.levels()}))?;
    }
    let extent = if args.cut.to.is_some() { Extent::Part } else { Extent::ToTheEnd };
    let trust = Trust::of_take(&mut take, extent);
    Ok(findings::conclude(global, &args.image, &object, summary.stream, &trust))
}

fn check_extension(path: &Path) -> Result<()> {
    let extension = path.extension().unwrap_or_default();
    if ["png", "jpg", "pdf", "wav"].iter().any(|other| extension.eq_ignore_ascii_case(other)) {
        let message = format!("a waveform is written as SVG, which {} is not", path.display());
        return Err(Failure::usage(message).advise("end the name in .svg").into());
    }
    Ok(())
}

fn measure(take: &mut Take, title: &str, args: &WaveformArgs, global: &Global) -> Result<Waveform> {
    let width = match args.output {
        Some(_) => SVG_COLUMNS,
        None => columns().saturating_sub(Waveform::TEXT_MARGIN),
    };
    let selection = args.cut.selection();
    let frames = take.frames_of(&selection)?;
    let meter = Meter::new(global);
    meter.begin(title, Some((frames.end - frames.start) * take.summary().format.frame_bytes()));
    Ok(take.waveform(&selection, width, &meter)?)
}

fn save(svg: &str, path: &Path, args: &WaveformArgs) -> Result<()> {
    let if_exists = if args.force { IfExists::Replace } else { IfExists::Refuse };
    let mut destination = Destination::new(if_exists).sparing(&args.image);
    signals::watch();
    let mut draft = destination.draft_at(path, 0)?;
    draft.write_all(svg.as_bytes())?;
    destination.keep(draft)?;
    Ok(destination.finish()?)
}

fn print(
    waveform: &Waveform,
    title: &str,
    Summary { format, frames, .. }: &Summary,
    tracks: &[Option<String>],
) -> io::Result<()> {
    say!(
        "{}: {}, {} Hz, {}, {}",
        harmless(title),
        format.encoding,
        format.sample_rate,
        count(format.channels, "channel"),
        format.clock(*frames)
    )?;
    let colour = if wants_colour(&io::stdout()) { Colour::Ansi } else { Colour::Plain };
    say!("{}", waveform.draw(tracks, colour).trim_end())
}
