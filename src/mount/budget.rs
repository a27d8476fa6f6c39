//! What the files that are being written share: memory, and the card's room.

use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, MutexGuard};

use rustix::io::Errno;

use crate::lock::lock;
use crate::{Description, Packing, Volume};

/// Each writer holds up to 12 MiB. Further files wait in their overlays.
const MOST_STREAMING: usize = 2;

pub struct WriteBudget {
    pub volume: Volume,
    pub packing: Packing,
    /// Each file that streams to the card holds a clone.
    streaming: Arc<()>,
    rewriting: Mutex<()>,
    /// The bytes of the catalog that open files are counting on.
    promised: AtomicU64,
}

/// The right to stream to the card.
pub struct Turn {
    _counted: Arc<()>,
}

/// One file's claim to room. A write that succeeds must not be followed by a close that fails,
/// since most programs never look at what `close` returns.
pub struct Allotment {
    pub budget: Arc<WriteBudget>,
    description: Description,
    promised: u64,
}

impl WriteBudget {
    pub fn new(volume: Volume, packing: Packing) -> Arc<Self> {
        Arc::new(Self {
            volume,
            packing,
            streaming: Arc::default(),
            rewriting: Mutex::default(),
            promised: AtomicU64::new(0),
        })
    }

    pub fn take_turn(&self) -> Option<Turn> {
        let counted = self.streaming.clone();
        (Arc::strong_count(&counted) <= 1 + MOST_STREAMING).then_some(Turn { _counted: counted })
    }

    /// One file at a time is copied into a new object.
    pub fn wait_to_rewrite(&self) -> MutexGuard<'_, ()> {
        lock(&self.rewriting)
    }
}

impl Allotment {
    pub fn new(budget: &Arc<WriteBudget>, description: Description) -> Self {
        Self { budget: budget.clone(), description, promised: 0 }
    }

    /// Makes sure of room for `size` bytes, of which `on_card` may lie in blocks that it holds.
    pub fn resize(&mut self, size: u64, on_card: Option<u64>) -> io::Result<()> {
        let WriteBudget { volume, packing, promised, .. } = &*self.budget;
        let mut estimate = volume.estimate();
        estimate.add(&self.description, size, *packing);
        let own = estimate.catalog_bytes_with_margin();
        let all = promised.fetch_add(own, SeqCst);
        promised.fetch_sub(self.promised, SeqCst);
        estimate.add_to_catalog(all - self.promised);
        self.promised = own;

        let mut held = volume.estimate();
        if let Some(len) = on_card {
            held.add(&Description::default(), len, Packing::Never);
        }
        // A writer takes its next block before it has filled the last.
        let reserved = held.blocks() + u64::from(on_card.is_some());
        if estimate.fits_with_margin_in(reserved) { Ok(()) } else { Err(Errno::NOSPC.into()) }
    }
}

impl Drop for Allotment {
    fn drop(&mut self) {
        self.budget.promised.fetch_sub(self.promised, SeqCst);
    }
}
