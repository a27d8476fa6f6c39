//! Finds the bytes that no object reaches, or that one reaches only in doubt. Never writes.

mod loose;
mod of_object;
mod piece;

pub use self::piece::{Kind, Part, Piece};
use crate::Volume;
use crate::audio::PcmFormat;
use crate::engine::blocks::scan::Tail;
use crate::engine::blocks::table::Use;
use crate::error::Result;

pub type Visit<'a> = &'a mut dyn FnMut(Piece) -> Result<()>;

/// Hands over each piece as it is found. With `pcm`, the format of stream 0, the waveform decides
/// between deleted blocks that fit equally well.
pub fn for_each_piece(volume: &Volume, pcm: Option<PcmFormat>, visit: Visit) -> Result<()> {
    let mut claims = of_object::Claims::default();
    for object in volume.all_objects() {
        of_object::pieces(&object, &mut claims, visit)?;
    }
    loose::pieces(&volume.card, &claims.blocks, pcm, visit)
}

/// From the table alone: the blocks that salvage could copy out, and roughly their bytes.
pub fn salvageable(volume: &Volume) -> (usize, u64) {
    let state = volume.card.ledger();
    let (table, size) = (&state.table, u64::from(state.geometry.block_size));
    let bytes = |block: u16| {
        let slot = table.slot(block)?;
        // Of the blocks that share an ID and an index, all but one are stale.
        let is_double = slot.mark.header().is_some_and(|header| {
            header.index > 0 && table.at_index(header.id, header.index).next() != Some(block)
        });
        (table.use_of(block) == Use::Orphan || is_double).then_some(match slot.tail {
            Tail::Holds(here) => here.sum,
            Tail::MayEnd => size / 2,
            Tail::Full | Tail::Unknown => size,
        })
    };
    table.blocks().filter_map(bytes).fold((0, 0), |(count, sum), bytes| (count + 1, sum + bytes))
}
