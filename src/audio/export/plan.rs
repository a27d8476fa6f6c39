//! One planned file, written front to back or read at any offset.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use super::inventory::{ExportChunks, Inventory};
use super::layout::{ExportPiece, lay_out};
use super::samples::FrameMap;
use crate::audio::excerpt::Excerpt;
use crate::audio::recording::BATCH_BYTES;
use crate::audio::{AudioError, Recording, Selection};

/// A plan of one valid WAV file, made without reading any samples.
#[derive(Debug)]
pub struct ExportPlan {
    recording: Recording,
    frames: Range<u64>,
    map: FrameMap,
    /// Each with the range of the output that it fills.
    pieces: Vec<(Range<u64>, ExportPiece)>,
    dropped: Vec<String>,
}

impl ExportPlan {
    pub fn plan<R: Read + Seek>(
        recording: &Recording,
        source: &mut R,
        selection: &Selection,
    ) -> Result<Self, AudioError> {
        let excerpt = selection.resolve(recording, source)?;
        let inventory = Inventory::read(recording, source, &excerpt)?;
        Self::from_inventory(recording, &inventory, &excerpt)
    }

    pub(super) fn from_inventory(
        recording: &Recording,
        inventory: &Inventory,
        excerpt: &Excerpt,
    ) -> Result<Self, AudioError> {
        let map = FrameMap::new(recording, excerpt)?;
        let ExportChunks { chunks, dropped } = inventory.export(excerpt, &map.format);
        let mut end = 0;
        let place = |piece: ExportPiece| {
            let start = end;
            end += piece.size();
            (start..end, piece)
        };
        let pieces = lay_out(chunks, inventory.order, excerpt.frame_count())?
            .into_iter()
            .map(place)
            .collect();
        Ok(Self {
            recording: recording.clone(),
            frames: excerpt.frames.clone(),
            map,
            pieces,
            dropped,
        })
    }

    /// The exact size of the file, in bytes.
    pub fn size(&self) -> u64 {
        self.pieces.last().map_or(0, |(range, _)| range.end)
    }

    /// The names of the source's chunks that were left out, since they would be false of this file.
    pub fn dropped(&self) -> &[String] {
        &self.dropped
    }

    #[cfg(any(test, fuzzing))]
    pub fn frames(&self) -> u64 {
        self.frames.end - self.frames.start
    }

    /// Writes the whole file without ever seeking in `out`.
    pub fn write_to<R: Read + Seek>(
        &self,
        source: &mut R,
        out: &mut dyn Write,
    ) -> Result<(), AudioError> {
        Ok(self.write_range(source, 0..self.size(), out)?)
    }

    /// Fills `buffer` from `offset` of the file, and falls short only at its end.
    pub fn read_at<R: Read + Seek>(
        &self,
        source: &mut R,
        offset: u64,
        mut buffer: &mut [u8],
    ) -> Result<usize, AudioError> {
        let count = self.size().saturating_sub(offset).min(buffer.len() as u64);
        self.write_range(source, offset..offset + count, &mut buffer)?;
        Ok(count as usize)
    }

    /// Where the samples lie in the file.
    pub(super) fn samples(&self) -> Range<u64> {
        let found = self.pieces.iter().find(|(_, piece)| matches!(piece, ExportPiece::Samples(_)));
        found.map_or(0..0, |(range, _)| range.clone())
    }

    pub(super) fn write_range<R: Read + Seek>(
        &self,
        source: &mut R,
        wanted: Range<u64>,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let first = self.pieces.partition_point(|(range, _)| range.end <= wanted.start);
        for (range, piece) in
            self.pieces[first..].iter().take_while(|(range, _)| range.start < wanted.end)
        {
            let skip = wanted.start.saturating_sub(range.start);
            let count = wanted.end.min(range.end) - range.start - skip;
            match piece {
                ExportPiece::Bytes(bytes) => {
                    out.write_all(&bytes[skip as usize..][..count as usize])?
                }
                ExportPiece::Copied(from) => copy(source, from.start + skip, count, out)?,
                ExportPiece::Samples(_) => self.write_samples(source, skip, count, out)?,
            }
        }
        Ok(())
    }

    fn write_samples<R: Read + Seek>(
        &self,
        source: &mut R,
        skip: u64,
        count: u64,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        if self.map.is_identity() {
            return copy(source, self.recording.frame_offset(self.frames.start) + skip, count, out);
        }
        let width = self.map.format.frame_bytes();
        let first = self.frames.start;
        let frames = first + skip / width..first + (skip + count).div_ceil(width);
        // Either end of the range may fall inside a frame.
        let mut lead = (skip % width) as usize;
        let mut left = count;
        let mut scratch = Vec::new();
        self.recording.for_each_batch(source, frames, |batch| {
            self.map.convert(batch, &mut scratch, |bytes| {
                let bytes = &bytes[std::mem::take(&mut lead)..];
                let taken = left.min(bytes.len() as u64);
                left -= taken;
                out.write_all(&bytes[..taken as usize])
            })
        })
    }
}

fn copy<R: Read + Seek>(
    source: &mut R,
    start: u64,
    mut left: u64,
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut buffer = vec![0; left.min(BATCH_BYTES) as usize];
    source.seek(SeekFrom::Start(start))?;
    while left > 0 {
        let bytes = &mut buffer[..left.min(BATCH_BYTES) as usize];
        source.read_exact(bytes)?;
        out.write_all(bytes)?;
        left -= bytes.len() as u64;
    }
    Ok(())
}
