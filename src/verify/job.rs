//! Which files each folder should hold, and how each of them stands.

use std::collections::{BTreeMap, HashMap};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::{panic, thread};

use serde::Serialize;

use super::hash::ListedHash;
use super::read::compare;
use crate::engine::catalog::names::key;
use crate::host::OutputFolder;
use crate::host::drive::FolderDrive;
use crate::host::system::DirectoryEntry;
use crate::offload::mhl::{self, History, MOST_UNLISTED_NAMES};
use crate::{Error, Progress, Result};

/// Ends the name of a bad file that a repair has set aside.
pub(super) const DAMAGED_ENDING: &str = ".damaged";

/// What reading some folders showed.
#[derive(Debug, Default)]
#[non_exhaustive]
#[must_use]
pub struct Verification {
    /// By folder: the listed files in the order of their history, and then the others.
    pub files: Vec<VerifiedFile>,
    /// Each damage to a history, which may therefore lack files, as a sentence.
    pub history_faults: Vec<String>,
    /// The folders whose reads may have come from memory, and not from the drive.
    pub cached_folders: Vec<PathBuf>,
    pub(super) roots: Vec<OutputFolder>,
}

/// One file of one folder.
#[derive(Debug)]
#[non_exhaustive]
pub struct VerifiedFile {
    /// As it was given.
    pub folder: PathBuf,
    /// From there, with slashes.
    pub path: String,
    /// How it stands.
    pub status: FileStatus,
    /// Why it cannot be read or repaired, or what a repair did.
    pub remark: Option<String>,
    /// The folder's place in `roots`.
    pub(super) root: usize,
    pub(super) size: Option<u64>,
    pub(super) hash: Option<ListedHash>,
}

/// How a file stands with its folder's history.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FileStatus {
    /// It has the listed hash.
    Good,
    /// It has another, or cannot be read.
    Changed,
    /// It is listed, and not there.
    Missing,
    /// It was changed or missing, and a copy from another folder has the listed hash.
    Repaired,
    /// No history lists it, so it was not read.
    Unlisted,
}

impl FileStatus {
    /// Whether the folder lacks bytes that it should have.
    pub fn is_fault(self) -> bool {
        matches!(self, Self::Changed | Self::Missing)
    }
}

impl Verification {
    /// Reads every file that the folders' histories list, and writes nothing. `progress` has one
    /// step for all of them.
    pub fn of(folders: &[impl AsRef<Path>], progress: &dyn Progress) -> Result<Self> {
        let mut verification = Self::default();
        let mut drives: BTreeMap<Option<String>, Vec<usize>> = BTreeMap::new();
        for (number, folder) in folders.iter().map(AsRef::as_ref).enumerate() {
            verification.add_folder(folder)?;
            let drive = FolderDrive::of(folder);
            drive.drop_cache();
            if !drive.is_reachable() {
                verification.cached_folders.push(folder.into());
            }
            drives.entry(drive.name().map(String::from)).or_default().push(number);
        }
        let Self { files, roots, .. } = &mut verification;
        progress.begin("verifying", Some(files.iter().filter_map(|file| file.size).sum()));
        let mut shares: Vec<Vec<&mut VerifiedFile>> = drives.values().map(|_| Vec::new()).collect();
        for file in files.iter_mut().filter(|file| file.hash.is_some()) {
            let drive = drives.values().position(|roots| roots.contains(&file.root));
            shares[drive.unwrap_or(0)].push(file);
        }
        thread::scope(|scope| {
            let roots = &*roots;
            let start = |share| scope.spawn(move || read_drive(share, roots, progress));
            let threads: Vec<_> = shares.into_iter().map(start).collect();
            threads
                .into_iter()
                .try_for_each(|it| it.join().unwrap_or_else(|it| panic::resume_unwind(it)))
        })?;
        Ok(verification)
    }

    /// Whether every history is whole, and every file that one lists has its hash.
    pub fn is_right(&self) -> bool {
        self.history_faults.is_empty() && !self.files.iter().any(|file| file.status.is_fault())
    }

    fn add_folder(&mut self, folder: &Path) -> Result<()> {
        if !folder.is_dir() {
            return Err(Error::NotFound(format!("folder {}", folder.display())));
        }
        let root = OutputFolder::open(folder)?;
        let history = match History::read(&root) {
            Ok(history) if history.files().next().is_some() || !history.warnings.is_empty() => {
                history
            }
            Ok(_) => return Err(Error::NotFound(format!("history of {}", folder.display()))),
            // The other folders are still worth reading.
            Err(Error::Host { path, source, .. }) => {
                self.history_faults.push(format!("cannot read {}: {source}", path.display()));
                History::default()
            }
            Err(error) => return Err(error),
        };
        self.history_faults.extend(history.warnings.iter().cloned());
        let file = |path: String, status: FileStatus| VerifiedFile {
            folder: folder.into(),
            path,
            status,
            remark: None,
            root: self.roots.len(),
            size: None,
            hash: None,
        };
        let mut strangers = unlisted_files(&root, &history);
        for record in history.files() {
            // Some drives list a name with its accents decomposed, and find it only so.
            let respelt = strangers.remove(&*key(&record.path));
            let path = match respelt {
                Some(path) if root.open_inside(&record.path).is_err() => path,
                _ => record.path.to_string(),
            };
            let hash = ListedHash::fastest(&record.hashes().collect::<Vec<_>>());
            let remark = hash.is_none().then(|| "its history has no hash of a known kind".into());
            let unread = file(path, FileStatus::Changed);
            self.files.push(VerifiedFile { size: record.size, hash, remark, ..unread });
        }
        let mut strangers: Vec<String> = strangers.into_values().collect();
        strangers.sort();
        self.files.extend(strangers.into_iter().map(|path| file(path, FileStatus::Unlisted)));
        self.roots.push(root);
        Ok(())
    }
}

fn read_drive(
    files: Vec<&mut VerifiedFile>,
    roots: &[OutputFolder],
    progress: &dyn Progress,
) -> Result<()> {
    let opened = files.iter().map(|file| roots[file.root].open_inside(&file.path));
    let hashes: Vec<&ListedHash> = files.iter().filter_map(|file| file.hash.as_ref()).collect();
    let results = compare(opened, &hashes, progress)?;
    for (file, result) in files.into_iter().zip(results) {
        match result {
            Ok(true) => file.status = FileStatus::Good,
            Ok(false) => {}
            Err(error)
                if [ErrorKind::NotFound, ErrorKind::NotADirectory].contains(&error.kind()) =>
            {
                file.status = FileStatus::Missing;
            }
            Err(error) => file.remark = Some(format!("it cannot be read: {error}")),
        }
    }
    Ok(())
}

/// The paths of the files that the history does not list so, by their composed form.
fn unlisted_files(root: &OutputFolder, history: &History) -> HashMap<String, String> {
    let mut files = HashMap::new();
    let mut folders = vec![String::new()];
    while let Some(inside) = folders.pop().filter(|_| files.len() < MOST_UNLISTED_NAMES) {
        let Ok(folder) = root.enter(inside.trim_end_matches('/')) else { continue };
        for name in folder.directory().list().unwrap_or_default() {
            let text = name.to_string_lossy();
            let path = format!("{inside}{text}");
            let is_listed = history.record_of(&path).is_some_and(|record| !record.is_moved());
            let is_ours = !mhl::may_record(&text) && !text.ends_with(DAMAGED_ENDING);
            if is_listed || is_ours || text == ".DS_Store" {
                continue;
            }
            match folder.directory().look(&name) {
                Some(DirectoryEntry::Folder) => folders.push(path + "/"),
                _ => _ = files.insert(key(&path).into_owned(), path),
            }
        }
    }
    files
}
