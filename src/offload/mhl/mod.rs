//! The ASC MHL histories, version 2, that cover a folder: its own or else one above it, and any
//! inside it. A file is recorded in the closest.
//!
//! `chain` is one history on the drive, `read` and `write` are the text of its files, and `ignore`
//! is its patterns.

mod chain;
mod ignore;
mod read;
#[cfg(test)]
mod tests;
mod write;
mod xml;

use std::collections::HashMap;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use self::chain::{HISTORY_FOLDER, ManifestChain};
use self::ignore::IgnorePatterns;
use self::read::ManifestEntry;
use self::write::{HashAction, NewEntry};
use super::digest::FileDigest;
use super::paths::{joined, resolved};
use crate::host::OutputFolder;
use crate::host::system::DirectoryEntry;
use crate::{Error, Progress, Result};

/// A search of a folder stops after this many names that no history lists, a few seconds' work.
pub const MOST_UNLISTED_NAMES: usize = 200_000;

/// What the histories say of one path.
#[derive(Debug)]
pub struct ManifestRecord {
    /// From the folder, with `/` between its parts. It is not to be trusted.
    pub path: Arc<str>,
    pub size: Option<u64>,
    /// Bytes, since a `u128` would pad each of many records.
    xxh128: Option<[u8; 16]>,
    other_hashes: Box<[(String, String)]>,
    /// The number of the record that gave this path as its previous one.
    moved_to: Option<u32>,
    /// The number of the scope that recorded it last.
    scope: u32,
}

impl ManifestRecord {
    /// `None` if the history has only other kinds of hash for it.
    pub fn digest(&self) -> Option<FileDigest> {
        Some(FileDigest { size: self.size?, hash: u128::from_be_bytes(self.xxh128?) })
    }

    /// The first hash of each kind, as the algorithm's element name and the hash's text.
    pub fn hashes(&self) -> impl Iterator<Item = (&str, String)> {
        let own = self.xxh128.map(|it| ("xxh128", format!("{:032x}", u128::from_be_bytes(it))));
        let others = self.other_hashes.iter().map(|(kind, text)| (kind.as_str(), text.clone()));
        own.into_iter().chain(others)
    }

    pub fn is_moved(&self) -> bool {
        self.moved_to.is_some()
    }
}

/// A file to record in a new generation.
pub struct Addition {
    pub path: Arc<str>,
    pub digest: FileDigest,
    pub modified: Option<SystemTime>,
    /// Every path that it had before, oldest first.
    pub previous: Vec<Arc<str>>,
}

/// One history, and where it lies from the folder. The default is the folder's own.
#[derive(Default)]
struct HistoryScope {
    /// The path from the folder down to an inner history.
    inside: String,
    /// The folder of an outer history, and the path from there down to ours.
    outer: Option<(PathBuf, String)>,
    ignored: Vec<String>,
    exists: bool,
}

impl HistoryScope {
    /// What this history calls a path of the folder. `None` if it does not cover it.
    fn name_for(&self, path: &str) -> Option<String> {
        match &self.outer {
            Some((_, down)) => Some(joined(down, path)),
            None if self.inside.is_empty() => Some(path.into()),
            None => Some(path.strip_prefix(&self.inside)?.strip_prefix('/')?.into()),
        }
    }

    /// The reverse of `name_for`.
    fn path_of(&self, name: &str) -> Option<String> {
        match &self.outer {
            Some((_, down)) => Some(name.strip_prefix(down)?.strip_prefix('/')?.into()),
            None => Some(joined(&self.inside, name)),
        }
    }

    fn open(&self, root: &OutputFolder) -> Result<OutputFolder> {
        match &self.outer {
            Some((folder, _)) => OutputFolder::open(folder),
            None => root.enter(&self.inside).map_err(|error| {
                Error::host("open the folder", &root.path().join(&self.inside), error)
            }),
        }
    }
}

#[derive(Default)]
pub struct History {
    /// Oldest first, with the paths that files have moved away from.
    pub records: Vec<ManifestRecord>,
    /// A sentence for each manifest that is missing, or is not as its chain says.
    pub warnings: Vec<String>,
    /// The number of each path's record, only while the histories are read.
    by_path: HashMap<Arc<str>, u32>,
    /// The numbers of the records in the order of their paths, which takes a tenth of the memory.
    in_path_order: Vec<u32>,
    /// The numbers of the records that have an xxh128, in the order of it.
    by_hash: Vec<u32>,
    /// Each comes after those that lie around it.
    scopes: Vec<HistoryScope>,
    /// Moves from a path that no history has listed yet, since inner histories are read last.
    moves_from_inside: Vec<(String, u32)>,
}

/// Whether a file or folder of this name would be one of the folder's own to the history.
pub fn may_record(name: &str) -> bool {
    !name.eq_ignore_ascii_case(HISTORY_FOLDER)
        && !name.to_ascii_lowercase().starts_with(".afsctl-")
        && name.chars().all(can_write)
}

/// Whether XML can hold a character, and give it back unchanged.
pub fn can_write(character: char) -> bool {
    !character.is_control() && !matches!(character, '\u{fffe}' | '\u{ffff}')
}

impl History {
    /// Empty for a folder that has none.
    pub fn read(root: &OutputFolder) -> Result<Self> {
        let mut history = Self::default();
        let outer = if has_history(root) { None } else { outer_history(root) };
        history.add_scope(root, HistoryScope { outer, ..HistoryScope::default() })?;
        history.add_inner_scopes(root)?;
        for (previous, number) in std::mem::take(&mut history.moves_from_inside) {
            if let Some(&earlier) = history.by_path.get(previous.as_str()) {
                history.records[earlier as usize].moved_to = Some(number);
            }
        }
        let records = &history.records;
        history.in_path_order = std::mem::take(&mut history.by_path).into_values().collect();
        history.in_path_order.sort_unstable_by_key(|&number| &records[number as usize].path);
        let has_hash = |&number: &u32| records[number as usize].xxh128.is_some();
        history.by_hash = (0..records.len() as u32).filter(has_hash).collect();
        history.by_hash.sort_by_key(|&number| records[number as usize].xxh128);
        history.records.shrink_to_fit();
        Ok(history)
    }

    /// Whether any history covers the folder, or a part of it.
    pub fn exists(&self) -> bool {
        self.scopes.iter().any(|scope| scope.exists)
    }

    /// The files that should be in the folder.
    pub fn files(&self) -> impl Iterator<Item = &ManifestRecord> {
        self.records.iter().filter(|record| !record.is_moved())
    }

    pub fn record_of(&self, path: &str) -> Option<&ManifestRecord> {
        let record = |number: &u32| &self.records[*number as usize];
        let place = self.in_path_order.binary_search_by_key(&path, |it| &record(it).path).ok()?;
        Some(record(&self.in_path_order[place]))
    }

    /// The records with this content, oldest first.
    pub fn records_with(
        &self,
        digest: FileDigest,
    ) -> impl DoubleEndedIterator<Item = &ManifestRecord> {
        let hash = Some(digest.hash.to_be_bytes());
        let record = |number: &u32| &self.records[*number as usize];
        let start = self.by_hash.partition_point(|it| record(it).xxh128 < hash);
        let end = self.by_hash.partition_point(|it| record(it).xxh128 <= hash);
        self.by_hash[start..end].iter().map(record).filter(move |it| it.size == Some(digest.size))
    }

    /// Whether the closest history lists a file at this path.
    pub fn lists(&self, path: &str) -> bool {
        let is_current =
            |it: &ManifestRecord| !it.is_moved() && it.scope as usize == self.closest(&[path]);
        self.record_of(path).is_some_and(is_current)
    }

    /// Every path that the file of a record has had, oldest first.
    pub fn paths_leading_to(&self, last: &ManifestRecord) -> Vec<Arc<str>> {
        let Some(digest) = last.digest() else { return vec![last.path.clone()] };
        let leads_there = |first: &&ManifestRecord| {
            let next = |it: &&ManifestRecord| Some(&self.records[it.moved_to? as usize]);
            // The limit ends a circle of moves, which only a spoilt history has.
            std::iter::successors(Some(*first), next).take(64).any(|it| it.path == last.path)
        };
        self.records_with(digest).filter(leads_there).map(|it| it.path.clone()).collect()
    }

    /// A warning for each inherited pattern that makes other tools pass over some of `paths`.
    pub fn hidden_among<'a>(&self, paths: impl Iterator<Item = &'a str>) -> Vec<String> {
        let patterns: Vec<_> =
            self.scopes.iter().map(|scope| IgnorePatterns::new(&scope.ignored)).collect();
        let mut hidden: Vec<(&str, &str, usize)> = Vec::new();
        for path in paths {
            let mut scopes = self.scopes.iter().zip(&patterns);
            let pattern = scopes.find_map(|(scope, it)| it.hiding(&scope.name_for(path)?));
            let Some(pattern) = pattern else { continue };
            match hidden.iter_mut().find(|(known, ..)| *known == pattern) {
                Some((_, _, count)) => *count += 1,
                None => hidden.push((pattern, path, 1)),
            }
        }
        let warning = |(pattern, path, count): (&str, &str, usize)| {
            let more = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
            format!(
                "its history ignores `{pattern}`, so other tools will not verify {path}{more}; \
                 `afsctl verify` does"
            )
        };
        hidden.into_iter().map(warning).collect()
    }

    /// Adds a generation to each history that `additions` concern, and returns the last manifest.
    pub fn extend(
        &self,
        root: &OutputFolder,
        additions: &[Addition],
        now: SystemTime,
        progress: &dyn Progress,
    ) -> Result<Option<PathBuf>> {
        let mut manifest = None;
        for (number, scope) in self.scopes.iter().enumerate().rev() {
            let entries = additions.iter().flat_map(|it| self.entries_in(number, it));
            let mut entries = entries.peekable();
            if entries.peek().is_some() || (number == 0 && scope.exists) {
                let folder = scope.open(root)?;
                let added = ManifestChain::append(&folder, entries, &scope.ignored, now, progress)?;
                manifest = added.or(manifest);
            }
        }
        Ok(manifest)
    }

    /// What one scope records of an addition. A move is recorded where both of its paths are
    /// covered, and once for each earlier path, since `ascmhl` follows only one step.
    fn entries_in(&self, scope: usize, addition: &Addition) -> Vec<NewEntry> {
        let Addition { path, digest, modified, previous } = addition;
        let Some(name) = self.scopes[scope].name_for(path) else { return Vec::new() };
        let is_known = self.record_of(path).is_some_and(|it| it.scope as usize == scope);
        let entry = |previous: Option<String>| NewEntry {
            path: name.clone(),
            digest: *digest,
            modified: *modified,
            action: if is_known { HashAction::Verified } else { HashAction::Original },
            previous,
        };
        let moves = previous.iter().filter(|earlier| self.closest(&[path, earlier]) == scope);
        let mut entries: Vec<_> = moves.map(|it| entry(self.scopes[scope].name_for(it))).collect();
        if entries.is_empty() && self.closest(&[path]) == scope {
            entries.push(entry(None));
        }
        entries
    }

    /// The number of the innermost scope that covers all of `paths`.
    fn closest(&self, paths: &[&str]) -> usize {
        let covers = |scope: &HistoryScope| paths.iter().all(|path| scope.name_for(path).is_some());
        self.scopes.iter().skip(1).rposition(covers).map_or(0, |place| place + 1)
    }

    fn add_scope(&mut self, root: &OutputFolder, mut scope: HistoryScope) -> Result<()> {
        if let Some(chain) = ManifestChain::open(&scope.open(root)?)? {
            scope.exists = true;
            let number = self.scopes.len() as u32;
            let contents = chain.read(&mut |entry| self.add_entry(&scope, number, entry))?;
            scope.ignored = contents.ignored;
            self.warnings.extend(contents.warnings);
        }
        self.scopes.push(scope);
        Ok(())
    }

    fn add_inner_scopes(&mut self, root: &OutputFolder) -> Result<()> {
        let mut folders = vec![String::new()];
        let mut unlisted = 0;
        while let Some(inside) = folders.pop() {
            let Ok(folder) = root.enter(&inside) else { continue };
            if !inside.is_empty() && has_history(&folder) {
                self.add_scope(
                    root,
                    HistoryScope { inside: inside.clone(), ..HistoryScope::default() },
                )?;
            }
            for name in folder.directory().list().unwrap_or_default() {
                let Some(name) = name.to_str().filter(|it| may_record(it)) else { continue };
                let path = joined(&inside, name);
                if self.by_path.contains_key(path.as_str()) {
                    continue;
                }
                unlisted += 1;
                if unlisted > MOST_UNLISTED_NAMES {
                    return Ok(());
                }
                if folder.directory().look(name.as_ref()) == Some(DirectoryEntry::Folder) {
                    folders.push(path);
                }
            }
        }
        Ok(())
    }

    fn add_entry(&mut self, scope: &HistoryScope, scope_number: u32, entry: ManifestEntry) {
        let Some(path) = scope.path_of(&entry.path) else { return };
        let number = *self.by_path.entry(path.into()).or_insert_with_key(|path| {
            self.records.push(ManifestRecord {
                path: path.clone(),
                size: None,
                xxh128: None,
                other_hashes: Box::default(),
                moved_to: None,
                scope: scope_number,
            });
            self.records.len() as u32 - 1
        });
        let record = &mut self.records[number as usize];
        record.moved_to = None;
        record.scope = scope_number;
        record.size = record.size.or(entry.size);
        for (kind, text) in entry.hashes {
            if kind == "xxh128" {
                let hash = u128::from_str_radix(&text, 16).ok().map(u128::to_be_bytes);
                record.xxh128 = record.xxh128.or(hash);
            } else if record.other_hashes.iter().all(|(known, _)| *known != kind) {
                record.other_hashes = [&*record.other_hashes, &[(kind, text)]].concat().into();
            }
        }
        let Some(previous) = entry.previous.and_then(|name| scope.path_of(&name)) else { return };
        match self.by_path.get(previous.as_str()) {
            Some(&earlier) if earlier == number => {}
            Some(&earlier) => self.records[earlier as usize].moved_to = Some(number),
            None => self.moves_from_inside.push((previous, number)),
        }
    }
}

fn has_history(folder: &OutputFolder) -> bool {
    !folder.enter(HISTORY_FOLDER).is_err_and(|error| error.kind() == ErrorKind::NotFound)
}

/// The closest folder above `root` that has a history, and the path from there down to `root`.
fn outer_history(root: &OutputFolder) -> Option<(PathBuf, String)> {
    let own = resolved(&root.path().join("."));
    let outer = own.ancestors().skip(1).find(|it| it.join(HISTORY_FOLDER).is_dir())?;
    let parts =
        own.strip_prefix(outer).ok()?.iter().map(|it| it.to_str().filter(|it| may_record(it)));
    Some((outer.into(), parts.collect::<Option<Vec<_>>>()?.join("/")))
}
