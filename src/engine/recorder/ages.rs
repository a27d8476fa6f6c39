//! Which of two blocks a recorder wrote later, judged by where they lie.
//!
//! Firmware takes the lowest free block, and an orphan only when nothing else is free (`FreeKind` has
//! the order). So it moves up a card until the card is full, and a higher block is newer. From then on
//! it writes over the lowest orphans, and a deleted take's block survives only above the newer ones.
//!
//! The erased first blocks of deleted takes are filled out of turn, and a card may have filled up
//! since a take was made. So this is evidence, and no proof. docs/trust.md has its rates.

use std::collections::HashMap;

/// Fewer erased blocks than this at a card's end could all be the first blocks of deleted takes.
const UNTOUCHED_BLOCKS: usize = 8;

/// What a block's first sector says of its past.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockPast {
    /// It was never used, or was the first block of a take that a recorder deleted.
    Erased,
    /// It has a header, of a live take or a deleted one.
    Recorded { id: u16, index: u16 },
    /// It had this header until afsctl freed it. Firmware takes it before any orphan.
    Freed { id: u16, index: u16 },
    /// It holds something else. Firmware takes that before any orphan too.
    Unused,
    /// It cannot be read, or a repair has retired it.
    Unknown,
}

/// The order in which a recorder has probably written the blocks of one card.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BlockAges {
    /// The card has been full.
    #[default]
    LowestIsNewest,
    /// The recorder is on its way up the card. After afsctl has freed blocks it starts again from the
    /// front, and whatever lies from `next` on is older than what lies below.
    NewestIsBelow { next: u16 },
}

impl BlockAges {
    /// `blocks` has one for each block of the card, in order.
    pub fn of(blocks: &[BlockPast]) -> Self {
        if has_been_full(blocks) {
            return Self::LowestIsNewest;
        }
        let freed = |block: &BlockPast| match *block {
            BlockPast::Freed { id, index } => Some((id, index)),
            _ => None,
        };
        // Until the recorder has written over some freed take, every take is from before the freeing.
        let has_started_again = lacks_a_block(blocks.iter().filter_map(freed));
        match blocks.iter().position(|block| freed(block).is_some()) {
            Some(next) if has_started_again => Self::NewestIsBelow { next: next as u16 },
            _ => Self::NewestIsBelow { next: blocks.len() as u16 },
        }
    }

    /// Lower for a newer block.
    pub fn age_of(self, block: u16) -> u16 {
        match self {
            Self::LowestIsNewest => block,
            Self::NewestIsBelow { next } => next.wrapping_sub(1).wrapping_sub(block),
        }
    }

    /// Whether the recorder has begun to write over deleted takes.
    pub fn has_been_full(self) -> bool {
        self == Self::LowestIsNewest
    }
}

fn has_been_full(blocks: &[BlockPast]) -> bool {
    // The last block may have the label's spare copy.
    let before_the_spare = blocks.strip_suffix(&[BlockPast::Unused]).unwrap_or(blocks);
    if before_the_spare.iter().rev().take(UNTOUCHED_BLOCKS).all(|it| *it == BlockPast::Erased) {
        return false;
    }
    let recorded = |block: &BlockPast| match *block {
        BlockPast::Recorded { id, index } => Some((id, index)),
        _ => None,
    };
    let is_spare = |block: &BlockPast| matches!(block, BlockPast::Freed { .. } | BlockPast::Unused);
    let has_room = blocks.last() == Some(&BlockPast::Erased) || blocks.iter().any(is_spare);
    !has_room || lacks_a_block(blocks.iter().filter_map(recorded))
}

/// Whether some take among these IDs and indexes has lost a block other than its first.
fn lacks_a_block(headers: impl Iterator<Item = (u16, u16)>) -> bool {
    let mut counts: HashMap<(u16, u16), u32> = HashMap::new();
    for header in headers {
        *counts.entry(header).or_default() += 1;
    }
    counts.iter().any(|(&(id, index), &count)| {
        index > 1 && counts.get(&(id, index - 1)).copied().unwrap_or_default() < count
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `.` is erased and `#` unused. A digit is the index of a recorded block, and a letter that of
    /// a freed one, from `a`.
    fn newest_first(card: &str, blocks: [u16; 2]) -> [u16; 2] {
        let past = |sign: u8| match sign {
            b'.' => BlockPast::Erased,
            b'#' => BlockPast::Unused,
            b'0'..=b'9' => BlockPast::Recorded { id: 7, index: (sign - b'0').into() },
            _ => BlockPast::Freed { id: 9, index: (sign - b'a').into() },
        };
        let ages = BlockAges::of(&card.bytes().map(past).collect::<Vec<_>>());
        let mut blocks = blocks;
        blocks.sort_by_key(|&block| ages.age_of(block));
        blocks
    }

    #[test]
    fn the_highest_is_newest_until_the_card_has_been_full() {
        assert_eq!(newest_first("01212........", [1, 3]), [3, 1]);
        assert_eq!(newest_first("01212..", [1, 3]), [3, 1]);
        assert_eq!(newest_first("01212", [1, 3]), [1, 3]);
        assert_eq!(newest_first("01223.", [2, 3]), [2, 3]);
    }

    #[test]
    fn a_format_makes_a_full_card_new() {
        assert_eq!(newest_first("#01212cdeabc", [2, 4]), [4, 2]);
        assert_eq!(newest_first("01212#######", [1, 3]), [3, 1]);
    }

    #[test]
    fn freeing_another_take_changes_nothing_until_the_recorder_writes_over_it() {
        assert_eq!(newest_first("012abc12........", [1, 6]), [6, 1]);
        assert_eq!(newest_first("012abc23", [2, 6]), [2, 6]);
        assert_eq!(newest_first("012cde.12........", [1, 7]), [1, 7]);
    }
}
