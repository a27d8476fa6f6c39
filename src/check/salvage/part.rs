//! One file's worth of a piece.

use std::fmt;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use crate::audio::{AudioError, ExportPlan};
use crate::check::lenient::read_past_bad_sectors;
use crate::engine::volume::card::Card;
use crate::error::{Error, Result};
use crate::take::Remains;
use crate::{Progress, Reader};

const STEP: usize = 1 << 20;

/// One file's worth of a piece.
#[non_exhaustive]
pub struct Part {
    /// The stream that it is of, or the main one of a WavPack pair. Stray bytes have none.
    pub stream: Option<u8>,
    /// Its place in the original stream, or in the image for stray bytes.
    pub range: Range<u64>,
    /// Its place in the original take, such as `0:01.2 to 0:03.4`, if it is audio.
    pub time: Option<String>,
    pub(super) filling: Filling,
}

pub(super) enum Filling {
    Bytes(Reader),
    Samples(Reader, Box<ExportPlan>),
    WavPack(Box<Remains>),
    Raw(Arc<Card>),
}

impl Part {
    /// Whether it is written as a WAV file.
    pub fn is_wav(&self) -> bool {
        matches!(self.filling, Filling::Samples(..) | Filling::WavPack(_))
    }

    /// Whether it is a WAV file of hybrid WavPack whose correction is not all there.
    pub fn is_lossy(&self) -> bool {
        matches!(&self.filling, Filling::WavPack(remains) if !remains.summary.is_lossless())
    }

    /// How many bytes [`Part::write_to`] writes.
    pub fn size(&self) -> u64 {
        match &self.filling {
            Filling::Samples(_, export) => export.size(),
            Filling::WavPack(remains) => remains.size(),
            Filling::Bytes(_) | Filling::Raw(_) => self.range.end - self.range.start,
        }
    }

    /// Writes it out, and says how many of the bytes written are filled in or in doubt.
    pub fn write_to(&mut self, out: &mut dyn Write, progress: &dyn Progress) -> Result<u64> {
        let mut out = Reported { out, progress };
        self.copy(&mut out).map_err(|error| Error::io("write a salvaged piece", error))
    }

    fn copy(&mut self, out: &mut Reported) -> io::Result<u64> {
        let Range { start, end } = self.range;
        match &mut self.filling {
            Filling::Bytes(reader) => {
                reader.seek(SeekFrom::Start(start))?;
                let capacity = (end - start).min(STEP as u64) as usize;
                io::copy(&mut BufReader::with_capacity(capacity, reader.take(end - start)), out)?;
                Ok(total(reader.damage()))
            }
            Filling::Samples(reader, export) => match export.write_to(reader, out) {
                Ok(()) => Ok(total(reader.damage())),
                Err(AudioError::Io(error)) => Err(error),
                Err(other) => Err(io::Error::other(other)),
            },
            Filling::WavPack(remains) => {
                let frames: Vec<_> =
                    remains.write_to(out)?.into_iter().map(|it| it.frames).collect();
                Ok(total(&frames) * remains.summary.format.frame_bytes())
            }
            Filling::Raw(card) => {
                let mut lost = 0;
                for at in (start..end).step_by(STEP) {
                    let mut bytes = vec![0; (end - at).min(STEP as u64) as usize];
                    let on_disk = at - card.disk.skip();
                    lost += total(&read_past_bad_sectors(
                        &card.disk,
                        on_disk,
                        &mut bytes,
                        out.progress,
                    )?);
                    out.write_all(&bytes)?;
                }
                Ok(lost)
            }
        }
    }
}

impl fmt::Debug for Part {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = formatter.debug_struct("Part");
        fields.field("stream", &self.stream).field("range", &self.range).finish_non_exhaustive()
    }
}

fn total(ranges: &[Range<u64>]) -> u64 {
    ranges.iter().map(|range| range.end - range.start).sum()
}

struct Reported<'a> {
    out: &'a mut dyn Write,
    progress: &'a dyn Progress,
}

impl Write for Reported<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.out.write(bytes)?;
        self.progress.report(len as u64)?;
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
