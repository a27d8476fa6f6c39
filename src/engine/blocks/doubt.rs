//! A join between two blocks that nothing proves.

use std::fmt;
use std::sync::Arc;

use crate::layout::totals::{STREAMS, Totals};

/// A place where an object may go on in a deleted take's block. It displays as a plain sentence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Doubt {
    kind: DoubtKind,
    block: u16,
    before: Arc<Totals>,
}

/// Why a join is in doubt, and how sure the reading is there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DoubtKind {
    /// Several blocks fit. The sound favours the one that is read, but not enough to settle it, or
    /// against where the blocks lie.
    Favoured,
    /// Several blocks fit, and the content does not tell them apart. The one that is read is the
    /// newest, to judge by where they lie.
    Guessed,
    /// The sound jumps, as at an edit, a clap, or the start of a deleted take's blocks. All is read.
    Rough,
    /// A block fits on, but by its sound or its place it is another take's. The reading stops there.
    Ended,
    /// Damage lies before the block, so nothing ties it to the object.
    Unlinked,
}

impl DoubtKind {
    /// Whether it leaves the object with more than one reading.
    pub(crate) fn is_ambiguity(self) -> bool {
        self != Self::Unlinked
    }
}

impl Doubt {
    pub(crate) fn new(kind: DoubtKind, block: u16, before: Arc<Totals>) -> Self {
        Self { kind, block, before }
    }

    /// Why the join is in doubt.
    pub fn kind(&self) -> DoubtKind {
        self.kind
    }

    /// The block after the join.
    pub fn block(&self) -> u16 {
        self.block
    }

    /// How many bytes of a stream lie before the join.
    pub fn position(&self, stream: u8) -> u64 {
        if stream < STREAMS { self.before[stream] } else { 0 }
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self.kind {
            DoubtKind::Favoured => "several blocks fit, and the sound favours this reading",
            DoubtKind::Guessed => {
                "several blocks fit, and this reading is a guess from where they lie on the card"
            }
            DoubtKind::Rough => {
                "the sound jumps between two blocks: it is an edit or a clap, or else power failed \
                 there and the rest is a deleted take's"
            }
            DoubtKind::Ended => {
                "more blocks fit on, but they seem to continue a deleted take, so this reading stops"
            }
            DoubtKind::Unlinked => "damage broke the chain, so the rest may be a deleted take's",
        })
    }
}
