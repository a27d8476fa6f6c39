//! Where a byte lies on the card.

use std::sync::Arc;

use serde::Serialize;

use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::cursor::Cursor;
use crate::engine::catalog::entry::Packed;
use crate::engine::volume::card::Card;
use crate::engine::volume::packed;

/// Where a byte of a stream lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Location {
    /// The block's number on the card.
    pub block: u16,
    /// The block's place in its object, from 0.
    pub block_index: u16,
    /// The byte's place in the block.
    pub block_offset: u64,
    /// The byte's place in the image or on the device.
    pub image_offset: u64,
    /// How many reads of the device the search took.
    pub reads: u64,
}

impl Location {
    /// `None` if the byte is lost.
    pub(super) fn in_chain(
        card: &Card,
        chain: &Arc<Chain>,
        stream: u8,
        position: u64,
    ) -> Option<Self> {
        let earlier_reads = card.disk.reads();
        let mut cursor = Cursor::unverified(&card.disk, card.geometry, chain.clone());
        cursor.approach(stream, position);
        let run = cursor.next_run_reaching(stream, position)?;
        let block_offset = u64::from(run.at) + position.checked_sub(run.position)?;
        let link = &chain.links[cursor.link];
        let location = Self::at(card, link.block, link.header.index, block_offset);
        Some(Self { reads: card.disk.reads() - earlier_reads, ..location })
    }

    pub(super) fn in_catalog(card: &Card, file: &Packed, position: u64) -> Option<Self> {
        let (block, block_index, block_offset) = packed::locate(card, file, position)?;
        Some(Self::at(card, block, block_index, block_offset))
    }

    fn at(card: &Card, block: u16, block_index: u16, block_offset: u64) -> Self {
        let image_offset = card.disk.skip() + card.geometry.start_of(block) + block_offset;
        Self { block, block_index, block_offset, image_offset, reads: 0 }
    }
}
