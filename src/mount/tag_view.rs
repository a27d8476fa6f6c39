//! `.tags/KEY/VALUE/`: a link to each file that has the tag.
//!
//! The root does not list it, so programs that walk the tree never meet it.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};

use fuser::FileType;

use super::view::{Found, Listing, View, split};
use crate::engine::catalog::entry::Standing;
use crate::engine::catalog::index::Index;
use crate::engine::catalog::names::{self, MAX_PART_LEN};
use crate::engine::volume::ledger::Key;

pub const NAME: &str = ".tags";

/// The hashes of a tag's key and value, as folder names, and the serial of an entry that has it.
type Row = ([u64; 2], u64);

pub struct TagView {
    hasher: RandomState,
    /// Sorted. Hashes keep it small, whatever the tags' lengths.
    rows: Vec<Row>,
    /// The links of the folder that was used last, with their targets.
    links: Option<(Vec<u64>, BTreeMap<String, String>)>,
}

impl TagView {
    fn of(index: &Index) -> Self {
        let mut view = Self { hasher: RandomState::new(), rows: Vec::new(), links: None };
        for entry in index.entries().filter(|entry| entry.standing == Standing::Current) {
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
    fn under(&self, parts: &[&str]) -> &[Row] {
        let wanted = self.hashes(parts);
        let rows = &self.rows[self.rows.partition_point(|row| row.0[..parts.len()] < *wanted)..];
        &rows[..rows.partition_point(|row| row.0.starts_with(&wanted))]
    }
}

impl View {
    pub fn find_tagged(&mut self, parts: &[&str]) -> Option<Found> {
        self.with_tags(|view, tags| match parts {
            [] => Some(Found::TagFolder),
            [_] | [_, _] => (!tags.under(parts).is_empty()).then_some(Found::TagFolder),
            [key, value, name] => {
                let target = view.links(tags, &[key, value]).get(*name)?;
                Some(Found::Link(format!("../../../{target}")))
            }
            _ => None,
        })
    }

    pub fn list_tagged(&mut self, parts: &[&str]) -> Listing {
        self.with_tags(|view, tags| {
            let level = parts.len();
            if level >= 2 {
                let names = view.links(tags, &parts[..2]).keys();
                return names.map(|name| (name.as_str().into(), FileType::Symlink)).collect();
            }
            let index = &view.volume.card.ledger().index;
            let name_in = |&(hashes, serial): &Row| {
                let own = index.get(serial)?.notes.tags.iter();
                let mut names = own.map(|(key, value)| escape([key, value][level]));
                names.find(|name| tags.hash(name) == hashes[level])
            };
            let groups = tags.under(parts).chunk_by(|one, other| one.0[level] == other.0[level]);
            let names = groups.filter_map(|rows| name_in(&rows[0]));
            names.map(|name| (name.into(), FileType::Directory)).collect()
        })
    }

    fn with_tags<T>(&mut self, work: impl FnOnce(&mut Self, &mut TagView) -> T) -> T {
        let mut tags =
            self.tags.take().unwrap_or_else(|| TagView::of(&self.volume.card.ledger().index));
        let result = work(self, &mut tags);
        self.tags = Some(tags);
        result
    }

    /// Each link has its file's name. Later files of that name get `2~NAME`, `3~NAME` and so on.
    fn links<'a>(&mut self, tags: &'a mut TagView, parts: &[&str]) -> &'a BTreeMap<String, String> {
        let folder = tags.hashes(parts);
        if let Some(known) = tags.links.take_if(|(known, _)| *known == folder) {
            return &tags.links.insert(known).1;
        }
        let (mut links, mut counts) = (BTreeMap::new(), HashMap::new());
        for &(_, serial) in tags.under(parts) {
            let target = match self.volume.card.object(Key::Entry(serial)) {
                Some(object) => Some(self.path_of(&object, 0)),
                None => self
                    .volume
                    .card
                    .ledger()
                    .index
                    .get(serial)
                    .and_then(|folder| folder.name.as_deref().map(String::from)),
            };
            let Some(target) = target else { continue };
            let own = split(&target).1;
            let mut name = own.to_owned();
            while links.contains_key(&name) {
                let count = counts.entry(own.to_owned()).or_insert(1);
                *count += 1;
                name = format!("{count}~{own}");
            }
            links.insert(name, target);
        }
        &tags.links.insert((folder, links)).1
    }
}

/// Any text as one harmless part of a path.
pub fn escape(text: &str) -> String {
    let mut name = String::from(if text.is_empty() { "%" } else { "" });
    for character in text.chars() {
        match matches!(character, '/' | '%') || character.is_control() || matches!(text, "." | "..")
        {
            true => name += &format!("%{:02X}", u32::from(character)),
            false => name.push(character),
        }
    }
    if name.len() > MAX_PART_LEN {
        let digest = format!("%~{:08x}", crc32fast::hash(text.as_bytes()));
        name.truncate(name.floor_char_boundary(MAX_PART_LEN - digest.len()));
        name += &digest;
    }
    name
}
