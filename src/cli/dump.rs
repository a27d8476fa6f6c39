//! `afsctl dump`

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use afsctl::check::{Block, BlockHeader, BlockKind, Chunk};
use afsctl::{Error, NoProgress, Version, Volume};
use anyhow::Result;
use serde_json::json;

use super::arguments::global::Global;
use super::arguments::lookup;
use super::output::failure::{Failure, Outcome, status};
use super::output::json;
use super::output::text::{count, quoted_path};

/// Decodes the header, chunks and footer of a block, or of each block of an object
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl dump card.img --block 7\n  \
    afsctl dump card.img 4660")]
pub struct DumpArgs {
    /// An image file or a block device
    image: PathBuf,
    /// An ID or a name, or the ID of the catalog
    #[arg(required_unless_present = "block", conflicts_with = "block")]
    object: Option<String>,
    /// The block's number, counted from 0
    #[arg(long, value_name = "N")]
    block: Option<u32>,
}

pub fn run(args: &DumpArgs, global: &Global) -> Outcome {
    let volume = global.open(&args.image)?;
    let numbers = match &args.object {
        Some(typed) => blocks_of(&volume, &args.image, typed)?.into_iter().map(u32::from).collect(),
        None => Vec::from_iter(args.block),
    };
    let read = |number| read(&volume, &args.image, number).map(|block| (number, block));
    let blocks = numbers.into_iter().map(read).collect::<Result<Vec<_>>>()?;
    let mut out = BufWriter::new(io::stdout().lock());
    if global.json {
        let (opening, closing) = if args.object.is_some() { ("[", "]") } else { ("", "") };
        for (place, (number, block)) in blocks.iter().enumerate() {
            write!(out, "{}", if place == 0 { opening } else { ",\n" })?;
            write_json(&mut out, *number, block)?;
        }
        writeln!(out, "{closing}")?;
    } else {
        for (number, block) in &blocks {
            writeln!(out, "block {number}, at byte {}: {}", block.image_offset(), title(block))?;
            block.chunks().try_for_each(|chunk| writeln!(out, "{}", line(&chunk)))?;
        }
    }
    out.flush()?;
    Ok(status::DONE)
}

fn blocks_of(volume: &Volume, image: &Path, typed: &str) -> Result<Vec<u16>> {
    if let Some((_, object)) = lookup::find_catalog(volume, typed) {
        return Ok(object.block_numbers);
    }
    let object = lookup::find(volume, image, typed)?;
    if object.is_packed() {
        let message =
            format!("{} has no block: it is packed in the catalog", lookup::title(&object));
        let hint = format!("`afsctl info {}` gives the catalog's ID", quoted_path(image));
        return Err(Failure::new(status::NOT_FOUND, message).hint(hint).into());
    }
    Ok(object.proved_to(0, u64::MAX, &NoProgress)?.block_numbers())
}

fn read(volume: &Volume, image: &Path, number: u32) -> Result<Block> {
    match Block::read(volume, number) {
        Err(Error::NotFound(what)) => {
            let failure =
                Failure::new(status::NOT_FOUND, format!("{} has no {what}", image.display()));
            let blocks = count(volume.geometry().blocks, "block");
            Err(failure.hint(format!("it has {blocks}, counted from 0")).into())
        }
        block => Ok(block?),
    }
}

/// A block can have a million chunks, so they are written as they are read.
fn write_json(out: &mut impl Write, number: u32, block: &Block) -> io::Result<()> {
    let (kind, header) = match block.kind() {
        BlockKind::Object(header) => ("object", Some(header)),
        BlockKind::Retired(header) => ("retired", Some(header)),
        BlockKind::Freed(header) => ("freed", Some(header)),
        BlockKind::Label { .. } => ("label", None),
        BlockKind::Blank => ("blank", None),
        _ => ("unrecognised", None),
    };
    write!(out, r#"{{"block":{number},"kind":"{kind}","header":{},"chunks":"#, json!(header))?;
    json::write_array(out, block.chunks().map(|chunk| json::encode(&chunk)))?;
    write!(out, "}}")
}

fn title(block: &Block) -> String {
    let of_header = |BlockHeader { version, id, index, .. }| {
        let magic = if version == Version::One { "AFS1" } else { "AFS2" };
        format!("{magic}, object {id} ({id:#06x}), index {index}")
    };
    match block.kind() {
        BlockKind::Object(header) => of_header(header),
        BlockKind::Retired(header) => of_header(header) + ", retired",
        BlockKind::Freed(header) => of_header(header) + ", freed",
        BlockKind::Label { name, geometry, .. } => format!(
            "label {name:?}, {} of {} bytes, {}",
            count(geometry.blocks, "block"),
            geometry.block_size,
            count(geometry.sub_blocks, "sub-block")
        ),
        BlockKind::Blank => format!("free, blank; it starts {:02x?}", block.first_bytes()),
        _ => format!("free, unrecognised; it starts {:02x?}", block.first_bytes()),
    }
}

fn line(chunk: &Chunk) -> String {
    let mut words = Vec::new();
    words.extend(chunk.stream.map(|stream| format!("stream {stream}")));
    words.extend(chunk.length.map(|length| count(length, "byte")));
    for (stream, bytes) in chunk.totals.iter().flatten() {
        words.push(format!("stream {stream}: {bytes}"));
    }
    if chunk.wrong {
        words.push("WRONG".into());
    }
    if chunk.torn > 0 {
        words.push(format!("TORN: the last {} are erased", chunk.torn));
    }
    format!("{:>10}  {:<10}  {}", chunk.offset, chunk.kind.name(), words.join(", "))
        .trim_end()
        .into()
}
