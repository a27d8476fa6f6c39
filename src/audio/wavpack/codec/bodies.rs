//! The bodies of the sub-blocks that decoding needs, found in one pass.

use crate::audio::wavpack::block::{WavPackBlock, id};

/// What a correction block may add to its lossy block.
const OF_A_CORRECTION: [u8; 4] =
    [id::SHAPING, id::CORRECTION, id::EXTENSION, id::LIMITED_EXTENSION];

/// By their ID.
pub struct Bodies<'a>([Option<&'a [u8]>; id::LIMITED_EXTENSION as usize + 1]);

impl<'a> Bodies<'a> {
    pub fn of(block: &WavPackBlock<'a>, correction: Option<&WavPackBlock<'a>>) -> Self {
        let mut bodies = Self([None; _]);
        let added = correction.into_iter().flat_map(WavPackBlock::sub_blocks);
        let added = added.filter(|it| OF_A_CORRECTION.contains(&it.id));
        block.sub_blocks().chain(added).for_each(|sub_block| {
            if let Some(slot) = bodies.0.get_mut(usize::from(sub_block.id)) {
                *slot = Some(sub_block.body);
            }
        });
        bodies
    }

    pub fn get(&self, id: u8) -> Option<&'a [u8]> {
        self.0[usize::from(id)]
    }

    pub fn or_empty(&self, id: u8) -> &'a [u8] {
        self.get(id).unwrap_or_default()
    }
}
