//! Open files: reading, writing, and when a change is committed.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use fuser::FileType;
use rustix::io::Errno;

use super::draft::{Draft, Workshop};
use super::nodes::Open;
use super::reply::errno;
use super::status::Status;
use super::stored::{Readers, Stored, as_wav};
use super::tree::Tree;
use super::view::{Found, View};
use super::{Settings, Warn};
use crate::engine::catalog::entry::Notes;
use crate::engine::volume::write::batch::{Description, IfTaken};
use crate::lock::lock;
use crate::{Error, ObjectState, Volume};

/// A process, as the kernel numbers its table of descriptors. `None` could be any.
pub type Author = Option<u64>;

/// The content of an open file, which all its handles share.
#[derive(Default)]
pub struct File {
    committed: Option<Arc<Stored>>,
    draft: Option<Draft>,
    /// Who has written to the draft. Only their closing commits it: a shell closes a copy of the
    /// descriptor before it writes, and so does each program that a writer starts.
    authors: HashSet<Author>,
    /// The handles that may write, each with the error that has dropped its changes, if any.
    writers: HashMap<u64, Option<Errno>>,
}

#[derive(Clone)]
struct Handle {
    inode: u64,
    file: Arc<Mutex<File>>,
}

pub struct Files {
    pub volume: Volume,
    tree: Mutex<Tree>,
    handles: Mutex<HashMap<u64, Handle>>,
    numbers: AtomicU64,
    workshop: Arc<Workshop>,
    readers: Arc<Readers>,
    warn: Warn,
}

impl Files {
    pub fn new(volume: Volume, settings: Settings, warn: Warn) -> Self {
        Self {
            tree: Mutex::new(Tree::new(View::new(volume.clone(), settings))),
            handles: Mutex::default(),
            numbers: AtomicU64::new(1),
            workshop: Arc::new(Workshop::new(volume.clone(), settings.pack)),
            readers: Arc::default(),
            volume,
            warn,
        }
    }

    pub fn tree(&self) -> MutexGuard<'_, Tree> {
        lock(&self.tree)
    }

    pub fn new_number(&self) -> u64 {
        self.numbers.fetch_add(1, Ordering::Relaxed)
    }

    /// Returns the inode, its status and the handle.
    pub fn create(&self, parent: u64, name: &OsStr, mode: u16) -> io::Result<(u64, Status, u64)> {
        let mut tree = self.tree();
        let path = tree.nameable(parent, name)?;
        self.volume.card.check_allocatable()?;
        self.workshop.check_room(0, None)?;
        if tree.nodes.is_unborn(&path) || tree.view.find(&path).is_some() {
            return Err(Errno::EXIST.into());
        }
        tree.nodes.detach(&path);
        let (inode, number) = (tree.nodes.look_up(&path, None), self.new_number());
        let file = Arc::new(Mutex::new(File {
            draft: Some(Draft::new(&self.workshop, None)),
            writers: [(number, None)].into(),
            ..File::default()
        }));
        let modified = Some(self.volume.card.now());
        let notes = Notes { mode: Some(mode), modified, ..Notes::default() };
        let status = Status::new(FileType::RegularFile, 0, notes);
        let open = Open { file: file.clone(), handles: 1, status, is_changed: true };
        tree.nodes.get(inode)?.open = Some(Box::new(open));
        tree.nodes.unborn.insert(inode);
        lock(&self.handles).insert(number, Handle { inode, file });
        Ok((inode, tree.status(inode)?, number))
    }

    pub fn open(&self, inode: u64, writes: bool, truncates: bool) -> io::Result<u64> {
        let mut tree = self.tree();
        if writes {
            tree.check_keeps_names()?;
            if tree.status(inode)?.is_fixed {
                return Err(Errno::PERM.into());
            }
        }
        if tree.nodes.open(inode).is_none() {
            tree.nodes.get(inode)?.open = Some(Box::new(self.open_committed(&mut tree, inode)?));
        }
        let open = tree.nodes.open(inode).ok_or(Errno::STALE)?;
        open.handles += 1;
        let (handle, number) = (Handle { inode, file: open.file.clone() }, self.new_number());
        drop(tree);
        lock(&handle.file).writers.extend(writes.then_some((number, None)));
        lock(&self.handles).insert(number, handle);
        if truncates && let Err(error) = self.edit(number, None, |draft| draft.truncate(0)) {
            return self.release(number).and(Err(error));
        }
        Ok(number)
    }

    /// Returns how much of `buffer` was filled, which is all of it except at the file's end.
    pub fn read(&self, number: u64, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let handle = self.handle(number)?;
        let mut file = lock(&handle.file);
        let fit = |size: u64| size.saturating_sub(offset).min(buffer.len() as u64) as usize;
        if let Some(draft) = &mut file.draft {
            let len = fit(draft.size());
            let read = draft.read(offset, &mut buffer[..len]).map(|()| len);
            // Damage leaves a draft whole, and a stream that could not be ended does not.
            let is_lost = |error: &&io::Error| error.kind() != io::ErrorKind::InvalidData;
            if let Some(error) = read.as_ref().err().filter(is_lost) {
                self.abandon(handle.inode, &mut file, error);
            }
            return read;
        }
        let stored = file.committed.clone().ok_or(Errno::IO)?;
        drop(file);
        let len = fit(stored.size());
        if len > 0 {
            let read = stored.read(offset, &mut buffer[..len]);
            read.inspect_err(|error| self.warn_of(handle.inode, error))?;
        }
        Ok(len)
    }

    /// Without an offset, appends.
    pub fn write(
        &self,
        number: u64,
        offset: Option<u64>,
        bytes: &[u8],
        author: Author,
    ) -> io::Result<()> {
        self.edit(number, Some(author), |draft| draft.write(offset.unwrap_or(draft.size()), bytes))
    }

    pub fn truncate(&self, inode: u64, number: Option<u64>, size: u64) -> io::Result<()> {
        if let Some(number) = number {
            let is_same = self.tree().status(inode)?.size == size;
            return if is_same {
                Ok(())
            } else {
                self.edit(number, Some(None), |it| it.truncate(size))
            };
        }
        let number = self.open(inode, true, false)?;
        let done = self.truncate(inode, Some(number), size).and_then(|()| self.flush(number, None));
        done.and(self.release(number))
    }

    /// One of a handle's descriptors was closed.
    pub fn flush(&self, number: u64, closer: Author) -> io::Result<()> {
        self.commit_if(number, |file| {
            let has_written = file.authors.contains(&closer) || file.authors.contains(&None);
            has_written && file.writers.contains_key(&number)
        })
    }

    pub fn sync(&self, number: u64) -> io::Result<()> {
        self.commit_if(number, |_| true)
    }

    /// The last of a handle's descriptors was closed.
    pub fn release(&self, number: u64) -> io::Result<()> {
        let Handle { inode, file } = self.handle(number)?;
        let mut file = lock(&file);
        let was_last_writer = file.writers.remove(&number).is_some() && file.writers.is_empty();
        let committed = if was_last_writer { self.commit(inode, &mut file) } else { Ok(()) };
        let mut tree = self.tree();
        if lock(&self.handles).remove(&number).is_some() {
            tree.nodes.get(inode)?.open.take_if(|open| {
                open.handles -= 1;
                open.handles == 0
            });
            tree.nodes.forget(inode, 0);
        }
        committed
    }

    /// Ends all writing. If programs `are_still_writing`, new files keep what they have, and
    /// half-made changes do not replace old files.
    pub fn close_all(&self, are_still_writing: bool) -> io::Result<()> {
        let handles: Vec<_> = lock(&self.handles).values().cloned().collect();
        let mut outcome = Ok(());
        for Handle { inode, file } in handles {
            let mut file = lock(&file);
            let path = self.tree().nodes.path(inode);
            let replaces = path.is_ok_and(|path| self.tree().view.find(&path).is_some());
            if are_still_writing && replaces && file.draft.is_some() {
                let reason = "it was still open, so it keeps its old content";
                self.abandon(inode, &mut file, &io::Error::other(reason));
            }
            outcome = outcome.and(self.commit(inode, &mut file));
            file.writers.values_mut().for_each(|failure| *failure = Some(Errno::NOTCONN));
        }
        outcome
    }

    fn handle(&self, number: u64) -> io::Result<Handle> {
        Ok(lock(&self.handles).get(&number).cloned().ok_or(Errno::BADF)?)
    }

    fn open_committed(&self, tree: &mut Tree, inode: u64) -> io::Result<Open> {
        let (Found::File(object, stream), status) = tree.find(inode)? else {
            return Err(Errno::ISDIR.into());
        };
        let doubt = match object.state() {
            ObjectState::Ambiguous => {
                Some("several sets of blocks fit it; this is the best reading")
            }
            ObjectState::Interrupted => Some("it was interrupted, and is right as far as it goes"),
            _ => None,
        };
        if let Some(doubt) = doubt {
            (self.warn)(&tree.nodes.path(inode)?, &io::Error::other(doubt));
        }
        let Settings { wav, pcm, .. } = tree.view.settings;
        let (best, export) = wav.then(|| as_wav(&object, stream, pcm)).flatten().unzip();
        let stored = Stored::new(&best.unwrap_or(object), stream, export, &self.readers)?;
        let file = File { committed: Some(Arc::new(stored)), ..File::default() };
        Ok(Open { file: Arc::new(Mutex::new(file)), handles: 0, status, is_changed: false })
    }

    fn edit(
        &self,
        number: u64,
        author: Option<Author>,
        change: impl FnOnce(&mut Draft) -> io::Result<()>,
    ) -> io::Result<()> {
        let Handle { inode, file } = self.handle(number)?;
        let file = &mut *lock(&file);
        file.writers.get(&number).ok_or(Errno::BADF)?.map_or(Ok(()), Err)?;
        let draft =
            file.draft.get_or_insert_with(|| Draft::new(&self.workshop, file.committed.clone()));
        let changed = change(draft).map(|()| draft.size());
        let size = changed.inspect_err(|error| self.abandon(inode, file, error))?;
        file.authors.extend(author);
        if let Some(open) = self.tree().nodes.open(inode) {
            (open.status.size, open.is_changed) = (size, true);
            open.status.notes.modified = Some(self.volume.card.now());
        }
        Ok(())
    }

    fn commit_if(&self, number: u64, is_due: impl FnOnce(&File) -> bool) -> io::Result<()> {
        let Handle { inode, file } = self.handle(number)?;
        let mut file = lock(&file);
        file.writers.get(&number).copied().flatten().map_or(Ok(()), Err)?;
        if is_due(&file) { self.commit(inode, &mut file) } else { Ok(()) }
    }

    fn commit(&self, inode: u64, file: &mut File) -> io::Result<()> {
        self.try_commit(inode, file).inspect_err(|error| self.abandon(inode, file, error))
    }

    /// The draft of a removed file stays a draft.
    fn try_commit(&self, inode: u64, file: &mut File) -> io::Result<()> {
        let has_name = || self.tree().nodes.path(inode).is_ok();
        let Some(draft) = file.draft.as_mut().filter(|_| has_name()) else { return Ok(()) };
        draft.finish()?;
        let mut tree = self.tree();
        let Ok(path) = tree.nodes.path(inode) else { return Ok(()) };
        tree.make_replaceable(&path)?;
        tree.view.tags = None;
        let notes = tree.status(inode)?.notes;
        let description = Description { name: Some(path), if_taken: IfTaken::Replace, notes };
        let keys = draft.take_batch(description)?.commit()?;
        let object = keys.first().and_then(|&key| self.volume.card.object(key));
        let object = object.ok_or(Error::Removed)?;
        file.committed = Some(Arc::new(Stored::new(&object, 0, None, &self.readers)?));
        (file.draft, file.authors) = (None, HashSet::new());
        tree.nodes.unborn.remove(&inode);
        if let Some(open) = tree.nodes.open(inode) {
            open.status.notes = object.notes().cloned().unwrap_or_default();
            open.is_changed = false;
        }
        Ok(())
    }

    /// Goes back to what is committed. The handles that could write fail from here on, so that no
    /// program's later close commits a file with a gap.
    fn abandon(&self, inode: u64, file: &mut File, error: &io::Error) {
        self.warn_of(inode, error);
        (file.draft, file.authors) = (None, HashSet::new());
        file.writers.values_mut().for_each(|failure| *failure = Some(errno(error)));
        let mut tree = self.tree();
        if let Some(path) = tree.nodes.path(inode).ok().filter(|_| file.committed.is_none()) {
            tree.nodes.detach(&path);
        }
        let committed = tree.find(inode).ok();
        if let Some(open) = tree.nodes.open(inode) {
            open.status.size = file.committed.as_ref().map_or(0, |stored| stored.size());
            open.status.notes.modified = committed.and_then(|(_, status)| status.notes.modified);
            open.is_changed = false;
        }
    }

    fn warn_of(&self, inode: u64, error: &io::Error) {
        let path = self.tree().nodes.path(inode);
        (self.warn)(path.as_deref().unwrap_or("a removed file"), error);
    }
}
