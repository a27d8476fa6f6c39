//! A file under a hidden name, which goes away unless it is given its own.

use std::ffi::OsStr;
use std::fs::File;
use std::io;

use super::folder::OutputFolder;

#[derive(Debug)]
pub struct Temporary {
    folder: OutputFolder,
    name: String,
    is_renamed: bool,
}

impl Temporary {
    pub fn create(folder: &OutputFolder) -> io::Result<(Self, File)> {
        let name = format!(".afsctl-{:016x}.part", fastrand::u64(..));
        let file = folder.directory().create_file(name.as_ref())?;
        Ok((Self { folder: folder.clone(), name, is_renamed: false }, file))
    }

    /// Takes over a file that exists, which goes away too unless it is renamed.
    pub fn adopt(folder: OutputFolder, name: &str) -> Self {
        Self { folder, name: name.into(), is_renamed: false }
    }

    pub fn could_be_named(name: &OsStr) -> bool {
        name.to_str().is_some_and(|name| name.starts_with(".afsctl-") && name.ends_with(".part"))
    }

    pub fn folder(&self) -> &OutputFolder {
        &self.folder
    }

    pub fn open(&self) -> io::Result<File> {
        self.folder.directory().open_file(self.name.as_ref())
    }

    /// Fails with `AlreadyExists` if the name is taken.
    pub fn rename_new(&mut self, to: &OutputFolder, name: &OsStr) -> io::Result<()> {
        self.folder.directory().rename_new(self.name.as_ref(), to.directory(), name)?;
        self.is_renamed = true;
        Ok(())
    }

    pub fn rename_over(&mut self, to: &OutputFolder, name: &OsStr) -> io::Result<()> {
        self.folder.directory().rename(self.name.as_ref(), to.directory(), name)?;
        self.is_renamed = true;
        Ok(())
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if !self.is_renamed {
            let _ = self.folder.directory().remove_file(self.name.as_ref());
        }
    }
}
