//! Method forms of this wing's functions, kept until their callers have moved.
#![allow(dead_code)]

use std::sync::Arc;

use super::commit::{Spool, Written};
use super::transaction::{self, Transaction};
use super::{edit, folders, gc, remove, standing};
use crate::engine::blocks::seal::Seal;
use crate::engine::catalog::entry::{Entry, Notes};
use crate::engine::catalog::index::Index;
use crate::engine::catalog::naming::{self, IfTaken};
use crate::engine::catalog::record::Frame;
use crate::engine::volume::card::Card;
use crate::engine::volume::ledger::Key;
use crate::engine::volume::lookup::filter::{Filter, Scope};
use crate::engine::volume::read::object::Object;
use crate::error::Result;
use crate::progress::NoProgress;

impl Index {
    pub fn check_folders(&self, name: &str) -> Result<()> {
        naming::check_path(self, name)
    }
    pub fn check_folder_name(&self, name: &str) -> Result<()> {
        naming::check_folder_name(self, name)
    }
    pub fn holder(&self, name: &str) -> Result<Option<&Arc<Entry>>> {
        naming::displaced(self, name, IfTaken::Keep).map(|_| self.current(name))
    }
}

impl Card {
    pub fn object(self: &Arc<Self>, key: Key) -> Option<Object> {
        Object::look_up(self, key)
    }
    pub fn reclaim(self: &Arc<Self>) -> Result<()> {
        transaction::reclaim(self)
    }
    pub fn is_tidy(&self) -> bool {
        self.ledger().is_tidy()
    }
    pub fn discarded(&self) -> Vec<Key> {
        Filter::new().scope(Scope::Discarded).select(&self.ledger())
    }
}

impl Transaction<'_> {
    pub fn record(&mut self, frames: Vec<Frame>, compact: bool) -> Result<()> {
        if compact { self.rewrite_log(frames) } else { self.append(frames) }
    }
    pub fn write(&mut self, frames: Vec<Frame>, _: bool, spool: Spool) -> Result<Written> {
        self.stage(frames, spool)
    }
    pub fn change_notes(
        &mut self,
        object: &Object,
        change: impl FnOnce(&mut Notes) -> Result<()>,
    ) -> Result<()> {
        edit::change_notes(self, object, change)
    }
    pub fn rename(&mut self, object: &Object, name: &str, how: impl Into<IfTaken>) -> Result<()> {
        edit::rename(self, object, name, how.into())
    }
    pub fn move_folder(&mut self, from: &str, to: &str, over_empty: bool) -> Result<()> {
        if over_empty {
            folders::rename_over_empty(self, from, to)
        } else {
            folders::rename(self, from, to)
        }
    }
    pub fn change_folder(
        &mut self,
        name: &str,
        change: impl FnOnce(&mut Notes) -> Result<()>,
    ) -> Result<()> {
        folders::change(self, name, change)
    }
    pub fn remove_folders(&mut self, name: &str) -> Result<()> {
        folders::remove(self, name)
    }
    pub fn trash(&mut self, objects: &mut dyn Iterator<Item = Object>) -> Result<()> {
        standing::trash(self, objects)
    }
    pub fn restore(&mut self, object: &Object) -> Result<()> {
        standing::restore(self, object)
    }
    pub fn seal(&mut self, sealed: Vec<(Object, Seal)>) -> Result<()> {
        edit::seal(self, sealed)
    }
    pub fn remove(
        &mut self,
        objects: &mut dyn Iterator<Item = Object>,
        secure: bool,
    ) -> Result<()> {
        if secure { remove::remove_securely(self, objects) } else { remove::remove(self, objects) }
    }
    pub fn compact(&mut self) -> Result<bool> {
        gc::compact(self)
    }
    pub fn empty_trash(&mut self) -> Result<usize> {
        gc::empty_trash(self)
    }
    pub fn clear_orphans(&mut self) -> Result<usize> {
        gc::clear_orphans(self)
    }
    pub fn erase_free(&mut self, _: &mut dyn FnMut(u16) -> Result<()>) -> Result<usize> {
        gc::erase_free(self, &NoProgress)
    }
}
