//! Gives an object an unused ID.
//!
//! Headers cannot all change at once. So the later blocks are copied under the new ID, where they are
//! orphans until the one write that changes the first header.

use super::indexes::retire;
use super::spare;
use crate::engine::blocks::chain::Chain;
use crate::engine::detect::Basis;
use crate::engine::volume::card::Card;
use crate::error::Result;
use crate::layout::header::{CLEARED, Header, MAGIC_LEN};

/// Bytes that are copied at a time.
const STEP: u64 = 1 << 20;

/// Does nothing unless there are enough empty blocks.
pub fn renumber(card: &Card, chain: &Chain) -> Result<()> {
    let Card { disk, geometry, .. } = card;
    let later = &chain.links[1..];
    if !later.is_empty() && card.basis == Basis::Guess {
        return Ok(());
    }
    let Ok(id) = card.state().draw_id() else { return Ok(()) };
    let Some(copies) = spare::take_empty(card, later.len()) else { return Ok(()) };
    card.state().table.reserve_id(id);

    // A cut must not leave chunks behind an unmarked start, which would pass for a lost take.
    copies.iter().try_for_each(|&copy| card.clear_header(copy))?;
    disk.flush()?;
    let size = u64::from(geometry.block_size);
    for (link, &copy) in later.iter().zip(&copies) {
        for at in (0..size).step_by(STEP as usize) {
            let len = STEP.min(size - at) as usize;
            let mut bytes = disk.read_vec(geometry.start_of(link.block) + at, len)?;
            if at == 0 {
                bytes[..MAGIC_LEN].copy_from_slice(&CLEARED);
            }
            disk.write(geometry.start_of(copy) + at, &bytes)?;
        }
    }
    let name =
        |block, header| disk.write(geometry.start_of(block), &Header { id, ..header }.encode());
    disk.flush()?;
    later.iter().zip(copies).try_for_each(|(link, copy)| name(copy, link.header))?;
    disk.flush()?;
    name(chain.first().block, chain.first().header)?;
    disk.flush()?;
    retire(card, &later.iter().map(|link| link.block).collect::<Vec<_>>())
}
