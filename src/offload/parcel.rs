//! The files that one object comes to, and reading them from the card.

use std::io::{self, Write};
use std::time::SystemTime;

use super::digest::{head_of, samples_of};
use super::naming::{Holding, Naming};
use super::tee::Tee;
use crate::extract::CopyError;
use crate::extract::division::Division;
use crate::extract::stored::{Stored, can_pour, pour, streams_of};
use crate::extract::wav::trust_to_the_end;
use crate::slate::time_of_recording;
use crate::{
    AudioError, Codec, Encoding, Error, Export, Finding, Object, Progress, Result, Selection,
    Summary, Take, TakeOptions, Trust,
};

pub struct Parcel {
    pub object: Object,
    pub stem: String,
    pub date: Option<SystemTime>,
    pub items: Vec<Item>,
}

/// One file.
pub struct Item {
    pub stream: u8,
    pub ending: String,
    source: Origin,
}

enum Origin {
    Stored(Box<Stored>),
    Wav(Box<Export>),
}

/// How far one reading of a parcel may go wrong.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    /// All stored streams at once. It fails at the first fault.
    Together,
    /// A stream at a time, past any damage.
    Apart,
}

impl Parcel {
    pub fn of(object: &Object, wav: Option<&TakeOptions>) -> Self {
        let mut sources = Vec::new();
        let mut stored = streams_of(object);
        let takes = wav.map(|options| Division::as_wav(object, options).takes).unwrap_or_default();
        for (take, _) in takes {
            let summary = *take.summary();
            // A take that cannot be exported is still copied.
            if let Ok(export) = take.export(&Selection::default()) {
                stored.retain(|&stream| summary.streams().all(|used| used != stream));
                sources.push(Origin::Wav(Box::new(export)));
            }
        }
        sources.extend(
            stored.into_iter().map(|it| Origin::Stored(Box::new(Stored::open(object, it)))),
        );

        let first = sources.iter().find_map(Origin::summary);
        let take = sources.iter_mut().find_map(Origin::take_mut);
        let noted = take.and_then(|take| take.metadata().ok()).unwrap_or_default();
        let naming = Naming::of(object, first.as_ref(), noted.file_name.as_deref());
        let item = |source: Origin| {
            let take = source.summary();
            let (stream, holding) = match &source {
                Origin::Stored(it) => (it.stream, Holding::of(it.stream, take.as_ref())),
                Origin::Wav(export) => (export.as_take().summary().stream, Holding::Wav),
            };
            let ending =
                naming.ending(object, stream, take.map_or(stream, |it| it.stream), holding);
            Item { stream, ending, source }
        };
        Self {
            items: sources.into_iter().map(item).collect(),
            object: object.clone(),
            stem: naming.stem,
            date: time_of_recording(&noted).or(object.attributes().modified),
        }
    }

    pub fn best_pass(&self) -> Pass {
        let stored = self.items.iter().filter(|it| matches!(it.source, Origin::Stored(_))).count();
        if stored > 1 && can_pour(&self.object) { Pass::Together } else { Pass::Apart }
    }

    /// Reads each item into its tee, and says what each is worth.
    pub fn read(
        &mut self,
        pass: Pass,
        tees: &mut [Tee],
        progress: &dyn Progress,
    ) -> Result<Vec<Trust>> {
        if pass == Pass::Together {
            let paired = self.items.iter().zip(tees.iter_mut());
            let stored = paired.filter(|(item, _)| matches!(item.source, Origin::Stored(_)));
            let mut outs: Vec<_> =
                stored.map(|(it, tee)| (it.stream, tee as &mut dyn Write)).collect();
            pour(&self.object, &mut outs, progress)?;
        }
        let read = |(item, tee): (&mut Item, &mut Tee)| match &mut item.source {
            Origin::Stored(stored) if pass == Pass::Together => stored.trust_after_pouring(),
            Origin::Stored(stored) => stored.copy(tee, progress),
            Origin::Wav(export) => {
                export.write_to(tee, progress).map_err(as_error)?;
                Ok(trust_to_the_end(export.as_take_mut()))
            }
        };
        let trusts = self.items.iter_mut().zip(tees).map(read).collect();
        self.object.card.disk.check_present()?;
        trusts
    }

    /// Adds to `trusts` what the codec's own checksums say of WavPack that was copied undecoded.
    pub fn decode_wavpack(&self, trusts: &mut [Trust], progress: &dyn Progress) -> Result<()> {
        for (item, trust) in self.items.iter().zip(trusts) {
            let Origin::Stored(_) = &item.source else { continue };
            if Holding::of(item.stream, item.source.summary().as_ref()) == Holding::WavPack {
                let options = TakeOptions { stream: Some(item.stream), ..TakeOptions::default() };
                let mut take = Take::open(&self.object.latest(), &options).map_err(as_error)?;
                for damage in take.verify(progress).map_err(as_error)? {
                    trust.add_fault(Finding::Inexact(damage, take.summary().format));
                }
            }
        }
        Ok(())
    }
}

impl Item {
    pub fn size(&self) -> u64 {
        match &self.source {
            Origin::Stored(stored) => stored.size(),
            Origin::Wav(export) => export.size(),
        }
    }

    pub fn head(&mut self) -> io::Result<u128> {
        match &mut self.source {
            Origin::Stored(stored) => head_of(&mut stored.quick_reader()?),
            Origin::Wav(export) => head_of(export),
        }
    }

    pub fn samples(&mut self) -> io::Result<u128> {
        let size = self.size();
        match &mut self.source {
            Origin::Stored(stored) => samples_of(&mut stored.quick_reader()?, size),
            Origin::Wav(export) => samples_of(export, size),
        }
    }

    /// Whether the file has all that its streams hold: every byte, or for WavPack every sample.
    pub fn holds_everything(&mut self) -> bool {
        let Origin::Wav(export) = &mut self.source else { return true };
        let size = export.size();
        let take = export.as_take_mut();
        let Summary { codec, format, stream, .. } = *take.summary();
        let carried = match codec {
            Codec::WavPack | Codec::WavPackHybrid => !has_lone_correction(take.object()),
            Codec::Wav => size >= take.object().stream_size(stream),
            // The format of raw samples is someone's word, so the bytes that it calls padding count.
            _ => !matches!(format.encoding, Encoding::S24In32Le | Encoding::S24In32Be),
        };
        carried && take.bytes_left_out() == 0
    }
}

impl Origin {
    fn take_mut(&mut self) -> Option<&mut Take> {
        match self {
            Self::Stored(stored) => stored.take.as_mut(),
            Self::Wav(export) => Some(export.as_take_mut()),
        }
    }

    fn summary(&self) -> Option<Summary> {
        match self {
            Self::Stored(stored) => stored.take.as_ref().map(|take| *take.summary()),
            Self::Wav(export) => Some(*export.as_take().summary()),
        }
    }
}

/// Such a correction may belong to a stream that was exported, and is of no use without its bytes.
fn has_lone_correction(object: &Object) -> bool {
    object.streams().any(|(stream, _)| {
        let options = TakeOptions { stream: Some(stream), ..TakeOptions::default() };
        matches!(Take::open(&object.quick(), &options), Err(AudioError::LoneCorrection))
    })
}

fn as_error(error: impl Into<CopyError>) -> Error {
    match error.into() {
        CopyError::Other(error) => error,
        CopyError::Audio(error) => Error::io("decode it", io::Error::other(error.to_string())),
    }
}
