//! What retracing a block starts from, and what comes of it.

use rangemap::RangeSet;

use crate::engine::blocks::chain::{Chain, Flaw};
use crate::engine::blocks::doubt::{Doubt, DoubtKind};
use crate::engine::blocks::walker::DataExtent;
use crate::layout::chunk::TAG_LEN;
use crate::layout::totals::Totals;

/// What something outside a block's chunks says that they hold.
#[derive(Clone, Copy)]
pub enum KnownTotals {
    Unknown,
    /// By the offset chunk of a block that may be a deleted take's.
    Perhaps(Totals),
    /// By the next block's offset chunk, or by the footer.
    Stated(Totals),
    /// By the catalog, which also says where the data ends.
    Sealed(Totals, u32),
}

impl KnownTotals {
    /// What a chain knows its link `number` to hold. The totals of a last block are only a walk's own.
    pub fn in_chain(chain: &Chain, number: usize) -> Self {
        let link = &chain.links[number];
        let totals = chain.after(number).less(&link.before);
        if let Some(seal) = &chain.seal {
            let end_chunk = if number + 1 == seal.blocks.len() { TAG_LEN } else { 0 };
            return Self::Sealed(totals, seal.blocks[number].used.saturating_sub(end_chunk));
        }
        let next = chain.links.get(number + 1);
        let Some(next) = next.filter(|it| it.header.index.wrapping_sub(1) == link.header.index)
        else {
            return Self::Unknown;
        };
        let is_unlinked = |it: &Doubt| it.block() == next.block && it.kind() == DoubtKind::Unlinked;
        if chain.doubts.iter().any(is_unlinked) {
            Self::Perhaps(totals)
        } else {
            Self::Stated(totals)
        }
    }

    pub fn totals(self) -> Option<Totals> {
        match self {
            Self::Unknown => None,
            Self::Perhaps(totals) | Self::Stated(totals) | Self::Sealed(totals, _) => Some(totals),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Worth {
    Right,
    /// The bytes are in order, but how many were lost before them is a guess.
    Displaced,
    /// The damage may reach into them.
    Spoilt,
}

/// Bytes of a chunk, and how many of their stream the block holds before them.
#[derive(Clone, Copy, Debug)]
pub struct Placed {
    pub extent: DataExtent,
    pub position: u64,
    pub worth: Worth,
}

/// How much a block holds, as far as its chunks tell when nothing says what its gaps held.
#[derive(Clone, Copy, Debug, Default)]
pub struct Unsettled {
    /// Without those gaps.
    pub least: Totals,
    pub gap_bytes: u64,
    /// The most of `gap_bytes` that can be tags and padding.
    pub most_overhead: u64,
    /// The block was written to its last sector, so its take went on in another.
    pub is_full: bool,
}

impl Unsettled {
    pub fn has_room_for(&self, held: &Totals) -> bool {
        held.follows(&self.least) && held.sum() - self.least.sum() <= self.gap_bytes
    }

    /// Whether the block holds `held` if its gaps were full of chunks like the others.
    pub fn is_filled_by(&self, held: &Totals) -> bool {
        self.has_room_for(held)
            && held.sum() - self.least.sum() + self.most_overhead >= self.gap_bytes
    }
}

/// The best reading of a damaged block.
#[derive(Default)]
pub struct Retraced {
    /// In the order of the block. What is lost has none.
    pub runs: Vec<Placed>,
    /// The block's bytes, with those that are lost.
    pub here: Totals,
    /// Where the last chunk ends, or the end chunk starts.
    pub end: u32,
    /// The last chunk, if it holds data.
    pub last: Option<DataExtent>,
    /// One for each gap.
    pub flaws: Vec<Flaw>,
    /// No chunk was found behind the last gap.
    pub has_lost_its_end: bool,
    /// Chunks lie behind a gap, and no power cut explains that. A recorder writes its sectors in
    /// order. Those of afsctl's live recording can land in any, but no chunk there crosses one.
    pub goes_on_past_damage: bool,
    /// Set if `here` is a guess.
    pub unsettled: Option<Unsettled>,
    /// `here` is what the block was said to hold.
    pub adds_up: bool,
}

impl Retraced {
    pub(super) fn push(&mut self, extent: DataExtent, worth: Worth) {
        if extent.len > 0 {
            self.runs.push(Placed { extent, position: self.here[extent.stream], worth });
            self.here[extent.stream] += u64::from(extent.len);
        }
    }

    /// Cuts the `lost` bytes of the block out of the runs, and marks the `spoilt` ones.
    pub(super) fn mark(&mut self, lost: &RangeSet<u32>, spoilt: &RangeSet<u32>) {
        for run in std::mem::take(&mut self.runs) {
            let DataExtent { stream, at, len } = run.extent;
            for kept in lost.gaps(&(at..at + len)) {
                let mut start = kept.start;
                while start < kept.end {
                    let (end, worth) = match spoilt.overlapping(start..kept.end).next() {
                        Some(next) if next.start <= start => {
                            (next.end.min(kept.end), Worth::Spoilt)
                        }
                        Some(next) => (next.start, run.worth),
                        None => (kept.end, run.worth),
                    };
                    let extent = DataExtent { stream, at: start, len: end - start };
                    let position = run.position + u64::from(start - at);
                    self.runs.push(Placed { extent, position, worth });
                    start = end;
                }
            }
        }
    }
}
