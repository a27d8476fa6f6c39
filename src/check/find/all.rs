//! One check of a volume and its objects.

use std::collections::HashSet;
use std::sync::Arc;

use super::diagnosis::Diagnosis;
use super::{catalog, dropped, object, volume};
use crate::Object;
use crate::Progress;
use crate::check::object_progress::ObjectProgress;
use crate::check::plan::Plan;
use crate::check::problem::ProblemSubject;
use crate::engine::volume::card::Card;
use crate::engine::volume::state::{Key, VolumeState};
use crate::error::Result;

/// Checks the volume itself, and all of its objects or `only` some.
pub fn problems(
    card: &Arc<Card>,
    plan: Plan,
    only: Option<&HashSet<ProblemSubject>>,
    progress: &dyn Progress,
) -> Result<Diagnosis> {
    match only {
        Some(_) => progress.begin("checking again", None),
        None => progress.begin("checking", Some(bytes_in_use(card))),
    }
    // A check is of the card, and not of what an earlier command on this volume read from it.
    card.disk.forget_all();
    let mut found = Diagnosis::default();
    volume::inspect(card, plan, &mut found);
    // Another process's commit looks like a torn one until it is done.
    if card.disk.is_writable() || !card.disk.has_other_writer() {
        catalog::inspect(card, plan, &mut found);
        dropped::inspect(card, &mut found);
    }

    let state = card.state();
    let mut keys = state.keys();
    if let Some(only) = only {
        keys.retain(|&key| only.contains(&subject_of(&state, key)));
    }
    drop(state);
    for object in keys.into_iter().filter_map(|key| Object::look_up(card, key)) {
        let object_progress = ObjectProgress::of(&object, progress);
        let own = object::inspect(&object, plan, &object_progress)?;
        card.disk.check_present()?;
        object_progress.finish()?;
        found.problems.extend(own.problems);
        found.fixes.extend(own.fixes);
        found.objects += 1;
    }
    card.disk.check_present()?;
    Ok(found)
}

fn bytes_in_use(card: &Card) -> u64 {
    let table = &card.state().table;
    let blocks = table.blocks().len() as u64 - u64::from(table.free());
    blocks * u64::from(card.geometry.block_size)
}

fn subject_of(state: &VolumeState, key: Key) -> ProblemSubject {
    match key {
        Key::Block(block) => ProblemSubject::FirstBlock(block),
        Key::Entry(serial) => match state.index.get(serial).and_then(|entry| entry.anchor()) {
            Some((_, block)) => ProblemSubject::FirstBlock(block),
            None => ProblemSubject::Packed(serial),
        },
    }
}
