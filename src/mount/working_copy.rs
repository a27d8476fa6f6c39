//! A file that is being changed: what lies on the card, and what was written over it.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use rustix::io::Errno;

use super::budget::{Allotment, Turn};
use super::overlay::Overlay;
use super::stored::{OpenStream, read_at};
use crate::engine::volume::write::patch::Patcher;
use crate::import::describe::FileContents;
use crate::{Batch, Description, Packing, Reader, Staged, Writer};

/// This much of a file's start stays in memory, where its writer can read and patch the header.
const HEAD: u64 = Packing::MAX_LEN;
/// Past this many separate written ranges, the nearest are joined, which bounds their memory.
const MOST_RANGES: usize = if cfg!(test) { 16 } else { 1 << 16 };
/// Bytes that are copied at a time.
const STEP: u64 = 1 << 20;

#[derive(Default)]
enum Below {
    #[default]
    Nothing,
    Stored(Arc<OpenStream>),
    Streaming {
        writer: Box<Writer>,
        _turn: Turn,
    },
    Staged(Box<Staged>, Reader),
}

/// After an error in a change or in [`WorkingCopy::finish`], it can only be dropped.
pub struct WorkingCopy {
    allotment: Allotment,
    below: Below,
    /// How much of `below` counts. From there on the file has zeros under its overlay.
    below_len: u64,
    overlay: Overlay,
    size: u64,
}

impl WorkingCopy {
    /// An empty one.
    pub fn new(allotment: Allotment) -> Self {
        Self {
            allotment,
            below: Below::Nothing,
            below_len: 0,
            overlay: Overlay::new(HEAD),
            size: 0,
        }
    }

    /// Starts from stored content instead.
    pub fn over(self, stored: Arc<OpenStream>) -> Self {
        Self { size: stored.size(), below_len: stored.size(), below: Below::Stored(stored), ..self }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let end = offset + bytes.len() as u64;
        self.grow(self.size.max(end))?;
        if end > HEAD && matches!(self.below, Below::Nothing) {
            self.start_stream()?;
        }
        let is_streaming = matches!(self.below, Below::Streaming { .. });
        let border = if is_streaming { self.below_len.max(HEAD).clamp(offset, end) } else { end };
        let (behind, ahead) = bytes.split_at((border - offset) as usize);
        self.overlay.write(offset, behind)?;
        if !ahead.is_empty() {
            self.stream_until(border)?;
            self.stream(ahead)?;
        }
        if self.overlay.range_count() > MOST_RANGES { self.join_ranges() } else { Ok(()) }
    }

    pub fn truncate(&mut self, size: u64) -> io::Result<()> {
        if size == 0 {
            self.below = Below::Nothing;
            self.below_len = 0;
            self.overlay = Overlay::new(HEAD);
        } else if size < self.below_len {
            self.end_stream()?;
            self.below_len = size;
        }
        self.overlay.cut(size);
        self.grow(size)
    }

    /// Fills all of `buffer`, which must end within the file.
    pub fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let wanted = offset..self.below_len.min(offset + buffer.len() as u64);
        if !wanted.is_empty() && self.overlay.first_in(wanted.clone()) != Some(wanted) {
            self.end_stream()?;
        }
        let Self { below, below_len, overlay, .. } = self;
        overlay.read(offset, buffer, |offset, gap| {
            let len = below_len.saturating_sub(offset).min(gap.len() as u64);
            let (part, zeros) = gap.split_at_mut(len as usize);
            zeros.fill(0);
            match below {
                _ if part.is_empty() => Ok(()),
                Below::Stored(stored) => stored.read(offset, part),
                Below::Staged(_, reader) => read_at(reader, offset, part),
                Below::Nothing | Below::Streaming { .. } => Err(Errno::IO.into()),
            }
        })
    }

    /// Puts the whole content on the card, uncommitted. The copy stays readable.
    pub fn finish(&mut self) -> io::Result<()> {
        if self.is_packed() {
            return Ok(());
        }
        self.stream_until(self.size)?;
        self.end_stream()?;
        let staged = match std::mem::take(&mut self.below) {
            Below::Staged(staged, reader)
                if reader.size() == self.size && self.below_len == self.size =>
            {
                self.patch(*staged)?
            }
            below => {
                self.below = below;
                self.rewrite()?
            }
        };
        self.below_len = self.size;
        if self.size > HEAD {
            self.overlay = Overlay::new(HEAD);
        }
        self.stage(staged)
    }

    /// Hands a finished copy over to be committed.
    pub fn take_batch(&mut self, mut description: Description) -> io::Result<Batch> {
        let mut batch = self.allotment.budget.volume.batch();
        let Description { name, notes, .. } = &mut description;
        let mut small = Vec::new();
        let contents = match &mut self.below {
            Below::Staged(_, reader) if self.size > HEAD => {
                FileContents::of(notes, name.as_deref(), reader, self.size)
            }
            _ => {
                // What was written of it is still in memory.
                small.resize(self.size.min(HEAD) as usize, 0);
                self.read(0, &mut small)?;
                FileContents::of(notes, name.as_deref(), &mut io::Cursor::new(&small), self.size)
            }
        };
        contents.add_to(notes);
        if self.is_packed() {
            batch.add_packed(description, &small)?;
        } else if let Below::Staged(mut staged, _) = std::mem::take(&mut self.below) {
            *staged.description_mut() = description;
            batch.add(*staged)?;
        }
        Ok(batch)
    }

    fn is_packed(&self) -> bool {
        self.allotment.budget.packing.takes(self.size)
    }

    fn grow(&mut self, size: u64) -> io::Result<()> {
        self.size = size;
        let holds_blocks = matches!(self.below, Below::Streaming { .. } | Below::Staged(..));
        self.allotment.resize(size, holds_blocks.then_some(self.below_len))
    }

    fn start_stream(&mut self) -> io::Result<()> {
        let Some(turn) = self.allotment.budget.take_turn() else { return Ok(()) };
        let writer = Box::new(self.allotment.budget.volume.create(None)?);
        self.below = Below::Streaming { writer, _turn: turn };
        if self.overlay.end() > HEAD {
            // Catches up with what was written while the file waited for its turn to stream.
            self.stream_until(self.overlay.end())?;
            self.overlay.cut(HEAD);
        }
        Ok(())
    }

    fn stream(&mut self, bytes: &[u8]) -> io::Result<()> {
        if let Below::Streaming { writer, .. } = &mut self.below {
            writer.write_stream(0, bytes)?;
            self.below_len += bytes.len() as u64;
        }
        Ok(())
    }

    fn stream_until(&mut self, end: u64) -> io::Result<()> {
        if !matches!(self.below, Below::Streaming { .. }) {
            return Ok(());
        }
        self.for_each_step(self.below_len..end, |copy, _, bytes| copy.stream(bytes))
    }

    /// A writer cannot be read or cut, and a staged object can.
    fn end_stream(&mut self) -> io::Result<()> {
        match std::mem::take(&mut self.below) {
            Below::Streaming { writer, .. } => self.stage(writer.finish()?)?,
            below => self.below = below,
        }
        Ok(())
    }

    fn stage(&mut self, staged: Staged) -> io::Result<()> {
        let reader = staged.reader(0)?;
        self.below = Below::Staged(Box::new(staged), reader);
        Ok(())
    }

    fn patch(&mut self, staged: Staged) -> io::Result<Staged> {
        let mut patcher = Patcher::new(staged);
        let mut done = 0;
        while let Some(range) = self.overlay.first_in(done..self.size) {
            done = range.end;
            self.for_each_step(range, |_, offset, bytes| Ok(patcher.write(offset, bytes)?))?;
        }
        Ok(patcher.finish()?)
    }

    fn rewrite(&mut self) -> io::Result<Staged> {
        let budget = self.allotment.budget.clone();
        let _alone = budget.wait_to_rewrite();
        let mut writer = budget.volume.create(None)?;
        self.for_each_step(0..self.size, |_, _, bytes| Ok(writer.write_stream(0, bytes)?))?;
        Ok(writer.finish()?)
    }

    fn join_ranges(&mut self) -> io::Result<()> {
        self.overlay.short_gaps().into_iter().try_for_each(|gap| {
            self.for_each_step(gap, |copy, offset, bytes| copy.overlay.write(offset, bytes))
        })
    }

    fn for_each_step(
        &mut self,
        range: Range<u64>,
        mut visit: impl FnMut(&mut Self, u64, &[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut buffer = vec![0; range.end.saturating_sub(range.start).min(STEP) as usize];
        for offset in range.clone().step_by(STEP as usize) {
            let bytes = &mut buffer[..(range.end - offset).min(STEP) as usize];
            self.read(offset, bytes)?;
            visit(self, offset, bytes)?;
        }
        Ok(())
    }
}
