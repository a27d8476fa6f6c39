//! One check of a volume and its objects.

use std::collections::HashSet;
use std::sync::Arc;

use super::diagnosis::{Diagnosis, Setting};
use super::{catalog, dropped, object, volume};
use crate::Object;
use crate::Progress;
use crate::check::code::Code;
use crate::check::odometer::Odometer;
use crate::check::plan::Plan;
use crate::check::problem::{Subject, counted};
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::overwritten;
use crate::engine::volume::integrity::suspects::{Cover, wiped_first_block};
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
    let mut found = Diagnosis::default();
    volume::inspect(card, plan, &mut found);
    overwritten_takes(card, &mut found);
    // Another process's commit looks like a torn one until it is done.
    if card.disk.is_writable() || !card.disk.has_other_writer() {
        catalog::inspect(card, plan, &mut found);
        dropped::inspect(card, &mut found);
    }
    let hides_a_header = [Code::DamagedHeader, Code::UnreadableSector, Code::OverwrittenTake];
    let has_strangers = hides_a_header.into_iter().any(|code| found.has(code));
    let setting = Setting { plan, has_strangers };

    let ledger = card.ledger();
    let mut keys = ledger.keys();
    if let Some(only) = only {
        keys.retain(|&key| only.contains(&subject_of(&ledger, key)));
    }
    drop(ledger);
    for object in keys.into_iter().filter_map(|key| Object::look_up(card, key)) {
        let odometer = Odometer::of(&object, progress);
        let own = object::inspect(&object, setting, &odometer)?;
        card.disk.check_present()?;
        odometer.finish()?;
        found.problems.extend(own.problems);
        found.fixes.extend(own.fixes);
        found.objects += 1;
    }
    card.disk.check_present()?;
    Ok(found)
}

fn overwritten_takes(card: &Card, found: &mut Diagnosis) {
    let survivors = overwritten::search(card);
    for it in &survivors {
        let bytes = it.extents.iter().map(|extent| u64::from(extent.len)).sum();
        let detail = format!("{} of it are left in this block", counted(bytes, "byte"));
        found.report(Code::OverwrittenTake, Some(it.block), &detail);
    }
    let wiped = wiped_first_block(card);
    if wiped.is_some_and(|block| survivors.iter().all(|it| it.block != block)) {
        let detail = "only its later blocks are left, unless it had been deleted";
        found.report(Code::OverwrittenTake, wiped, detail);
    }
    // The table is then no mere leftover.
    if wiped.is_some() || survivors.iter().any(|it| matches!(it.cover, Cover::Table(_))) {
        found.problems.retain(|it| it.code != Code::PartitionTable);
    }
    // Orphans may be the rest of the take, which nobody should be advised to clear.
    if found.has(Code::OverwrittenTake) {
        found.problems.retain(|it| it.code != Code::Orphans);
    }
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
