//! The files that a run of blocks makes: a WAV where the sound can be understood, and else bytes.

use std::ops::Range;
use std::sync::Arc;

use super::part::{Filling, Part};
use crate::audio::{ExportPlan, Recording, Selection};
use crate::check::find::damage::take_in;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::cursor::Cursor;
use crate::engine::blocks::disk::Disk;
use crate::engine::volume::card::Card;
use crate::take::Remains;
use crate::{Codec, Object, PcmFormat, Reader};

pub struct StreamSet<'a> {
    pub card: &'a Arc<Card>,
    /// The card's, or a view of it.
    pub disk: &'a Arc<Disk>,
    pub chain: &'a Arc<Chain>,
    /// The object that the blocks are part of, which may know their format.
    pub owner: Option<&'a Object>,
    /// The format of stream 0, if nothing else tells it.
    pub pcm: Option<PcmFormat>,
}

impl StreamSet<'_> {
    /// WavPack also comes out as it is stored, since its WAV leaves out the part-blocks at both ends.
    pub fn parts(&self) -> Vec<Part> {
        let readers = self.ranges().map(|(stream, range)| (stream, range, self.reader(stream)));
        let takes = Remains::find(readers.collect());
        let mut parts = Vec::new();
        for (stream, range) in self.ranges() {
            let is_wavpack = takes.iter().any(|it| it.summary.streams().any(|own| own == stream));
            let samples = if is_wavpack { None } else { self.samples(stream, &range) };
            parts.push(samples.unwrap_or_else(|| {
                let filling = Filling::Bytes(self.reader(stream));
                Part { stream: Some(stream), range, time: None, filling }
            }));
        }
        for take in takes.into_iter().filter(|take| !take.frames.is_empty()) {
            let stream = take.summary.stream;
            parts.push(Part {
                stream: Some(stream),
                range: self.range(stream),
                time: Some(take.summary.format.span(&take.frames)),
                filling: Filling::WavPack(Box::new(take)),
            });
        }
        parts
    }

    fn ranges(&self) -> impl Iterator<Item = (u8, Range<u64>)> {
        let ranges = self.chain.totals.streams().map(|(stream, _)| (stream, self.range(stream)));
        ranges.filter(|(_, range)| !range.is_empty())
    }

    fn range(&self, stream: u8) -> Range<u64> {
        self.chain.first().before[stream]..self.chain.totals[stream]
    }

    fn reader(&self, stream: u8) -> Reader {
        let cursor = Cursor::verifying(self.disk, self.card.geometry, self.chain.clone());
        let mut reader = Reader::of_cursor(self.card, cursor, stream);
        reader.tolerate_damage(0);
        reader
    }

    fn samples(&self, stream: u8, range: &Range<u64>) -> Option<Part> {
        let mut reader = self.reader(stream);
        let mut samples = None;
        let mut first_frame = 0;
        if range.start == 0 {
            samples = Recording::probe(&mut reader, range.end).ok();
        }
        if samples.is_none() {
            let (format, data_start) = self.layout(stream)?;
            first_frame = range.start.saturating_sub(data_start).div_ceil(format.frame_bytes());
            let first = data_start + first_frame * format.frame_bytes();
            samples = Some(Recording::raw(format, first, range.end));
        }
        let samples = samples.filter(|samples| samples.frames > 0)?;
        let export = ExportPlan::plan(&samples, &mut reader, &Selection::default()).ok()?;
        reader.tolerate_damage(samples.format.silence());
        let start = if range.start == 0 { 0 } else { samples.data_start };
        Some(Part {
            stream: Some(stream),
            range: start..samples.frame_offset(samples.frames),
            time: Some(samples.format.span(&(first_frame..first_frame + samples.frames))),
            filling: Filling::Samples(reader, Box::new(export)),
        })
    }

    /// The format of a stream's samples, and the byte at which the first of them lay.
    fn layout(&self, stream: u8) -> Option<(PcmFormat, u64)> {
        match self.owner.and_then(|owner| take_in(owner, stream, self.pcm)) {
            Some(mut take) if matches!(take.summary().codec, Codec::Wav | Codec::Pcm) => {
                Some((take.summary().format, take.locate(0).ok()?))
            }
            None if stream == 0 => Some((self.pcm?, 0)),
            _ => None,
        }
    }
}
