//! The blocks that a chain could be made of, copied out of the table so that no lock is held.

use std::sync::Arc;

use crate::engine::blocks::scan::Tail;
use crate::engine::blocks::table::Table;
use crate::layout::header::Header;
use crate::layout::totals::Totals;

/// Beyond this many first blocks with one ID, the others are read as one block each.
const MAX_TWINS: usize = 8;

/// A block that may belong to the chain.
#[derive(Clone)]
pub struct Candidate {
    pub block: u16,
    pub index: u16,
    pub before: Option<Arc<Totals>>,
    pub tail: Tail,
}

impl Candidate {
    /// The first block and every block that could follow it, by index and then by number.
    pub fn gather(table: &Table, first: u16, header: Header) -> Vec<Self> {
        let headerless = Self { block: first, index: 0, before: None, tail: Tail::Unknown };
        let has_header = table.header(first) == Some(header);
        let mut candidates =
            vec![Self::of(table, first).filter(|_| has_header).unwrap_or(headerless)];
        if has_header && !table.at_index(header.id, 0).take(MAX_TWINS).any(|block| block == first) {
            return candidates;
        }
        for (_, block) in table.under(header.id, 1) {
            if table.header(block).is_some_and(|it| it.version == header.version) {
                candidates.extend(Self::of(table, block));
            }
        }
        candidates
    }

    pub fn of(table: &Table, block: u16) -> Option<Self> {
        let slot = table.slot(block)?;
        let index = slot.mark.origin()?.index;
        Some(Self { block, index, before: slot.before.clone(), tail: slot.tail })
    }
}
