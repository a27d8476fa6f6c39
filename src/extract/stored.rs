//! Streams on their way out as they are stored.

use std::io::{self, Read, Seek, SeekFrom, Write};

use super::outcome::failed;
use crate::layout::totals::STREAMS;
use crate::{Codec, Extent, Object, ObjectState, PcmFormat, Progress, Reader, Result, Take, Trust};

/// Progress is told after this many bytes of small chunks.
const REPORTED_AT_ONCE: u64 = 1 << 20;

/// Takes a stream straight into its own buffer.
pub trait Sink {
    /// Returns 0 at the end of `source`.
    fn take_one_read(&mut self, source: &mut dyn Read) -> io::Result<usize>;
    /// Holds nothing back while the copy waits for more.
    fn pass_on(&mut self) -> io::Result<()>;
}

/// One stream of an object.
pub struct StoredStream {
    pub object: Object,
    pub stream: u8,
    /// The recording in it, which gives the times of damage and the byte for silence.
    pub take: Option<Take>,
}

impl StoredStream {
    pub fn open(object: &Object, stream: u8) -> Self {
        Self { object: object.clone(), stream, take: Take::of_first_sector(object, stream) }
    }

    pub fn size(&self) -> u64 {
        self.object.stream_size(self.stream)
    }

    pub fn codec(&self) -> Option<Codec> {
        self.take.as_ref().map(|take| take.summary().codec)
    }

    pub fn format(&self) -> Option<PcmFormat> {
        self.take.as_ref().map(|take| take.summary().format)
    }

    /// Starts at `offset`, and goes on past damage.
    pub fn reader(&self, offset: u64) -> Result<Reader> {
        let mut reader = self.object.reader(self.stream)?;
        reader.tolerate_damage(self.silence());
        reader.seek(SeekFrom::Start(offset)).map_err(failed)?;
        Ok(reader)
    }

    /// For a glance at any place, which proves nothing.
    pub fn quick_reader(&self) -> Result<Reader> {
        let mut reader = self.object.quick().reader(self.stream)?;
        reader.tolerate_damage(self.silence());
        Ok(reader)
    }

    fn silence(&self) -> u8 {
        match (self.codec(), self.format()) {
            (Some(Codec::Wav | Codec::Pcm), Some(format)) => format.silence(),
            _ => 0,
        }
    }

    pub fn trust(&mut self, reader: &Reader, extent: Extent) -> Trust {
        Trust::of_stream(&self.object, self.stream, reader, self.take.as_mut(), extent)
    }

    /// For a stream that [`pour`] has copied, which it does only if it meets no fault.
    pub fn trust_after_pouring(&mut self) -> Result<Trust> {
        let reader = self.reader(0)?;
        Ok(self.trust(&reader, Extent::ToTheEnd))
    }
}

/// Copies until `source` ends.
pub fn drain(source: &mut dyn Read, sink: &mut dyn Sink, progress: &dyn Progress) -> Result<()> {
    loop {
        match sink.take_one_read(source).map_err(failed)? {
            0 => return Ok(()),
            len => progress.report(len as u64)?,
        }
    }
}

/// The streams to copy. An empty object has an empty stream 0.
pub fn streams_of(object: &Object) -> Vec<u8> {
    let streams: Vec<u8> = object.streams().map(|(stream, _)| stream).collect();
    if streams.is_empty() { vec![0] } else { streams }
}

/// Whether nothing is known that would stop [`pour`].
pub fn can_pour(object: &Object) -> bool {
    matches!(object.state(), ObjectState::Complete | ObjectState::Interrupted)
        && !object.is_packed()
}

/// Copies several streams in one pass over the card. It stops at any fault, and what it wrote is
/// then worthless: only a copy of one stream can go on past damage.
pub fn pour(
    object: &Object,
    outs: &mut [(u8, &mut dyn Write)],
    progress: &dyn Progress,
) -> Result<()> {
    let mut places = [None; STREAMS as usize];
    for (place, (stream, _)) in outs.iter().enumerate() {
        places[usize::from(*stream)] = Some(place);
    }
    let mut untold = 0;
    object.interleaved_on_trust()?.pour(|stream, bytes| {
        let Some(place) = places[usize::from(stream)] else { return Ok(()) };
        untold += bytes.len() as u64;
        if untold >= REPORTED_AT_ONCE {
            progress.report(std::mem::take(&mut untold))?;
        }
        outs[place].1.write_all(bytes)
    })?;
    progress.report(untold)
}
