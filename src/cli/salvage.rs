//! `afsctl salvage`

use std::io;
use std::path::PathBuf;

use afsctl::PcmFormat;
use afsctl::Volume;
use afsctl::check::{self, Part, Piece};
use afsctl::extract::{self, Omission};
use afsctl::host::{Destination, IfExists, Kept, OutputFolder};
use anyhow::Result;
use serde::Serialize;

use super::arguments::global::Global;
use super::output::failure::{Outcome, status};
use super::output::progress::Meter;
use super::output::table::{self, cell, number};
use super::output::text::{count, size};
use super::output::{findings, json, signals};

/// Copies out deleted, stale and damaged pieces
///
/// It finds takes that afsctl removed, what is left of those deleted on a recorder, every reading
/// of an ambiguous take, the parts of a damaged one, and bytes past the end of an interrupted one. Each stream of
/// each piece becomes a file, a WAV where its format is known. It never writes to IMAGE.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    afsctl salvage card.img -o rescued --pcm s24le:48000:2")]
pub struct SalvageArgs {
    /// An image file or a block device
    image: PathBuf,
    /// The folder for the pieces, made if it is not there
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// The format of stream 0 in takes without a WAV header, such as s16le:48000:2
    #[arg(long, value_name = "FORMAT")]
    pcm: Option<PcmFormat>,
    /// Overwrite files that exist
    #[arg(short, long)]
    force: bool,
}

#[derive(Serialize)]
struct Saved {
    file: String,
    kind: &'static str,
    object: Option<u16>,
    block: u16,
    blocks: usize,
    stream: Option<u8>,
    start: u64,
    end: u64,
    time: Option<String>,
    bytes: u64,
    damaged_bytes: u64,
    guessed: bool,
    lossy: bool,
}

impl Saved {
    fn new(piece: &Piece, part: Part, kept: &Kept, damaged_bytes: u64) -> Self {
        Self {
            file: kept.path.file_name().unwrap_or_default().to_string_lossy().into(),
            kind: piece.kind.name(),
            object: piece.id,
            block: piece.block,
            blocks: piece.blocks,
            stream: part.stream,
            start: part.range.start,
            end: part.range.end,
            lossy: part.is_lossy(),
            time: part.time,
            bytes: kept.bytes,
            damaged_bytes,
            guessed: piece.guessed,
        }
    }
}

pub fn run(args: &SalvageArgs, global: &Global) -> Outcome {
    // Deleted takes are worth looking for under another file system, too.
    let options = global.options()?;
    let volume = check::open_to_rescue(&args.image, &options)?;
    if check::is_being_written(&volume) {
        global.warn(
            "another process is writing to the card, and may reuse blocks while they are copied",
        );
    }
    let saved = save_all(&volume, args, global)?;
    if global.json {
        json::print_array(&saved)?;
    } else if saved.is_empty() {
        global.note("there is nothing to salvage");
    } else {
        print_table(&saved)?;
        let files = count(saved.len(), "file");
        let bytes = size(saved.iter().map(|it| it.bytes).sum());
        global.note(&format!("wrote {files} ({bytes}) to {}", args.output.display()));
    }

    let outcome = tell_omissions(&volume, global);
    volume.check_present()?;
    Ok(outcome)
}

fn tell_omissions(volume: &Volume, global: &Global) -> u8 {
    findings::tell_of_blocks_outside(global, volume);
    let mut outcome = status::DONE;
    for omission in extract::omissions(volume) {
        match omission {
            Omission::UnreadableBlocks(blocks) => {
                global.warn(&format!(
                    "cannot read the header of {}: what else can be read there came out as `stray`",
                    count(blocks, "block")
                ));
                outcome = status::DAMAGED;
            }
            // That is what has just been copied out.
            Omission::OverwrittenTake => {}
            other => findings::tell_omission(global, &other),
        }
    }
    outcome
}

fn save_all(volume: &Volume, args: &SalvageArgs, global: &Global) -> Result<Vec<Saved>> {
    signals::watch();
    let folder = OutputFolder::create(&args.output)?;
    let if_exists = if args.force { IfExists::Replace } else { IfExists::Refuse };
    let mut destination = Destination::new(if_exists).sparing(&args.image);
    let meter = Meter::of_job(global, "salvaging", None);
    let mut saved = Vec::new();
    let searched = check::for_each_piece(volume, args.pcm, &meter, |piece| {
        for mut part in piece.parts() {
            let mut draft = destination.draft(&folder, &piece.file_name(&part), part.size())?;
            let damaged_bytes = part.write_to(&mut draft, &meter)?;
            saved.push(Saved::new(&piece, part, &destination.keep(draft)?, damaged_bytes));
        }
        afsctl::Result::Ok(())
    });
    // What is whole is kept, whatever became of the rest.
    let finished = destination.finish();
    searched.and(finished)?;
    Ok(saved)
}

fn print_table(saved: &[Saved]) -> io::Result<()> {
    let row = |it: &Saved| {
        let remarks = [
            it.time.clone(),
            it.stream.is_none().then(|| "bytes of the image".into()),
            it.guessed.then(|| "joins guessed".into()),
            it.lossy.then(|| "lossy".into()),
            (it.damaged_bytes > 0).then(|| format!("{} damaged", size(it.damaged_bytes))),
        ];
        let remarks: Vec<String> = remarks.into_iter().flatten().collect();
        let place = format!("{}..{}", it.start, it.end);
        vec![cell(&it.file), number(size(it.bytes)), cell(place), cell(remarks.join(", "))]
    };
    table::print(
        vec![cell("FILE"), number("SIZE"), cell("BYTES"), cell("REMARKS")],
        saved.iter().map(row),
    )
}
