//! Finds the copies that a folder has already, and proves each by reading all of it.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::sync::Arc;

use super::batch::{DeliveredFile, Delivery};
use super::digest::{FileDigest, hash_of};
use super::index::CandidateFile;
use super::options::Goal;
use super::paths::UNPROVED_FOLDER;
use crate::device::AlignedBuffer;
use crate::host::names::{portable, split_extension, split_folder};
use crate::host::temporary::Temporary;
use crate::host::{OutputFolder, system};
use crate::{Error, Progress, Result, Volume};

/// In bytes. Larger reads of a drive gain nothing.
const READ_AT_ONCE: usize = 2 << 20;

/// What a folder has of one file. Paths are from the folder.
#[derive(Clone)]
pub enum Existing {
    Proved(Arc<str>),
    /// The history has it, and the file differs or cannot be read.
    Changed(Arc<str>),
    Nothing,
}

/// Hashes of the catalog's names, with and without their extensions.
pub struct CardNames(HashSet<u64>);

impl CardNames {
    pub fn of(volume: &Volume) -> Self {
        let state = volume.card.state();
        let files = state.index.entries().filter(|entry| !entry.is_folder());
        let names = files.filter_map(|entry| entry.name.as_deref());
        Self(names.flat_map(|name| [name, without_extension(name)]).map(hash_of).collect())
    }

    fn has(&self, name: &str) -> bool {
        self.0.contains(&hash_of(name))
    }
}

pub struct CopySearch {
    root: OutputFolder,
    image: Option<PathBuf>,
    goal: Goal,
    buffer: AlignedBuffer,
    card_names: Arc<CardNames>,
    /// The task of each copy that a named object has, by the hash of its path. Named objects never
    /// share a file.
    owners: HashMap<u64, u32>,
    is_on_the_card: HashMap<String, bool>,
    /// Copies that differ from what the history says of them.
    pub changed: Vec<PathBuf>,
}

impl CopySearch {
    pub fn new(
        root: &OutputFolder,
        volume: &Volume,
        card_names: &Arc<CardNames>,
        goal: Goal,
    ) -> Result<Self> {
        Ok(Self {
            root: root.clone(),
            image: volume.card.disk.path().map(Into::into),
            goal,
            buffer: AlignedBuffer::bulk(READ_AT_ONCE).map_err(|it| Error::io("get memory", it))?,
            card_names: card_names.clone(),
            owners: HashMap::new(),
            is_on_the_card: HashMap::new(),
            changed: Vec::new(),
        })
    }

    /// What the folder has of each file, and the stems under which it has or had the take. The
    /// largest file tells, since a small one can have the same content as another take's.
    pub fn find_all(
        &mut self,
        delivery: &Delivery,
        progress: &dyn Progress,
    ) -> (Vec<Existing>, Vec<String>) {
        let Some(main) = delivery.files.iter().max_by_key(|file| file.digest.size) else {
            return (Vec::new(), Vec::new());
        };
        let of_main = self.find(delivery, main, &|_| true, progress);
        let proved = if let Existing::Proved(path) = &of_main { Some(path) } else { None };
        let recorded = main.candidates.iter().filter(|it| it.is_recorded).map(|it| &it.path);
        let recorded = recorded.filter(|path| self.may_be_of(delivery, main, path));
        let paths = proved.into_iter().chain(recorded);
        let stems: Vec<_> =
            paths.filter_map(|path| path.strip_suffix(&main.ending)).map(String::from).collect();

        let find = |file: &DeliveredFile| {
            if file.ending == main.ending {
                return of_main.clone();
            }
            // A take that is written anew gets all of its files, and borrows none of another's.
            let belongs = |it: &CandidateFile| match it.path.strip_suffix(&file.ending) {
                Some(stem) if stems.iter().any(|it| it == stem) => true,
                Some(stem) if stem == delivery.stem && !it.is_recorded => true,
                _ => proved.is_some(),
            };
            self.find(delivery, file, &belongs, progress)
        };
        (delivery.files.iter().map(find).collect(), stems)
    }

    /// A copy with these very bytes that an earlier run could not confirm. Now two reads agree.
    pub fn take_unproved(
        &mut self,
        file: &DeliveredFile,
        progress: &dyn Progress,
    ) -> Option<Temporary> {
        let mut paths = file.candidates.iter().map(|it| &*it.path).filter(|it| is_unproved(it));
        let path = paths.find(|path| self.compare(path, file.digest, progress).unwrap_or(false))?;
        Some(Temporary::adopt(self.root.enter(UNPROVED_FOLDER).ok()?, split_folder(path).1))
    }

    /// Whether the drive gives back exactly this content for a flushed file.
    pub fn holds(
        &mut self,
        file: File,
        digest: FileDigest,
        progress: &dyn Progress,
    ) -> io::Result<bool> {
        digest.is_of(file, &mut self.buffer, progress)
    }

    pub fn note_owner(&mut self, delivery: &Delivery, path: &str) {
        if delivery.is_named {
            self.owners.insert(hash_of(path), delivery.task as u32);
        }
    }

    fn find(
        &mut self,
        delivery: &Delivery,
        file: &DeliveredFile,
        belongs: &dyn Fn(&CandidateFile) -> bool,
        progress: &dyn Progress,
    ) -> Existing {
        let mut existing = Existing::Nothing;
        for candidate in &file.candidates {
            let path = &candidate.path;
            if is_unproved(path) || !belongs(candidate) || !self.may_be_of(delivery, file, path) {
                continue;
            }
            match self.compare(path, file.digest, progress) {
                Ok(true) => {
                    self.note_owner(delivery, path);
                    return Existing::Proved(path.clone());
                }
                Err(error)
                    if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {}
                // A copy that cannot be read is no better than one that differs.
                _ if candidate.is_recorded => {
                    let whole_path = self.root.path().join(&**path);
                    if !self.changed.contains(&whole_path) {
                        self.changed.push(whole_path);
                    }
                    existing = Existing::Changed(path.clone());
                }
                _ => {}
            }
        }
        existing
    }

    /// A named object's copy is at its own path, or at one that is no other object's.
    fn may_be_of(&self, delivery: &Delivery, file: &DeliveredFile, path: &str) -> bool {
        if !delivery.is_named {
            return true;
        }
        if let Some(&owner) = self.owners.get(&hash_of(path)) {
            return owner as usize == delivery.task;
        }
        let own = format!("{}{}", delivery.stem, file.ending);
        let is_own = path == own || path.split('/').eq(own.split('/').map(portable));
        let stem = without_extension(path);
        let has_anothers_stem = stem != delivery.stem && self.card_names.has(stem);
        is_own || !(self.card_names.has(path) || has_anothers_stem)
    }

    fn compare(
        &mut self,
        path: &str,
        digest: FileDigest,
        progress: &dyn Progress,
    ) -> io::Result<bool> {
        if self.lies_on_the_card(split_folder(path).0) {
            return Err(ErrorKind::NotFound.into());
        }
        let file = self.root.open_inside(path)?;
        if self.goal == Goal::Free {
            // Whoever wrote it may not have flushed it.
            system::flush_opened(&file)?;
        }
        self.holds(file, digest, progress)
    }

    /// The card may be mounted somewhere inside the folder.
    fn lies_on_the_card(&mut self, inside: &str) -> bool {
        let Some(image) = &self.image else { return false };
        let folder = self.root.path().join(inside);
        *self.is_on_the_card.entry(inside.into()).or_insert_with(|| system::lies_on(image, &folder))
    }
}

fn is_unproved(path: &str) -> bool {
    split_folder(path).0 == UNPROVED_FOLDER
}

fn without_extension(path: &str) -> &str {
    let extension = split_extension(split_folder(path).1).1;
    &path[..path.len() - extension.len()]
}
