//! The files that one job writes: where each may go, and when they are flushed and named.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use twox_hash::XxHash3_128;

use super::draft::{Draft, FinishedDraft};
use super::folder::OutputFolder;
use super::names::{fitted, folded, split_extension, split_folder};
use super::system::{self, DirectoryEntry, FileId, Flusher, NodeKind};
use crate::engine::catalog::names::check;
use crate::error::{Error, Obstacle, Result};

/// Up to this many files share one flush.
const FILES_PER_FLUSH: usize = 256;
/// Each folder with a file that waits is held open, and some systems allow only 256 open files.
const FOLDERS_PER_FLUSH: usize = 64;

/// What becomes of a file that has the name of a new one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IfExists {
    /// It stays, and the new file fails with [`Error::InTheWay`].
    #[default]
    Refuse,
    /// It is replaced in one step, once the new file is whole and durable.
    Replace,
}

/// A file that is whole.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Kept {
    /// Where it is after [`Destination::finish`].
    pub path: PathBuf,
    /// Its size.
    pub bytes: u64,
    /// The name that was asked for, if the drive refuses that or takes it for an earlier file's.
    pub renamed_from: Option<String>,
}

/// The files that one job writes. Those that wait for their names go away if it is dropped.
#[derive(Debug, Default)]
pub struct Destination {
    if_exists: IfExists,
    image: Option<PathBuf>,
    /// Hashes of the paths that were kept, both as they are and folded.
    written: HashSet<u128>,
    /// The folder last written to, with the root and the name that led to it.
    latest: Option<(OutputFolder, String, OutputFolder)>,
    waiting: Vec<FinishedDraft>,
    waiting_folders: Vec<OutputFolder>,
    flusher: Flusher,
    failures: Vec<Error>,
}

impl Destination {
    /// Starts a job.
    pub fn new(if_exists: IfExists) -> Self {
        Self { if_exists, ..Self::default() }
    }

    /// Never writes over this image or device, under any of its names.
    #[must_use]
    pub fn sparing(self, image: impl Into<PathBuf>) -> Self {
        Self { image: Some(image.into()), ..self }
    }

    /// Starts the file that a name from a card leads to, and makes its folders.
    ///
    /// `size` is about what it will hold, or 0. It only makes writing faster.
    pub fn draft(&mut self, root: &OutputFolder, name: &str, size: u64) -> Result<Draft> {
        self.draft_among(root, name, size, 1)
    }

    /// Starts the file at a path that the user gave.
    pub fn draft_at(&mut self, path: impl AsRef<Path>, size: u64) -> Result<Draft> {
        self.draft_at_among(path.as_ref(), size, 1)
    }

    pub(crate) fn draft_at_among(&mut self, path: &Path, size: u64, files: usize) -> Result<Draft> {
        let mut path = path.to_owned();
        self.check_spared(&path)?;
        if path.is_symlink() && self.if_exists == IfExists::Replace {
            path = fs::canonicalize(&path).unwrap_or(path);
        }
        let Some(name) = path.file_name() else {
            return Err(Error::Invalid(format!("{} names no file", path.display())));
        };
        let folder = OutputFolder::open(path.parent().unwrap_or(Path::new("")))?;
        self.start(&folder, name.into(), size, files)
    }

    /// Opens a pipe or a character device, which is written in place. `None` for any other path.
    pub fn open_in_place(&self, path: impl AsRef<Path>) -> Result<Option<File>> {
        let path = path.as_ref();
        match system::node_at(path) {
            Ok(NodeKind::Disk | NodeKind::Other) => self.check_spared(path)?,
            _ => return Ok(None),
        }
        let file = File::options().write(true).open(path);
        file.map(Some).map_err(|error| Error::host("write", path, error))
    }

    /// Refuses an output that is open already, such as standard output, if it is the spared image.
    pub fn check_open(&self, name: &str, file: &File) -> Result<()> {
        self.check_not_the_image(Path::new(name), FileId::of(file).ok())
    }

    /// Takes a draft that is written to its end. It has its name after [`Destination::finish`].
    pub fn keep(&mut self, draft: Draft) -> Result<Kept> {
        let path = draft.path().to_owned();
        let renamed_from = draft.renamed_from.clone();
        let (whole, file) = draft.finish()?;
        self.flusher.add(file).map_err(|error| Error::host("write", &path, error))?;
        self.written.extend([exact_hash(&path), folded_hash(&path)]);

        let folder = whole.temporary.folder();
        if !self.waiting_folders.last().is_some_and(|last| last.is(folder)) {
            self.waiting_folders.push(folder.clone());
        }
        let bytes = whole.size;
        self.waiting.push(whole);
        if self.waiting.len() >= FILES_PER_FLUSH || self.waiting_folders.len() >= FOLDERS_PER_FLUSH
        {
            self.name_the_waiting();
        }
        Ok(Kept { path, bytes, renamed_from })
    }

    /// Makes every kept file durable under its name. Fails if that failed for any of them.
    pub fn finish(&mut self) -> Result<()> {
        self.finish_each().into_iter().next().map_or(Ok(()), Err)
    }

    /// As `finish`, with an error for each file that did not get its name.
    pub(crate) fn finish_each(&mut self) -> Vec<Error> {
        self.name_the_waiting();
        std::mem::take(&mut self.failures)
    }

    /// As `draft`, for one of `files` that are written at once.
    pub(crate) fn draft_among(
        &mut self,
        root: &OutputFolder,
        name: &str,
        size: u64,
        files: usize,
    ) -> Result<Draft> {
        check(name)?;
        let (folders, wanted) = split_folder(name);
        let folder = self.folder(root, folders)?;
        let own = self.unused_name(&folder, &root.accepted(wanted));
        let mut draft = self.start(&folder, own.into(), size, files)?;
        if draft.path() != root.path().join(name) {
            draft.renamed_from = Some(name.into());
        }
        Ok(draft)
    }

    fn folder(&mut self, root: &OutputFolder, name: &str) -> Result<OutputFolder> {
        if let Some((latest_root, latest_name, folder)) = &self.latest
            && latest_root.is(root)
            && latest_name == name
        {
            return Ok(folder.clone());
        }
        let folder = root.descend(name)?;
        self.latest = Some((root.clone(), name.into(), folder.clone()));
        Ok(folder)
    }

    /// `name`, with a number if the drive would take it for a file that this job has written.
    fn unused_name(&self, folder: &OutputFolder, name: &str) -> String {
        let is_used = |name: &str| {
            let path = folder.path().join(name);
            self.written.contains(&folded_hash(&path))
                && (self.written.contains(&exact_hash(&path)) || folder.name_rules().ignores_case)
        };
        let (stem, extension) = split_extension(name);
        let mut unused = name.to_owned();
        let mut number = 1;
        while is_used(&unused) {
            number += 1;
            unused = fitted(stem, &format!("-{number}{extension}"));
        }
        unused
    }

    fn start(
        &self,
        folder: &OutputFolder,
        name: OsString,
        size: u64,
        files: usize,
    ) -> Result<Draft> {
        let Some(found) = folder.directory().look(&name) else {
            return Draft::new(folder, name, size, files);
        };
        let path = folder.path().join(&name);
        // A symlink is replaced, not followed.
        if !path.is_symlink() {
            self.check_spared(&path)?;
        }
        match (found, self.if_exists) {
            (DirectoryEntry::Folder, _) => {
                Err(Error::InTheWay { path, obstacle: Obstacle::Folder })
            }
            (_, IfExists::Refuse) => Draft::compared_with(folder, name),
            (_, IfExists::Replace) => Draft::new(folder, name, size, files),
        }
    }

    fn check_spared(&self, path: &Path) -> Result<()> {
        self.check_not_the_image(path, FileId::at(path).ok())?;
        if matches!(system::node_at(path), Ok(NodeKind::Disk)) {
            return Err(Error::InTheWay { path: path.into(), obstacle: Obstacle::BlockDevice });
        }
        Ok(())
    }

    fn check_not_the_image(&self, path: &Path, found: Option<FileId>) -> Result<()> {
        if self
            .image
            .as_ref()
            .zip(found)
            .is_some_and(|(image, it)| system::is_same_medium(image, it))
        {
            return Err(Error::InTheWay { path: path.into(), obstacle: Obstacle::TheImage });
        }
        Ok(())
    }

    fn name_the_waiting(&mut self) {
        let flushed = std::mem::take(&mut self.flusher).flush();
        for FinishedDraft { mut temporary, name, .. } in self.waiting.drain(..) {
            let folder = temporary.folder().clone();
            let named = match (&flushed, self.if_exists) {
                (Err(error), _) => Err(io::Error::new(error.kind(), error.to_string())),
                (Ok(()), IfExists::Refuse) => temporary.rename_new(&folder, &name),
                (Ok(()), IfExists::Replace) => temporary.rename_over(&folder, &name),
            };
            let Err(error) = named else { continue };
            let path = folder.path().join(name);
            self.failures.push(match error.kind() {
                ErrorKind::AlreadyExists => Error::InTheWay { path, obstacle: Obstacle::File },
                _ => Error::host("write", &path, error),
            });
        }
        for folder in self.waiting_folders.drain(..) {
            if let Err(error) = folder.directory().flush() {
                self.failures.push(Error::host("flush the folder", folder.path(), error));
            }
        }
    }
}

fn exact_hash(path: &Path) -> u128 {
    XxHash3_128::oneshot_with_seed(1, path.as_os_str().as_encoded_bytes())
}

fn folded_hash(path: &Path) -> u128 {
    XxHash3_128::oneshot(folded(&path.to_string_lossy()).as_bytes())
}
