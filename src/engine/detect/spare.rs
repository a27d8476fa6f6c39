//! Finds the label's spare copy, which keeps a card's name until it has a catalog.

use super::probe;
use crate::engine::blocks::disk::Disk;
use crate::layout::geometry::MAX_BLOCKS;
use crate::layout::label::Label;

/// It opens the last block of a volume that fills the medium with blocks of a usual size, or of
/// the size that is already known.
pub fn label(disk: &Disk, known_size: Option<u64>) -> Option<Label> {
    let in_last_block = |size: u64| {
        let last = (disk.size() / size).min(MAX_BLOCKS.into()).checked_sub(1)?;
        let at = last * size;
        if disk.next_data(at) > at {
            return None;
        }
        Label::decode(&probe::sector(disk, at)?).filter(|label| label.spare_at() == at)
    };
    match known_size {
        Some(size) => in_last_block(size),
        None => probe::usual_sizes().flat_map(|usual| [usual, 3 * usual]).find_map(in_last_block),
    }
}
