//! Output files. Each is written under a temporary name, and gets its own once it is whole and
//! durable. A name from a card never leads through a symlink, or out of its folder.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use rustix::fs::{AtFlags, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

use super::failure::{Failure, status};
use super::signals;
use crate::device::sys::{loop_devices_over, same_file};
use crate::engine::catalog::entry::{Notes, as_time};
use crate::engine::catalog::names;

/// Up to this many files share one flush.
const FILES_PER_FLUSH: usize = 256;

#[derive(Clone)]
pub struct Folder {
    handle: Arc<File>,
    pub path: PathBuf,
}

impl Folder {
    /// A folder that the user named, made if it is not there.
    pub fn create(path: &Path) -> Result<Self> {
        fs::create_dir_all(path)
            .with_context(|| format!("cannot make the folder {}", path.display()))?;
        Self::open(path)
    }

    pub fn open(path: &Path) -> Result<Self> {
        let real = if path.as_os_str().is_empty() { Path::new(".") } else { path };
        let handle = rustix::fs::open(
            real,
            OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC,
            Mode::empty(),
        );
        let handle = handle
            .map_err(io::Error::from)
            .with_context(|| format!("cannot write to the folder {}", real.display()))?;
        Ok(Self { handle: Arc::new(handle.into()), path: path.into() })
    }

    /// The folder that a name from a card leads to, made if it is not there. `""` is this one.
    pub fn descend(&self, name: &str) -> Result<Self> {
        if name.is_empty() {
            return Ok(self.clone());
        }
        names::check(name)?;
        name.split('/').try_fold(self.clone(), |outer, part| {
            let (path, flags) = (
                outer.path.join(part),
                OFlags::PATH | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC,
            );
            let made = rustix::fs::mkdirat(&outer.handle, part, Mode::from(0o777));
            match rustix::fs::openat(&outer.handle, part, flags, Mode::empty()) {
                Ok(handle) => Ok(Self { handle: Arc::new(handle.into()), path }),
                Err(Errno::LOOP | Errno::NOTDIR) => {
                    let failure = Failure::new(
                        status::FAILED,
                        format!("{} is a file or a symlink, not a folder", path.display()),
                    );
                    Err(failure.advise("move it away, or choose another output folder").into())
                }
                Err(error) => Err(io::Error::from(made.err().unwrap_or(error)))
                    .with_context(|| format!("cannot make the folder {}", path.display())),
            }
        })
    }

    /// Best effort, as for a file.
    pub fn restore(&self, notes: &Notes) {
        if let Ok(folder) = self.reopen() {
            restore(&folder, notes);
        }
    }

    fn reopen(&self) -> io::Result<File> {
        Ok(rustix::fs::openat(&self.handle, ".", OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty())?
            .into())
    }
}

/// A file under its temporary name. Dropping it removes it.
pub struct Draft {
    pub file: File,
    folder: Folder,
    name: OsString,
    temporary: Option<String>,
}

impl Draft {
    pub fn path(&self) -> PathBuf {
        self.folder.path.join(&self.name)
    }

    pub fn restore(&self, notes: &Notes) {
        restore(&self.file, notes);
    }

    fn rename(&mut self, force: bool) -> io::Result<()> {
        let (folder, Some(temporary)) = (&self.folder.handle, &self.temporary) else {
            return Ok(());
        };
        let flags = if force { RenameFlags::empty() } else { RenameFlags::NOREPLACE };
        match rustix::fs::renameat_with(folder, temporary, folder, &self.name, flags) {
            // Not every file system knows the flag.
            Err(Errno::INVAL | Errno::NOSYS)
                if rustix::fs::statat(folder, &self.name, AtFlags::SYMLINK_NOFOLLOW).is_ok() =>
            {
                Err(Errno::EXIST)
            }
            Err(Errno::INVAL | Errno::NOSYS) => {
                rustix::fs::renameat(folder, temporary, folder, &self.name)
            }
            renamed => renamed,
        }?;
        self.temporary = None;
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(temporary) = &self.temporary {
            let _ = rustix::fs::unlinkat(&self.folder.handle, temporary, AtFlags::empty());
        }
    }
}

/// A file system without modes or dates still gets the bytes. Set-user-ID bits are never restored.
fn restore(file: &File, notes: &Notes) {
    let _ = notes.modified.and_then(as_time).map(|time| file.set_modified(time));
    let _ = notes
        .mode
        .map(|mode| file.set_permissions(Permissions::from_mode(u32::from(mode) & 0o777)));
}

/// The files that one command writes.
pub struct Destination {
    image: PathBuf,
    force: bool,
    whole: Vec<Draft>,
}

impl Destination {
    pub fn new(image: &Path, force: bool) -> Self {
        Self { image: image.into(), force, whole: Vec::new() }
    }

    /// Refuses the image itself, under any of its names, and the file behind a loop device.
    pub fn check_not_the_image(&self, path: &Path, found: &Metadata) -> Result<()> {
        let is = |one: &Path, other: &Metadata| {
            fs::metadata(one).is_ok_and(|one| same_file(&one, other))
        };
        let shows = |file: &Path, device: &Metadata| {
            loop_devices_over(file).iter().any(|it| is(it, device))
        };
        if is(&self.image, found)
            || shows(&self.image, found)
            || fs::metadata(&self.image).is_ok_and(|it| shows(path, &it))
        {
            let failure =
                Failure::new(status::REFUSED, format!("{} is the image itself", path.display()));
            return Err(failure.advise("choose another output with `-o`").into());
        }
        Ok(())
    }

    /// Starts the file that a name from a card leads to.
    pub fn draft_named(&self, root: &Folder, name: &str) -> Result<Draft> {
        names::check(name)?;
        let (folder, file) = name.rsplit_once('/').unwrap_or(("", name));
        self.draft(root.descend(folder)?, file.as_ref())
    }

    /// Starts the file at a path that the user gave.
    pub fn draft_at(&self, path: &Path) -> Result<Draft> {
        let path = if path.is_symlink() && self.force {
            fs::canonicalize(path).unwrap_or(path.into())
        } else {
            path.into()
        };
        let name = path
            .file_name()
            .ok_or_else(|| Failure::usage(format!("{} names no file", path.display())))?;
        self.draft(Folder::open(path.parent().unwrap_or(Path::new("")))?, name)
    }

    fn draft(&self, folder: Folder, name: &OsStr) -> Result<Draft> {
        let path = folder.path.join(name);
        if let Ok(found) = fs::symlink_metadata(&path) {
            self.check_not_the_image(&path, &found)?;
            if !self.force || found.is_dir() {
                let hint = if found.is_dir() {
                    "it is a folder: choose another output with `-o`"
                } else {
                    "`--force` overwrites it, and `-o` chooses another place"
                };
                return Err(Failure::new(status::FAILED, format!("{} exists", path.display()))
                    .advise(hint)
                    .into());
            }
        }
        signals::watch();
        let temporary = format!(".afsctl-{:016x}.part", fastrand::u64(..));
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let file = rustix::fs::openat(&folder.handle, &temporary, flags, Mode::from(0o666))
            .map_err(io::Error::from);
        let file = file.with_context(|| format!("cannot write {}", path.display()))?.into();
        Ok(Draft { file, folder, name: name.into(), temporary: Some(temporary) })
    }

    /// Takes a file that is whole. It has its name after [`Destination::finish`] at the latest.
    pub fn keep(&mut self, draft: Draft) -> Result<()> {
        self.whole.push(draft);
        if self.whole.len() >= FILES_PER_FLUSH { self.finish() } else { Ok(()) }
    }

    pub fn finish(&mut self) -> Result<()> {
        let mut whole = std::mem::take(&mut self.whole);
        let cannot = |draft: &Draft| format!("cannot write {}", draft.path().display());
        // Many files are flushed sooner by one flush of their file system, a few by their own.
        let card =
            whole.first().filter(|_| whole.len() > 16).map(|first| rustix::fs::syncfs(&first.file));
        for draft in whole.iter().filter(|_| card != Some(Ok(()))) {
            draft.file.sync_all().with_context(|| cannot(draft))?;
        }
        let renamed: Vec<Result<()>> = whole
            .iter_mut()
            .map(|draft| draft.rename(self.force).with_context(|| cannot(draft)))
            .collect();
        if let Some(Ok(folder)) = whole.last().map(|draft| draft.folder.reopen()) {
            // The bytes are safe. Some file systems cannot flush a folder.
            let _ = folder.sync_all();
        }
        renamed.into_iter().collect()
    }
}
