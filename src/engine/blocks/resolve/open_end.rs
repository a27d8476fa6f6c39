//! The end of a chain that has no end chunk, and which blocks it may have gone on in after all.

use super::examiner::Examiner;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::survey::Depth;
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::layout::chunk::TAG_LEN;
use crate::layout::geometry::Geometry;
use crate::layout::header::Header;
use crate::layout::totals::{Digest, Totals};

/// The least that a card loses at once, as a rule.
const FLASH_PAGE: u32 = 4096;

pub struct OpenEnd {
    /// The header that a next block would have.
    pub next: Header,
    pub is_full: bool,
    /// Whether its chunks run into the end of the image.
    pub is_cut: bool,
    /// Whether the unused end of its block is short, or has stray bytes behind it.
    pub looks_lost: bool,
    /// Whether bytes lie beyond the erased space at which it stops.
    pub has_stray_bytes: bool,
    exit: Option<Digest>,
    totals: Totals,
    unused: u32,
}

impl OpenEnd {
    pub fn of(window: &mut Window, geometry: &Geometry, chain: &Chain) -> Option<Self> {
        if chain.closed {
            return None;
        }
        let last = chain.last();
        let next = Header { index: last.header.index.checked_add(1)?, ..last.header };
        let mut examiner = Examiner::new(window, geometry, last.header, &[], Depth::Quick);
        let exit = examiner.exit(last).totals();
        let survey = examiner.survey(last);
        let end = survey.last.map_or(survey.at, |chunk| chunk.at + chunk.len - survey.torn);
        let unused = examiner.shape().limit.saturating_sub(end);
        let lost_at_once = (geometry.block_size / 64).max(FLASH_PAGE).min(geometry.block_size / 8);
        let looks_lost = unused <= lost_at_once + TAG_LEN || survey.stray_end.is_some();
        Some(Self {
            next,
            is_full: survey.stop == Stop::Full,
            is_cut: survey.stop == Stop::Cut,
            looks_lost,
            has_stray_bytes: survey.stray_end.is_some(),
            exit,
            totals: chain.totals,
            unused,
        })
    }

    /// Whether a block with this offset chunk would be linked on, if its header were right.
    pub fn fits(&self, before: &Totals) -> bool {
        self.exit == Some(before.digest())
    }

    /// Whether it could be the next, had the card lost this block's last sectors or a tag. A block that
    /// fits exactly is not: the resolver has already refused it for its content.
    pub fn leaves_room_for(&self, before: &Totals) -> bool {
        !self.fits(before)
            && before.follows(&self.totals)
            && before.sum() - self.totals.sum() <= self.unused.into()
    }
}
