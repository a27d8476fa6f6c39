//! The content of an open file: what lies on the card, and what was written over it.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use rustix::io::Errno;

use super::overlay::Overlay;
use super::stored::{Stored, read_at};
use crate::audio::Recording;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::chunker::fewest_blocks;
use crate::engine::catalog::entry::{MAX_PACKED_LEN, Sound};
use crate::engine::volume::write::batch::{Batch, Description, Staged};
use crate::engine::volume::write::patch::Patcher;
use crate::lock::lock;
use crate::take::sound_of;
use crate::{Reader, Volume, Writer};

/// This much of a file's start stays in memory, where its writer can read and patch the header.
const HEAD: u64 = MAX_PACKED_LEN as u64;
/// Each writer holds up to 12 MiB. Further files wait in their overlays.
const MOST_STREAMING: usize = 2;
const MOST_RANGES: usize = if cfg!(test) { 16 } else { 1 << 16 };
const STEP: u64 = 1 << 20;

/// What the drafts of one volume share.
pub struct Workshop {
    volume: Volume,
    pack: bool,
    /// Each streaming draft holds a clone.
    streaming: Arc<()>,
    rewriting: Mutex<()>,
}

impl Workshop {
    pub fn new(volume: Volume, pack: bool) -> Self {
        Self { volume, pack, streaming: Arc::default(), rewriting: Mutex::default() }
    }

    fn packs(&self, size: u64) -> bool {
        self.pack && size <= MAX_PACKED_LEN as u64
    }

    /// Refuses early a file that the free blocks, with `claimed` bytes of its own, cannot hold.
    pub fn check_room(&self, size: u64, claimed: Option<u64>) -> io::Result<()> {
        let card = &self.volume.card;
        let blocks = |bytes| fewest_blocks(&card.geometry, card.version, bytes);
        let room =
            u64::from(self.volume.available_blocks()) + claimed.map_or(0, |it| blocks(it) + 1);
        if self.packs(size) || blocks(size) <= room { Ok(()) } else { Err(Errno::NOSPC.into()) }
    }
}

#[derive(Default)]
enum Below {
    #[default]
    Nothing,
    Stored(Arc<Stored>),
    Streaming {
        writer: Box<Writer>,
        _turn: Arc<()>,
    },
    Staged(Staged, Reader),
}

/// After an error in a change or in [`Draft::finish`], a draft can only be dropped.
pub struct Draft {
    workshop: Arc<Workshop>,
    below: Below,
    /// How much of `below` counts. From there on the file has zeros under its overlay.
    below_len: u64,
    overlay: Overlay,
    size: u64,
}

impl Draft {
    pub fn new(workshop: &Arc<Workshop>, stored: Option<Arc<Stored>>) -> Self {
        let size = stored.as_ref().map_or(0, |stored| stored.size());
        let below = stored.map_or(Below::Nothing, Below::Stored);
        Self {
            workshop: workshop.clone(),
            below,
            below_len: size,
            overlay: Overlay::new(HEAD),
            size,
        }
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
            *self = Self::new(&self.workshop, None);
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

    /// Puts the whole content on the card, uncommitted. The draft stays readable.
    pub fn finish(&mut self) -> io::Result<()> {
        if self.workshop.packs(self.size) {
            return Ok(());
        }
        self.stream_until(self.size)?;
        self.end_stream()?;
        let staged = match std::mem::take(&mut self.below) {
            Below::Staged(staged, reader)
                if reader.size() == self.size && self.below_len == self.size =>
            {
                self.patch(staged)?
            }
            below => {
                self.below = below;
                self.rewrite()?
            }
        };
        (self.below_len, self.overlay) = (self.size, Overlay::new(HEAD));
        self.stage(staged)
    }

    /// Hands a finished draft over to be committed.
    pub fn take_batch(&mut self, mut description: Description) -> io::Result<Batch> {
        let mut batch = Batch::new(&self.workshop.volume.card);
        if self.workshop.packs(self.size) {
            let mut bytes = vec![0; self.size as usize];
            self.read(0, &mut bytes)?;
            description.notes.sound = sound(&mut io::Cursor::new(&bytes), self.size);
            batch.add_packed(description, &bytes)?;
        } else if let Below::Staged(mut staged, mut reader) = std::mem::take(&mut self.below) {
            description.notes.sound = sound(&mut reader, self.size);
            staged.describe(description);
            batch.add(staged);
        }
        Ok(batch)
    }

    fn grow(&mut self, size: u64) -> io::Result<()> {
        self.size = size;
        let is_claimed = matches!(self.below, Below::Streaming { .. } | Below::Staged(..));
        self.workshop.check_room(size, is_claimed.then_some(self.below_len))
    }

    fn start_stream(&mut self) -> io::Result<()> {
        let turn = self.workshop.streaming.clone();
        if Arc::strong_count(&turn) > 1 + MOST_STREAMING {
            return Ok(());
        }
        let writer = Box::new(self.workshop.volume.create(None)?);
        self.below = Below::Streaming { writer, _turn: turn };
        if self.overlay.end() > HEAD {
            // What was written while the file waited for its turn.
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
        self.for_each_step(self.below_len..end, |draft, _, bytes| draft.stream(bytes))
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
        let card = &self.workshop.volume.card;
        let chain = Chain::sealed(staged.seal().ok_or(Errno::IO)?, &card.geometry, None);
        self.below = Below::Staged(staged, card.read_chain(Arc::new(chain), 0));
        Ok(())
    }

    fn patch(&mut self, staged: Staged) -> io::Result<Staged> {
        let card = self.workshop.volume.card.clone();
        let (mut patcher, mut done) = (Patcher::new(&card, staged)?, 0);
        while let Some(range) = self.overlay.first_in(done..self.size) {
            done = range.end;
            self.for_each_step(range, |_, offset, bytes| Ok(patcher.write(offset, bytes)?))?;
        }
        Ok(patcher.finish()?)
    }

    fn rewrite(&mut self) -> io::Result<Staged> {
        let workshop = self.workshop.clone();
        let _alone = lock(&workshop.rewriting);
        let mut writer = workshop.volume.create(None)?;
        self.for_each_step(0..self.size, |_, _, bytes| Ok(writer.write_stream(0, bytes)?))?;
        Ok(writer.finish()?)
    }

    fn join_ranges(&mut self) -> io::Result<()> {
        self.overlay.short_gaps().into_iter().try_for_each(|gap| {
            self.for_each_step(gap, |draft, offset, bytes| draft.overlay.write(offset, bytes))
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

fn sound(content: &mut (impl io::Read + io::Seek), size: u64) -> Sound {
    sound_of(Recording::probe(content, size).ok().as_ref())
}
