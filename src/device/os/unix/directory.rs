//! A folder held open, so that no name given to it can lead through a symlink.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rustix::fs::{AtFlags, FileType, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

use super::process::give_to_caller;
use crate::device::os::native::file::{TO_PASS_THROUGH, flush_file};
use crate::device::os::values::DirectoryEntry;

/// Whether every drive here refuses the names that Windows does, or gives them another meaning.
pub const NAMES_ARE_STRICT: bool = false;

/// An open folder. Each name given to it is one part, with no separator.
#[derive(Debug)]
pub struct Directory(File);

const AS_FOLDER: OFlags = TO_PASS_THROUGH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

impl Directory {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(rustix::fs::open(path, AS_FOLDER, Mode::empty())?.into()))
    }

    /// Makes the folder and those above it, as far as they are missing.
    pub fn create_all(path: &Path) -> io::Result<()> {
        let is_missing = |it: &&Path| !it.as_os_str().is_empty() && !it.exists();
        let missing: Vec<&Path> = path.ancestors().take_while(is_missing).collect();
        for folder in missing.into_iter().rev() {
            match fs::create_dir(folder) {
                Err(_) if folder.is_dir() => {}
                made => made.and_then(|()| Self::open(folder))?.give_to_caller(),
            }
        }
        Ok(())
    }

    /// Fails with `NotADirectory` at a file or a symlink.
    pub fn enter(&self, name: &OsStr) -> io::Result<Self> {
        match rustix::fs::openat(&self.0, name, AS_FOLDER | OFlags::NOFOLLOW, Mode::empty()) {
            Err(Errno::LOOP) => Err(Errno::NOTDIR.into()),
            opened => Ok(Self(opened?.into())),
        }
    }

    /// Enters a folder, after making it if it is not there.
    pub fn make(&self, name: &OsStr) -> io::Result<Self> {
        match rustix::fs::mkdirat(&self.0, name, Mode::from(0o777)) {
            Ok(()) => self.enter(name).inspect(Self::give_to_caller),
            Err(_) if self.look(name).is_some() => self.enter(name),
            Err(error) => Err(error.into()),
        }
    }

    /// Makes a file that does not exist yet, for writing.
    pub fn create_file(&self, name: &OsStr) -> io::Result<File> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let file = rustix::fs::openat(&self.0, name, flags, Mode::from(0o666))?.into();
        give_to_caller(&file);
        Ok(file)
    }

    /// Opens a regular file for reading, and nothing else.
    pub fn open_file(&self, name: &OsStr) -> io::Result<File> {
        if matches!(self.look(name), Some(DirectoryEntry::Folder | DirectoryEntry::Other)) {
            return Err(io::Error::new(ErrorKind::NotFound, "it is not a regular file"));
        }
        let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        Ok(rustix::fs::openat(&self.0, name, flags, Mode::empty())?.into())
    }

    pub fn look(&self, name: &OsStr) -> Option<DirectoryEntry> {
        let status = rustix::fs::statat(&self.0, name, AtFlags::SYMLINK_NOFOLLOW).ok()?;
        Some(match FileType::from_raw_mode(status.st_mode) {
            FileType::RegularFile => DirectoryEntry::File { size: status.st_size.unsigned_abs() },
            FileType::Directory => DirectoryEntry::Folder,
            _ => DirectoryEntry::Other,
        })
    }

    pub fn list(&self) -> io::Result<Vec<OsString>> {
        let mut names = Vec::new();
        for entry in rustix::fs::Dir::new(self.reopen()?)? {
            names.push(OsStr::from_bytes(entry?.file_name().to_bytes()).to_owned());
        }
        names.retain(|name| name != "." && name != "..");
        Ok(names)
    }

    /// Replaces what has the new name.
    pub fn rename(&self, name: &OsStr, to: &Self, new_name: &OsStr) -> io::Result<()> {
        Ok(rustix::fs::renameat(&self.0, name, &to.0, new_name)?)
    }

    /// Fails with `AlreadyExists` if something has the new name.
    pub fn rename_new(&self, name: &OsStr, to: &Self, new_name: &OsStr) -> io::Result<()> {
        match rustix::fs::renameat_with(&self.0, name, &to.0, new_name, RenameFlags::NOREPLACE) {
            // Not every file system knows the flag.
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => match to.look(new_name) {
                Some(_) => Err(Errno::EXIST.into()),
                None => self.rename(name, to, new_name),
            },
            renamed => Ok(renamed?),
        }
    }

    pub fn remove_file(&self, name: &OsStr) -> io::Result<()> {
        Ok(rustix::fs::unlinkat(&self.0, name, AtFlags::empty())?)
    }

    /// Fails unless the folder is empty.
    pub fn remove_folder(&self, name: &OsStr) -> io::Result<()> {
        Ok(rustix::fs::unlinkat(&self.0, name, AtFlags::REMOVEDIR)?)
    }

    /// Makes the names in it durable, where the file system has a way to.
    pub fn flush(&self) -> io::Result<()> {
        let cannot = [ErrorKind::InvalidInput, ErrorKind::Unsupported, ErrorKind::PermissionDenied];
        match self.reopen().and_then(|folder| flush_file(&folder)) {
            Err(error) if cannot.contains(&error.kind()) => Ok(()),
            flushed => flushed,
        }
    }

    /// Keeps others who ask away for as long as the file is open. `None` if one of them has it.
    /// It fails where the file system has no such locks.
    pub fn try_lock(&self) -> io::Result<Option<File>> {
        let folder = self.reopen()?;
        match folder.try_lock() {
            Err(fs::TryLockError::WouldBlock) => Ok(None),
            Err(fs::TryLockError::Error(error)) => Err(error),
            Ok(()) => Ok(Some(folder)),
        }
    }

    /// The folder as a file whose date and mode can be set.
    pub fn reopen(&self) -> io::Result<File> {
        let flags = OFlags::RDONLY | OFlags::CLOEXEC;
        Ok(rustix::fs::openat(&self.0, ".", flags, Mode::empty())?.into())
    }

    fn give_to_caller(&self) {
        if let Ok(folder) = self.reopen() {
            give_to_caller(&folder);
        }
    }
}
