//! Removing objects, folders or everything in one go.

use std::collections::BTreeMap;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::transaction::Transaction;
use super::{folders, gc, remove, standing};
use crate::engine::volume::card::Card;
use crate::engine::volume::lookup::filter::{Filter, Scope};
use crate::engine::volume::read::object::Object;
use crate::engine::volume::state::Key;
use crate::error::{Error, Result};

/// Something for [`Volume::remove_many`](crate::Volume::remove_many) to remove.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Target {
    /// One object, packed file or version. Other files of its name stay.
    Object(Object),
    /// A folder, with the current files and the folders in it.
    Folder(String),
    /// Every file and folder, with the trash and the older versions.
    Everything,
}

/// How thoroughly something is removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Removal {
    /// Its blocks are free at once.
    #[default]
    Free,
    /// Its blocks are overwritten, and the catalog is written anew without its name and tags.
    Secure,
    /// It is only hidden, and can be restored. Folders themselves go for good.
    Trash,
}

/// What a removal did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RemovalReport {
    /// The objects and packed files that were removed.
    pub removed: usize,
    /// How many more blocks are free than before.
    pub freed_blocks: u32,
    /// The files of the same names that are still there, as older versions or in the trash.
    pub versions_left: usize,
}

pub fn remove(card: &Arc<Card>, targets: &[Target], removal: Removal) -> Result<RemovalReport> {
    // A caller's own handle is kept, since it tells its object from a later one in the same block.
    let mut chosen: BTreeMap<Key, Option<&Object>> = BTreeMap::new();
    let mut folders = Vec::new();
    for target in targets {
        let (folder, scope) = match target {
            Target::Object(object) => {
                object.check_belongs_to(card)?;
                chosen.insert(object.key(), Some(object));
                continue;
            }
            Target::Folder(name) if name.is_empty() || !card.state().index.is_folder(name) => {
                return Err(Error::NotFound(format!("folder {name}")));
            }
            Target::Folder(name) => (name.as_str(), Scope::Current),
            Target::Everything if removal == Removal::Trash => ("", Scope::Current),
            Target::Everything => ("", Scope::All),
        };
        for key in Filter::new().within(folder).scope(scope).select(&card.state()) {
            chosen.entry(key).or_default();
        }
        folders.push(folder);
    }

    let free_before = card.state().table.free();
    let mut names = BTreeSet::new();
    let objects = chosen
        .iter()
        .filter_map(|(&key, given)| given.cloned().or_else(|| Object::look_up(card, key)))
        .inspect(|object| names.extend(object.entry.as_ref().and_then(|it| it.name.clone())));
    let transaction = &mut Transaction::begin(card)?;
    match removal {
        Removal::Free => remove::remove(transaction, objects)?,
        Removal::Secure => remove::remove_securely(transaction, objects)?,
        Removal::Trash => standing::trash(transaction, objects)?,
    }
    folders.iter().try_for_each(|folder| folders::remove(transaction, folder))?;
    if removal == Removal::Secure && !folders.is_empty() {
        gc::compact(transaction)?;
    }

    let state = card.state();
    let namesakes = names.iter().flat_map(|name| state.index.versions(name));
    Ok(RemovalReport {
        removed: chosen.len(),
        freed_blocks: state.table.free().saturating_sub(free_before),
        versions_left: namesakes.filter(|entry| !entry.is_current()).count(),
    })
}
