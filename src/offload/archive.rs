//! Which files of a folder could be copies of a take already. It guesses cheaply, and proves nothing.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io;

use super::digest::{FileDigest, head_of};
use super::mhl::{self, History};
use crate::host::OutputFolder;
use crate::host::names::split_folder;
use crate::host::system::Found;

/// A folder with more names than this that its history lacks is not searched to its end.
const MOST_STRAYS: usize = 200_000;
/// Thousands of files can be equal, so one that is in its place looks at only so many of the others.
const MOST_SPARES: usize = 16;

/// A file that may have the content that is sought.
#[derive(Clone, Debug)]
pub struct Prospect {
    pub path: String,
    /// The history says that it has, so it is a fault if it has not.
    pub is_promised: bool,
}

pub struct Archive {
    root: OutputFolder,
    /// The paths that the history gives each content, oldest first.
    promised: HashMap<FileDigest, Vec<String>>,
    by_size: HashMap<u64, SameSize>,
    has_sought_strays: bool,
    /// How many heads of one size are worth reading only to avoid a needless write.
    patience: usize,
}

#[derive(Default)]
struct SameSize {
    /// Files with a hash in the history whose heads are not read yet, oldest first.
    recorded: Vec<String>,
    recorded_by_head: HashMap<u128, String>,
    heads_read: usize,
    /// The same for files that only their own bytes can tell of.
    strays: Vec<String>,
    strays_by_head: HashMap<u128, Vec<String>>,
}

impl Archive {
    /// `objects` is how many the card has, which bounds the work spent on guesses.
    pub fn new(root: &OutputFolder, history: &History, objects: usize) -> Self {
        let mut archive = Self {
            root: root.clone(),
            promised: HashMap::new(),
            by_size: HashMap::new(),
            has_sought_strays: false,
            patience: 64 + 2 * objects,
        };
        for record in &history.records {
            let Some(digest) = record.digest else { continue };
            archive.promised.entry(digest).or_default().push(record.path.clone());
            archive.by_size.entry(digest.size).or_default().recorded.push(record.path.clone());
        }
        archive
    }

    /// A file of this size that starts the same way. `head` is asked only if there is one of the size.
    pub fn lookalike(
        &mut self,
        size: u64,
        head: &mut dyn FnMut() -> Option<u128>,
    ) -> Option<String> {
        if let Some(same) = self.by_size.get_mut(&size)
            && let Some(path) = same.recorded_with(head()?, &self.root, self.patience)
        {
            return Some(path);
        }
        self.strays_like(size, head).pop()
    }

    /// The files to prove, the likeliest first. `own` is the path that the file would get.
    pub fn prospects(
        &mut self,
        digest: FileDigest,
        own: &str,
        head: &mut dyn FnMut() -> Option<u128>,
    ) -> Vec<Prospect> {
        let promised = self.promised.get(&digest).map_or(&[][..], Vec::as_slice);
        let is_there = |path: &str| open(&self.root, path).is_ok();
        let has_own = promised.iter().any(|path| path == own) && is_there(own);
        let most = if has_own { MOST_SPARES } else { usize::MAX };
        let others = promised.iter().rev().filter(|path| !has_own || *path != own).take(most);
        let paths = has_own.then_some(own).into_iter().chain(others.map(String::as_str));
        let mut prospects: Vec<_> =
            paths.map(|path| Prospect { path: path.into(), is_promised: true }).collect();
        let may_be_a_stray = !has_own && is_there(own);
        if may_be_a_stray || !prospects.iter().any(|prospect| is_there(&prospect.path)) {
            let strays = self.strays_like(digest.size, head).into_iter();
            prospects.extend(strays.map(|path| Prospect { path, is_promised: false }));
        }
        prospects.sort_by_key(|prospect| prospect.path != own);
        prospects
    }

    fn strays_like(&mut self, size: u64, head: &mut dyn FnMut() -> Option<u128>) -> Vec<String> {
        if !self.has_sought_strays {
            self.has_sought_strays = true;
            self.seek_strays();
        }
        let Some(same) = self.by_size.get_mut(&size) else { return Vec::new() };
        for path in same.strays.drain(..) {
            if let Some(head) = head_at(&self.root, &path) {
                same.strays_by_head.entry(head).or_default().push(path);
            }
        }
        head().and_then(|head| same.strays_by_head.get(&head).cloned()).unwrap_or_default()
    }

    /// Finds what another program put here, or an offload that was cut off before its manifest.
    fn seek_strays(&mut self) {
        let recorded: HashSet<&str> =
            self.promised.values().flatten().map(String::as_str).collect();
        let mut folders = vec![String::new()];
        let mut seen = 0;
        while let Some(inside) = folders.pop() {
            let Ok(folder) = self.root.enter(&inside) else { continue };
            for name in folder.directory().list().unwrap_or_default() {
                let Some(name) = name.to_str().filter(|name| mhl::may_record(name)) else {
                    continue;
                };
                let path = if inside.is_empty() { name.into() } else { format!("{inside}/{name}") };
                if recorded.contains(path.as_str()) {
                    continue;
                }
                seen += 1;
                match folder.directory().look(name.as_ref()) {
                    _ if seen > MOST_STRAYS => return,
                    Some(Found::File { size }) => {
                        self.by_size.entry(size).or_default().strays.push(path);
                    }
                    // A desktop's trash is no place for the only copy.
                    Some(Found::Folder) if !name.starts_with(['.', '$']) => folders.push(path),
                    _ => {}
                }
            }
        }
    }
}

impl SameSize {
    /// Reads the newest heads first, since the takes on a card were offloaded lately if at all.
    fn recorded_with(
        &mut self,
        head: u128,
        root: &OutputFolder,
        patience: usize,
    ) -> Option<String> {
        while !self.recorded_by_head.contains_key(&head) && self.heads_read < patience {
            let path = self.recorded.pop()?;
            self.heads_read += 1;
            if let Some(head) = head_at(root, &path) {
                self.recorded_by_head.entry(head).or_insert(path);
            }
        }
        self.recorded_by_head.get(&head).cloned()
    }
}

/// Opens a file by a path that is not trusted: it cannot lead out of `root`, or through a symlink.
pub fn open(root: &OutputFolder, path: &str) -> io::Result<File> {
    let (folders, name) = split_folder(path);
    if !OutputFolder::can_hold(name) {
        return Err(io::ErrorKind::NotFound.into());
    }
    root.enter(folders)?.directory().open_file(name.as_ref())
}

fn head_at(root: &OutputFolder, path: &str) -> Option<u128> {
    head_of(&mut open(root, path).ok()?).ok()
}
