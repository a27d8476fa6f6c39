//! Notes on the files that the catalog knew, and that a recorder has deleted since.

use super::diagnosis::Diagnosis;
use crate::check::code::Code;
use crate::check::problem::Problem;
use crate::engine::catalog::entry::{Content, Entry};
use crate::engine::volume::card::Card;
use crate::engine::volume::identity::fate::Fate;

pub fn inspect(card: &Card, found: &mut Diagnosis) {
    let dropped = card.state().dropped.clone();
    for (entry, fate) in dropped.iter().rev() {
        let Some((id, block)) = entry.anchor() else { continue };
        if is_a_placeholder(entry) {
            continue;
        }
        let detail = match fate {
            Fate::Erased => "its first block is erased, as a recorder's delete leaves it",
            Fate::Headless => "power failed while it was being stored",
            _ => "its first block holds something else",
        };
        let note = Problem::of_volume(Code::DroppedEntry, Some(block), detail);
        found.problems.push(Problem { object: Some(id), name: entry.name.clone(), ..note });
    }
}

/// An entry that only kept a recorder's take in its place tells nobody anything.
fn is_a_placeholder(entry: &Entry) -> bool {
    let is_described = entry.name.is_some() || entry.notes.created.is_some();
    !is_described && !matches!(entry.content, Content::Sealed(_))
}
