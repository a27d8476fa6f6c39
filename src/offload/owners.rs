//! Whose copy a file in a folder is. Files that the catalog names never share one, since their names
//! would be lost with the card.

use std::collections::{HashMap, HashSet};

use crate::Volume;
use crate::host::names::{portable, split_extension, split_folder};

pub struct Owners {
    /// The catalog's names, with and without their extensions.
    names: HashSet<String>,
    /// The copies that named objects have in this run, and each object's place in the report.
    taken: HashMap<String, usize>,
}

impl Owners {
    pub fn new(volume: &Volume) -> Self {
        let ledger = volume.card.ledger();
        let files = ledger.index.entries().filter(|entry| !entry.is_folder());
        let names = files.filter_map(|entry| entry.name.as_deref());
        let names = names.flat_map(|name| [name, stem_of(name)]).map(String::from).collect();
        Self { names, taken: HashMap::new() }
    }

    /// Whether `path` may be the copy of a named object's file that should be `stem` and `ending`.
    pub fn allow(&self, path: &str, object: usize, stem: &str, ending: &str) -> bool {
        if let Some(&owner) = self.taken.get(path) {
            return owner == object;
        }
        let own = format!("{stem}{ending}");
        let is_own = path == own || path.split('/').eq(own.split('/').map(portable));
        let has_anothers_stem = stem_of(path) != stem && self.names.contains(stem_of(path));
        is_own || !(self.names.contains(path) || has_anothers_stem)
    }

    pub fn take(&mut self, path: &str, object: usize) {
        self.taken.insert(path.into(), object);
    }
}

fn stem_of(path: &str) -> &str {
    let extension = split_extension(split_folder(path).1).1;
    &path[..path.len() - extension.len()]
}
