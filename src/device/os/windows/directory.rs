//! A folder, by its path. No name given to it can lead out of it, or through a link or junction.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_INVALID_FUNCTION, ERROR_INVALID_PARAMETER, ERROR_NOT_SUPPORTED,
    ERROR_SHARING_VIOLATION,
};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_HIDDEN, FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_DELETE_ON_CLOSE,
    MOVEFILE_WRITE_THROUGH, MoveFileExW,
};

use super::call::{checked, is_one_of};
use crate::device::os::values::DirectoryEntry;

/// Whether every drive here refuses the names that Windows does, or gives them another meaning.
pub const NAMES_ARE_STRICT: bool = true;

/// A folder cannot be locked, so this file stands in it for as long as it is held.
const LOCK_FILE: &str = ".afsctl-lock";

/// An open folder. Each name given to it is one part, with no separator.
#[derive(Debug)]
pub struct Directory(PathBuf);

impl Directory {
    /// Keeps the path in the form `\\?\C:\…`, which has no limit of 260 characters.
    pub fn open(path: &Path) -> io::Result<Self> {
        if !fs::metadata(path)?.is_dir() {
            return Err(ErrorKind::NotADirectory.into());
        }
        // Some drivers cannot say what a file's real path is.
        fs::canonicalize(path).or_else(|_| std::path::absolute(path)).map(Self)
    }

    /// Makes the folder and those above it, as far as they are missing.
    pub fn create_all(path: &Path) -> io::Result<()> {
        fs::create_dir_all(path)
    }

    /// Fails with `NotADirectory` at a file, a link or a junction.
    pub fn enter(&self, name: &OsStr) -> io::Result<Self> {
        let path = self.path_of(name)?;
        if !fs::symlink_metadata(&path)?.is_dir() {
            return Err(ErrorKind::NotADirectory.into());
        }
        Ok(Self(path))
    }

    /// Enters a folder, after making it if it is not there.
    pub fn make(&self, name: &OsStr) -> io::Result<Self> {
        match fs::create_dir(self.path_of(name)?) {
            Err(error) if self.look(name).is_none() => Err(error),
            _ => self.enter(name),
        }
    }

    /// Makes a file that does not exist yet, for writing.
    pub fn create_file(&self, name: &OsStr) -> io::Result<File> {
        File::create_new(self.path_of(name)?)
    }

    /// Opens a regular file for reading, and nothing else.
    pub fn open_file(&self, name: &OsStr) -> io::Result<File> {
        if matches!(self.look(name), Some(DirectoryEntry::Folder | DirectoryEntry::Other)) {
            return Err(io::Error::new(ErrorKind::NotFound, "it is not a regular file"));
        }
        File::open(self.path_of(name)?)
    }

    pub fn look(&self, name: &OsStr) -> Option<DirectoryEntry> {
        let found = fs::symlink_metadata(self.path_of(name).ok()?).ok()?;
        Some(if found.is_file() {
            DirectoryEntry::File { size: found.len() }
        } else if found.is_dir() {
            DirectoryEntry::Folder
        } else {
            DirectoryEntry::Other
        })
    }

    pub fn list(&self) -> io::Result<Vec<OsString>> {
        fs::read_dir(&self.0)?.map(|entry| Ok(entry?.file_name())).collect()
    }

    /// Replaces what has the new name.
    pub fn rename(&self, name: &OsStr, to: &Self, new_name: &OsStr) -> io::Result<()> {
        fs::rename(self.path_of(name)?, to.path_of(new_name)?)
    }

    /// Fails with `AlreadyExists` if something has the new name.
    pub fn rename_new(&self, name: &OsStr, to: &Self, new_name: &OsStr) -> io::Result<()> {
        let wide = |path: PathBuf| path.as_os_str().encode_wide().chain([0]).collect::<Vec<u16>>();
        let old = wide(self.path_of(name)?);
        let new = wide(to.path_of(new_name)?);
        // SAFETY: a system call. Both paths end in a NUL, and outlive the call.
        checked(unsafe { MoveFileExW(old.as_ptr(), new.as_ptr(), MOVEFILE_WRITE_THROUGH) })
    }

    pub fn remove_file(&self, name: &OsStr) -> io::Result<()> {
        fs::remove_file(self.path_of(name)?)
    }

    /// Fails unless the folder is empty.
    pub fn remove_folder(&self, name: &OsStr) -> io::Result<()> {
        fs::remove_dir(self.path_of(name)?)
    }

    /// Makes the names in it durable, where the file system has a way to.
    pub fn flush(&self) -> io::Result<()> {
        let cannot = [
            ERROR_ACCESS_DENIED,
            ERROR_INVALID_FUNCTION,
            ERROR_INVALID_PARAMETER,
            ERROR_NOT_SUPPORTED,
            ERROR_SHARING_VIOLATION,
        ];
        match self.reopen().and_then(|folder| folder.sync_all()) {
            Err(error) if is_one_of(&error, &cannot) => Ok(()),
            flushed => flushed,
        }
    }

    /// Keeps others who ask away for as long as the file is open. `None` if one of them has it.
    pub fn try_lock(&self) -> io::Result<Option<File>> {
        let mut options = File::options();
        options.write(true).create(true).share_mode(0);
        options.attributes(FILE_ATTRIBUTE_HIDDEN).custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
        match options.open(self.0.join(LOCK_FILE)) {
            Err(error) if is_one_of(&error, &[ERROR_SHARING_VIOLATION]) => Ok(None),
            opened => opened.map(Some),
        }
    }

    /// The folder as a file whose date can be set.
    pub fn reopen(&self) -> io::Result<File> {
        File::options().write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(&self.0)
    }

    /// Names from a card are made safe before they come here. This checks them a second time.
    fn path_of(&self, name: &OsStr) -> io::Result<PathBuf> {
        let leads_away = name.as_encoded_bytes().iter().any(|byte| b"\\/:\0".contains(byte));
        if leads_away || name.is_empty() || name == "." || name == ".." {
            return Err(ErrorKind::InvalidFilename.into());
        }
        Ok(self.0.join(name))
    }
}
