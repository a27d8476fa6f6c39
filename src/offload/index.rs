//! Which files of a folder could be copies of a take already. It guesses cheaply, and proves nothing.

use std::collections::HashMap;
use std::sync::Arc;

use super::digest::{FileDigest, head_of};
use super::mhl::{self, History, MOST_UNLISTED_NAMES};
use super::paths::{UNPROVED_FOLDER, is_a_bin, joined, lies_in_a_bin};
use crate::host::OutputFolder;
use crate::host::system::DirectoryEntry;

/// Thousands of files can be equal. If a copy is at its own path, only this many of the others are
/// tried.
const MOST_SPARES: usize = 16;

/// A file that may have the content that is sought.
#[derive(Clone, Debug)]
pub struct CandidateFile {
    pub path: Arc<str>,
    /// The history records this content for it, so it is a fault if the file differs.
    pub is_recorded: bool,
}

/// Gives the hash of a file's first bytes. That reads the card, so it is asked only when needed.
pub type Head<'a> = &'a mut dyn FnMut() -> Option<u128>;

pub struct CopyIndex {
    root: OutputFolder,
    history: Arc<History>,
    /// The size and number of each record with a hash, in order.
    by_size: Vec<(u64, u32)>,
    /// How many heads have been read of each size, from the newest record back.
    heads_read: HashMap<u64, usize>,
    /// The numbers of those records, by a hash of their size and head.
    by_head: HashMap<u64, u32>,
    /// How many heads of one size are worth reading only to avoid a needless write.
    most_heads: usize,
    /// The files that no history gives a hash for, by size. It is filled when first needed.
    unlisted: Option<HashMap<u64, UnlistedFiles>>,
}

#[derive(Default)]
struct UnlistedFiles {
    unread: Vec<Arc<str>>,
    by_head: HashMap<u128, Vec<Arc<str>>>,
}

impl CopyIndex {
    /// `objects` is how many the card has, which bounds the work spent on guesses.
    pub fn new(root: &OutputFolder, history: &Arc<History>, objects: usize) -> Self {
        let current = history.records.iter().zip(0..).filter(|(record, _)| !record.is_moved());
        let mut by_size: Vec<_> =
            current.filter_map(|(record, number)| Some((record.digest()?.size, number))).collect();
        by_size.sort_unstable();
        Self {
            root: root.clone(),
            history: history.clone(),
            by_size,
            heads_read: HashMap::new(),
            by_head: HashMap::new(),
            most_heads: 64 + 2 * objects,
            unlisted: None,
        }
    }

    /// A file of this size that starts the same way. `own` is the path that the file would get.
    pub fn lookalike(&mut self, size: u64, own: &str, head: Head) -> Option<Arc<str>> {
        let recorded = self.recorded_like(size, own, head).filter(|path| may_count(path, own));
        recorded.or_else(|| self.unlisted_like(size, head).pop())
    }

    /// The files to prove, the likeliest first.
    pub fn candidates(&mut self, digest: FileDigest, own: &str, head: Head) -> Vec<CandidateFile> {
        let history = self.history.clone();
        let root = self.root.clone();
        let is_there = |path: &str| root.open_inside(path).is_ok();
        let is_own_there = is_there(own);
        let own_record = history.record_of(own).filter(|it| it.digest() == Some(digest));
        let in_place = own_record.filter(|record| is_own_there && !record.is_moved());

        let most = if in_place.is_some() { MOST_SPARES } else { usize::MAX };
        let others = history.records_with(digest).rev().filter(|record| {
            let is_in_place = in_place.is_some() && *record.path == *own;
            !record.is_moved() && !is_in_place && may_count(&record.path, own)
        });
        let recorded = in_place.into_iter().chain(others.take(most));
        let mut candidates: Vec<_> =
            recorded.map(|it| CandidateFile { path: it.path.clone(), is_recorded: true }).collect();
        let is_own_unlisted = is_own_there && in_place.is_none();
        if is_own_unlisted || !candidates.iter().any(|candidate| is_there(&candidate.path)) {
            let mut unlisted = self.unlisted_like(digest.size, head);
            // The search passes over hidden folders, which a name on the card can lead into.
            if is_own_unlisted && lies_in_a_bin(own) {
                unlisted.push(own.into());
            }
            candidates.extend(
                unlisted.into_iter().map(|path| CandidateFile { path, is_recorded: false }),
            );
        }
        candidates.sort_by_key(|candidate| *candidate.path != *own);
        candidates
    }

    /// Reads the newest heads first, since the takes on a card were offloaded lately if at all.
    fn recorded_like(&mut self, size: u64, own: &str, head: Head) -> Option<Arc<str>> {
        let start = self.by_size.partition_point(|(other, _)| *other < size);
        let end = self.by_size.partition_point(|(other, _)| *other <= size);
        if start == end {
            return None;
        }
        let sought = head()?;
        let in_place = self.history.record_of(own).filter(|record| record.size == Some(size));
        if let Some(record) = in_place.filter(|it| head_at(&self.root, &it.path) == Some(sought)) {
            return Some(record.path.clone());
        }
        let key = |head: u128| head as u64 ^ size;
        let read = self.heads_read.entry(size).or_default();
        while !self.by_head.contains_key(&key(sought)) && *read < self.most_heads.min(end - start) {
            *read += 1;
            let (_, number) = self.by_size[end - *read];
            if let Some(head) = head_at(&self.root, &self.history.records[number as usize].path) {
                self.by_head.entry(key(head)).or_insert(number);
            }
        }
        Some(self.history.records[*self.by_head.get(&key(sought))? as usize].path.clone())
    }

    fn unlisted_like(&mut self, size: u64, head: Head) -> Vec<Arc<str>> {
        let all = self.unlisted.get_or_insert_with(|| find_unlisted(&self.root, &self.history));
        let Some(same) = all.get_mut(&size) else { return Vec::new() };
        for path in same.unread.drain(..) {
            if let Some(head) = head_at(&self.root, &path) {
                same.by_head.entry(head).or_default().push(path);
            }
        }
        head().and_then(|head| same.by_head.get(&head).cloned()).unwrap_or_default()
    }
}

/// A recycle bin holds no copy, unless the file's own name leads into a folder that looks like one.
fn may_count(path: &str, own: &str) -> bool {
    !lies_in_a_bin(path) || lies_in_a_bin(own)
}

/// Finds what was moved, or put here by another program or by an offload that was cut off.
fn find_unlisted(root: &OutputFolder, history: &History) -> HashMap<u64, UnlistedFiles> {
    let mut by_size: HashMap<u64, UnlistedFiles> = HashMap::new();
    let mut folders = vec![String::new(), UNPROVED_FOLDER.into()];
    let mut seen = 0;
    while let Some(inside) = folders.pop() {
        let Ok(folder) = root.enter(&inside) else { continue };
        for name in folder.directory().list().unwrap_or_default() {
            let Some(name) = name.to_str().filter(|name| mhl::may_record(name)) else { continue };
            let path = joined(&inside, name);
            if history.record_of(&path).is_some_and(|it| !it.is_moved() && it.digest().is_some()) {
                continue;
            }
            seen += 1;
            match folder.directory().look(name.as_ref()) {
                _ if seen > MOST_UNLISTED_NAMES => return by_size,
                Some(DirectoryEntry::File { size }) => {
                    by_size.entry(size).or_default().unread.push(path.into());
                }
                Some(DirectoryEntry::Folder) if !is_a_bin(name) => folders.push(path),
                _ => {}
            }
        }
    }
    by_size
}

fn head_at(root: &OutputFolder, path: &str) -> Option<u128> {
    head_of(&mut root.open_inside(path).ok()?).ok()
}
