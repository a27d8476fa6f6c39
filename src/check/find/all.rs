//! One check of a volume and its objects.

use std::collections::HashSet;
use std::sync::Arc;

use super::diagnosis::Diagnosis;
use super::{catalog, dropped, object, volume};
use crate::Object;
use crate::Progress;
use crate::check::odometer::Odometer;
use crate::check::plan::Plan;
use crate::check::problem::Subject;
use crate::engine::volume::card::Card;
use crate::engine::volume::ledger::{Key, Ledger};
use crate::error::Result;

/// Checks the volume itself, and all of its objects or `only` some.
pub fn problems(
    card: &Arc<Card>,
    plan: Plan,
    only: Option<&HashSet<Subject>>,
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

    let ledger = card.ledger();
    let mut keys = ledger.keys();
    if let Some(only) = only {
        keys.retain(|&key| only.contains(&subject_of(&ledger, key)));
    }
    drop(ledger);
    for object in keys.into_iter().filter_map(|key| Object::look_up(card, key)) {
        let odometer = Odometer::of(&object, progress);
        let own = object::inspect(&object, plan, &odometer)?;
        card.disk.check_present()?;
        odometer.finish()?;
        found.problems.extend(own.problems);
        found.fixes.extend(own.fixes);
        found.objects += 1;
    }
    card.disk.check_present()?;
    Ok(found)
}

fn bytes_in_use(card: &Card) -> u64 {
    let table = &card.ledger().table;
    let blocks = table.blocks().len() as u64 - u64::from(table.free());
    blocks * u64::from(card.geometry.block_size)
}

fn subject_of(ledger: &Ledger, key: Key) -> Subject {
    match key {
        Key::Block(block) => Subject::FirstBlock(block),
        Key::Entry(serial) => match ledger.index.get(serial).and_then(|entry| entry.anchor()) {
            Some((_, block)) => Subject::FirstBlock(block),
            None => Subject::Packed(serial),
        },
    }
}
