//! Carries a source's bytes to a recorder through a bounded buffer, so that a card that stalls does
//! not stall the source.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::{Condvar, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::appending::{Room, Urgency};
use super::recorder::Recorder;
use crate::error::{Error, Result};
use crate::lock::lock;
use crate::progress::Progress;

/// Bytes that may wait for the card. 32 channels of 24 bits at 96 kHz fill it in 3.6 seconds.
const BUFFER_LEN: usize = 32 << 20;
/// The buffer is made of pieces of this many bytes.
const PIECE_LEN: usize = 1 << 20;
/// A card that has fallen behind catches up with this many pieces for each flush.
const MOST_PIECES: usize = 4;
/// The time between two writes. Bytes that do not fill a page wait for one more.
const PATIENCE: Duration = Duration::from_millis(200);

/// Why a recording ended.
#[derive(Debug)]
#[non_exhaustive]
pub enum Ending {
    /// The source had no more, or the caller cancelled.
    SourceEnded,
    /// The source could not be read.
    SourceFailed(io::Error),
    /// The card had no more room.
    CardFull,
}

#[derive(Default)]
struct Queue {
    state: Mutex<Queued>,
    changed: Condvar,
}

#[derive(Default)]
struct Queued {
    pieces: VecDeque<Vec<u8>>,
    ending: Option<Ending>,
    abandoned: bool,
}

/// Records until the source ends or the card is full. The caller closes the recorder.
///
/// The source must end by itself once `on_stop` was called. `progress` counts the durable bytes.
pub fn record(
    recorder: &mut Recorder,
    source: &mut (dyn Read + Send),
    on_stop: &dyn Fn(),
    progress: &dyn Progress,
) -> Result<Ending> {
    let queue = Queue::default();
    thread::scope(|scope| {
        let filler = thread::Builder::new().spawn_scoped(scope, || queue.fill_from(source));
        filler.map_err(|error| Error::io("start a thread", error))?;
        let ending = drain(recorder, &queue, progress);
        lock(&queue.state).abandoned = true;
        queue.changed.notify_all();
        on_stop();
        ending
    })
}

fn drain(recorder: &mut Recorder, queue: &Queue, progress: &dyn Progress) -> Result<Ending> {
    let mut batch = Vec::new();
    let mut sent = Instant::now();
    loop {
        let ending = queue.take(&mut batch, PATIENCE.saturating_sub(sent.elapsed()));
        sent = Instant::now();
        let before = recorder.size();
        let mut room = recorder.write(&batch, Urgency::WholePages)?;
        let filled_no_page = recorder.size() == before;
        if room == Room::Left && (filled_no_page || ending.is_some()) {
            room = recorder.write(&[], Urgency::Now)?;
        }
        progress.advance(recorder.size() - before);
        if room == Room::Exhausted {
            return Ok(Ending::CardFull);
        }
        if let Some(ending) = ending {
            return Ok(ending);
        }
    }
}

impl Queue {
    fn fill_from(&self, source: &mut (dyn Read + Send)) {
        let is_full = |queued: &mut Queued| {
            queued.pieces.len() >= BUFFER_LEN / PIECE_LEN && !queued.abandoned
        };
        let mut buffer = vec![0; 64 << 10];
        loop {
            let read = source.read(&mut buffer);
            let waited = self.changed.wait_while(lock(&self.state), is_full);
            let mut queued = waited.unwrap_or_else(PoisonError::into_inner);
            match read {
                _ if queued.abandoned => return,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => queued.ending = Some(Ending::SourceFailed(error)),
                Ok(0) => queued.ending = Some(Ending::SourceEnded),
                Ok(len) => queued.push(&buffer[..len]),
            }
            self.changed.notify_all();
            if queued.ending.is_some() {
                return;
            }
        }
    }

    /// Waits for a full batch, or for `patience`. The ending comes with the last bytes.
    fn take(&self, batch: &mut Vec<u8>, patience: Duration) -> Option<Ending> {
        let can_wait =
            |queued: &mut Queued| queued.pieces.len() <= MOST_PIECES && queued.ending.is_none();
        let waited = self.changed.wait_timeout_while(lock(&self.state), patience, can_wait);
        let mut queued = waited.unwrap_or_else(PoisonError::into_inner).0;
        let count = queued.pieces.len().min(MOST_PIECES);
        batch.clear();
        for piece in queued.pieces.drain(..count) {
            batch.extend(piece);
        }
        self.changed.notify_all();
        if queued.pieces.is_empty() { queued.ending.take() } else { None }
    }
}

impl Queued {
    fn push(&mut self, bytes: &[u8]) {
        match self.pieces.back_mut() {
            Some(piece) if piece.len() + bytes.len() <= PIECE_LEN => piece.extend(bytes),
            _ => {
                let mut piece = Vec::with_capacity(PIECE_LEN);
                piece.extend(bytes);
                self.pieces.push_back(piece);
            }
        }
    }
}
