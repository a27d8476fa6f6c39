//! Changes to names, folders and notes.

use std::ffi::OsStr;
use std::io;

use rustix::io::Errno;

use super::found::PathTarget;
use super::nodes::ROOT;
use super::paths::{further_streams, split};
use super::tree::Tree;
use crate::engine::catalog::entry::Notes;
use crate::engine::catalog::names::{self, MAX_NAME_LEN, MAX_PART_LEN};
use crate::engine::volume::change::{edit, folders};
use crate::{Description, Error, IfTaken, Object, Volume};

impl Tree {
    /// The path of something that is about to change.
    pub fn changeable(&self, parent: u64, name: &OsStr) -> io::Result<String> {
        let path = self.child(parent, name)?;
        if self.view.within_tags(&path).is_some() { Err(Errno::ROFS.into()) } else { Ok(path) }
    }

    /// The path of something that is about to get its name.
    pub fn nameable(&self, parent: u64, name: &OsStr) -> io::Result<String> {
        let path = self.changeable(parent, name)?;
        if path.len() > MAX_NAME_LEN || name.len() > MAX_PART_LEN {
            return Err(Errno::NAMETOOLONG.into());
        }
        names::check(&path)?;
        self.check_keeps_names().map(|()| path)
    }

    pub fn check_keeps_names(&self) -> io::Result<()> {
        self.view.volume.card.check_writable()?;
        if self.view.volume.is_plain() { Err(Error::Plain.into()) } else { Ok(()) }
    }

    pub fn make_folder(&mut self, parent: u64, name: &OsStr, mode: u16) -> io::Result<()> {
        let path = self.nameable(parent, name)?;
        let mut batch = self.changing().batch();
        batch.add_folder(Description::named(&path).mode(mode))?;
        batch.commit()?;
        Ok(())
    }

    pub fn remove_folder(&mut self, parent: u64, name: &OsStr) -> io::Result<()> {
        let path = self.changeable(parent, name)?;
        self.check_empty(&path)?;
        folders::remove(&mut self.changing().transaction()?, &path)?;
        self.nodes.detach(&path);
        self.keep_folder_of(&path);
        Ok(())
    }

    pub fn remove_file(&mut self, parent: u64, name: &OsStr) -> io::Result<()> {
        let path = self.changeable(parent, name)?;
        self.remove_committed(&path)?;
        self.nodes.detach(&path);
        self.keep_folder_of(&path);
        Ok(())
    }

    pub fn rename(&mut self, from: (u64, &OsStr), to: (u64, &OsStr)) -> io::Result<()> {
        let from = self.changeable(from.0, from.1)?;
        let to = self.nameable(to.0, to.1)?;
        if self.nodes.is_unborn(&from) {
            // What has the new name stays on the card until this file's commit replaces it.
            self.removable(&to)?;
            self.remove_committed(&from)?;
        } else {
            match self.view.find(&from).ok_or(Errno::NOENT)? {
                PathTarget::Folder(_) => {
                    self.check_empty(&to)?;
                    folders::rename_over_empty(&mut self.changing().transaction()?, &from, &to)?;
                }
                PathTarget::File(object, 0) => {
                    self.make_replaceable(&to)?;
                    self.changing().rename_with(&object, &to, IfTaken::Replace)?;
                }
                _ => return Err(Errno::PERM.into()),
            }
        }
        self.nodes.rename(&from, &to);
        self.keep_folder_of(&from);
        Ok(())
    }

    pub fn change_notes(
        &mut self,
        inode: u64,
        change: impl FnOnce(&mut Notes) -> io::Result<()>,
    ) -> io::Result<()> {
        let status = self.status(inode)?;
        let mut notes = status.notes.clone();
        change(&mut notes)?;
        let waits = status.is_removed || self.nodes.open(inode).is_some_and(|open| open.is_changed);
        if inode == ROOT {
            self.root_notes = notes.clone();
        } else if !waits && notes != status.notes {
            let path = self.nodes.path(inode)?;
            let store = |stored: &mut Notes| {
                *stored = Notes { created: stored.created, ..notes.clone() };
                Ok(())
            };
            match self.find(inode)?.0 {
                PathTarget::Folder(_) => {
                    folders::change(&mut self.changing().transaction()?, &path, store)?
                }
                PathTarget::File(object, 0) => {
                    edit::change_notes(&mut self.changing().transaction()?, &object, store)?
                }
                PathTarget::File(..) => return Err(Errno::PERM.into()),
                PathTarget::TagFolder | PathTarget::Link(_) => return Err(Errno::ROFS.into()),
            }
        }
        if let Some(open) = self.nodes.open(inode) {
            open.status.notes = notes;
        }
        Ok(())
    }

    /// Only a named file can be replaced atomically, so an object that is shown by its ID gets that
    /// ID as its name.
    pub fn make_replaceable(&mut self, path: &str) -> io::Result<()> {
        match self.removable(path)? {
            Some(object) if object.name().is_none() => Ok(self.changing().rename(&object, path)?),
            _ => Ok(()),
        }
    }

    /// The object at a path. One of several streams is refused: whoever removes one of its files,
    /// as `mv` does after copying it, does not mean to lose the others.
    fn removable(&mut self, path: &str) -> io::Result<Option<Object>> {
        match self.view.find(path) {
            None => Ok(None),
            Some(PathTarget::File(object, _)) if further_streams(&object).next().is_none() => {
                Ok(Some(object))
            }
            Some(_) => Err(Errno::PERM.into()),
        }
    }

    fn remove_committed(&mut self, path: &str) -> io::Result<()> {
        let Some(object) = self.removable(path)? else { return Ok(()) };
        Ok(self.changing().remove(&object)?)
    }

    fn check_empty(&self, folder: &str) -> io::Result<()> {
        let holds_committed = self.view.volume.card.state().index.holds_anything(folder);
        let is_empty = !holds_committed && self.unborn_in(folder).is_empty();
        if is_empty { Ok(()) } else { Err(Errno::NOTEMPTY.into()) }
    }

    /// A folder that was only a part of names must outlast the last of them.
    fn keep_folder_of(&mut self, path: &str) {
        let folder = split(path).0;
        if !folder.is_empty() && !self.view.volume.is_folder(folder) {
            // The removal has happened, so it is not failed for want of an empty folder.
            let _ = self.changing().create_folder(folder);
        }
    }

    /// The volume, for a change.
    fn changing(&mut self) -> &Volume {
        self.view.forget();
        &self.view.volume
    }
}
