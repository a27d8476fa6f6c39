//! What a listing says of a recording.

use std::fmt;

use super::find::{FoundRecording, find, noted_format};
use super::options::TakeOptions;
use super::pairing::{SearchDepth, WavPackTake};
use crate::Object;
use crate::audio::{PcmFormat, Recording, may_start_a_wav, wavpack};
use crate::engine::catalog::entry::Sound;

/// How a take's samples are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Codec {
    /// In a WAV file.
    Wav,
    /// Raw, with no header.
    Pcm,
    /// In one lossless WavPack stream.
    WavPack,
    /// In a lossy WavPack stream, which a correction stream may make lossless.
    WavPackHybrid,
}

impl fmt::Display for Codec {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Wav => "wav",
            Self::Pcm => "pcm",
            Self::WavPack => "wavpack",
            Self::WavPackHybrid => "wavpack-hybrid",
        })
    }
}

/// The format and length of a recording, and where it lies in its object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// Of the samples, once they are decoded.
    pub format: PcmFormat,
    /// Its length.
    pub frames: u64,
    /// How the samples are stored.
    pub codec: Codec,
    /// The stream that holds them.
    pub stream: u8,
    /// The stream that makes a hybrid take lossless. A `.wvc` file is no stream of this object, and
    /// is in [`Take::correction_file`](crate::Take::correction_file).
    pub correction: Option<u8>,
    is_lossless: bool,
}

impl Summary {
    /// `None` if the object is no recording. It asks the catalog, and reads at most the two ends of
    /// the streams. `pcm` is the format of stream 0, if that does not say what it holds.
    pub fn of(object: &Object, pcm: Option<PcmFormat>) -> Option<Self> {
        if let Some(Sound::Wav { format, frames }) = object.notes().map(|notes| &notes.sound) {
            return Some(Self::stored(Codec::Wav, 0, format.parse().ok()?, *frames));
        }
        if may_describe_itself(object) {
            let options = TakeOptions { pcm, ..TakeOptions::default() };
            return find(&object.quick(), &options, SearchDepth::FirstBytes)
                .ok()
                .as_ref()
                .map(Self::of_found);
        }
        let format = pcm.or_else(|| noted_format(object, 0))?;
        Some(Self::stored(Codec::Pcm, 0, format, object.totals()[0] / format.frame_bytes()))
    }

    /// Whether every frame was stored exactly. A hybrid take needs its correction for that, to the end.
    pub fn is_lossless(&self) -> bool {
        self.is_lossless
    }

    /// The stream that holds the samples, and then any correction.
    pub fn streams(&self) -> impl Iterator<Item = u8> + use<> {
        std::iter::once(self.stream).chain(self.correction)
    }

    pub(super) fn of_found(found: &FoundRecording) -> Self {
        match found {
            FoundRecording::WavPack(take) => Self::of_wavpack(take),
            FoundRecording::Stored { stream, recording, .. } => {
                let codec = if recording.is_raw() { Codec::Pcm } else { Codec::Wav };
                Self::stored(codec, *stream, recording.format, recording.frames)
            }
        }
    }

    pub(super) fn of_wavpack(take: &WavPackTake) -> Self {
        let WavPackTake { stream, correction, format, pair, .. } = take;
        Self {
            format: *format,
            frames: pair.frames().end - pair.frames().start,
            codec: if pair.is_hybrid() { Codec::WavPackHybrid } else { Codec::WavPack },
            stream: *stream,
            correction: *correction,
            is_lossless: pair.is_lossless(),
        }
    }

    fn stored(codec: Codec, stream: u8, format: PcmFormat, frames: u64) -> Self {
        Self { format, frames, codec, stream, correction: None, is_lossless: true }
    }
}

/// What the catalog should remember of a file's bytes.
pub fn sound_of(recording: Option<&Recording>) -> Sound {
    recording.map_or(Sound::NotAudio, |it| Sound::Wav {
        format: it.format.to_string().into(),
        frames: it.frames,
    })
}

/// Whether a header is worth looking for, judged without a read.
fn may_describe_itself(object: &Object) -> bool {
    const SHORTEST_HEADER: u64 = 36;
    let is_long = |(_, size): &(u8, u64)| *size >= SHORTEST_HEADER;
    if object.streams().filter(is_long).any(|(stream, _)| stream > 0) {
        return true;
    }
    if object.totals()[0] < SHORTEST_HEADER {
        return false;
    }
    // The catalog's "not audio" only says that it was no RIFF file when it was stored.
    let is_no_riff = object.notes().is_some_and(|notes| notes.sound == Sound::NotAudio);
    let is_named_as_audio = object.name().is_some_and(|name| {
        let ending = name.rsplit_once('.').map_or("", |(_, ending)| ending);
        ["wv", "w64", "wav"].iter().any(|known| ending.eq_ignore_ascii_case(known))
    });
    match object.lead() {
        Some(lead) if wavpack::may_start(&lead) => true,
        Some(lead) if !may_start_a_wav(&lead) => false,
        _ => !is_no_riff || is_named_as_audio,
    }
}
