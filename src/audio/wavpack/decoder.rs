//! A take as the bytes of a WAV file, at any offset. Batches are decoded side by side.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom};
use std::thread::{self, JoinHandle};

use super::batch::{Decoded, SpanBatch};
use super::feed::Feed;
use super::pair::Pair;
use super::wrapper::Wrapper;
use crate::audio::damage::{Damage, DamageLog, Loss};
use crate::audio::recording::{BATCH_BYTES, Recording, position_after};

/// Enough to keep two cores busy while the caller writes.
const MAX_BATCHES: usize = 4;
/// No batch is begun while those under way need this many bytes of memory.
const MAX_WEIGHT: u64 = 8 << 20;
/// A batch that needs fewer bytes than this is decoded sooner than a thread is started.
const THREAD_WEIGHT: u64 = 64 << 10;

enum DecodeJob {
    Done(Decoded),
    Running(JoinHandle<Decoded>),
}

impl DecodeJob {
    fn begin(batch: SpanBatch) -> io::Result<Self> {
        if batch.weight() < THREAD_WEIGHT {
            return Ok(Self::Done(batch.decode()));
        }
        thread::Builder::new().spawn(|| batch.decode()).map(Self::Running)
    }

    fn finish(self) -> io::Result<Decoded> {
        match self {
            Self::Done(decoded) => Ok(decoded),
            Self::Running(thread) => thread.join().map_err(|_| io::Error::other("decoding failed")),
        }
    }
}

/// Reads as the header, the samples and the trailer. The sizes in the header are not to be trusted:
/// [`Decoder::recording`] has the true ones.
pub struct Decoder<R> {
    pair: Pair<R>,
    wrapper: Wrapper,
    position: u64,
    feed: Option<Feed>,
    current: Decoded,
    /// In order, each with its weight.
    under_way: VecDeque<(DecodeJob, u64)>,
    /// The frames that have been read since the last jump. As many again are decoded ahead.
    run: u64,
    damage: DamageLog,
}

impl<R: Read + Seek> Decoder<R> {
    pub fn new(mut pair: Pair<R>) -> io::Result<Self> {
        Ok(Self {
            wrapper: Wrapper::read(&mut pair)?,
            pair,
            position: 0,
            feed: None,
            current: Decoded::default(),
            under_way: VecDeque::new(),
            run: 0,
            damage: DamageLog::default(),
        })
    }

    pub fn recording(&self) -> &Recording {
        &self.wrapper.recording
    }

    pub fn pair(&self) -> &Pair<R> {
        &self.pair
    }

    pub fn pair_mut(&mut self) -> &mut Pair<R> {
        &mut self.pair
    }

    /// What is wrong with the frames that have been read, counted from the take's start.
    pub fn damage(&self) -> &DamageLog {
        &self.damage
    }

    /// Decodes every block, and returns the faults. `report` is told of each run of decoded bytes.
    pub fn verify(
        &mut self,
        mut report: impl FnMut(u64) -> io::Result<()>,
    ) -> io::Result<Vec<Damage>> {
        let mut buffer = vec![0; BATCH_BYTES as usize];
        self.rewind()?;
        while let count @ 1.. = self.read(&mut buffer)? {
            report(count as u64)?;
        }
        let mut faults = self.damage.list();
        faults.retain(|damage| damage.loss != Loss::LossyTail);
        Ok(faults)
    }

    fn sample_bytes(&self) -> u64 {
        self.recording().frames * self.pair.format().frame_bytes()
    }

    /// Copies from `offset` of the samples, as far as one batch goes.
    fn read_samples(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let width = self.pair.format().frame_bytes();
        let origin = self.pair.frames.start;
        let wanted = (buffer.len() as u64).min(self.sample_bytes() - offset);
        let first = origin + offset / width;
        if !self.current.frames.contains(&first) {
            let reached = self.reach(first, origin + (offset + wanted).div_ceil(width));
            reached.inspect_err(|_| self.feed = None)?;
        }
        let skip = (first - self.current.frames.start) * width + offset % width;
        let rest = &self.current.bytes[skip as usize..];
        let count = rest.len().min(wanted as usize);
        buffer[..count].copy_from_slice(&rest[..count]);

        let end = origin + (offset + count as u64).div_ceil(width);
        for Damage { frames, loss } in &self.current.damage {
            let is_point = frames.is_empty() && (first..=end).contains(&frames.start);
            let met = frames.start.max(first)..frames.end.min(end);
            if is_point || !met.is_empty() {
                self.damage.note(met.start - origin..met.end - origin, *loss);
            }
        }
        if count as u64 == wanted {
            self.run += end - first;
        }
        Ok(count)
    }

    /// Makes the batch that holds `frame` the current one, for a read that goes on until `until`.
    fn reach(&mut self, frame: u64, until: u64) -> io::Result<()> {
        let mut feed = match self.feed.take() {
            Some(feed) if (self.current.frames.end..=feed.frame()).contains(&frame) => feed,
            _ => {
                self.under_way.drain(..).for_each(|(job, _)| drop(job.finish()));
                self.run = 0;
                Feed::starting_at(&mut self.pair, frame)?
            }
        };
        let horizon = (until + self.run).min(self.pair.frames.end);
        loop {
            self.begin_batches(&mut feed, horizon)?;
            let (job, _) = self.under_way.pop_front().ok_or(io::ErrorKind::UnexpectedEof)?;
            self.current = job.finish()?;
            if frame < self.current.frames.end {
                self.begin_batches(&mut feed, horizon)?;
                self.feed = Some(feed);
                return Ok(());
            }
        }
    }

    fn begin_batches(&mut self, feed: &mut Feed, horizon: u64) -> io::Result<()> {
        while feed.frame() < horizon
            && self.under_way.len() < MAX_BATCHES
            && self.under_way.iter().map(|(_, weight)| weight).sum::<u64>() < MAX_WEIGHT
        {
            let batch = feed.next_batch(&mut self.pair, horizon)?;
            let weight = batch.weight();
            self.under_way.push_back((DecodeJob::begin(batch)?, weight));
        }
        Ok(())
    }
}

impl<R: Read + Seek> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let samples_start = self.wrapper.header.len() as u64;
        let samples_end = samples_start + self.sample_bytes();
        let count = if self.position < samples_start || buffer.is_empty() {
            self.wrapper.header.get(self.position as usize..).unwrap_or_default().read(buffer)?
        } else if self.position < samples_end {
            self.read_samples(self.position - samples_start, buffer)?
        } else {
            let offset = (self.position - samples_end) as usize;
            self.wrapper.trailer.get(offset..).unwrap_or_default().read(buffer)?
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl<R: Read + Seek> Seek for Decoder<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let Wrapper { header, trailer, .. } = &self.wrapper;
        let size = (header.len() + trailer.len()) as u64 + self.sample_bytes();
        self.position = position_after(to, self.position, size)?;
        Ok(self.position)
    }
}
