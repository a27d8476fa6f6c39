//! Gives proved copies their names in a folder, and never one that is or was another file's.

use std::collections::{HashMap, HashSet};
use std::io::ErrorKind;

use super::digest::FileDigest;
use super::mhl::{self, History};
use crate::engine::catalog::names::{MAX_PART_LEN, check};
use crate::host::OutputFolder;
use crate::host::names::{fitted, folded, split_folder};
use crate::host::system::Found;
use crate::host::temporary::Temporary;
use crate::{Error, Result};

/// Leaves room in a name for a mark and an ending.
const LONGEST_STEM: usize = MAX_PART_LEN - 32;
const MOST_NAMES_TRIED: u32 = 1000;

/// A new file that waits for its name.
pub struct Newcomer<'a> {
    pub temporary: &'a mut Temporary,
    pub ending: &'a str,
    pub digest: FileDigest,
}

pub struct Shelf {
    root: OutputFolder,
    /// What the history says that each path holds. It goes on saying so when the file is gone.
    recorded: HashMap<String, Option<FileDigest>>,
    folded: Option<HashSet<String>>,
    /// Where each folder that was asked for is, as the drive spells it.
    folders: HashMap<String, String>,
    unflushed: HashSet<String>,
}

impl Shelf {
    pub fn new(root: &OutputFolder, history: &History) -> Self {
        Self {
            root: root.clone(),
            recorded: history.records.iter().map(|it| (it.path.clone(), it.digest)).collect(),
            folded: None,
            folders: HashMap::new(),
            unflushed: HashSet::new(),
        }
    }

    pub fn is_recorded(&self, path: &str) -> bool {
        self.recorded.contains_key(path)
    }

    /// Names the files of one object with one stem, so that a pair stays a pair, and returns their
    /// paths. `earlier` are stems under which the folder knows some of them.
    pub fn place(
        &mut self,
        stem: &str,
        earlier: &[String],
        newcomers: &mut [Newcomer],
    ) -> Result<Vec<Result<String>>> {
        let mark = format!("-{:08x}", newcomers[0].digest.hash >> 96);
        let marks = (0..MOST_NAMES_TRIED).map(|number| match number {
            0 => String::new(),
            1 => mark.clone(),
            _ => format!("{mark}-{number}"),
        });
        let earlier = earlier.iter().filter(|stem| check(stem).is_ok());
        let choices = earlier.map(|stem| (stem.as_str(), String::new()));
        for (stem, mark) in choices.chain(marks.map(|mark| (stem, mark))) {
            let (folders, stem) = split_folder(stem);
            let inside = self.folder_for(folders)?;
            let folder = self.root.enter(&inside).map_err(|it| self.cannot_open(&inside, it))?;
            let names: Vec<_> = newcomers.iter().map(|it| self.name(stem, &mark, it)).collect();
            let mut pairs = names.iter().zip(newcomers.iter());
            if pairs.all(|(name, it)| self.is_free(&folder, &joined(&inside, name), it.digest)) {
                self.note_change(&inside);
                let rename = |(name, newcomer): (String, &mut Newcomer)| {
                    let renamed = newcomer.temporary.rename_new(&folder, name.as_ref());
                    renamed.map_err(|it| Error::host("write", &folder.path().join(&name), it))?;
                    Ok(joined(&inside, &name))
                };
                return Ok(names.into_iter().zip(newcomers).map(rename).collect());
            }
        }
        let path = self.root.path().join(stem);
        Err(Error::host("find a free name for", &path, ErrorKind::AlreadyExists.into()))
    }

    /// Has the next flush cover the folder that holds `path`.
    pub fn note_file(&mut self, path: &str) {
        self.note_change(split_folder(path).0);
    }

    /// Makes the new names durable, and those of the folders above them.
    pub fn flush(&mut self) -> Result<()> {
        for inside in std::mem::take(&mut self.unflushed) {
            let flushed = self.root.enter(&inside).and_then(|folder| folder.directory().flush());
            flushed.map_err(|it| {
                Error::host("flush the folder", &self.root.path().join(inside), it)
            })?;
        }
        Ok(())
    }

    fn note_change(&mut self, mut inside: &str) {
        while self.unflushed.insert(inside.into()) && !inside.is_empty() {
            inside = split_folder(inside).0;
        }
    }

    fn name(&self, stem: &str, mark: &str, newcomer: &Newcomer) -> String {
        let ending = newcomer.ending;
        let is_too_long = stem.len() + mark.len() + ending.len() > MAX_PART_LEN;
        let stem = if is_too_long { &stem[..stem.floor_char_boundary(LONGEST_STEM)] } else { stem };
        self.fit(&fitted(stem, &format!("{mark}{ending}")))
    }

    /// One part of a name, as both the drive and a manifest take it.
    fn fit(&self, part: &str) -> String {
        let part = self.root.accepted(part).replace(|it| !mhl::can_write(it), "_");
        if mhl::may_record(&part) { part } else { fitted(&format!("_{part}"), "") }
    }

    fn is_free(&mut self, folder: &OutputFolder, path: &str, digest: FileDigest) -> bool {
        if folder.directory().look(split_folder(path).1.as_ref()).is_some() {
            return false;
        }
        if let Some(recorded) = self.recorded.get(path) {
            return *recorded == Some(digest);
        }
        let recorded = self.recorded.keys();
        let all = self.folded.get_or_insert_with(|| recorded.map(|path| folded(path)).collect());
        !all.contains(&folded(path)) || !self.root.name_rules().ignores_case
    }

    /// Makes a folder that a name from the card leads to, and returns its path from the root.
    fn folder_for(&mut self, wanted: &str) -> Result<String> {
        if wanted.is_empty() {
            return Ok(String::new());
        }
        if let Some(known) = self.folders.get(wanted) {
            return Ok(known.clone());
        }
        let (above, part) = split_folder(wanted);
        let above = self.folder_for(above)?;
        let outer = self.root.enter(&above).map_err(|it| self.cannot_open(&above, it))?;
        let part = self.fit(part);
        let mut name = part.clone();
        for number in 2..MOST_NAMES_TRIED {
            if matches!(outer.directory().look(name.as_ref()), None | Some(Found::Folder)) {
                break;
            }
            name = fitted(&part, &format!("-{number}"));
        }
        outer.descend(&name)?;
        let inside = joined(&above, &self.spelling(&outer, name));
        self.folders.insert(wanted.into(), inside.clone());
        Ok(inside)
    }

    /// A manifest must spell a folder as the drive lists it.
    fn spelling(&self, outer: &OutputFolder, name: String) -> String {
        if !self.root.name_rules().ignores_case {
            return name;
        }
        let sought = folded(&name);
        let listed = outer.directory().list().unwrap_or_default().into_iter();
        listed
            .filter_map(|it| it.into_string().ok())
            .find(|it| folded(it) == sought)
            .unwrap_or(name)
    }

    fn cannot_open(&self, inside: &str, error: std::io::Error) -> Error {
        Error::host("open the folder", &self.root.path().join(inside), error)
    }
}

fn joined(inside: &str, name: &str) -> String {
    if inside.is_empty() { name.into() } else { format!("{inside}/{name}") }
}
