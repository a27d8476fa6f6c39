//! What a card shows to be missing from any copy of all that it lists.

use crate::engine::volume::integrity::medium::overlooked_block_size;
use crate::engine::volume::integrity::medium::size_before_a_cut;
use crate::{Volume, check};

/// Why a copy of every listed object may still not be all that the card held.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Omission {
    /// The headers of this many blocks cannot be read, so objects may be missing.
    #[error("the headers of {0} of the card's blocks cannot be read")]
    UnreadableBlocks(usize),
    /// Part of the catalog is lost, so packed files may be missing, and names out of date.
    #[error("part of the card's catalog is lost")]
    LostEntries,
    /// Something was written over a take's header, and only salvage or a repair reaches the rest.
    #[error("other data or a partition table was written over a take")]
    OverwrittenTake,
    /// The block size that was given, or the label's, passes over headers. The card shows this one.
    #[error("headers lie between blocks of the assumed size, and the card's own is {0} bytes")]
    BlocksPassedOver(u32),
    /// The image ends before this many bytes, which its label states.
    #[error("the image is cut short of the {0} bytes that its label states")]
    ImageCutShort(u64),
}

/// Empty if the objects that the volume lists are all that it is known to have held.
#[must_use]
pub fn omissions(volume: &Volume) -> Vec<Omission> {
    let mut omissions = Vec::new();
    let unreadable = volume.unreadable_blocks().len();
    if unreadable > 0 {
        omissions.push(Omission::UnreadableBlocks(unreadable));
    }
    if volume.has_lost_entries() {
        omissions.push(Omission::LostEntries);
    }
    if check::has_overwritten_take(volume) {
        omissions.push(Omission::OverwrittenTake);
    }
    omissions.extend(overlooked_block_size(&volume.card).map(Omission::BlocksPassedOver));
    omissions.extend(size_before_a_cut(&volume.card).map(Omission::ImageCutShort));
    omissions
}
