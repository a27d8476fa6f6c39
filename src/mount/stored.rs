//! The committed bytes of an open file.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use crate::audio::{AudioError, Export, PcmFormat, Selection};
use crate::lock::lock;
use crate::take::Take;
use crate::{Object, Reader};

/// A reader holds up to 4 MiB, so only this many are kept, however many files are open.
const KEPT_READERS: usize = 4;

/// The readers that were used last, each with the number of its file.
#[derive(Default)]
pub struct Readers {
    idle: Mutex<VecDeque<(u64, Reader)>>,
    numbers: AtomicU64,
}

/// One stream, which stays readable after it is removed. Several threads may read it at once.
pub struct Stored {
    object: Object,
    stream: u8,
    wav: Option<Export>,
    /// A packed file has no blocks to hold, so its bytes are kept.
    packed: Option<Mutex<Reader>>,
    readers: Arc<Readers>,
    number: u64,
}

impl Stored {
    pub fn new(
        object: &Object,
        stream: u8,
        wav: Option<Export>,
        readers: &Arc<Readers>,
    ) -> io::Result<Self> {
        let packed = object.id().is_none().then(|| object.reader(stream)).transpose()?;
        Ok(Self {
            object: object.held()?,
            stream,
            wav,
            packed: packed.map(Mutex::new),
            readers: readers.clone(),
            number: readers.numbers.fetch_add(1, Ordering::Relaxed),
        })
    }

    pub fn size(&self) -> u64 {
        self.wav.as_ref().map_or_else(|| self.object.totals()[self.stream], Export::size)
    }

    /// Fills all of `buffer`, or fails.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if let Some(reader) = &self.packed {
            return self.read_with(&mut lock(reader), offset, buffer);
        }
        let mut reader =
            self.nearest_reader(offset).map_or_else(|| self.object.reader(self.stream), Ok)?;
        self.read_with(&mut reader, offset, buffer)?;
        let mut idle = lock(&self.readers.idle);
        idle.push_front((self.number, reader));
        idle.truncate(KEPT_READERS);
        Ok(())
    }

    fn nearest_reader(&self, offset: u64) -> Option<Reader> {
        let mut idle = lock(&self.readers.idle);
        let own = idle.iter_mut().enumerate().filter(|(_, (number, _))| *number == self.number);
        let distances = own.map(|(place, (_, reader))| {
            (reader.stream_position().map_or(u64::MAX, |at| at.abs_diff(offset)), place)
        });
        let (_, place) = distances.min()?;
        idle.remove(place).map(|(_, reader)| reader)
    }

    fn read_with(&self, reader: &mut Reader, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        match self.wav.as_ref().map(|wav| wav.read_at(reader, offset, buffer)) {
            None => read_at(reader, offset, buffer),
            Some(Ok(_)) => Ok(()),
            Some(Err(AudioError::Io(error))) => Err(error),
            Some(Err(error)) => Err(io::Error::other(error)),
        }
    }
}

impl Drop for Stored {
    fn drop(&mut self) {
        lock(&self.readers.idle).retain(|(number, _)| *number != self.number);
    }
}

pub fn read_at(reader: &mut Reader, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    reader.seek(SeekFrom::Start(offset))?;
    reader.read_exact(buffer)
}

/// The best reading of a stream and its plan as a WAV file, if it is audio.
pub fn as_wav(object: &Object, stream: u8, pcm: Option<PcmFormat>) -> Option<(Object, Export)> {
    let Take { object, recording, reader } = Take::open(object, stream, pcm).ok()?;
    // The take's own reader fills in what is lost, and a header made from that would be wrong.
    let mut strict = object.reader(stream).ok().filter(|_| reader.damage().is_empty())?;
    let export = Export::plan(&recording, &mut strict, &Selection::default()).ok()?;
    Some((object, export))
}
