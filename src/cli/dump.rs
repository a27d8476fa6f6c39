//! `afsctl dump`

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use serde::Serialize;
use serde_json::json;

use super::kit::failure::{Failure, Outcome, status};
use super::kit::global::Global;
use super::kit::json;
use super::kit::text::count;
use crate::Version;
use crate::engine::blocks::walker::{Step, Stop, Walker};
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::layout::chunk::{Counts, MAX_SEEK_LEN, Opening, TAG_LEN};
use crate::layout::footer::{self, FOOTER_LEN};
use crate::layout::header::{HEADER_LEN, Header, Mark};
use crate::layout::label::Label;
use crate::layout::totals::Totals;
use crate::layout::{SECTOR, is_erased};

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

#[derive(Serialize)]
struct Chunk {
    offset: u32,
    #[serde(rename = "type")]
    kind: &'static str,
    length: Option<u32>,
    stream: Option<u8>,
    /// Each stream with its count, in an offset chunk, a seek chunk or a footer.
    totals: Option<Vec<(u8, u64)>>,
    wrong: bool,
}

impl Chunk {
    fn new(offset: u32, kind: &'static str) -> Self {
        Self { offset, kind, length: None, stream: None, totals: None, wrong: false }
    }

    fn counts(offset: u32, kind: &'static str, totals: Option<Totals>) -> Self {
        Self {
            wrong: totals.is_none(),
            totals: totals.map(|it| it.streams().collect()),
            ..Self::new(offset, kind)
        }
    }

    fn describe(&self) -> String {
        let totals =
            self.totals.iter().flatten().map(|(stream, bytes)| format!("stream {stream}: {bytes}"));
        let stream = self.stream.map(|stream| format!("stream {stream}"));
        let words = stream.into_iter().chain(self.length.map(|it| count(it, "byte"))).chain(totals);
        let words: Vec<String> = words.chain(self.wrong.then(|| "WRONG".into())).collect();
        format!("{:>10}  {:<10}  {}", self.offset, self.kind, words.join(", ")).trim_end().into()
    }
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    let volume = global.open(&args.image)?;
    let (card, blocks) = (&*volume.card, volume.geometry().blocks);
    if args.block >= blocks || card.geometry.start_of(args.block as u16) >= card.disk.size() {
        let failure = Failure::new(
            status::NOT_FOUND,
            format!("{} has no block {}", args.image.display(), args.block),
        );
        return Err(failure
            .hint(format!("it has {}, counted from 0", count(blocks, "block")))
            .into());
    }
    let start = card.geometry.start_of(args.block as u16);
    let sector = card.disk.read_vec(start, SECTOR)?;
    let (mark, label) = (Mark::decode(&sector), Label::decode(&sector));
    let kind = match mark {
        Mark::Header(_) => "object",
        Mark::Retired(_) => "retired",
        _ if label.is_some() => "label",
        Mark::Blank => "blank",
        Mark::Unrecognised | Mark::Unreadable => "unrecognised",
    };
    let chunks = mark.origin().into_iter().flat_map(|header| chunks(card, start, header, &sector));
    let mut out = BufWriter::new(io::stdout().lock());
    if global.json {
        let header = mark
            .origin()
            .map(|it| json!({"version": it.version.number(), "id": it.id, "index": it.index}));
        write!(
            out,
            r#"{{"block":{},"kind":"{kind}","header":{},"chunks":"#,
            args.block,
            json!(header)
        )?;
        json::write_array(&mut out, chunks.map(|chunk| json::encode(&chunk)))?;
        writeln!(out, "}}")?;
    } else {
        write!(out, "block {}, at byte {}: ", args.block, start + card.disk.skip())?;
        match (mark.origin(), label) {
            (Some(Header { version, id, index }), _) => {
                let retired = if kind == "retired" { ", retired" } else { "" };
                writeln!(
                    out,
                    "AFS{}, object {id} ({id:#06x}), index {index}{retired}",
                    version.number()
                )?;
            }
            (_, Some(Label { geometry, name, .. })) => {
                writeln!(
                    out,
                    "label {name:?}, {} of {} bytes, {}",
                    count(geometry.blocks, "block"),
                    geometry.block_size,
                    count(geometry.sub_blocks, "sub-block")
                )?;
            }
            _ => writeln!(out, "free, {kind}; it starts {:02x?}", &sector[..HEADER_LEN as usize])?,
        }
        chunks.into_iter().try_for_each(|chunk| writeln!(out, "{}", chunk.describe()))?;
    }
    out.flush()?;
    Ok(status::DONE)
}

fn chunks<'a>(
    card: &'a Card,
    start: u64,
    header: Header,
    sector: &[u8],
) -> impl Iterator<Item = Chunk> + 'a {
    let (opening, shape) =
        (Opening::decode(sector, header.index), card.geometry.shape(header.version));
    let read = move |at: u32, len: u32| {
        card.disk.read_vec(start + u64::from(at), len as usize).unwrap_or_default()
    };
    let (mut window, mut walker) = (
        Window::new(card.disk.clone()),
        Some(Walker::new(&card.disk, start, shape, opening.first_chunk)),
    );
    let walk = std::iter::from_fn(move || {
        let walking = walker.as_mut()?;
        let stop = match walking.step(&mut window) {
            Step::Data(it) => {
                return Some(Chunk {
                    stream: Some(it.stream),
                    length: Some(it.len),
                    ..Chunk::new(it.at - TAG_LEN, "data")
                });
            }
            Step::Seek { at, right: true } => {
                return Some(Chunk::counts(at, "seek", Some(walking.here)));
            }
            Step::Seek { at, .. } => {
                return Some(Chunk {
                    wrong: true,
                    ..Chunk::counts(at, "seek", Counts::Seek.decode(&read(at, MAX_SEEK_LEN)))
                });
            }
            Step::Stop(stop) => stop,
        };
        let chunk = match stop {
            Stop::Full => None,
            Stop::End => Some(Chunk::new(walking.at, "end")),
            Stop::Erased => Some(Chunk::new(walking.at, "erased")),
            Stop::Cut => Some(Chunk::new(walking.at, "image ends")),
            Stop::Unreadable => Some(Chunk::new(walking.at, "unreadable")),
            Stop::Bad(tag) => Some(Chunk {
                length: Some(tag.len),
                stream: tag.stream(),
                wrong: true,
                ..Chunk::new(walking.at, "bad")
            }),
        };
        if !matches!(stop, Stop::Bad(_) | Stop::Unreadable) || !walking.resume(&mut window) {
            walker = None;
        }
        chunk
    });
    let footer = (header.version == Version::Two)
        .then(|| read(shape.limit, FOOTER_LEN))
        .filter(|bytes| !is_erased(bytes));
    let offsets = (header.index > 0).then(|| Chunk::counts(HEADER_LEN, "offset", opening.before));
    offsets
        .into_iter()
        .chain(walk)
        .chain(footer.map(|bytes| Chunk::counts(shape.limit, "footer", footer::decode(&bytes))))
}
