//! Which streams of an object hold a recording, and of what kind.
//!
//! What a stream says of itself holds over what the caller or the catalog says of it.

use std::io::{self, Read, Seek};

use super::options::{OnDamage, TakeOptions};
use super::pairing::{SearchDepth, WavPackTake, find_wavpack};
use crate::audio::{AudioError, PcmFormat, Recording, recognise};
use crate::{Object, Reader};

/// A recording, as far as the ends of its streams tell.
#[expect(clippy::large_enum_variant, reason = "one is made for each take, and taken apart at once")]
pub enum FoundRecording {
    Stored { stream: u8, recording: Recording, reader: Reader },
    WavPack(Box<WavPackTake>),
}

pub fn find(
    object: &Object,
    options: &TakeOptions,
    search: SearchDepth,
) -> Result<FoundRecording, AudioError> {
    let stream = options.stream.unwrap_or(0);
    let mut reader = object.reader(stream).map_err(io::Error::from)?;
    let size = reader.size();
    let stored = |recording: Recording, mut reader: Reader| {
        if options.on_damage == OnDamage::Fill {
            reader.tolerate_damage(recording.format.silence());
        }
        Ok(FoundRecording::Stored { stream, recording, reader })
    };
    let noted = noted_format(object, stream);
    let raw = options.pcm.or(noted);
    if let (Some(format), Some(offset)) = (raw, options.pcm_offset) {
        if offset > size {
            let message = format!("byte {offset} is past the end: the stream has {size} bytes");
            return Err(AudioError::PastEnd(message));
        }
        return stored(Recording::raw(format, offset, size), reader);
    }
    if options.on_damage == OnDamage::Fill {
        reader.tolerate_damage(0);
    }
    let refusal = match Recording::probe(&mut reader, size) {
        Ok(recording) => return stored(recording, reader),
        Err(AudioError::NotWav) if noted.is_none() => {
            if let Some(take) = find_wavpack(object, options.stream, search)? {
                return Ok(FoundRecording::WavPack(Box::new(take)));
            }
            // Neither a listing nor `pcm` cares what lies beside the bytes of stream 0.
            let may_be_elsewhere =
                options.stream.is_none() && (search == SearchDepth::FurtherIn || size == 0);
            match recognise_front(object, stream, &mut reader)? {
                Some(refusal) => refusal,
                None if may_be_elsewhere => refusal_of_further_streams(object)?,
                None => AudioError::NotWav,
            }
        }
        Err(refusal) => refusal,
    };
    match (refusal, raw) {
        (AudioError::NotWav | AudioError::Malformed(_), Some(format)) => {
            stored(Recording::raw(format, 0, size), reader)
        }
        (refusal, _) => Err(refusal),
    }
}

fn recognise_front(
    object: &Object,
    stream: u8,
    reader: &mut Reader,
) -> io::Result<Option<AudioError>> {
    reader.rewind()?;
    recognise(&mut reader.take(object.front_len(stream)))
}

/// Names the first stream after 0 that holds audio which we do not decode.
fn refusal_of_further_streams(object: &Object) -> io::Result<AudioError> {
    for (stream, _) in object.streams().filter(|&(stream, _)| stream > 0) {
        let mut reader = object.reader(stream)?;
        reader.tolerate_damage(0);
        if let Some(refusal) = recognise_front(object, stream, &mut reader)? {
            return Ok(AudioError::Unsupported(format!("on stream {stream}, {refusal}")));
        }
    }
    Ok(AudioError::NotWav)
}

/// The format that the catalog has for a raw stream.
pub fn noted_format(object: &Object, stream: u8) -> Option<PcmFormat> {
    object.notes()?.pcm_of(stream)?.parse().ok()
}
