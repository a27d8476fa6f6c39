//! Reports the progress through one object, which is read again if its chain turns out otherwise.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::error::Result;
use crate::{Object, Progress};

pub struct ObjectProgress<'a> {
    progress: &'a dyn Progress,
    block_size: u64,
    blocks_left: AtomicU64,
}

impl<'a> ObjectProgress<'a> {
    pub fn of(object: &Object, progress: &'a dyn Progress) -> Self {
        Self {
            progress,
            block_size: object.card.geometry.block_size.into(),
            blocks_left: AtomicU64::new(object.blocks() as u64),
        }
    }

    /// Counts a block, unless all are counted. It fails if the caller wants to stop.
    pub fn block(&self) -> Result<()> {
        let counted = self.blocks_left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
        self.progress.report(if counted.is_ok() { self.block_size } else { 0 })
    }

    pub fn check_cancelled(&self) -> Result<()> {
        self.progress.report(0)
    }

    pub fn finish(self) -> Result<()> {
        self.progress.report(self.blocks_left.into_inner() * self.block_size)
    }
}
