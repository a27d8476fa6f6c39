//! Changes the content of an open file, and commits the change or drops it.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard};

use rustix::io::Errno;

use super::budget::{Allotment, WriteBudget};
use super::file::{Author, SharedFile};
use super::options::{MountOptions, Warn};
use super::reply::errno;
use super::stored::{OpenStream, Presentation, Readers};
use super::tree::Tree;
use super::view::View;
use super::working_copy::WorkingCopy;
use crate::engine::catalog::entry::Notes;
use crate::import::append::check_extendable;
use crate::import::describe::FileContents;
use crate::lock::lock;
use crate::{Error, IfTaken, Volume};

#[derive(Clone, Copy)]
pub enum Change<'a> {
    /// Without an offset, it appends.
    Write(Option<u64>, &'a [u8]),
    Truncate(u64),
}

/// Keeps the tree in step with each file. Its caller holds the file's lock, and not the tree's.
pub struct Editor {
    pub budget: Arc<WriteBudget>,
    pub readers: Arc<Readers>,
    pub warn: Warn,
    tree: Mutex<Tree>,
}

impl Editor {
    pub fn new(volume: &Volume, options: MountOptions, warn: Warn) -> Self {
        let tree = Mutex::new(Tree::new(View::new(volume.clone(), options)));
        let budget = WriteBudget::new(volume.clone(), options.packing);
        Self { budget, readers: Arc::default(), warn, tree }
    }

    pub fn tree(&self) -> MutexGuard<'_, Tree> {
        lock(&self.tree)
    }

    /// Goes on with a better reading of the same object. What was served of the old one was proved.
    pub fn adopt(&self, inode: u64, file: &mut SharedFile, corrected: OpenStream) {
        let is_same = |old: &Arc<OpenStream>| old.object.id() == corrected.object.id();
        if !file.committed.as_ref().is_some_and(is_same) {
            return;
        }
        if let Some(doubt) = corrected.doubt() {
            self.warn_of(inode, &io::Error::other(doubt));
        }
        if let Some(open) = self.tree().nodes.open(inode)
            && file.copy.is_none()
        {
            open.status.size = corrected.size();
        }
        file.committed = Some(Arc::new(corrected));
    }

    /// `author` is `None` for a change whose closing is not to commit it.
    pub fn edit(
        &self,
        inode: u64,
        file: &mut SharedFile,
        change: Change,
        author: Option<Author>,
    ) -> io::Result<()> {
        let changed = self.apply(inode, file, change);
        let size = changed.inspect_err(|error| self.abandon(inode, file, error))?;
        file.authors.extend(author);
        if let Some(open) = self.tree().nodes.open(inode) {
            open.is_changed = true;
            open.status.size = size;
            open.status.notes.modified = Some(self.budget.volume.card.now());
        }
        Ok(())
    }

    /// Returns the file's new size.
    fn apply(&self, inode: u64, file: &mut SharedFile, change: Change) -> io::Result<u64> {
        let copy = match file.copy.take() {
            Some(copy) => copy,
            None => self.start_copy(inode, file, change)?,
        };
        let copy = file.copy.insert(copy);
        match change {
            Change::Write(offset, bytes) => copy.write(offset.unwrap_or(copy.size()), bytes)?,
            Change::Truncate(size) => copy.truncate(size)?,
        }
        Ok(copy.size())
    }

    fn start_copy(
        &self,
        inode: u64,
        file: &mut SharedFile,
        first: Change,
    ) -> io::Result<WorkingCopy> {
        let description = self.tree().description(inode)?;
        let copy = WorkingCopy::new(Allotment::new(&self.budget, description));
        let Some(old) = &file.committed else { return Ok(copy) };
        if matches!(first, Change::Truncate(0)) {
            return Ok(copy);
        }
        check_extendable(&old.object, &old.object.card.disk.wait()).map_err(io::Error::other)?;
        if let Some(corrected) = old.corrected()? {
            self.adopt(inode, file, corrected);
        }
        Ok(copy.over(file.committed.clone().ok_or(Errno::IO)?))
    }

    pub fn commit(&self, inode: u64, file: &mut SharedFile) -> io::Result<()> {
        self.try_commit(inode, file).inspect_err(|error| self.abandon(inode, file, error))
    }

    /// The copy of a removed file stays a copy.
    fn try_commit(&self, inode: u64, file: &mut SharedFile) -> io::Result<()> {
        let Some(copy) = &mut file.copy else { return Ok(()) };
        if self.tree().nodes.path(inode).is_err() {
            return Ok(());
        }
        copy.finish()?;
        let mut tree = self.tree();
        let Ok(path) = tree.nodes.path(inode) else { return Ok(()) };
        tree.make_replaceable(&path)?;
        tree.view.forget();
        let mut description = tree.description(inode)?.if_taken(IfTaken::Replace);
        if let Some(old) = &file.committed {
            take_back_tags(old, &mut description.notes);
        }
        let object = copy.take_batch(description)?.commit()?.get(0).ok_or(Error::Removed)?;
        let stored = OpenStream::new(&object, 0, Presentation::AsStored, &self.readers)?;
        file.committed = Some(Arc::new(stored));
        file.drop_copy();
        tree.nodes.unborn.remove(&inode);
        if let Some(open) = tree.nodes.open(inode) {
            open.status.notes = object.notes().cloned().unwrap_or_default();
            open.is_changed = false;
        }
        Ok(())
    }

    /// Goes back to what is committed. The handles that could write fail from here on, so that no
    /// program's later close commits a file with a gap.
    pub fn abandon(&self, inode: u64, file: &mut SharedFile, error: &io::Error) {
        self.warn_of(inode, error);
        file.drop_copy();
        file.fail_writers(errno(error));
        let mut tree = self.tree();
        if file.committed.is_none()
            && let Ok(path) = tree.nodes.path(inode)
        {
            tree.nodes.detach(&path);
        }
        let committed = tree.find(inode).ok();
        if let Some(open) = tree.nodes.open(inode) {
            open.status.size = file.committed.as_ref().map_or(0, |stored| stored.size());
            open.status.notes.modified = committed.and_then(|(_, status)| status.notes.modified);
            open.is_changed = false;
        }
    }

    pub fn warn_of(&self, inode: u64, error: &io::Error) {
        let path = self.tree().nodes.path(inode);
        (self.warn)(path.as_deref().unwrap_or("a removed file"), error);
    }
}

/// The tags that a file's old bytes brought must not outlast them.
fn take_back_tags(old: &OpenStream, notes: &mut Notes) {
    if let Ok(mut reader) = old.object.quick().reader(0) {
        FileContents::of(notes, old.object.name(), &mut reader, old.size()).remove_from(notes);
    }
}
