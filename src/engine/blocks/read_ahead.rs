//! A thread that reads into the cache, so that the card is busy while the host decodes and writes.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Sender, channel};
use std::thread::{self, JoinHandle};

use super::cache::CachePiece;
use super::disk::Disk;

/// The most bytes in one read: a usual block, which an A1 card sends in the time of 70 commands.
pub const LARGEST_READ: u64 = 4 << 20;

/// Dropping it waits for the read that is under way, so that no thread outlives its volume's lock.
pub struct ReadAhead {
    disk: Arc<Disk>,
    worker: Option<(Sender<Arc<CachePiece>>, JoinHandle<()>)>,
    is_cancelled: Arc<AtomicBool>,
}

impl ReadAhead {
    /// `None` if the system has no thread to spare. Reading then goes on without.
    pub fn start(disk: &Arc<Disk>) -> Option<Self> {
        let (queue, pieces) = channel::<Arc<CachePiece>>();
        let is_cancelled = Arc::new(AtomicBool::new(false));
        let work = {
            let (disk, is_cancelled) = (disk.clone(), is_cancelled.clone());
            move || {
                for piece in pieces {
                    if !is_cancelled.load(Relaxed) {
                        disk.fill(&piece);
                    } else if piece.loaded.get().is_none() {
                        disk.cache().remove(&piece);
                    }
                }
            }
        };
        let thread = thread::Builder::new().spawn(work).ok()?;
        Some(Self { disk: disk.clone(), worker: Some((queue, thread)), is_cancelled })
    }

    /// Queues the reads that begin within the first `reach` bytes of `extents`, where the cache lacks
    /// them. The sector at `first_sector` is read again after each.
    pub fn request(
        &self,
        extents: impl Iterator<Item = Range<u64>>,
        mut reach: u64,
        first_sector: Option<u64>,
    ) {
        let Some((queue, _)) = &self.worker else { return };
        let mut cache = self.disk.cache();
        for Range { start: mut at, end } in extents {
            while at < end && reach > 0 {
                let piece = cache.find(at).unwrap_or_else(|| {
                    let piece = cache.reserve(at..end.min(at + LARGEST_READ), first_sector);
                    // Whoever needs a piece that the thread does not get reads it for itself.
                    _ = queue.send(piece.clone());
                    piece
                });
                reach = reach.saturating_sub(piece.range.end - at);
                at = piece.range.end;
            }
        }
    }
}

impl Drop for ReadAhead {
    fn drop(&mut self) {
        self.is_cancelled.store(true, Relaxed);
        if let Some((queue, thread)) = self.worker.take() {
            drop(queue);
            _ = thread.join();
        }
    }
}
