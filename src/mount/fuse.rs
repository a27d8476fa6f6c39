//! The kernel's requests, each turned into one call and one reply.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ffi::OsStr;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use fuser::*;
use rustix::io::Errno;

use super::files::{Files, Purpose};
use super::found::{Children, PathTarget};
use super::owners::Owners;
use super::reply::{self, number_of};
use super::status::{Status, TRANSFER};
use super::{nodes, xattr};
use crate::engine::catalog::names::MAX_PART_LEN;
use crate::engine::catalog::tags::Tags;
use crate::engine::volume::write::description::stored_time;
use crate::lock::lock;

/// What a listing gives for an inode that nobody has looked up.
const UNKNOWN_INODE: INodeNo = INodeNo(0xffff_ffff);
/// From this size on, filling the page cache costs a reader more than it saves.
const LARGE: u64 = 64 << 20;

pub struct Server {
    files: Arc<Files>,
    listings: Mutex<HashMap<u64, Children>>,
    owners: Owners,
    mounted: SystemTime,
    /// The kernel can map a file whose reads go past the page cache.
    maps_uncached: bool,
}

impl Server {
    pub fn new(files: Arc<Files>, owners: Owners) -> Self {
        let mounted = SystemTime::now();
        Self { files, listings: Mutex::default(), owners, mounted, maps_uncached: false }
    }

    fn attributes(&self, inode: u64, status: &Status) -> FileAttr {
        status.attributes(inode, self.mounted, self.owners)
    }

    fn entry(&self, found: io::Result<(u64, Status)>, reply: ReplyEntry) {
        match found {
            Ok((inode, it)) => {
                reply.entry(&it.lifetime(), &self.attributes(inode, &it), Generation(0))
            }
            Err(error) => reply.error(number_of(&error)),
        }
    }

    /// What is only written has no use for a copy in the page cache.
    fn caching(&self, inode: u64, flags: i32) -> FopenFlags {
        let is_large = || self.files.tree().status(inode).is_ok_and(|it| it.size >= LARGE);
        match flags & libc::O_ACCMODE {
            libc::O_WRONLY => FopenFlags::FOPEN_DIRECT_IO,
            libc::O_RDONLY if self.maps_uncached && is_large() => FopenFlags::FOPEN_DIRECT_IO,
            _ => FopenFlags::empty(),
        }
    }

    fn change_tags(
        &self,
        inode: u64,
        change: impl FnOnce(&mut Tags) -> io::Result<()>,
    ) -> io::Result<()> {
        if inode == nodes::ROOT {
            return Err(Errno::OPNOTSUPP.into());
        }
        self.files.tree().change_notes(inode, |notes| change(&mut notes.tags))
    }
}

impl Filesystem for Server {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        // Without this, truncating comes apart from opening, and would be committed on its own.
        let atomic = config.add_capabilities(InitFlags::FUSE_ATOMIC_O_TRUNC);
        atomic.map_err(|_| Errno::OPNOTSUPP)?;
        self.maps_uncached = config.add_capabilities(InitFlags::FUSE_DIRECT_IO_ALLOW_MMAP).is_ok();
        config.set_max_write(TRANSFER).map_err(|_| Errno::INVAL)?;
        Ok(())
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        self.entry(self.files.tree().look_up(parent.0, name), reply);
    }

    fn forget(&self, _: &Request, inode: INodeNo, lookups: u64) {
        self.files.tree().nodes.forget(inode.0, lookups);
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        match self.files.tree().status(inode.0) {
            Ok(status) => reply.attr(&status.lifetime(), &self.attributes(inode.0, &status)),
            Err(error) => reply.error(number_of(&error)),
        }
    }

    fn setattr(
        &self,
        request: &Request,
        inode: INodeNo,
        mode: Option<u32>,
        user: Option<u32>,
        group: Option<u32>,
        size: Option<u64>,
        _: Option<TimeOrNow>,
        modified: Option<TimeOrNow>,
        _: Option<SystemTime>,
        handle: Option<FileHandle>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<BsdFileFlags>,
        _: bool,
        reply: ReplyAttr,
    ) {
        let resize = |size| self.files.truncate(inode.0, handle.map(|it| it.0), size);
        let modified = match modified {
            Some(TimeOrNow::SpecificTime(time)) if size.is_none() => Some(stored_time(time)),
            Some(TimeOrNow::Now) if size.is_none() => Some(self.files.volume.card.now()),
            // Truncating sets the time itself.
            _ => None,
        };
        let changed = size.map_or(Ok(()), resize).and_then(|()| {
            self.files.tree().change_notes(inode.0, |notes| {
                notes.mode = mode.map(permissions).or(notes.mode);
                notes.modified = modified.or(notes.modified);
                let old = self.owners.shown(notes.owner);
                let new = (user.unwrap_or(old.0), group.unwrap_or(old.1));
                notes.owner = if new == old { notes.owner } else { Some(new) };
                Ok(())
            })
        });
        match changed {
            Ok(()) => self.getattr(request, inode, handle, reply),
            Err(error) => reply.error(number_of(&error)),
        }
    }

    fn readlink(&self, _: &Request, inode: INodeNo, reply: ReplyData) {
        match self.files.tree().find(inode.0) {
            Ok((PathTarget::Link(target), _)) => reply.data(target.as_bytes()),
            Ok(_) => reply.error(fuser::Errno::EINVAL),
            Err(error) => reply.error(number_of(&error)),
        }
    }

    fn mkdir(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        umask: u32,
        _: Owner,
        reply: ReplyEntry,
    ) {
        let mut tree = self.files.tree();
        let made = tree.make_folder(parent.0, name, permissions(mode & !umask));
        self.entry(made.and_then(|()| tree.look_up(parent.0, name)), reply);
    }

    fn unlink(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        reply::done(self.files.tree().remove_file(parent.0, name), reply);
    }

    fn rmdir(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        reply::done(self.files.tree().remove_folder(parent.0, name), reply);
    }

    fn rename(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        new_parent: INodeNo,
        new_name: &OsStr,
        flags: RenameFlags,
        _: Option<Owner>,
        reply: ReplyEmpty,
    ) {
        // The kernel itself refuses to replace what it has looked up.
        if !RenameFlags::RENAME_NOREPLACE.contains(flags) {
            return reply.error(fuser::Errno::EINVAL);
        }
        reply::done(self.files.tree().rename((parent.0, name), (new_parent.0, new_name)), reply);
    }

    fn create(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        umask: u32,
        flags: i32,
        _: bool,
        _: Owner,
        reply: ReplyCreate,
    ) {
        match self.files.create(parent.0, name, permissions(mode & !umask)) {
            Ok((inode, status, handle)) => {
                let attributes = self.attributes(inode, &status);
                reply.created(
                    &status.lifetime(),
                    &attributes,
                    Generation(0),
                    FileHandle(handle),
                    self.caching(inode, flags),
                );
            }
            Err(error) => reply.error(number_of(&error)),
        }
    }

    fn open(&self, _: &Request, inode: INodeNo, flags: OpenFlags, _: bool, reply: ReplyOpen) {
        let purpose = match flags.0 & libc::O_ACCMODE {
            _ if flags.0 & libc::O_TRUNC != 0 => Purpose::Overwrite,
            libc::O_RDONLY => Purpose::Read,
            _ => Purpose::Write,
        };
        match self.files.open(inode.0, purpose) {
            Ok(handle) => reply.opened(FileHandle(handle), self.caching(inode.0, flags.0)),
            Err(error) => reply.error(number_of(&error)),
        }
    }

    fn read(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        thread_local!(static BUFFER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });
        BUFFER.with_borrow_mut(|buffer| {
            buffer.resize(buffer.len().max(size as usize), 0);
            match self.files.read(handle.0, offset, &mut buffer[..size as usize]) {
                Ok(len) => reply.data(&buffer[..len]),
                Err(error) => reply.error(number_of(&error)),
            }
        });
    }

    fn write(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        offset: u64,
        bytes: &[u8],
        _: WriteFlags,
        flags: OpenFlags,
        author: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        // After a dropped change, the kernel's idea of where the file ends is wrong.
        let offset = (flags.0 & libc::O_APPEND == 0).then_some(offset);
        match self.files.write(handle.0, offset, bytes, author.map(|it| it.0)) {
            Ok(()) => reply.written(bytes.len() as u32),
            Err(error) => reply.error(number_of(&error)),
        }
    }

    fn flush(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        closer: LockOwner,
        reply: ReplyEmpty,
    ) {
        reply::done(self.files.flush(handle.0, Some(closer.0)), reply);
    }

    fn fsync(&self, _: &Request, _: INodeNo, handle: FileHandle, _: bool, reply: ReplyEmpty) {
        reply::done(self.files.sync(handle.0), reply);
    }

    fn release(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        _: OpenFlags,
        _: Option<LockOwner>,
        _: bool,
        reply: ReplyEmpty,
    ) {
        reply::done(self.files.release(handle.0), reply);
    }

    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        reply.opened(FileHandle(self.files.new_number()), FopenFlags::empty());
    }

    fn readdir(
        &self,
        _: &Request,
        inode: INodeNo,
        handle: FileHandle,
        offset: u64,
        mut reply: ReplyDirectory,
    ) {
        let known = lock(&self.listings).remove(&handle.0);
        let listing = match known {
            Some(listing) if offset > 0 => Ok(listing),
            _ => self.files.tree().list(inode.0),
        };
        let listing = match listing {
            Ok(listing) => listing,
            Err(error) => return reply.error(number_of(&error)),
        };
        for (place, (name, kind)) in listing.iter().enumerate().skip(offset as usize) {
            if reply.add(UNKNOWN_INODE, place as u64 + 1, *kind, &**name) {
                break;
            }
        }
        lock(&self.listings).insert(handle.0, listing);
        reply.ok();
    }

    fn releasedir(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        _: OpenFlags,
        reply: ReplyEmpty,
    ) {
        lock(&self.listings).remove(&handle.0);
        reply.ok();
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        self.files.tree().view.refresh();
        let geometry = self.files.volume.geometry();
        let free = self.files.volume.available_blocks().into();
        let blocks = geometry.blocks.into();
        let size = geometry.block_size;
        reply.statfs(blocks, free, free, blocks, free, size, MAX_PART_LEN as u32, size);
    }

    fn getxattr(&self, _: &Request, inode: INodeNo, name: &OsStr, room: u32, reply: ReplyXattr) {
        let Some(key) = xattr::key_of(name) else { return reply.error(fuser::Errno::ENODATA) };
        let status = self.files.tree().status(inode.0);
        reply::sized(status.and_then(|status| xattr::get(&status.notes.tags, key)), room, reply);
    }

    fn listxattr(&self, _: &Request, inode: INodeNo, room: u32, reply: ReplyXattr) {
        let status = self.files.tree().status(inode.0);
        reply::sized(status.map(|status| xattr::list(&status.notes.tags)), room, reply);
    }

    fn setxattr(
        &self,
        _: &Request,
        inode: INodeNo,
        name: &OsStr,
        value: &[u8],
        flags: i32,
        _: u32,
        reply: ReplyEmpty,
    ) {
        reply::done(self.change_tags(inode.0, |tags| xattr::set(tags, name, value, flags)), reply);
    }

    fn removexattr(&self, _: &Request, inode: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        reply::done(self.change_tags(inode.0, |tags| xattr::remove(tags, name)), reply);
    }
}

fn permissions(mode: u32) -> u16 {
    (mode & 0o7777) as u16
}
