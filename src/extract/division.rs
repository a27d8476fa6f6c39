//! Which streams of an object become WAV files when a whole card is copied, and which stay as they are.

use super::content::is_something_else;
use super::stored::streams_of;
use crate::{Object, PcmFormat, Summary, Take, TakeOptions};

/// Every stream of an object is in one of the two.
pub struct Division {
    /// Each with the options that found it.
    pub takes: Vec<(Take, TakeOptions)>,
    pub stored: Vec<u8>,
}

impl Division {
    pub fn as_stored(object: &Object) -> Self {
        Self { takes: Vec::new(), stored: streams_of(object) }
    }

    /// The format in `options` is for stream 0 of every object that is not known to be something else.
    pub fn as_wav(object: &Object, options: &TakeOptions) -> Self {
        let mut division = Self::as_stored(object);
        let self_describing = TakeOptions { bwf: options.bwf, ..TakeOptions::default() };
        if options.pcm.is_some() && may_be_samples(object) {
            division.add(object, TakeOptions { stream: None, ..*options });
        } else {
            division.add(object, self_describing);
        }
        for stream in division.stored.clone() {
            if division.stored.contains(&stream) {
                division.add(object, TakeOptions { stream: Some(stream), ..self_describing });
            }
        }
        division
    }

    /// What cannot be opened as a take is copied as it is, which also tells of any failing read.
    fn add(&mut self, object: &Object, options: TakeOptions) {
        let Ok(take) = Take::open(object, &options) else { return };
        if take.summary().streams().all(|stream| self.stored.contains(&stream)) {
            self.stored.retain(|&stream| take.summary().streams().all(|used| used != stream));
            self.takes.push((take, options));
        }
    }
}

/// Whether a format that is given for a whole card applies to stream 0 of this object.
pub(crate) fn may_be_samples(object: &Object) -> bool {
    object.pcm(0).is_none() && object.stream_size(0) > 0 && !is_something_else(object)
}

/// About what an object comes to if its take is exported, judged as cheaply as a listing.
#[doc(hidden)]
pub fn size_as_wav(object: &Object, pcm: Option<PcmFormat>) -> u64 {
    let Some(summary) = Summary::of(&object.quick(), pcm) else { return object.size() };
    let stored: u64 = summary.streams().map(|stream| object.stream_size(stream)).sum();
    let samples = summary.frames.saturating_mul(summary.format.frame_bytes());
    (object.size() - stored).saturating_add(samples)
}
