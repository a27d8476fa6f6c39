//! What each block of an open card is. Every command reads this, and none looks for itself.

use std::collections::BTreeSet;

use crate::engine::blocks::scan::Tail;
use crate::engine::blocks::table::{Unexplained, Use};
use crate::engine::volume::card::Card;
use crate::engine::volume::state::VolumeState;
use crate::layout::header::{Mark, Version};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockRole {
    /// Erased, or cleared for good.
    Blank,
    /// It carries the ID of a take that exists, or that take's checksums name it.
    Take,
    /// A recorder's delete left it, or a repair took it away from a take's ID.
    Deleted,
    /// afsctl freed it, and salvage can bring its take back.
    Freed,
    /// The label's or the catalog's.
    Ours,
    /// Data in which no chunks were found.
    Foreign,
    Unreadable,
    /// It may be part of a take, and is a loss until somebody has looked.
    Unexplained,
}

pub struct Account<'a>(&'a Card);

impl Card {
    pub fn account(&self) -> Account<'_> {
        Account(self)
    }
}

impl Account<'_> {
    /// The role of each block, in order. It reads nothing.
    pub fn roles(&self) -> Vec<BlockRole> {
        let state = self.0.state();
        let mut roles: Vec<BlockRole> =
            state.table.blocks().map(|block| role_by_header(&state, block)).collect();
        let label = self.0.has_label_in_block_0().then_some(&0);
        let catalog = state.log.iter().flat_map(|log| log.blocks.iter().flatten());
        let claims = state.rescued.values().flatten().map(|block| (block, BlockRole::Take));
        for (&block, role) in claims.chain(catalog.chain(label).map(|it| (it, BlockRole::Ours))) {
            if let Some(known) = roles.get_mut(usize::from(block)) {
                *known = role;
            }
        }
        roles
    }

    pub fn blocks_of(&self, role: BlockRole) -> Vec<u16> {
        (0..).zip(self.roles()).filter(|it| it.1 == role).map(|it| it.0).collect()
    }

    pub fn unexplained(&self) -> Vec<(u16, Unexplained)> {
        self.0.state().table.unexplained().collect()
    }

    /// The unexplained blocks, and the deleted takes' blocks that may be the rest of their takes.
    pub fn blocks_to_rescue(&self) -> BTreeSet<u16> {
        let Card { disk, geometry, .. } = self.0;
        let unexplained = self.unexplained();
        // If an unexplained block is a take's first, the rest of that take looks deleted, and
        // nothing says which deleted take it is.
        let may_go_on = |&(block, why): &(u16, Unexplained)| {
            let is_full = |version| Tail::read(disk, geometry, block, version) != Tail::MayEnd;
            !matches!(why, Unexplained::WrongHeader(..))
                && (why != Unexplained::Overwritten
                    || is_full(Version::One)
                    || is_full(Version::Two)
                    || self.0.state().table.header(block + 1).is_some_and(|it| it.index == 1))
        };
        let any_may_go_on = unexplained.iter().any(may_go_on);

        let table = &self.0.state().table;
        let mut ids = BTreeSet::new();
        for &(block, why) in &unexplained {
            ids.extend(table.header(block).map(|header| header.id));
            if let Unexplained::WrongHeader(_, header) = why {
                ids.insert(header.id);
            }
        }
        if any_may_go_on {
            let orphans = table.orphans().filter_map(|block| table.header(block));
            ids.extend(orphans.filter(|header| header.index == 1).map(|header| header.id));
        }
        let rest = ids.into_iter().flat_map(|id| table.under(id, 0)).map(|(_, block)| block);
        rest.chain(unexplained.iter().map(|it| it.0)).collect()
    }

    /// How many takes that were deleted or freed have left blocks that salvage can read.
    pub fn salvageable_takes(&self) -> usize {
        let blocks = [BlockRole::Deleted, BlockRole::Freed].map(|role| self.blocks_of(role));
        let table = &self.0.state().table;
        let id_of = |&block: &u16| Some(table.slot(block)?.mark.origin()?.id);
        blocks.iter().flatten().filter_map(id_of).collect::<BTreeSet<u16>>().len()
    }
}

fn role_by_header(state: &VolumeState, block: u16) -> BlockRole {
    let table = &state.table;
    match table.slot(block).map(|slot| slot.mark).unwrap_or_default() {
        _ if table.is_unexplained(block) => BlockRole::Unexplained,
        Mark::Header(_) if table.use_of(block) == Use::Live => BlockRole::Take,
        Mark::Header(_) | Mark::Retired(_) => BlockRole::Deleted,
        Mark::Freed(_) => BlockRole::Freed,
        Mark::Blank | Mark::Cleared => BlockRole::Blank,
        Mark::Unrecognised => BlockRole::Foreign,
        Mark::Unreadable => BlockRole::Unreadable,
    }
}
