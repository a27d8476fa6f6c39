//! A run of blocks or bytes that was found, and its streams as files.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use crate::audio::{Export, PcmFormat, Recording, Selection};
use crate::check::damage::recording_of;
use crate::engine::blocks::chain::Chain;
use crate::engine::volume::card::Card;
use crate::layout::SECTOR;
use crate::take::span_in_time;
use crate::{Object, Reader};

const STEP: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// What is left of a take that was deleted.
    Deleted,
    /// The same, under an ID that another object has now.
    Stale,
    /// One whole reading of an ambiguous object, with its number.
    Reading(usize),
    /// A damaged object, or its part before or after a hole.
    Damaged,
    /// Bytes as they lie on the card, tags included, whose place in a stream is unknown.
    Stray,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Deleted => "deleted",
            Self::Stale => "stale",
            Self::Reading(_) => "reading",
            Self::Damaged => "damaged",
            Self::Stray => "stray",
        }
    }
}

pub struct Piece {
    pub kind: Kind,
    pub id: Option<u16>,
    pub block: u16,
    pub blocks: usize,
    /// Other blocks would have joined on as well.
    pub guessed: bool,
    /// The object that it is part of, which may know its format.
    pub(super) owner: Option<Object>,
    pub(super) card: Arc<Card>,
    pub(super) source: Source,
}

pub(super) enum Source {
    Chain(Arc<Chain>),
    /// A range of the disk.
    Raw(Range<u64>),
}

/// One file's worth of a piece.
pub struct Part {
    /// `None` for stray bytes.
    pub stream: Option<u8>,
    /// Its place in the original stream, or in the image for stray bytes.
    pub range: Range<u64>,
    pub time: Option<String>,
    content: Content,
}

enum Content {
    Bytes(Reader),
    Wav(Reader, Box<Export>),
    Raw(Arc<Card>),
}

impl Piece {
    pub(super) fn of_chain(card: &Arc<Card>, kind: Kind, chain: Arc<Chain>) -> Self {
        Self {
            kind,
            id: Some(chain.first().header.id),
            block: chain.first().block,
            blocks: chain.links.len(),
            guessed: false,
            owner: None,
            card: card.clone(),
            source: Source::Chain(chain),
        }
    }

    pub(super) fn stray(card: &Arc<Card>, id: Option<u16>, block: u16, at: Range<u32>) -> Self {
        let start = card.geometry.start_of(block);
        let source = Source::Raw(start + u64::from(at.start)..start + u64::from(at.end));
        let (kind, card) = (Kind::Stray, card.clone());
        Self { kind, id, block, blocks: 1, guessed: false, owner: None, card, source }
    }

    /// Differs for each part on a card, and holds no text from it.
    pub fn file_name(&self, part: &Part) -> String {
        let number = if let Kind::Reading(it) = self.kind { it.to_string() } else { String::new() };
        let id = self.id.map(|id| format!("-{id}")).unwrap_or_default();
        let stream = part.stream.map(|stream| format!("-stream{stream}")).unwrap_or_default();
        let extension = if matches!(part.content, Content::Wav(..)) { "wav" } else { "bin" };
        format!("{}{number}{id}-block{}{stream}.{extension}", self.kind.name(), self.block)
    }

    /// `pcm` is the format of stream 0, where no header or catalog entry gives one.
    pub fn parts(&self, pcm: Option<PcmFormat>) -> Box<dyn Iterator<Item = Part> + '_> {
        let chain = match &self.source {
            Source::Chain(chain) => chain,
            Source::Raw(range) => {
                let skip = self.card.disk.skip();
                let (range, content) =
                    (range.start + skip..range.end + skip, Content::Raw(self.card.clone()));
                return Box::new([Part { stream: None, range, time: None, content }].into_iter());
            }
        };
        let ranges = chain.totals.streams().map(|(it, end)| (it, chain.first().before[it]..end));
        let with_data = ranges.filter(|(_, range)| !range.is_empty());
        Box::new(with_data.map(move |(stream, range)| self.part(chain, stream, range, pcm)))
    }

    fn part(
        &self,
        chain: &Arc<Chain>,
        stream: u8,
        range: Range<u64>,
        pcm: Option<PcmFormat>,
    ) -> Part {
        let mut reader = self.card.read_chain(chain.clone(), stream);
        reader.tolerate_damage(0);
        let own = (range.start == 0).then(|| Recording::probe(&mut reader, range.end).ok());
        let own = own.flatten();
        let owners = || recording_of(self.owner.as_ref()?, stream, pcm);
        let given = || pcm.filter(|_| stream == 0).map(|it| Recording::raw(it, 0, range.end));
        let whole = own.clone().or_else(owners).or_else(given);
        let wav = whole.and_then(|whole| {
            let (whole, samples) = match own {
                Some(own) => (whole, own),
                None => whole_frames(&whole, &range),
            };
            let export = Export::plan(&samples, &mut reader, &Selection::default()).ok()?;
            let end = samples.data_start + samples.frames * samples.format.frame_bytes();
            let kept = if range.start == 0 { 0..end } else { samples.data_start..end };
            (samples.frames > 0).then(|| (export, span_in_time(&whole, &kept), kept, whole.format))
        });
        let (stream, time) = (Some(stream), None);
        let Some((export, time, range, format)) = wav else {
            return Part { stream, range, time, content: Content::Bytes(reader) };
        };
        reader.tolerate_damage(format.silence());
        Part { stream, range, time, content: Content::Wav(reader, Box::new(export)) }
    }
}

/// The recording up to the end of `range`, and the frames that lie wholly within it.
fn whole_frames(whole: &Recording, range: &Range<u64>) -> (Recording, Recording) {
    let (format, start) = (whole.format, whole.data_start);
    let first = start + range.start.saturating_sub(start).next_multiple_of(format.frame_bytes());
    (Recording::raw(format, start, range.end), Recording::raw(format, first, range.end))
}

impl Part {
    /// Writes it out, and says how many of its bytes were lost or are in doubt.
    pub fn write_to(&mut self, out: &mut dyn Write) -> io::Result<u64> {
        let Range { start, end } = self.range;
        let reader = match &mut self.content {
            Content::Raw(card) => return copy_raw(card, start..end, out),
            Content::Wav(reader, export) => {
                export.write_to(reader, out).map_err(|error| match error {
                    crate::audio::AudioError::Io(error) => error,
                    other => io::Error::other(other),
                })?;
                reader
            }
            Content::Bytes(reader) => {
                reader.seek(SeekFrom::Start(start))?;
                let capacity = (end - start).min(STEP as u64) as usize;
                let mut source = io::BufReader::with_capacity(capacity, reader.take(end - start));
                io::copy(&mut source, out)?;
                reader
            }
        };
        Ok(reader.damage().iter().map(|range| range.end - range.start).sum())
    }
}

fn copy_raw(card: &Card, range: Range<u64>, out: &mut dyn Write) -> io::Result<u64> {
    let (disk, mut lost) = (&card.disk, 0);
    for at in range.clone().step_by(STEP) {
        let mut bytes = vec![0; (range.end - at).min(STEP as u64) as usize];
        if disk.read(at - disk.skip(), &mut bytes).is_err() {
            for (at, sector) in (at - disk.skip()..).step_by(SECTOR).zip(bytes.chunks_mut(SECTOR)) {
                lost += disk.read(at, sector).map_or(sector.len() as u64, |()| 0);
            }
        }
        out.write_all(&bytes)?;
    }
    Ok(lost)
}
