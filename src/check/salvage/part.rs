//! One file's worth of a piece.

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use crate::audio::{Export, PcmFormat, Recording, Selection};
use crate::check::find::damage::recording_of;
use crate::engine::blocks::chain::Chain;
use crate::engine::volume::card::Card;
use crate::layout::SECTOR;
use crate::take::span_in_time;
use crate::{Object, Reader};

const STEP: usize = 1 << 20;

/// One file's worth of a piece.
#[non_exhaustive]
pub struct Part {
    /// The stream that it is of. Stray bytes have none.
    pub stream: Option<u8>,
    /// Its place in the original stream, or in the image for stray bytes.
    pub range: Range<u64>,
    /// Its place in the original take, such as `0:01.2 to 0:03.4`, if it is audio.
    pub time: Option<String>,
    content: Content,
}

enum Content {
    Bytes(Reader),
    Wav(Reader, Box<Export>),
    Raw(Arc<Card>),
}

impl Part {
    pub(super) fn raw(card: &Arc<Card>, on_disk: Range<u64>) -> Self {
        let skip = card.disk.skip();
        let range = on_disk.start + skip..on_disk.end + skip;
        Self { stream: None, range, time: None, content: Content::Raw(card.clone()) }
    }

    pub(super) fn all_of(
        card: &Arc<Card>,
        chain: &Arc<Chain>,
        owner: Option<&Object>,
        pcm: Option<PcmFormat>,
    ) -> Vec<Self> {
        let ranges = chain.totals.streams().map(|(it, end)| (it, chain.first().before[it]..end));
        let with_data = ranges.filter(|(_, range)| !range.is_empty());
        with_data
            .map(|(stream, range)| Self::of_stream(card, owner, chain, stream, range, pcm))
            .collect()
    }

    fn of_stream(
        card: &Arc<Card>,
        owner: Option<&Object>,
        chain: &Arc<Chain>,
        stream: u8,
        range: Range<u64>,
        pcm: Option<PcmFormat>,
    ) -> Part {
        let mut reader = card.read_chain(chain.clone(), stream);
        reader.tolerate_damage(0);
        let own = (range.start == 0).then(|| Recording::probe(&mut reader, range.end).ok());
        let own = own.flatten();
        let owners = || recording_of(owner?, stream, pcm);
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

impl fmt::Debug for Part {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = formatter.debug_struct("Part");
        fields.field("stream", &self.stream).field("range", &self.range).finish_non_exhaustive()
    }
}

impl Part {
    /// Whether it is written as a WAV file.
    pub fn is_wav(&self) -> bool {
        matches!(self.content, Content::Wav(..))
    }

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
