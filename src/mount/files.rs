//! Open files: reading, writing, and when a change is committed.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use fuser::FileType;
use rustix::io::Errno;

use super::budget::Allotment;
use super::editor::{Change, Editor};
use super::file::{Author, SharedFile};
use super::found::PathTarget;
use super::nodes::Open;
use super::options::{MountOptions, Warn};
use super::status::Status;
use super::stored::{OpenStream, Presentation};
use super::tree::Tree;
use super::working_copy::WorkingCopy;
use crate::engine::catalog::entry::Notes;
use crate::lock::lock;
use crate::{Description, Volume};

/// What a file is opened for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Read,
    Write,
    /// To write, starting from nothing.
    Overwrite,
}

/// Why a mount has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ended {
    Unused,
    /// Programs may be in the middle of writing.
    InUse,
}

#[derive(Clone)]
struct Handle {
    inode: u64,
    file: Arc<Mutex<SharedFile>>,
}

pub struct Files {
    pub volume: Volume,
    editor: Editor,
    handles: Mutex<HashMap<u64, Handle>>,
    numbers: AtomicU64,
}

impl Files {
    pub fn new(volume: Volume, options: MountOptions, warn: Warn) -> Self {
        let editor = Editor::new(&volume, options, warn);
        Self { volume, editor, handles: Mutex::default(), numbers: AtomicU64::new(1) }
    }

    pub fn tree(&self) -> MutexGuard<'_, Tree> {
        self.editor.tree()
    }

    pub fn new_number(&self) -> u64 {
        self.numbers.fetch_add(1, Ordering::Relaxed)
    }

    /// Returns the inode, its status and the handle.
    pub fn create(&self, parent: u64, name: &OsStr, mode: u16) -> io::Result<(u64, Status, u64)> {
        let mut tree = self.tree();
        let path = tree.nameable(parent, name)?;
        self.volume.card.check_allocatable()?;
        let mut copy =
            WorkingCopy::new(Allotment::new(&self.editor.budget, Description::named(&path)));
        copy.truncate(0)?;
        if tree.nodes.is_unborn(&path) || tree.view.find(&path).is_some() {
            return Err(Errno::EXIST.into());
        }
        tree.nodes.detach(&path);
        let inode = tree.nodes.look_up(&path, None);
        let number = self.new_number();
        let file = SharedFile {
            copy: Some(copy),
            writers: [(number, None)].into(),
            ..SharedFile::default()
        };
        let file = Arc::new(Mutex::new(file));
        let modified = Some(self.volume.card.now());
        let notes = Notes { mode: Some(mode), modified, ..Notes::default() };
        let status = Status::new(FileType::RegularFile, 0, notes);
        let open = Open { file: file.clone(), handles: 1, status, is_changed: true };
        tree.nodes.get(inode)?.open = Some(Box::new(open));
        tree.nodes.unborn.insert(inode);
        lock(&self.handles).insert(number, Handle { inode, file });
        Ok((inode, tree.status(inode)?, number))
    }

    pub fn open(&self, inode: u64, purpose: Purpose) -> io::Result<u64> {
        let mut tree = self.tree();
        if purpose != Purpose::Read {
            tree.check_keeps_names()?;
            if tree.status(inode)?.is_fixed {
                return Err(Errno::PERM.into());
            }
        }
        if tree.nodes.open(inode).is_none() {
            tree = self.open_committed(tree, inode)?;
        }
        let open = tree.nodes.open(inode).ok_or(Errno::STALE)?;
        open.handles += 1;
        let handle = Handle { inode, file: open.file.clone() };
        drop(tree);
        let number = self.new_number();
        if purpose != Purpose::Read {
            lock(&handle.file).writers.insert(number, None);
        }
        lock(&self.handles).insert(number, handle);
        if purpose == Purpose::Overwrite
            && let Err(error) = self.edit(number, Change::Truncate(0), None)
        {
            return self.release(number).and(Err(error));
        }
        Ok(number)
    }

    /// Returns how much of `buffer` was filled, which is all of it except at the file's end.
    pub fn read(&self, number: u64, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let handle = self.handle(number)?;
        let wanted = buffer.len() as u64;
        let fitting = |size: u64| size.saturating_sub(offset).min(wanted) as usize;
        loop {
            let mut file = lock(&handle.file);
            if let Some(copy) = &mut file.copy {
                let len = fitting(copy.size());
                let read = copy.read(offset, &mut buffer[..len]);
                // A read that meets damage leaves the working copy usable. After any other error,
                // it is dropped.
                if let Err(error) = &read
                    && error.kind() != io::ErrorKind::InvalidData
                {
                    self.editor.abandon(handle.inode, &mut file, error);
                }
                return read.map(|()| len);
            }
            let stored = file.committed.clone().ok_or(Errno::IO)?;
            drop(file);
            let len = fitting(stored.size());
            let read = if len > 0 { stored.read(offset, &mut buffer[..len]) } else { Ok(()) };
            match stored.corrected()? {
                Some(corrected) => {
                    self.editor.adopt(handle.inode, &mut lock(&handle.file), corrected)
                }
                None => {
                    return read
                        .map(|()| len)
                        .inspect_err(|it| self.editor.warn_of(handle.inode, it));
                }
            }
        }
    }

    /// Without an offset, appends.
    pub fn write(
        &self,
        number: u64,
        offset: Option<u64>,
        bytes: &[u8],
        author: Author,
    ) -> io::Result<()> {
        self.edit(number, Change::Write(offset, bytes), Some(author))
    }

    pub fn truncate(&self, inode: u64, number: Option<u64>, size: u64) -> io::Result<()> {
        let Some(number) = number else {
            let number = self.open(inode, Purpose::Write)?;
            let cut = self.truncate(inode, Some(number), size);
            return cut.and_then(|()| self.flush(number, None)).and(self.release(number));
        };
        if self.tree().status(inode)?.size == size {
            return Ok(());
        }
        self.edit(number, Change::Truncate(size), Some(None))
    }

    /// One of a handle's descriptors was closed.
    pub fn flush(&self, number: u64, closer: Author) -> io::Result<()> {
        let Handle { inode, file } = self.handle(number)?;
        let mut file = lock(&file);
        file.check_handle(number)?;
        if file.is_written_by(closer) && file.writers.contains_key(&number) {
            self.editor.commit(inode, &mut file)?;
        }
        Ok(())
    }

    pub fn sync(&self, number: u64) -> io::Result<()> {
        let Handle { inode, file } = self.handle(number)?;
        let mut file = lock(&file);
        file.check_handle(number)?;
        self.editor.commit(inode, &mut file)
    }

    /// The last of a handle's descriptors was closed.
    pub fn release(&self, number: u64) -> io::Result<()> {
        let Handle { inode, file } = self.handle(number)?;
        let mut file = lock(&file);
        let was_last_writer = file.writers.remove(&number).is_some() && file.writers.is_empty();
        let committed = if was_last_writer { self.editor.commit(inode, &mut file) } else { Ok(()) };
        let mut tree = self.tree();
        if lock(&self.handles).remove(&number).is_some() {
            tree.nodes.close(inode);
        }
        committed
    }

    /// Ends all writing. New files keep what they have, but a change that may be half made does not
    /// replace an old file.
    pub fn close_all(&self, ended: Ended) -> io::Result<()> {
        let handles: Vec<_> = lock(&self.handles).values().cloned().collect();
        let mut outcome = Ok(());
        for Handle { inode, file } in handles {
            let mut file = lock(&file);
            let path = self.tree().nodes.path(inode);
            let replaces = path.is_ok_and(|path| self.tree().view.find(&path).is_some());
            if ended == Ended::InUse && replaces && file.copy.is_some() {
                let reason = "it was still open, so it keeps its old content";
                self.editor.abandon(inode, &mut file, &io::Error::other(reason));
            }
            outcome = outcome.and(self.editor.commit(inode, &mut file));
            file.fail_writers(Errno::NOTCONN);
        }
        outcome
    }

    fn handle(&self, number: u64) -> io::Result<Handle> {
        Ok(lock(&self.handles).get(&number).cloned().ok_or(Errno::BADF)?)
    }

    fn open_committed<'a>(
        &'a self,
        mut tree: MutexGuard<'a, Tree>,
        inode: u64,
    ) -> io::Result<MutexGuard<'a, Tree>> {
        let (PathTarget::File(object, stream), mut status) = tree.find(inode)? else {
            return Err(Errno::ISDIR.into());
        };
        let path = tree.nodes.path(inode)?;
        let stored = match tree.view.paths.presentation(&object, stream) {
            Presentation::AsStored => {
                OpenStream::new(&object, stream, Presentation::AsStored, &self.editor.readers)?
            }
            wav => {
                // Proving a take can be slow, so the tree is unlocked. A mount that shows WAV files
                // is read-only.
                drop(tree);
                let stored = OpenStream::new(&object, stream, wav, &self.editor.readers)?;
                tree = self.tree();
                stored
            }
        };
        if let Some(doubt) = stored.doubt() {
            (self.editor.warn)(&path, &io::Error::other(doubt));
        }
        status.size = stored.size();
        let file = SharedFile { committed: Some(Arc::new(stored)), ..SharedFile::default() };
        let open = Open { file: Arc::new(Mutex::new(file)), handles: 0, status, is_changed: false };
        tree.nodes.get(inode)?.open.get_or_insert(Box::new(open));
        Ok(tree)
    }

    fn edit(&self, number: u64, change: Change, author: Option<Author>) -> io::Result<()> {
        let Handle { inode, file } = self.handle(number)?;
        let mut file = lock(&file);
        file.writers.get(&number).ok_or(Errno::BADF)?;
        file.check_handle(number)?;
        self.editor.edit(inode, &mut file, change, author)
    }
}
