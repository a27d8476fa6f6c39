//! Whether a check can rely on the block size.

use crate::engine::detect::Basis;
use crate::engine::volume::card::Card;

/// The usual size is only a guess, too, if the image ends inside a block that is in use: smaller blocks
/// explain that as well as a cut does.
pub fn block_size_is_a_guess(card: &Card) -> bool {
    let whole_blocks = card.disk.size() / u64::from(card.geometry.block_size);
    let is_in_use = |block: u16| card.ledger().table.header(block).is_some();
    match card.basis {
        Basis::Guess => true,
        Basis::Default => u16::try_from(whole_blocks).is_ok_and(is_in_use),
        Basis::Flags | Basis::Label | Basis::Blocks => false,
    }
}
