//! `afsctl dump`

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use afsctl::check::{Block, BlockHeader, BlockKind, Chunk};
use afsctl::{Error, Version};
use serde_json::json;

use super::arguments::global::Global;
use super::output::failure::{Failure, Outcome, status};
use super::output::json;
use super::output::text::count;

/// Decodes a block's header, chunks and footer
#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    afsctl dump card.img --block 7")]
pub struct Args {
    /// An image file or a block device
    image: PathBuf,
    /// The block's number, counted from 0
    #[arg(long, value_name = "N")]
    block: u32,
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    let volume = global.open(&args.image)?;
    let block = match Block::read(&volume, args.block) {
        Err(Error::NotFound(what)) => {
            let message = format!("{} has no {what}", args.image.display());
            let blocks = count(volume.geometry().blocks, "block");
            let failure = Failure::new(status::NOT_FOUND, message);
            return Err(failure.hint(format!("it has {blocks}, counted from 0")).into());
        }
        block => block?,
    };
    let mut out = BufWriter::new(io::stdout().lock());
    if global.json {
        write_json(&mut out, args.block, &block)?;
    } else {
        writeln!(out, "block {}, at byte {}: {}", args.block, block.image_offset(), title(&block))?;
        block.chunks().try_for_each(|chunk| writeln!(out, "{}", line(&chunk)))?;
    }
    out.flush()?;
    Ok(status::DONE)
}

/// A block can have a million chunks, so they are written as they are read.
fn write_json(out: &mut impl Write, number: u32, block: &Block) -> io::Result<()> {
    let (kind, header) = match block.kind() {
        BlockKind::Object(header) => ("object", Some(header)),
        BlockKind::Retired(header) => ("retired", Some(header)),
        BlockKind::Label { .. } => ("label", None),
        BlockKind::Blank => ("blank", None),
        _ => ("unrecognised", None),
    };
    write!(out, r#"{{"block":{number},"kind":"{kind}","header":{},"chunks":"#, json!(header))?;
    json::write_array(out, block.chunks().map(|chunk| json::encode(&chunk)))?;
    writeln!(out, "}}")
}

fn title(block: &Block) -> String {
    let of_header = |BlockHeader { version, id, index, .. }| {
        let magic = if version == Version::One { "AFS1" } else { "AFS2" };
        format!("{magic}, object {id} ({id:#06x}), index {index}")
    };
    match block.kind() {
        BlockKind::Object(header) => of_header(header),
        BlockKind::Retired(header) => of_header(header) + ", retired",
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
