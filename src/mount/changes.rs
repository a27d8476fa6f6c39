//! Changes to names, folders and notes.

use std::ffi::OsStr;
use std::io;

use rustix::io::Errno;

use super::nodes::ROOT;
use super::tree::Tree;
use super::view::{Found, further_streams, split};
use crate::Object;
use crate::engine::catalog::entry::Notes;
use crate::engine::catalog::names::{self, MAX_NAME_LEN, MAX_PART_LEN};
use crate::engine::volume::change::transaction::Transaction;
use crate::engine::volume::write::batch::IfTaken;
use crate::error::{Error, Result};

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
        let card = &self.view.volume.card;
        card.check_writable()?;
        if card.is_plain() { Err(Error::Plain.into()) } else { Ok(()) }
    }

    pub fn make_folder(&mut self, parent: u64, name: &OsStr, mode: u16) -> io::Result<()> {
        let path = self.nameable(parent, name)?;
        self.change(|transaction| {
            transaction.change_folder(&path, |notes| {
                notes.mode = Some(mode);
                Ok(())
            })
        })
    }

    pub fn remove_folder(&mut self, parent: u64, name: &OsStr) -> io::Result<()> {
        let path = self.changeable(parent, name)?;
        self.check_empty(&path)?;
        self.change(|transaction| transaction.remove_folders(&path))?;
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
        let (from, to) = (self.changeable(from.0, from.1)?, self.nameable(to.0, to.1)?);
        if self.nodes.is_unborn(&from) {
            // What has the new name stays on the card until this file's commit replaces it.
            self.removable(&to)?;
            self.remove_committed(&from)?;
        } else {
            match self.view.find(&from).ok_or(Errno::NOENT)? {
                Found::Folder(_) => {
                    self.check_empty(&to)?;
                    self.change(|transaction| transaction.move_folder(&from, &to, true))?;
                }
                Found::File(object, 0) => {
                    self.make_replaceable(&to)?;
                    self.change(|transaction| transaction.rename(&object, &to, IfTaken::Replace))?;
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
                Found::Folder(_) => {
                    self.change(|transaction| transaction.change_folder(&path, store))?
                }
                Found::File(object, 0) => self.change(|it| it.change_notes(&object, store))?,
                Found::File(..) => return Err(Errno::PERM.into()),
                Found::TagFolder | Found::Link(_) => return Err(Errno::ROFS.into()),
            }
        }
        if let Some(open) = self.nodes.open(inode) {
            open.status.notes = notes;
        }
        Ok(())
    }

    /// Only a name is replaced atomically, so an object that is shown by its ID gets that as one.
    pub fn make_replaceable(&mut self, path: &str) -> io::Result<()> {
        match self.removable(path)?.filter(|object| object.name().is_none()) {
            Some(object) => {
                self.change(|transaction| transaction.rename(&object, path, IfTaken::Refuse))
            }
            None => Ok(()),
        }
    }

    /// The object at a path. One of several streams is refused: whoever removes one of its files,
    /// as `mv` does after copying it, does not mean to lose the others.
    fn removable(&mut self, path: &str) -> io::Result<Option<Object>> {
        match self.view.find(path) {
            None => Ok(None),
            Some(Found::File(object, _)) if further_streams(&object).next().is_none() => {
                Ok(Some(object))
            }
            Some(_) => Err(Errno::PERM.into()),
        }
    }

    fn remove_committed(&mut self, path: &str) -> io::Result<()> {
        let Some(object) = self.removable(path)? else { return Ok(()) };
        self.change(|transaction| transaction.remove(&mut std::iter::once(object), false))
    }

    fn check_empty(&self, folder: &str) -> io::Result<()> {
        let holds_committed = self.view.volume.card.ledger().index.holds_anything(folder);
        let is_empty = !holds_committed && self.unborn_in(folder).is_empty();
        if is_empty { Ok(()) } else { Err(Errno::NOTEMPTY.into()) }
    }

    /// A folder that was only a part of names must outlast the last of them.
    fn keep_folder_of(&mut self, path: &str) {
        let folder = split(path).0;
        if !folder.is_empty() && !self.view.volume.card.ledger().index.is_folder(folder) {
            // The removal has happened, so it is not failed for want of an empty folder.
            let _ = self.change(|transaction| transaction.change_folder(folder, |_| Ok(())));
        }
    }

    fn change(&mut self, work: impl FnOnce(&mut Transaction) -> Result<()>) -> io::Result<()> {
        self.view.tags = None;
        Ok(work(&mut self.view.volume.transaction()?)?)
    }
}
