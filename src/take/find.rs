//! Which streams of an object hold a recording, and of what kind.
//!
//! What a stream says of itself holds over what the caller or the catalog says of it.

use std::io::{self, Read};

use super::options::{OnDamage, TakeOptions};
use crate::audio::wavpack::{self, Pair, Role, Stream};
use crate::audio::{AudioError, PcmFormat, Recording, recognise};
use crate::{Object, Reader};

/// A recording, as far as the ends of its streams tell.
pub enum Found {
    Stored { stream: u8, recording: Recording, reader: Reader },
    WavPack(Box<WavPackTake>),
}

pub struct WavPackTake {
    pub stream: u8,
    pub correction: Option<u8>,
    pub pair: Pair<Reader>,
}

/// A stream that holds WavPack blocks.
pub struct CandidateStream {
    pub number: u8,
    pub role: Role,
    pub stream: Stream<Reader>,
}

pub fn find(object: &Object, options: &TakeOptions) -> Result<Found, AudioError> {
    let stream = options.stream.unwrap_or(0);
    let mut reader = object.reader(stream).map_err(io::Error::from)?;
    let size = reader.size();
    let stored = |recording: Recording, mut reader: Reader| {
        if options.on_damage == OnDamage::Fill {
            reader.tolerate_damage(recording.format.silence());
        }
        Ok(Found::Stored { stream, recording, reader })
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
            if let Some(take) = find_wavpack(object, options.stream)? {
                return Ok(Found::WavPack(Box::new(take)));
            }
            recognise(&mut reader)?.unwrap_or(AudioError::NotWav)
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

/// The format that the catalog has for a raw stream.
pub fn noted_format(object: &Object, stream: u8) -> Option<PcmFormat> {
    object.notes()?.pcm_of(stream)?.parse().ok()
}

/// The take that `wanted` is a stream of, or else the first.
fn find_wavpack(object: &Object, wanted: Option<u8>) -> Result<Option<WavPackTake>, AudioError> {
    let mut candidates = Vec::new();
    let mut refusal = None;
    // The wanted stream comes first, since the others need no reading if it is something else.
    let mut numbers: Vec<u8> = object.streams().map(|(number, _)| number).collect();
    numbers.sort_by_key(|&number| Some(number) != wanted);
    for number in numbers {
        match examine(object, number) {
            Ok(Some(candidate)) => candidates.push(candidate),
            Ok(None) if Some(number) == wanted => return Ok(None),
            Ok(None) => {}
            Err(error @ AudioError::Io(_)) => return Err(error),
            Err(error) if Some(number) == wanted => return Err(error),
            Err(error) => refusal = Some(error),
        }
    }
    if wanted.is_some() && candidates.first().map(|first| first.number) != wanted {
        return Ok(None);
    }
    if !candidates.is_empty() {
        refusal = Some(AudioError::Unsupported(
            "the audio is a WavPack correction, which is nothing without its lossy stream".into(),
        ));
    }
    let is_wanted = |(main, correction): &(CandidateStream, Option<CandidateStream>)| {
        wanted.is_none_or(|wanted| correction.iter().chain([main]).any(|it| it.number == wanted))
    };
    match pair_up(candidates)?.into_iter().find(is_wanted) {
        Some((main, correction)) => WavPackTake::open(main, correction).map(Some),
        None => refusal.map_or(Ok(None), Err),
    }
}

/// A stream is WavPack if it starts so, or if its start is lost and blocks follow. So an archive
/// that holds a `.wv` file is no take.
fn examine(object: &Object, number: u8) -> Result<Option<CandidateStream>, AudioError> {
    let mut reader = object.reader(number).map_err(io::Error::from)?;
    reader.tolerate_damage(0);
    let mut start = [0; 4];
    let count = reader.read(&mut start)?;
    let is_lost = !reader.damage().is_empty() && start == [0; 4];
    if count < start.len() || !(is_lost || wavpack::may_start(&start)) {
        return Ok(None);
    }
    let size = reader.size();
    let mut stream = Stream::new(reader, 0..size);
    match Role::of(&mut stream)? {
        Some(role) => Ok(Some(CandidateStream { number, role, stream })),
        None if &start == wavpack::MAGIC => Err(wavpack::no_sound_block()),
        None => Ok(None),
    }
}

/// Each main stream with its correction. Where there is a choice, the CRCs make it.
pub fn pair_up(
    candidates: Vec<CandidateStream>,
) -> io::Result<Vec<(CandidateStream, Option<CandidateStream>)>> {
    let (mut corrections, mains): (Vec<_>, Vec<_>) =
        candidates.into_iter().partition(|candidate| candidate.role == Role::Correction);
    let lossy = mains.iter().filter(|main| main.role == Role::Lossy).count();
    let has_no_choice = lossy == 1 && corrections.len() == 1;
    let mut pairs = Vec::new();
    for mut main in mains {
        let mut partner = None;
        for (place, correction) in corrections.iter_mut().enumerate() {
            if main.role == Role::Lossy
                && (has_no_choice
                    || Pair::belong_together(&mut main.stream, &mut correction.stream)?)
            {
                partner = Some(place);
                break;
            }
        }
        pairs.push((main, partner.map(|place| corrections.remove(place))));
    }
    Ok(pairs)
}

impl WavPackTake {
    pub fn open(
        main: CandidateStream,
        correction: Option<CandidateStream>,
    ) -> Result<Self, AudioError> {
        Ok(Self {
            stream: main.number,
            correction: correction.as_ref().map(|it| it.number),
            pair: Pair::open(main.stream, correction.map(|it| it.stream))?,
        })
    }
}
