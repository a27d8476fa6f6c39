//! `afsctl salvage`

use std::io;
use std::path::PathBuf;

use anyhow::{Context, Result};
use indicatif::ProgressBar;
use serde::Serialize;

use super::kit::destination::{Destination, Folder};
use super::kit::failure::{Outcome, status};
use super::kit::global::Global;
use super::kit::outlet::Outlet;
use super::kit::table::{self, cell, number};
use super::kit::text::{count, size};
use super::kit::{json, progress, signals};
use crate::audio::PcmFormat;
use crate::check::{Part, Piece, for_each_piece};
use crate::{NoProgress, Volume};

/// Copies out deleted, stale and damaged pieces
///
/// It finds what is left of takes that were deleted on the device, every reading of an ambiguous
/// object, the parts of a damaged one, and bytes past the end of an interrupted one. Each stream of
/// each piece becomes a file, a WAV where its format is known. It never writes to IMAGE.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    afsctl salvage card.img -o rescued --pcm s24le:48000:2")]
pub struct Args {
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
}

struct Copier<'a> {
    args: &'a Args,
    folder: Folder,
    destination: Destination,
    bar: ProgressBar,
    saved: Vec<Saved>,
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    // Deleted takes are worth looking for under another file system, too.
    let options = global.options()?;
    let volume = progress::while_waiting(global, "reading the block table", || {
        Volume::open(&args.image, &options)
    })?;
    if volume.card.disk.has_other_writer() {
        global.warn(
            "another process is writing to the card, and may reuse blocks while they are copied",
        );
    }
    signals::watch();
    let mut copier = Copier {
        args,
        folder: Folder::create(&args.output)?,
        destination: Destination::new(&args.image, args.force),
        bar: progress::bytes(global, "salvaging", None),
        saved: Vec::new(),
    };
    let copied = for_each_piece(&volume, args.pcm, &NoProgress, |piece| {
        signals::check()?;
        piece.parts().into_iter().try_for_each(|part| copier.save(&piece, part))
    });
    // What is whole is kept, whatever became of the rest.
    let finished = copier.destination.finish();
    copier.bar.finish_and_clear();
    copied.and(finished)?;

    let saved = copier.saved;
    if global.json {
        json::print_array(&saved)?;
    } else if saved.is_empty() {
        global.note("there is nothing to salvage");
    } else {
        print_table(&saved)?;
        let bytes = size(saved.iter().map(|it| it.bytes).sum());
        global.note(&format!(
            "wrote {} ({bytes}) to {}",
            count(saved.len(), "file"),
            args.output.display()
        ));
    }
    Ok(status::DONE)
}

impl Copier<'_> {
    fn save(&mut self, piece: &Piece, mut part: Part) -> Result<()> {
        let file = piece.file_name(&part);
        let draft = self.destination.draft_named(&self.folder, &file)?;
        let mut write = || -> io::Result<_> {
            let mut outlet =
                Outlet::sized(&draft.file, part.range.end - part.range.start, 1, &self.bar)?;
            Ok((part.write_to(&mut outlet)?, outlet.finish()?))
        };
        let (damaged_bytes, bytes) = write()
            .with_context(|| format!("cannot write {}", self.args.output.join(&file).display()))?;
        let Piece { kind, id: object, block, blocks, guessed, .. } = *piece;
        let Part { stream, range, time, .. } = part;
        let (kind, start, end) = (kind.name(), range.start, range.end);
        self.saved.push(Saved {
            file,
            kind,
            object,
            block,
            blocks,
            stream,
            start,
            end,
            time,
            bytes,
            damaged_bytes,
            guessed,
        });
        self.destination.keep(draft)
    }
}

fn print_table(saved: &[Saved]) -> io::Result<()> {
    let row = |it: &Saved| {
        let remarks = [
            it.time.clone(),
            it.stream.is_none().then(|| "bytes of the image".into()),
            it.guessed.then(|| "joins guessed".into()),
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
