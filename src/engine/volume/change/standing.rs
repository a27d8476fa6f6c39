//! Into the trash, and back from it or from among the older versions.

use super::edit::enter;
use super::transaction::Transaction;
use crate::engine::catalog::index::Index;
use crate::engine::catalog::naming::IfTaken;
use crate::engine::catalog::record::{Frame, Record};
use crate::engine::catalog::standing::Standing;
use crate::engine::volume::read::object::Object;
use crate::engine::volume::state::Key;
use crate::error::Result;

pub fn trash(
    transaction: &mut Transaction,
    objects: impl IntoIterator<Item = Object>,
) -> Result<()> {
    let mut frames = Vec::new();
    for object in objects {
        let (entry, mut frame) = enter(transaction, &object)?;
        frame.push(Record::Naming(entry.serial, entry.name.clone(), Standing::Trash));
        frames.push(frame);
    }
    transaction.append(frames)
}

/// Makes an older version or a discarded object current. What had its name becomes a version.
pub fn restore(transaction: &mut Transaction, object: &Object) -> Result<()> {
    let Some(entry) = transaction.entry_of(object)?.filter(|entry| !entry.is_current()) else {
        return Ok(());
    };
    let mut frame = Frame::new();
    if let Some(name) = &entry.name
        && let Some(old) = transaction.card.state().file_displaced_by(name, IfTaken::Keep)?
    {
        frame.push(Record::Naming(old.serial, old.name.clone(), Standing::Version));
    }
    frame.push(Record::Naming(entry.serial, entry.name.clone(), Standing::Current));
    transaction.append(vec![frame])
}

pub fn restorable(index: &Index, name: &str) -> Vec<Key> {
    let latest = |standing| index.versions(name).rfind(|entry| entry.standing == standing);
    let own = match latest(Standing::Trash) {
        None if index.current(name).is_none() => latest(Standing::Version),
        in_the_trash => in_the_trash,
    };
    match own {
        Some(entry) => vec![Key::Entry(entry.serial)],
        None if name.is_empty() => Vec::new(),
        None => {
            let inside = index.within(name).filter(|entry| entry.standing == Standing::Trash);
            inside.map(|entry| Key::Entry(entry.serial)).collect()
        }
    }
}
