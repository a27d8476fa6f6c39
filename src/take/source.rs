//! The bytes that a take's frames are read from: as they are stored, or as they are decoded.

use std::io::{self, Read, Seek, SeekFrom};

use super::options::OnDamage;
use crate::audio::wavpack::Decoder;
use crate::{Error, Progress, Reader};

pub enum TakeSource {
    Stored(Reader),
    WavPack(Box<Decoder<Reader>>, OnDamage),
}

impl TakeSource {
    /// Goes on with other readers of the same streams, the main one first.
    pub fn replace_readers(&mut self, readers: Vec<Reader>) {
        let own: Vec<&mut Reader> = match self {
            Self::Stored(reader) => vec![reader],
            Self::WavPack(decoder, _) => decoder.pair_mut().sources_afresh().collect(),
        };
        for (own, new) in own.into_iter().zip(readers) {
            *own = new;
        }
    }
}

impl Read for TakeSource {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Stored(reader) => reader.read(buffer),
            Self::WavPack(decoder, OnDamage::Fill) => decoder.read(buffer),
            Self::WavPack(decoder, OnDamage::Fail) => {
                let start = decoder.stream_position()?;
                let count = decoder.read(buffer)?;
                let recording = decoder.recording();
                let frames = recording.frames_in(&(start..start + count as u64));
                if !frames.is_empty()
                    && let Some(fault) = decoder.damage().first_fault_in(&frames)
                {
                    let bytes =
                        recording.frame_offset(fault.start)..recording.frame_offset(fault.end);
                    decoder.seek(SeekFrom::Start(start))?;
                    return Err(Error::Damaged(bytes).into());
                }
                Ok(count)
            }
        }
    }
}

impl Seek for TakeSource {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match self {
            Self::Stored(reader) => reader.seek(to),
            Self::WavPack(decoder, _) => decoder.seek(to),
        }
    }
}

/// Reports what is read through it, and fails once the caller cancels.
pub struct Watched<'a> {
    pub source: &'a mut TakeSource,
    pub progress: &'a dyn Progress,
}

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.progress.report(count as u64)?;
        Ok(count)
    }
}

impl Seek for Watched<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.source.seek(to)
    }
}
