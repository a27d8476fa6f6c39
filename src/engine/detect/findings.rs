//! The blocks that the probes have found and measured.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::measure::Measured;
use super::probe;
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::scan::Scan;
use crate::engine::blocks::walker::Stop;
use crate::layout::is_erased;

pub struct Findings {
    pub disk: Arc<Disk>,
    /// By their places on the disk.
    pub blocks: BTreeMap<u64, Measured>,
    /// Whether any probe met bytes that are not erased.
    pub saw_content: bool,
    /// Whether a header on the usual grid had no sound chunk behind it.
    pub saw_spoiled_header: bool,
    /// Of the usual grid, if the search came to that. The table need not read those blocks again.
    pub usual_scan: Option<Scan>,
}

impl Findings {
    pub fn new(disk: &Arc<Disk>) -> Self {
        Self {
            disk: disk.clone(),
            blocks: BTreeMap::new(),
            saw_content: false,
            saw_spoiled_header: false,
            usual_scan: None,
        }
    }

    pub fn is_enclosed(&self, at: u64) -> bool {
        self.blocks.range(..at).any(|(_, block)| block.encloses(at))
    }

    pub fn may_be_enclosed(&self, at: u64) -> bool {
        self.blocks.range(..at).any(|(_, block)| block.may_enclose(at))
    }

    /// Whether anything was found that only an AFS writer leaves.
    pub fn saw_blocks(&self) -> bool {
        let is_block = |block: &Measured| {
            let is_aligned = probe::usual_sizes().any(|size| block.start.at.is_multiple_of(size));
            // A `put` that was cut short leaves chunks without a header, then erased space.
            let is_cut_short = || {
                let behind = probe::sector(&self.disk, block.end_of_sectors());
                block.stop == Stop::Erased && behind.is_some_and(|sector| is_erased(&sector))
            };
            block.size.is_some() || (is_aligned && (block.is_certain() || is_cut_short()))
        };
        self.blocks.values().any(|block| !block.is_stray() && is_block(block))
    }
}
