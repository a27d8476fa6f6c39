//! Entries that the catalog has let go of, where that may be the work of damage and not of a recorder.

use std::sync::Arc;

use super::diagnosis::Diagnosis;
use crate::check::code::Code;
use crate::check::problem::Problem;
use crate::engine::blocks::seal::Seal;
use crate::engine::blocks::table::Use;
use crate::engine::catalog::entry::{Content, Entry, Standing};
use crate::engine::volume::card::Card;
use crate::layout::{SECTOR, is_erased};

pub fn inspect(card: &Card, found: &mut Diagnosis) {
    let dropped = card.ledger().dropped.clone();
    for entry in dropped.iter().rev().filter(|it| it.standing != Standing::Doomed) {
        let Some((id, block)) = entry.anchor() else { continue };
        let is_there =
            card.ledger().table.header(block).is_some_and(|it| (it.id, it.index) == (id, 0));
        let detail = if is_there && (entry.name.is_some() || seal_of(entry).is_some()) {
            "the object with its ID and block has other bytes"
        } else if seal_of(entry).is_some_and(|seal| is_headless(card, seal)) {
            "its first sector is erased, and the rest of the block is not"
        } else {
            continue;
        };
        let note = Problem::of_volume(Code::DroppedEntry, Some(block), detail);
        found.problems.push(Problem { object: Some(id), name: entry.name.clone(), ..note });
    }
}

/// The seals of the objects that have lost their first sector, and whose first block is still free.
pub fn headless(card: &Card) -> Vec<Arc<Seal>> {
    let dropped = card.ledger().dropped.clone();
    dropped
        .iter()
        .filter_map(|it| seal_of(it))
        .filter(|it| is_headless(card, it))
        .cloned()
        .collect()
}

fn seal_of(entry: &Entry) -> Option<&Arc<Seal>> {
    if let Content::Sealed(seal) = &entry.content { Some(seal) } else { None }
}

/// A recorder deletes by erasing the whole block, and `rm` by clearing eight bytes.
fn is_headless(card: &Card, seal: &Seal) -> bool {
    let first = seal.first();
    let start = card.geometry.start_of(first.block);
    let is_blank = |at: u32| {
        let sector = card.disk.read_vec(start + u64::from(at - at % SECTOR as u32), SECTOR);
        sector.is_ok_and(|bytes| is_erased(&bytes))
    };
    let is_free = card.ledger().table.use_of(first.block) == Use::Empty;
    is_free && is_blank(0) && ![first.used / 2, first.used - 1].into_iter().all(is_blank)
}
