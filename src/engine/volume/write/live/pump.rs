//! Carries a source's bytes to a recorder through a bounded buffer, so that a card that stalls does
//! not stall the source.

use std::io::{self, Read};
use std::sync::{Condvar, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::Recorder;
use crate::error::{Error, Result};
use crate::lock::lock;

/// 32 channels of 24 bits at 96 kHz fill this in 3.6 seconds.
const BUFFER_LEN: usize = 32 << 20;
const PIECE_LEN: usize = 1 << 20;
/// The longest that a byte waits for others before it is sent to the card.
const PATIENCE: Duration = Duration::from_millis(200);

pub enum Ending {
    SourceEnded,
    SourceFailed(io::Error),
    CardFull,
}

#[derive(Default)]
struct Queue {
    pieces: std::collections::VecDeque<Vec<u8>>,
    ending: Option<Ending>,
    abandoned: bool,
}

/// Records until the source ends or the card is full. The caller closes the recorder.
///
/// The source must end by itself once `on_stop` was called. `progress` is told the bytes that are
/// durable.
pub fn record(
    recorder: &mut Recorder,
    source: &mut (dyn Read + Send),
    on_stop: &dyn Fn(),
    progress: &mut dyn FnMut(u64),
) -> Result<Ending> {
    let (queue, changed) = (Mutex::new(Queue::default()), Condvar::new());
    thread::scope(|scope| {
        let filler = thread::Builder::new().spawn_scoped(scope, || fill(source, &queue, &changed));
        filler.map_err(|error| Error::io("start a thread", error))?;
        let ending = drain(recorder, &queue, &changed, progress);
        lock(&queue).abandoned = true;
        changed.notify_all();
        on_stop();
        ending
    })
}

fn fill(source: &mut (dyn Read + Send), queue: &Mutex<Queue>, changed: &Condvar) {
    let mut buffer = vec![0; 64 << 10];
    loop {
        let read = source.read(&mut buffer);
        let is_full =
            |queue: &mut Queue| queue.pieces.len() >= BUFFER_LEN / PIECE_LEN && !queue.abandoned;
        let mut queue =
            changed.wait_while(lock(queue), is_full).unwrap_or_else(PoisonError::into_inner);
        match read {
            _ if queue.abandoned => return,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Err(error) => queue.ending = Some(Ending::SourceFailed(error)),
            Ok(0) => queue.ending = Some(Ending::SourceEnded),
            Ok(len) => match queue.pieces.back_mut().filter(|piece| piece.len() + len <= PIECE_LEN)
            {
                Some(piece) => piece.extend(&buffer[..len]),
                None => {
                    let mut piece = Vec::with_capacity(PIECE_LEN);
                    piece.extend(&buffer[..len]);
                    queue.pieces.push_back(piece);
                }
            },
        }
        changed.notify_all();
        if queue.ending.is_some() {
            return;
        }
    }
}

fn drain(
    recorder: &mut Recorder,
    queue: &Mutex<Queue>,
    changed: &Condvar,
    progress: &mut dyn FnMut(u64),
) -> Result<Ending> {
    /// A card that has fallen behind catches up with this much for each pair of flushes.
    const MOST_PIECES: usize = 4;
    let (mut durable, mut batch, mut sent) = (0, Vec::new(), Instant::now());
    loop {
        let can_wait =
            |queue: &mut Queue| queue.pieces.len() <= MOST_PIECES && queue.ending.is_none();
        let waited = changed.wait_timeout_while(
            lock(queue),
            PATIENCE.saturating_sub(sent.elapsed()),
            can_wait,
        );
        let mut queue = waited.unwrap_or_else(PoisonError::into_inner).0;
        let count = queue.pieces.len().min(MOST_PIECES);
        batch.clear();
        queue.pieces.drain(..count).for_each(|piece| batch.extend(piece));
        let ending = if queue.pieces.is_empty() { queue.ending.take() } else { None };
        drop(queue);
        changed.notify_all();
        sent = Instant::now();
        let taken = recorder.append(&batch)?;
        durable += taken as u64;
        progress(durable);
        if let Some(ending) = (taken < batch.len()).then_some(Ending::CardFull).or(ending) {
            return Ok(ending);
        }
    }
}
