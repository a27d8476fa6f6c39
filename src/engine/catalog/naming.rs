//! Who may have a name, and what becomes of the file that had it.

use std::sync::Arc;

use super::entry::Entry;
use super::index::Index;
use super::names;
use crate::error::{Error, Holder, Result};

/// What happens to the file that already has a name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IfTaken {
    /// It stays, and the call fails with [`Error::Taken`].
    #[default]
    Refuse,
    /// It is removed, in the same atomic step.
    Replace,
    /// It becomes an older version.
    Keep,
}

/// Refuses a name that has a file for one of its folders.
pub fn check_path(index: &Index, name: &str) -> Result<()> {
    names::check(name)?;
    match names::folders_of(name).find(|folder| index.current_file(folder).is_some()) {
        Some(file) => Err(Error::name_taken(file, Holder::FileInItsPath)),
        None => Ok(()),
    }
}

/// Refuses a name that a folder cannot have.
pub fn check_folder_name(index: &Index, name: &str) -> Result<()> {
    check_path(index, name)?;
    match index.current_file(name) {
        Some(_) => Err(Error::name_taken(name, Holder::File)),
        None => Ok(()),
    }
}

/// The file that a new file of this name would displace, if it may.
pub fn displaced(index: &Index, name: &str, if_taken: IfTaken) -> Result<Option<Arc<Entry>>> {
    check_path(index, name)?;
    if index.is_folder(name) {
        return Err(Error::name_taken(name, Holder::Folder));
    }
    match index.current(name) {
        Some(_) if if_taken == IfTaken::Refuse => Err(Error::name_taken(name, Holder::File)),
        file => Ok(file.cloned()),
    }
}
