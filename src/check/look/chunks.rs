//! A block's chunks, one by one.

use serde::{Serialize, Serializer};

use crate::engine::blocks::chain::Link;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::walker::{DataExtent, Step, Stop, Walker};
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::layout::chunk::{CountChunk, MAX_SEEK_LEN, Opening, TAG_LEN};
use crate::layout::footer::{self, FOOTER_LEN};
use crate::layout::header::{HEADER_LEN, Header, Version};
use crate::layout::is_erased;
use crate::layout::totals::Totals;

/// A chunk's type, or why the walk over the chunks stops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChunkKind {
    /// The bytes of each stream before this block.
    Offset,
    /// Bytes of one stream.
    Data,
    /// The bytes of each stream in this block so far.
    Seek,
    /// The end of the object.
    End,
    /// The bytes of each stream in this block.
    Footer,
    /// Erased space.
    Erased,
    /// An unknown type or an impossible length.
    Bad,
    /// A sector that the card cannot read.
    Unreadable,
    /// The image ends before the block does.
    ImageEnds,
}

impl ChunkKind {
    /// Its name in JSON and in `afsctl dump`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Offset => "offset",
            Self::Data => "data",
            Self::Seek => "seek",
            Self::End => "end",
            Self::Footer => "footer",
            Self::Erased => "erased",
            Self::Bad => "bad",
            Self::Unreadable => "unreadable",
            Self::ImageEnds => "image ends",
        }
    }
}

impl Serialize for ChunkKind {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// One chunk of a block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Chunk {
    /// Where its tag lies in the block.
    pub offset: u32,
    /// What it is.
    #[serde(rename = "type")]
    pub kind: ChunkKind,
    /// The length that the tag of a data chunk or a bad one states.
    pub length: Option<u32>,
    /// The stream that it names.
    pub stream: Option<u8>,
    /// Each stream with its count, in an offset chunk, a seek chunk or a footer.
    pub totals: Option<Vec<(u8, u64)>>,
    /// Whether it is malformed, or contradicts the chunks before it.
    pub wrong: bool,
    /// How many of its last bytes never reached the card, because power failed.
    pub torn: u32,
}

impl Chunk {
    fn new(offset: u32, kind: ChunkKind) -> Self {
        Self { offset, kind, length: None, stream: None, totals: None, wrong: false, torn: 0 }
    }

    fn of_counts(offset: u32, kind: ChunkKind, totals: Option<Totals>) -> Self {
        Self {
            wrong: totals.is_none(),
            totals: totals.map(|totals| totals.streams().collect()),
            ..Self::new(offset, kind)
        }
    }
}

/// `sector` is the block's first.
pub fn chunks_of<'a>(
    card: &'a Card,
    block: u16,
    header: Header,
    sector: &[u8],
) -> impl Iterator<Item = Chunk> + use<'a> {
    let opening = Opening::decode(sector, header.index);
    let start = card.geometry.start_of(block);
    let shape = card.geometry.shape(header.version);
    let mut window = Window::new(card.disk.clone());
    let survey = opening.before.map(|before| {
        let link = Link { block, header, before: before.into() };
        Survey::of(&mut window, &card.geometry, &link, Depth::Exact)
    });
    let walker = Walker::new(&card.disk, start, shape, opening.first_chunk);
    let walk = ChunkWalk { window, walker, survey, has_ended: false };

    let mut offsets = None;
    if header.index > 0 {
        offsets = Some(Chunk::of_counts(HEADER_LEN, ChunkKind::Offset, opening.before));
    }
    let mut footer = None;
    if header.version == Version::Two {
        let bytes = walk.read(shape.limit, FOOTER_LEN);
        if !is_erased(&bytes) {
            footer = Some(Chunk::of_counts(shape.limit, ChunkKind::Footer, footer::decode(&bytes)));
        }
    }
    offsets.into_iter().chain(walk).chain(footer)
}

struct ChunkWalk {
    window: Window,
    walker: Walker,
    /// Knows whether the last chunk is torn.
    survey: Option<Survey>,
    has_ended: bool,
}

impl ChunkWalk {
    fn read(&self, at: u32, len: u32) -> Vec<u8> {
        let at = self.walker.start + u64::from(at);
        self.window.disk().read_vec(at, len as usize).unwrap_or_default()
    }

    fn data(&self, extent: DataExtent) -> Chunk {
        let ending_here = self.survey.as_ref().filter(|survey| survey.last == Some(extent));
        Chunk {
            stream: Some(extent.stream),
            length: Some(extent.len),
            torn: ending_here.map_or(0, |survey| survey.torn),
            ..Chunk::new(extent.at - TAG_LEN, ChunkKind::Data)
        }
    }

    fn stop(&mut self, stop: Stop) -> Option<Chunk> {
        let at = self.walker.at;
        let is_damage = matches!(stop, Stop::Bad(_) | Stop::Unreadable);
        self.has_ended = !is_damage || !self.walker.resume(&mut self.window);
        Some(match stop {
            Stop::Full => return None,
            Stop::End => Chunk::new(at, ChunkKind::End),
            Stop::Erased => Chunk::new(at, ChunkKind::Erased),
            Stop::Cut => Chunk::new(at, ChunkKind::ImageEnds),
            Stop::Unreadable => Chunk::new(at, ChunkKind::Unreadable),
            Stop::Bad(tag) => Chunk {
                length: Some(tag.len),
                stream: tag.stream(),
                wrong: true,
                ..Chunk::new(at, ChunkKind::Bad)
            },
        })
    }
}

impl Iterator for ChunkWalk {
    type Item = Chunk;

    fn next(&mut self) -> Option<Chunk> {
        if self.has_ended {
            return None;
        }
        match self.walker.step(&mut self.window) {
            Step::Data(extent) => Some(self.data(extent)),
            Step::Seek { at, right: true } => {
                Some(Chunk::of_counts(at, ChunkKind::Seek, Some(self.walker.here)))
            }
            Step::Seek { at, right: false } => {
                let said = CountChunk::Seek.decode(&self.read(at, MAX_SEEK_LEN));
                Some(Chunk { wrong: true, ..Chunk::of_counts(at, ChunkKind::Seek, said) })
            }
            Step::Stop(stop) => self.stop(stop),
        }
    }
}
