//! A folder on the host, and which names its drive takes.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use super::names::{self, REFUSED_MARKS};
use super::system::{self, Directory};
use crate::engine::catalog::names::check;
use crate::error::{Error, Obstacle, Result};

/// An open folder on the host. Moving it, or a folder above it, does not lead writes astray.
#[derive(Clone, Debug)]
pub struct OutputFolder {
    directory: Arc<Directory>,
    path: PathBuf,
    rules: Arc<OnceLock<NameRules>>,
}

/// What a drive makes of names.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NameRules {
    pub refuses_marks: bool,
    pub ignores_case: bool,
}

impl OutputFolder {
    /// Opens a folder, after making it and those above it if they are not there.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Directory::create_all(path).map_err(|it| Error::host("make the folder", path, it))?;
        Self::open(path)
    }

    /// Opens a folder that exists. The empty path is the current one.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let real = if path.as_os_str().is_empty() { Path::new(".") } else { path };
        let directory =
            Directory::open(real).map_err(|it| Error::host("open the folder", real, it))?;
        Ok(Self { directory: Arc::new(directory), path: path.into(), rules: Arc::default() })
    }

    /// The path that it was opened by.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn directory(&self) -> &Directory {
        &self.directory
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.directory, &other.directory)
    }

    /// The folder that a name from a card leads to, made if it is not there. `""` is this one.
    pub(crate) fn descend(&self, name: &str) -> Result<Self> {
        if name.is_empty() {
            return Ok(self.clone());
        }
        check(name)?;
        name.split('/').try_fold(self.clone(), |outer, part| {
            let part = self.accepted(part);
            let path = outer.path.join(&*part);
            match outer.directory.make((*part).as_ref()) {
                Ok(directory) => Ok(Self { directory: Arc::new(directory), path, ..outer }),
                Err(error) if error.kind() == ErrorKind::NotADirectory => {
                    Err(Error::InTheWay { path, obstacle: Obstacle::NotAFolder })
                }
                Err(error) => Err(Error::host("make the folder", &path, error)),
            }
        })
    }

    /// A folder inside this one, by a name that is not trusted. It makes and changes nothing.
    pub(crate) fn enter(&self, name: &str) -> io::Result<Self> {
        if name.is_empty() {
            return Ok(self.clone());
        }
        name.split('/').try_fold(self.clone(), |outer, part| {
            if !Self::can_hold(part) {
                return Err(ErrorKind::NotFound.into());
            }
            let directory = Arc::new(outer.directory.enter(part.as_ref())?);
            Ok(Self { directory, path: outer.path.join(part), ..outer })
        })
    }

    /// Opens a file by a path that is not trusted: it cannot lead out of this folder, or through a
    /// symlink.
    pub(crate) fn open_inside(&self, path: &str) -> io::Result<File> {
        let (folders, name) = names::split_folder(path);
        if !Self::can_hold(name) {
            return Err(ErrorKind::NotFound.into());
        }
        self.enter(folders)?.directory.open_file(name.as_ref())
    }

    /// Best effort, as for a file.
    pub(crate) fn restore(&self, modified: Option<SystemTime>, mode: Option<u16>) {
        if let Ok(folder) = self.directory.reopen() {
            restore(&folder, modified, mode);
        }
    }

    /// Whether `part` can be nothing but the name of something in a folder.
    pub(crate) fn can_hold(part: &str) -> bool {
        let is_special = system::NAMES_ARE_STRICT && names::portable(part) != part;
        !is_special && !matches!(part, "" | "." | "..")
    }

    /// One part of a name as it is, or else as this drive takes it.
    pub(crate) fn accepted<'a>(&self, part: &'a str) -> Cow<'a, str> {
        match names::portable(part) {
            changed if changed != part && self.name_rules().refuses_marks => changed,
            _ => part.into(),
        }
    }

    /// Found out by trying, the first time that a name makes it matter.
    pub(crate) fn name_rules(&self) -> NameRules {
        *self.rules.get_or_init(|| {
            if system::NAMES_ARE_STRICT {
                return NameRules { refuses_marks: true, ignores_case: true };
            }
            let name = format!(".afsctl-{:016x}", fastrand::u64(..));
            let is_found_as = |made: &str, sought: &str| {
                let is_made = self.directory.create_file(made.as_ref()).is_ok();
                let is_found = is_made && self.directory.look(sought.as_ref()).is_some();
                let _ = self.directory.remove_file(made.as_ref());
                is_found
            };
            let marked = format!("{name}{REFUSED_MARKS}.");
            NameRules {
                refuses_marks: !is_found_as(&marked, &marked),
                ignores_case: is_found_as(&name, &name.to_uppercase()),
            }
        })
    }

    /// Treats names as Windows and exFAT do, whatever the drive.
    #[cfg(test)]
    pub(crate) fn strict(self) -> Self {
        let rules = NameRules { refuses_marks: true, ignores_case: true };
        Self { rules: Arc::new(rules.into()), ..self }
    }
}

/// A drive without modes or dates still gets the bytes.
pub(super) fn restore(file: &File, modified: Option<SystemTime>, mode: Option<u16>) {
    if let Some(time) = modified {
        let _ = system::set_modified(file, time);
    }
    if let Some(mode) = mode {
        let _ = system::set_mode(file, mode);
    }
}
