//! Where the samples of a source lie, and what they are.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::wav::{self, Container, RiffChunk, format_chunk};
use super::{AudioError, BwfTags, Metadata, PcmFormat};

/// How much is read at a time in a pass over the samples.
pub(super) const BATCH_BYTES: u64 = 1 << 20;

/// The samples in a WAV file or in a run of raw PCM.
#[derive(Clone, Debug)]
pub struct Recording {
    pub format: PcmFormat,
    pub data_start: u64,
    pub frames: u64,
    /// The header's data size was a placeholder, stale or wrong.
    pub unfinished: bool,
    /// What every export adds to `bext` and iXML, if it is to be a Broadcast Wave file.
    pub bwf: Option<BwfTags>,
    /// Absent for raw samples.
    pub(super) container: Option<Container>,
}

impl Recording {
    /// Understands the WAV file in the first `len` bytes of `source`.
    pub fn probe<R: Read + Seek>(source: &mut R, len: u64) -> Result<Self, AudioError> {
        let found = wav::locate(source, len)?;
        Ok(Self {
            format: found.format,
            data_start: found.data.start,
            frames: (found.data.end - found.data.start) / found.format.frame_bytes(),
            unfinished: found.unfinished,
            bwf: None,
            container: Some(found.container),
        })
    }

    /// A `header` that ends where the samples start, then `frames`, and then further chunks.
    pub(super) fn wrapped(
        header: &[u8],
        frames: u64,
        trailer_bytes: u64,
    ) -> Result<Self, AudioError> {
        let data_start = header.len() as u64;
        let found = wav::locate(&mut io::Cursor::new(header), data_start)?;
        if found.data.start != data_start {
            return Err(AudioError::Malformed("its header goes on into the samples".into()));
        }
        let format = found.format;
        let container = found.container.followed_by(frames * format.frame_bytes(), trailer_bytes);
        Ok(Self {
            format,
            data_start,
            frames,
            unfinished: false,
            bwf: None,
            container: Some(container),
        })
    }

    /// Headerless samples in bytes `start..len` of a source.
    pub fn raw(format: PcmFormat, start: u64, len: u64) -> Self {
        let frames = len.saturating_sub(start) / format.frame_bytes();
        Self { format, data_start: start, frames, unfinished: false, bwf: None, container: None }
    }

    pub fn is_raw(&self) -> bool {
        self.container.is_none()
    }

    /// What `bext` and iXML say, as far as they can be read.
    pub fn metadata<R: Read + Seek>(&self, source: &mut R) -> Result<Metadata, AudioError> {
        match &self.container {
            Some(container) => Metadata::read(source, container, &self.format),
            None => Ok(Metadata::default()),
        }
    }

    pub(super) fn speaker_mask<R: Read + Seek>(&self, source: &mut R) -> Result<u32, AudioError> {
        let Some(container) = &self.container else { return Ok(0) };
        Ok(format_chunk::speaker_mask(&container.format_body(source)?, container.order))
    }

    /// How many of the source's `size` bytes are in no whole frame and no whole chunk, or in a
    /// second `data` chunk.
    pub fn bytes_left_out<R: Read + Seek>(&self, source: &mut R, size: u64) -> u64 {
        let samples_end = self.frame_offset(self.frames);
        let Some(container) = &self.container else {
            return self.data_start + size.saturating_sub(samples_end);
        };
        let chunks = container.chunks(source).unwrap_or_default();
        let data = chunks.iter().find(|chunk| chunk.start == self.data_start);
        let part_frame = data.map_or(0, |data| data.end() - samples_end);
        let last = chunks.iter().rfind(|chunk| container.is_whole(chunk));
        let chunks_end = last.map_or(samples_end, |chunk| chunk.end() + chunk.padding());
        let is_further_data = |it: &&RiffChunk| {
            &it.id == b"data" && it.start != self.data_start && container.is_whole(it)
        };
        let further_data: u64 = chunks.iter().filter(is_further_data).map(|it| it.size).sum();
        part_frame + further_data + size.saturating_sub(chunks_end)
    }

    /// The frames that a range of the source's bytes touches.
    pub fn frames_in(&self, bytes: &Range<u64>) -> Range<u64> {
        let width = self.format.frame_bytes();
        let start = bytes.start.saturating_sub(self.data_start) / width;
        let end = bytes.end.saturating_sub(self.data_start).div_ceil(width);
        start.min(self.frames)..end.min(self.frames)
    }

    pub fn frame_offset(&self, frame: u64) -> u64 {
        self.data_start.saturating_add(frame.saturating_mul(self.format.frame_bytes()))
    }

    /// Reads `frames` front to back after one seek, and hands them over in whole frames.
    pub fn for_each_batch<R: Read + Seek>(
        &self,
        source: &mut R,
        frames: Range<u64>,
        mut visit: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        if frames.is_empty() {
            return Ok(());
        }
        let frame_bytes = self.format.frame_bytes();
        let mut left = frames.end - frames.start;
        let batch = (BATCH_BYTES / frame_bytes).clamp(1, left);
        let mut buffer = vec![0; (batch * frame_bytes) as usize];
        source.seek(SeekFrom::Start(self.frame_offset(frames.start)))?;
        while left > 0 {
            let count = batch.min(left);
            let bytes = &mut buffer[..(count * frame_bytes) as usize];
            source.read_exact(bytes)?;
            visit(bytes)?;
            left -= count;
        }
        Ok(())
    }
}

/// Where a seek from `position` leads, in a source of `size` bytes.
pub fn position_after(seek: SeekFrom, position: u64, size: u64) -> io::Result<u64> {
    let position = match seek {
        SeekFrom::Start(position) => Some(position),
        SeekFrom::End(distance) => size.checked_add_signed(distance),
        SeekFrom::Current(distance) => position.checked_add_signed(distance),
    };
    position.ok_or(io::ErrorKind::InvalidInput.into())
}
