//! The committed bytes of an open file.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use rustix::io::Errno;

use crate::engine::volume::integrity::assessment::{End, end_of};
use crate::extract::division::may_be_samples;
use crate::lock::lock;
use crate::{
    Export, Loss, Object, ObjectState, OnDamage, PcmFormat, Reader, Selection, Take, TakeOptions,
};

/// A reader holds up to 4 MiB, so only this many are kept, however many files are open.
const KEPT_READERS: usize = 4;

/// What a stream is shown as.
#[derive(Clone, Copy)]
pub enum Presentation {
    AsStored,
    /// With the format to take it for, if it has no header.
    Wav(Option<PcmFormat>),
}

trait MountSource: Read + Seek + Send {
    /// A failed read, in the words that help its user most.
    fn explain(&self, error: io::Error) -> io::Error {
        error
    }
}

impl MountSource for Reader {}

impl MountSource for Export {
    /// Decoded bytes are nowhere on the card, so their damage is told by its time.
    fn explain(&self, error: io::Error) -> io::Error {
        let take = self.as_take();
        let damage = take.damage();
        match damage.iter().find(|it| matches!(it.loss, Loss::Lossy | Loss::Silence)) {
            Some(fault) if error.kind() == io::ErrorKind::InvalidData => {
                io::Error::new(error.kind(), fault.describe(&take.summary().format))
            }
            _ => error,
        }
    }
}

/// The readers that were used last, each with the number of its file.
#[derive(Default)]
pub struct Readers {
    idle: Mutex<VecDeque<(u64, Box<dyn MountSource>)>>,
    numbers: AtomicU64,
}

/// One reading of a stream, which stays readable after it is removed. Several threads may read it
/// at once.
pub struct OpenStream {
    pub object: Object,
    stream: u8,
    presentation: Presentation,
    size: u64,
    /// What a WAV lacks, although its reads succeed.
    shortfall: Option<Loss>,
    /// A packed file has no blocks to hold, so its bytes are kept.
    packed: Option<Mutex<Box<dyn MountSource>>>,
    readers: Arc<Readers>,
    number: u64,
}

impl OpenStream {
    /// Bytes as they are stored get proved as they are read. A WAV's header states its length, so
    /// there the whole stream is proved first.
    pub fn new(
        object: &Object,
        stream: u8,
        presentation: Presentation,
        readers: &Arc<Readers>,
    ) -> io::Result<Self> {
        let wait = object.card.disk.wait();
        let object = match presentation {
            Presentation::AsStored => object.held()?,
            Presentation::Wav(None) => object.proved_to(stream, u64::MAX, &wait)?,
            Presentation::Wav(Some(pcm)) => {
                object.assuming(stream, pcm)?.proved_to(stream, u64::MAX, &wait)?
            }
        };
        let mut stored = Self {
            size: object.stream_size(stream),
            object,
            stream,
            presentation,
            shortfall: None,
            packed: None,
            readers: readers.clone(),
            number: readers.numbers.fetch_add(1, Ordering::Relaxed),
        };
        if let Presentation::Wav(pcm) = presentation {
            let wav = wav_of(&stored.object, stream, pcm).ok_or(Errno::IO)?;
            stored.size = wav.size();
            let take = wav.as_take();
            stored.shortfall = take.shortfall().or(take.lacks_correction().then_some(Loss::Lossy));
        }
        if stored.object.is_packed() {
            stored.packed = Some(Mutex::new(stored.new_reader()?));
        }
        Ok(stored)
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// What its reader should be told.
    pub fn doubt(&self) -> Option<String> {
        let shortfall = self.shortfall.map(|loss| match loss {
            Loss::Missing => "sound is missing: its blocks say that it is longer".into(),
            Loss::Lossy => "it is lossy WavPack, and the card has no correction for it".into(),
            _ => "its end is lossy: the correction stream ends before it".into(),
        });
        let sentences: Vec<String> = self.doubt_of_object().into_iter().chain(shortfall).collect();
        (!sentences.is_empty()).then(|| sentences.join("; "))
    }

    fn doubt_of_object(&self) -> Option<String> {
        match (self.object.state(), self.object.doubts().next()) {
            (ObjectState::Ambiguous, Some(doubt)) => {
                Some(format!("this is the best reading, as `afsctl get` gives it: {doubt}"))
            }
            (ObjectState::Ambiguous, None) => {
                Some("several sets of blocks fit it; this is the best reading".into())
            }
            (ObjectState::Interrupted, _) if self.may_continue() => {
                Some("either power failed where it ends, or damage has cut off the rest".into())
            }
            (ObjectState::Interrupted, _) => {
                Some("it was interrupted, and is right as far as it goes".into())
            }
            _ => None,
        }
    }

    fn may_continue(&self) -> bool {
        let end = self.object.chain().map(|chain| end_of(&self.object.card, chain));
        end == Some(End::MayContinue)
    }

    /// The stream as reads have shown it to be, if a link that the listing trusted did not hold.
    pub fn corrected(&self) -> io::Result<Option<Self>> {
        let latest = self.object.latest();
        let chains = latest.chain().zip(self.object.chain());
        if chains.is_none_or(|(latest, own)| Arc::ptr_eq(latest, own)) {
            return Ok(None);
        }
        Self::new(&latest, self.stream, self.presentation, &self.readers).map(Some)
    }

    /// Fills all of `buffer`, or fails.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if let Some(reader) = &self.packed {
            return read_at(&mut *lock(reader), offset, buffer);
        }
        let mut reader = match self.nearest_reader(offset) {
            Some(reader) => reader,
            None => self.new_reader()?,
        };
        read_at(&mut reader, offset, buffer).map_err(|error| reader.explain(error))?;
        let mut idle = lock(&self.readers.idle);
        idle.push_front((self.number, reader));
        idle.truncate(KEPT_READERS);
        Ok(())
    }

    fn new_reader(&self) -> io::Result<Box<dyn MountSource>> {
        Ok(match self.presentation {
            Presentation::AsStored => Box::new(self.object.reader(self.stream)?),
            Presentation::Wav(pcm) => {
                Box::new(wav_of(&self.object, self.stream, pcm).ok_or(Errno::IO)?)
            }
        })
    }

    fn nearest_reader(&self, offset: u64) -> Option<Box<dyn MountSource>> {
        let mut idle = lock(&self.readers.idle);
        let own = idle.iter_mut().enumerate().filter(|(_, (number, _))| *number == self.number);
        let distances = own.map(|(place, (_, reader))| {
            (reader.stream_position().map_or(u64::MAX, |at| at.abs_diff(offset)), place)
        });
        let (_, place) = distances.min()?;
        idle.remove(place).map(|(_, reader)| reader)
    }
}

impl Drop for OpenStream {
    fn drop(&mut self) {
        lock(&self.readers.idle).retain(|(number, _)| *number != self.number);
    }
}

pub fn read_at(reader: &mut (impl Read + Seek), offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    reader.seek(SeekFrom::Start(offset))?;
    reader.read_exact(buffer)
}

/// A stream as a WAV file, if it is audio. A correction stream is part of its partner's file.
pub fn wav_of(object: &Object, stream: u8, pcm: Option<PcmFormat>) -> Option<Export> {
    let options = TakeOptions {
        stream: Some(stream),
        pcm: pcm.filter(|_| stream == 0 && may_be_samples(object)),
        on_damage: OnDamage::Fail,
        ..TakeOptions::default()
    };
    let take = Take::open(object, &options).ok()?;
    if take.summary().stream != stream {
        return None;
    }
    take.export(&Selection::default()).ok()
}
