//! Gives proved copies their names in a folder: never one that is or was another file's, and never
//! the stem of another take.

use std::collections::{HashMap, HashSet};
use std::io::ErrorKind;
use std::sync::Arc;

use super::digest::{FileDigest, hash_of};
use super::endings::is_a_takes_file;
use super::mhl::{self, History};
use super::notes::NOTES_FOLDER;
use super::paths::{joined, stem_of};
use crate::engine::catalog::names::{MAX_PART_LEN, check, key};
use crate::host::OutputFolder;
use crate::host::names::{fitted, folded, split_folder};
use crate::host::system::DirectoryEntry;
use crate::host::temporary::Temporary;
use crate::{Error, Result};

/// In bytes. It leaves room in a name for a mark and an ending.
const LONGEST_STEM: usize = MAX_PART_LEN - 32;
const MOST_NAMES_TRIED: u32 = 1000;

/// A new file that waits for its name.
pub struct NewFile {
    pub temporary: Temporary,
    pub ending: String,
    pub digest: FileDigest,
}

/// What the files of one task should be called.
pub struct WantedName<'a> {
    pub stem: &'a str,
    /// The stems under which the folder has or had some of them.
    pub earlier: &'a [String],
    /// Files that keep the catalog's names share a stem as they do on the card, as `x.wv` and
    /// `x.wvc` must.
    pub keeps_its_name: bool,
    /// Whether the files with a stem are another form of the same take.
    pub is_own_stem: &'a dyn Fn(&str) -> bool,
}

pub struct NameAllocator {
    root: OutputFolder,
    /// The folder's history, which still claims a path after its file is gone.
    history: Arc<History>,
    /// Hashes of the history's paths, folded. It is filled when first needed, as is `stems`.
    folded: Option<HashSet<u64>>,
    /// Hashes of the stems that takes have in the history, and in the folders of `listed`.
    stems: Option<HashSet<u64>>,
    listed: HashSet<String>,
    /// The mark that each stem of the catalog's has in this folder, by the stem's hash.
    marks: HashMap<u64, Box<str>>,
    /// Where each folder that was asked for is, as the drive spells it.
    folders: HashMap<String, String>,
    /// The names in a folder that are not ASCII, as the drive lists them, by their composed form.
    spellings: HashMap<String, HashMap<String, String>>,
    unflushed: HashSet<String>,
}

impl NameAllocator {
    pub fn new(root: &OutputFolder, history: &Arc<History>) -> Self {
        Self {
            root: root.clone(),
            history: history.clone(),
            folded: None,
            stems: None,
            listed: HashSet::new(),
            marks: HashMap::new(),
            folders: HashMap::new(),
            spellings: HashMap::new(),
            unflushed: HashSet::new(),
        }
    }

    /// Names all of `files` with one stem, or none of them, and returns their paths.
    pub fn place(&mut self, wanted: &WantedName, files: &mut [NewFile]) -> Result<Vec<String>> {
        let earlier = wanted.earlier.iter().filter(|stem| check(stem).is_ok());
        for stem in earlier {
            if let Some(paths) = self.try_stem(stem, "", &|_| true, files)? {
                return Ok(paths);
            }
        }
        let siblings_mark = self.marks.get(&hash_of(wanted.stem)).cloned();
        if let Some(mark) = siblings_mark.filter(|_| wanted.keeps_its_name)
            && let Some(paths) = self.try_stem(wanted.stem, &mark, &|_| true, files)?
        {
            return Ok(paths);
        }
        let hash = files[0].digest.hash >> 96;
        for number in 0..MOST_NAMES_TRIED {
            let mark = match number {
                0 => String::new(),
                1 => format!("-{hash:08x}"),
                _ => format!("-{hash:08x}-{number}"),
            };
            if let Some(paths) = self.try_stem(wanted.stem, &mark, wanted.is_own_stem, files)? {
                if wanted.keeps_its_name {
                    self.note_kept_name(wanted.stem, &paths[0]);
                }
                return Ok(paths);
            }
        }
        let path = self.root.path().join(wanted.stem);
        Err(Error::host("find a free name for", &path, ErrorKind::AlreadyExists.into()))
    }

    /// Names a file of notes, whose path no name from a card can have.
    pub fn place_notes(&mut self, stem: &str, temporary: &mut Temporary) -> Result<String> {
        let path = format!("{stem}.json");
        let folder = self.root.descend(NOTES_FOLDER)?;
        let renamed = temporary.rename_new(&folder, split_folder(&path).1.as_ref());
        renamed.map_err(|error| Error::host("write", &self.root.path().join(&path), error))?;
        self.note_file(&path);
        Ok(path)
    }

    /// Has the files that share a stem with this one on the card follow it to `path`.
    pub fn note_kept_name(&mut self, stem: &str, path: &str) {
        if let Some(mark) = stem_of(path).strip_prefix(stem)
            && is_a_takes_file(path)
            && (mark.is_empty() || mark.starts_with('-') && !mark.contains('/'))
        {
            self.marks.entry(hash_of(stem)).or_insert_with(|| mark.into());
        }
    }

    /// Has the next flush cover the folder that holds `path`.
    pub fn note_file(&mut self, path: &str) {
        let mut inside = split_folder(path).0;
        while self.unflushed.insert(inside.into()) && !inside.is_empty() {
            inside = split_folder(inside).0;
        }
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

    /// A path as the drive lists it, which on a Mac's FAT is with its accents decomposed. Ask only
    /// once all files are named.
    pub fn as_listed(&mut self, path: &str) -> String {
        if path.is_ascii() {
            return path.into();
        }
        let mut listed = String::new();
        for part in path.split('/') {
            let names = self.spellings.entry(listed.clone()).or_insert_with(|| {
                let mut spellings = HashMap::new();
                for name in names_in(&self.root, &listed).filter(|name| !name.is_ascii()) {
                    // A drive that keeps two spellings apart lists each as it was given.
                    spellings.entry(key(&name).into_owned()).or_insert_with(|| name.clone());
                    spellings.insert(name.clone(), name);
                }
                spellings
            });
            let spelling = names.get(part).or_else(|| names.get(&*key(part)));
            listed = joined(&listed, spelling.map_or(part, String::as_str));
        }
        listed
    }

    /// `None` if a name is not free, or the stem is another take's.
    fn try_stem(
        &mut self,
        stem: &str,
        mark: &str,
        is_own_stem: &dyn Fn(&str) -> bool,
        files: &mut [NewFile],
    ) -> Result<Option<Vec<String>>> {
        let (folders, stem) = split_folder(stem);
        let inside = self.folder_for(folders)?;
        let folder = self.root.enter(&inside).map_err(|it| self.cannot_open(&inside, it))?;
        let is_too_long = |it: &NewFile| stem.len() + mark.len() + it.ending.len() > MAX_PART_LEN;
        let end = if files.iter().any(is_too_long) { LONGEST_STEM } else { stem.len() };
        let stem = &stem[..stem.floor_char_boundary(end)];
        let name = |file: &NewFile| self.fit(&fitted(stem, &format!("{mark}{}", file.ending)));
        let paths: Vec<String> = files.iter().map(|file| joined(&inside, &name(file))).collect();
        for (path, file) in paths.iter().zip(&*files) {
            let is_anothers = self.has_a_takes_stem(path) && !is_own_stem(stem_of(path));
            if is_anothers || !self.is_free(&folder, path, file.digest) {
                return Ok(None);
            }
        }
        for (done, (path, file)) in paths.iter().zip(files).enumerate() {
            if let Err(error) = file.temporary.rename_new(&folder, split_folder(path).1.as_ref()) {
                for named in &paths[..done] {
                    let _ = folder.directory().remove_file(split_folder(named).1.as_ref());
                }
                return Err(Error::host("write", &self.root.path().join(path), error));
            }
        }
        for path in &paths {
            self.note_file(path);
            if let Some(stems) = &mut self.stems {
                stems.extend(stem_key(&self.root, path));
            }
        }
        Ok(Some(paths))
    }

    fn has_a_takes_stem(&mut self, path: &str) -> bool {
        let root = &self.root;
        let Some(own) = stem_key(root, path) else { return false };
        let stems = self.stems.get_or_insert_with(|| {
            self.history.files().filter_map(|record| stem_key(root, &record.path)).collect()
        });
        let inside = split_folder(path).0;
        if self.listed.insert(inside.into()) {
            stems.extend(
                names_in(root, inside).filter_map(|it| stem_key(root, &joined(inside, &it))),
            );
        }
        stems.contains(&own)
    }

    /// One part of a name, as both the drive and a manifest take it.
    fn fit(&self, part: &str) -> String {
        let part = self.root.accepted(part).replace(|it| !mhl::can_write(it), "_");
        let is_ours = !mhl::may_record(&part) || part.eq_ignore_ascii_case(NOTES_FOLDER);
        if is_ours { fitted(&format!("_{part}"), "") } else { part }
    }

    fn is_free(&mut self, folder: &OutputFolder, path: &str, digest: FileDigest) -> bool {
        if folder.directory().look(split_folder(path).1.as_ref()).is_some() {
            return false;
        }
        if let Some(record) = self.history.record_of(path) {
            return record.digest() == Some(digest);
        }
        if !self.root.name_rules().ignores_case {
            return true;
        }
        let recorded = self.history.records.iter().map(|record| hash_of(folded(&record.path)));
        !self.folded.get_or_insert_with(|| recorded.collect()).contains(&hash_of(folded(path)))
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
            if matches!(outer.directory().look(name.as_ref()), None | Some(DirectoryEntry::Folder))
            {
                break;
            }
            name = fitted(&part, &format!("-{number}"));
        }
        outer.descend(&name)?;
        // A manifest must spell a folder as the drive lists it.
        if self.root.name_rules().ignores_case {
            let sought = folded(&name);
            name = names_in(&self.root, &above).find(|it| folded(it) == sought).unwrap_or(name);
        }
        let inside = joined(&above, &name);
        self.folders.insert(wanted.into(), inside.clone());
        Ok(inside)
    }

    fn cannot_open(&self, inside: &str, error: std::io::Error) -> Error {
        Error::host("open the folder", &self.root.path().join(inside), error)
    }
}

/// `None` for a file that is no take's.
fn stem_key(root: &OutputFolder, path: &str) -> Option<u64> {
    if !is_a_takes_file(path) {
        return None;
    }
    let stem = stem_of(path);
    Some(if root.name_rules().ignores_case { hash_of(folded(stem)) } else { hash_of(stem) })
}

fn names_in(root: &OutputFolder, inside: &str) -> impl Iterator<Item = String> + use<> {
    let names = root.enter(inside).and_then(|folder| folder.directory().list());
    names.unwrap_or_default().into_iter().filter_map(|name| name.into_string().ok())
}
