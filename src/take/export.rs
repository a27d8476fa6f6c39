//! A take, or a part of it, as a WAV file.

use std::io::{self, Read, Seek, SeekFrom, Write};

use super::handle::Take;
use crate::Progress;
use crate::audio::{self, AudioError, Selection, position_after};

/// A WAV file whose every size is right. It can be written in one go, or read at any offset.
#[derive(Debug)]
pub struct Export {
    take: Take,
    plan: audio::ExportPlan,
    position: u64,
}

impl Take {
    /// Plans a WAV file of the selection, without reading any samples.
    pub fn export(mut self, selection: &Selection) -> Result<Export, AudioError> {
        let plan = self.plan(selection)?;
        Ok(Export { take: self, plan, position: 0 })
    }
}

impl Export {
    /// The exact size of the file, in bytes.
    pub fn size(&self) -> u64 {
        self.plan.size()
    }

    /// The names of the take's chunks, such as `_PMX`, that are left out since they would be false
    /// of the selection. The names are safe to print.
    pub fn dropped_chunks(&self) -> &[String] {
        self.plan.dropped()
    }

    /// Writes the whole file, and advances `progress` by its bytes.
    pub fn write_to(
        &mut self,
        out: &mut dyn Write,
        progress: &dyn Progress,
    ) -> Result<(), AudioError> {
        self.plan.write_to(&mut self.take.source, &mut Reporting { out, progress })
    }

    /// The take, which knows the damage that has been met.
    pub fn as_take(&self) -> &Take {
        &self.take
    }

    /// The same, for the calls that read from it.
    pub fn as_take_mut(&mut self) -> &mut Take {
        &mut self.take
    }

    /// Gives the take back, for another export.
    pub fn into_take(self) -> Take {
        self.take
    }
}

impl Read for Export {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match self.plan.read_at(&mut self.take.source, self.position, buffer) {
            Ok(count) => count,
            Err(AudioError::Io(error)) => return Err(error),
            Err(error) => return Err(io::Error::other(error)),
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Export {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = position_after(to, self.position, self.size())?;
        Ok(self.position)
    }
}

struct Reporting<'a> {
    out: &'a mut dyn Write,
    progress: &'a dyn Progress,
}

impl Write for Reporting<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.out.write(bytes)?;
        self.progress.report(count as u64)?;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
