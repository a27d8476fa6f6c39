//! One stream of an object with its plain reader, for callers that do not use [`crate::Take`].

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use crate::audio::{AudioError, JOIN_BYTES, PcmFormat, Recording, join_cost, may_start_a_wav};
use crate::engine::blocks::chain::{Chain, Link};
use crate::engine::catalog::entry::Sound;
use crate::layout::totals::Totals;
use crate::{Object, Reader};

pub struct Take {
    /// If it is ambiguous, in the reading whose waveform is continuous.
    pub object: Object,
    pub recording: Recording,
    /// Gives the format's silence for what is lost.
    pub reader: Reader,
}

impl Take {
    /// A WAV header says best what follows it. Without one, `pcm` holds, and then the stored format.
    pub fn open(object: &Object, stream: u8, pcm: Option<PcmFormat>) -> Result<Self, AudioError> {
        let take = Self::as_resolved(object.clone(), stream, pcm)?;
        if !object.chain().is_some_and(|chain| chain.ambiguous) {
            return Ok(take);
        }
        let mut choose = |link: &Link, options: &[Link]| {
            smoothest(object, stream, &take.recording, link, options)
        };
        Self::as_resolved(
            object.resolved_again(Some(&mut choose)).map_err(std::io::Error::from)?,
            stream,
            pcm,
        )
    }

    fn as_resolved(object: Object, stream: u8, pcm: Option<PcmFormat>) -> Result<Self, AudioError> {
        let mut reader = object.reader(stream).map_err(std::io::Error::from)?;
        reader.tolerate_damage(0);
        let size = reader.size();
        let recording = match (
            Recording::probe(&mut reader, size),
            pcm.or_else(|| stored_format(&object, stream)),
        ) {
            (Err(AudioError::NotWav | AudioError::Malformed(_)), Some(format)) => {
                Recording::raw(format, 0, size)
            }
            (probed, _) => probed?,
        };
        reader.tolerate_damage(recording.format.silence());
        reader.rewind()?;
        Ok(Self { object, recording, reader })
    }
}

pub fn stored_format(object: &Object, stream: u8) -> Option<PcmFormat> {
    object.notes()?.pcm_of(stream)?.parse().ok()
}

/// The format and frame count of stream 0, from the catalog if it knows them.
pub fn summary(object: &Object, pcm: Option<PcmFormat>) -> Option<(PcmFormat, u64)> {
    const SHORTEST_WAV: u64 = 36;
    let size = object.totals()[0];
    let raw = || {
        pcm.or_else(|| stored_format(object, 0)).map(|format| (format, size / format.frame_bytes()))
    };
    match object.notes().map(|notes| &notes.sound) {
        Some(Sound::Wav { format, frames }) => Some((format.parse().ok()?, *frames)),
        Some(Sound::NotAudio) => raw(),
        _ if size < SHORTEST_WAV || object.lead().is_some_and(|it| !may_start_a_wav(&it)) => raw(),
        _ => Take::as_resolved(object.clone(), 0, pcm)
            .ok()
            .map(|take| (take.recording.format, take.recording.frames)),
    }
}

/// What the catalog should remember of a file's bytes.
pub fn sound_of(recording: Option<&Recording>) -> Sound {
    recording.map_or(Sound::NotAudio, |it| Sound::Wav {
        format: it.format.to_string().into(),
        frames: it.frames,
    })
}

/// The frames that a range of the stream's bytes touches.
pub fn frames_in(recording: &Recording, bytes: &Range<u64>) -> Range<u64> {
    let width = recording.format.frame_bytes();
    let from_start = |at: u64| at.saturating_sub(recording.data_start);
    (from_start(bytes.start) / width).min(recording.frames)
        ..from_start(bytes.end).div_ceil(width).min(recording.frames)
}

/// `0:01.2 to 0:03.4`, if the bytes hold any samples.
pub fn span_in_time(recording: &Recording, bytes: &Range<u64>) -> Option<String> {
    let frames = frames_in(recording, bytes);
    let format = recording.format;
    // The clock rounds down, and the end of damage must not be understated.
    let end = frames.end + u64::from(format.sample_rate).div_ceil(10) - 1;
    (!frames.is_empty()).then(|| format!("{} to {}", format.clock(frames.start), format.clock(end)))
}

/// Which of `options` continues the waveform of `link` best. Each is read once, at its start.
fn smoothest(
    object: &Object,
    stream: u8,
    recording: &Recording,
    link: &Link,
    options: &[Link],
) -> usize {
    let read = |link: &Link, totals: Totals, from: u64| {
        let mut reader =
            object.card.read_chain(Arc::new(Chain::of_links(vec![link.clone()], totals)), stream);
        let mut bytes = vec![0; JOIN_BYTES];
        let len = reader.seek(SeekFrom::Start(from)).and_then(|_| reader.read(&mut bytes));
        bytes.truncate(len.unwrap_or_default());
        bytes
    };
    let mut after = *options[0].before;
    let join = after[stream];
    let before = read(link, after, join.saturating_sub(JOIN_BYTES as u64).max(link.before[stream]));
    after[stream] += JOIN_BYTES as u64;
    let cost = |option| {
        join_cost(
            &recording.format,
            join.saturating_sub(recording.data_start),
            &before,
            &read(option, after, join),
        )
    };
    options
        .iter()
        .map(cost)
        .enumerate()
        .min_by(|one, other| one.1.total_cmp(&other.1))
        .map_or(0, |(best, _)| best)
}
