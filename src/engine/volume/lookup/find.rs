//! Finds one object, a name's versions, or the folders.

use std::sync::Arc;

use super::listing::Listing;
use super::reference::Reference;
use crate::engine::catalog::attributes::Attributes;
use crate::engine::catalog::entry::Entry;
use crate::engine::volume::card::Card;
use crate::engine::volume::read::object::Object;
use crate::engine::volume::state::Key;
use crate::error::{Error, Result};

/// How often a name is looked up anew while another process keeps replacing its file.
const RETRIES: usize = 8;

/// A folder that has an entry of its own in the catalog.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Folder {
    /// Its whole path.
    pub name: String,
    /// Its dates, mode and owner.
    pub attributes: Attributes,
}

pub fn by_id(card: &Arc<Card>, id: u16) -> Result<Object> {
    let key = card.state().key_of_id(id);
    let object = key.and_then(|key| Object::look_up(card, key));
    object.ok_or_else(|| Error::NotFound(format!("take {id}")))
}

pub fn by_name(card: &Arc<Card>, name: &str) -> Result<Object> {
    let not_found = || Error::NotFound(format!("take or file named {name}"));
    let mut missed = None;
    loop {
        let serial = card.state().index.current_file(name).ok_or_else(not_found)?.serial;
        if let Some(object) = Object::look_up(card, Key::Entry(serial)) {
            return Ok(object);
        }
        if missed == Some(serial) {
            return Err(if card.disk.is_writable() { not_found() } else { Error::Removed });
        }
        // Another process may have replaced the file since its name was looked up, so try again.
        missed = Some(serial);
    }
}

pub fn by_reference(card: &Arc<Card>, reference: Reference) -> Result<Object> {
    let name = match reference {
        Reference::Id(id) => return by_id(card, id),
        Reference::Name(name) => name,
    };
    let look = || by_name(card, name).or_else(|error| by_version(card, name).ok_or(error));
    for _ in 0..RETRIES {
        match look() {
            Err(Error::Removed) => card.reload(),
            found => return found,
        }
    }
    look()
}

fn by_version(card: &Arc<Card>, text: &str) -> Option<Object> {
    let (name, number) = text.rsplit_once('@')?;
    versions(card, name).get(number.parse::<usize>().ok()?.checked_sub(1)?)
}

pub fn versions(card: &Arc<Card>, name: &str) -> Listing {
    let keys = card.state().index.versions(name).map(|entry| Key::Entry(entry.serial)).collect();
    Listing::new(card, keys)
}

pub fn folders(card: &Card, within: &str) -> Vec<Folder> {
    let folder = |entry: &Arc<Entry>| Folder {
        name: entry.name.as_deref().unwrap_or_default().into(),
        attributes: entry.notes.attributes(),
    };
    card.state().index.folders(within).map(folder).collect()
}
