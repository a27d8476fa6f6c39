//! Making, moving and removing folders. A folder is a part of names, and may have an entry.

use std::sync::Arc;

use super::transaction::Transaction;
use crate::engine::catalog::entry::{Content, Entry, Notes};
use crate::engine::catalog::index::Index;
use crate::engine::catalog::record::{Frame, Record};
use crate::engine::catalog::{names, naming};
use crate::error::{Error, Holder, Result};

/// Gives a folder an entry of its own if it has none, so that it stays when it is empty.
pub fn change(
    transaction: &mut Transaction,
    name: &str,
    change: impl FnOnce(&mut Notes) -> Result<()>,
) -> Result<()> {
    let mut state = transaction.card.state();
    naming::check_folder_name(&state.index, name)?;
    let known = state.index.current(name).map(|entry| Entry::clone(entry));
    let mut entry = known.clone().unwrap_or_else(|| Entry {
        name: Some(name.into()),
        ..Entry::new(state.index.take_serial(), Content::Folder)
    });
    drop(state);
    entry.notes.created.get_or_insert(transaction.card.now().0);
    change(&mut entry.notes)?;
    if known.as_ref() == Some(&entry) {
        return Ok(());
    }
    transaction.append(vec![vec![Record::Entry(Arc::new(entry))]])
}

/// Removes the entries of a folder and the folders in it. The root is `""`.
pub fn remove(transaction: &mut Transaction, name: &str) -> Result<()> {
    let state = transaction.card.state();
    let frame: Frame = state.index.folders(name).map(|it| Record::Remove(it.serial)).collect();
    drop(state);
    if frame.is_empty() { Ok(()) } else { transaction.append(vec![frame]) }
}

/// Renames a folder with all that it holds.
pub fn rename(transaction: &mut Transaction, from: &str, to: &str) -> Result<()> {
    if check_move(&transaction.card.state().index, from, to)?.is_some() {
        return Err(Error::name_taken(to, Holder::Folder));
    }
    transaction.append(vec![vec![Record::MoveFolder(from.into(), to.into())]])
}

/// As [`rename`], but an empty folder that has the new name gives way.
pub fn rename_over_empty(transaction: &mut Transaction, from: &str, to: &str) -> Result<()> {
    let empty = check_move(&transaction.card.state().index, from, to)?;
    let mut frame = Frame::from_iter(empty.map(Record::Remove));
    frame.push(Record::MoveFolder(from.into(), to.into()));
    transaction.append(vec![frame])
}

/// Returns the serial of an empty folder that has the new name.
fn check_move(index: &Index, from: &str, to: &str) -> Result<Option<u64>> {
    if from.is_empty() || !index.is_folder(from) {
        return Err(Error::NotFound(format!("folder {from}")));
    }
    naming::check_folder_name(index, to)?;
    let from_key = names::key(from);
    let to_key = names::key(to);
    if names::folders_of(&to_key).any(|folder| folder == from_key) {
        return Err(Error::Invalid(format!("the folder {from} cannot move into itself")));
    }
    if from_key != to_key && index.holds_anything(to) {
        return Err(Error::name_taken(to, Holder::Folder));
    }
    for name in index.within(from).filter_map(|entry| entry.name.as_ref()) {
        names::check(&names::moved(name, from, to))?;
    }
    Ok(if from_key == to_key { None } else { index.current(to).map(|folder| folder.serial) })
}
