//! `.tags/KEY/VALUE/`: a link to each file that has the tag.
//!
//! The root does not list it, so programs that walk the tree never meet it.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};

use fuser::FileType;

use super::found::{Children, PathTarget};
use super::paths::{Paths, split};
use crate::engine::catalog::names::{self, MAX_PART_LEN};
use crate::engine::volume::state::Key;
use crate::{Object, Volume};

pub const NAME: &str = ".tags";

/// The hashes of a tag's key and value, as folder names, and the serial of an entry that has it.
type TagRow = ([u64; 2], u64);

pub struct TagView {
    hasher: RandomState,
    /// Sorted. Hashes keep it small, whatever the tags' lengths.
    rows: Vec<TagRow>,
    /// The links of the folder that was used last, with their targets.
    links: Option<(Vec<u64>, BTreeMap<String, String>)>,
}

impl TagView {
    pub fn of(volume: &Volume) -> Self {
        let mut view = Self { hasher: RandomState::new(), rows: Vec::new(), links: None };
        for entry in volume.card.state().index.entries().filter(|entry| entry.is_current()) {
            for (key, value) in entry.notes.tags.iter() {
                view.rows.push(([key, value].map(|it| view.hash(&escape(it))), entry.serial));
            }
        }
        view.rows.sort_unstable();
        view.rows.dedup();
        view
    }

    fn hash(&self, part: &str) -> u64 {
        self.hasher.hash_one(names::key(part))
    }

    fn hashes(&self, parts: &[&str]) -> Vec<u64> {
        parts.iter().map(|part| self.hash(part)).collect()
    }

    /// The rows under a folder of at most two parts.
    fn under(&self, parts: &[&str]) -> &[TagRow] {
        let wanted = self.hashes(parts);
        let rows = &self.rows[self.rows.partition_point(|row| row.0[..parts.len()] < *wanted)..];
        &rows[..rows.partition_point(|row| row.0.starts_with(&wanted))]
    }

    pub fn find(&mut self, parts: &[&str], paths: &mut Paths) -> Option<PathTarget> {
        match parts {
            [] => Some(PathTarget::TagFolder),
            [_] | [_, _] => (!self.under(parts).is_empty()).then_some(PathTarget::TagFolder),
            [key, value, name] => {
                let target = self.links(&[key, value], paths).get(*name)?;
                Some(PathTarget::Link(format!("../../../{target}")))
            }
            _ => None,
        }
    }

    pub fn list(&mut self, parts: &[&str], paths: &mut Paths) -> Children {
        let level = parts.len();
        if level >= 2 {
            let names = self.links(&parts[..2], paths).keys();
            return names.map(|name| (name.as_str().into(), FileType::Symlink)).collect();
        }
        let index = &paths.volume.card.state().index;
        let name_in = |&(hashes, serial): &TagRow| {
            let own = index.get(serial)?.notes.tags.iter();
            let mut names = own.map(|(key, value)| escape([key, value][level]));
            names.find(|name| self.hash(name) == hashes[level])
        };
        let groups = self.under(parts).chunk_by(|one, other| one.0[level] == other.0[level]);
        let names = groups.filter_map(|rows| name_in(&rows[0]));
        names.map(|name| (name.into(), FileType::Directory)).collect()
    }

    /// Each link has its file's name. Later files of that name get `2~NAME`, `3~NAME` and so on.
    fn links(&mut self, parts: &[&str], paths: &mut Paths) -> &BTreeMap<String, String> {
        let folder = self.hashes(parts);
        if let Some(known) = self.links.take_if(|(known, _)| *known == folder) {
            return &self.links.insert(known).1;
        }
        let mut links = BTreeMap::new();
        let mut counts = HashMap::new();
        for target in self.under(parts).iter().filter_map(|&(_, serial)| path_of(serial, paths)) {
            let own = split(&target).1;
            let mut name = own.to_owned();
            while links.contains_key(&name) {
                let count = counts.entry(own.to_owned()).or_insert(1);
                *count += 1;
                name = format!("{count}~{own}");
            }
            links.insert(name, target);
        }
        &self.links.insert((folder, links)).1
    }
}

/// Of the file or folder whose entry has this serial.
fn path_of(serial: u64, paths: &mut Paths) -> Option<String> {
    match Object::look_up(&paths.volume.card, Key::Entry(serial)) {
        Some(object) => Some(paths.path_of(&object, 0)),
        None => paths.volume.card.state().index.get(serial)?.name.as_deref().map(String::from),
    }
}

/// Any text as one harmless part of a path.
pub fn escape(text: &str) -> String {
    let mut name = String::from(if text.is_empty() { "%" } else { "" });
    for character in text.chars() {
        if matches!(character, '/' | '%') || character.is_control() || matches!(text, "." | "..") {
            name += &format!("%{:02X}", u32::from(character));
        } else {
            name.push(character);
        }
    }
    if name.len() > MAX_PART_LEN {
        let digest = format!("%~{:08x}", crc32fast::hash(text.as_bytes()));
        name.truncate(name.floor_char_boundary(MAX_PART_LEN - digest.len()));
        name += &digest;
    }
    name
}
