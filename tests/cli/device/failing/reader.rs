//! Serves a troubled card as a file, through FUSE and past the page cache.

use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use fuser::{
    BackgroundSession, Config, Errno, FileAttr, FileHandle, FileType, Filesystem, FopenFlags,
    INodeNo, LockOwner, OpenFlags, ReplyAttr, ReplyData, ReplyOpen, Request, Session,
};

use super::trouble::{Answer, Card};
use crate::common::Scratch;

struct Reader(Arc<Card>);

/// The card is the file `slot` until the session is dropped.
pub fn insert(scratch: &Scratch, card: &Arc<Card>) -> BackgroundSession {
    scratch.write("slot", []);
    let session = Session::new(Reader(card.clone()), scratch.path("slot"), &Config::default());
    session.unwrap().spawn().unwrap()
}

impl Filesystem for Reader {
    fn getattr(&self, _: &Request, ino: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        let attributes = FileAttr {
            ino,
            size: self.0.bytes.len() as u64,
            blocks: 0,
            atime: UNIX_EPOCH,
            mtime: UNIX_EPOCH,
            ctime: UNIX_EPOCH,
            crtime: UNIX_EPOCH,
            kind: FileType::RegularFile,
            perm: 0o644,
            nlink: 1,
            uid: 0,
            gid: 0,
            rdev: 0,
            blksize: 512,
            flags: 0,
        };
        reply.attr(&Duration::ZERO, &attributes);
    }

    fn open(&self, _: &Request, _: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        reply.opened(FileHandle(0), FopenFlags::FOPEN_DIRECT_IO);
    }

    fn read(
        &self,
        _: &Request,
        _: INodeNo,
        _: FileHandle,
        offset: u64,
        len: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        match self.0.read(offset, len as usize) {
            Ok(bytes) => reply.data(&bytes),
            Err(Answer::Short) => reply.data(&[]),
            Err(Answer::Error(code)) => reply.error(Errno::from_i32(code)),
        }
    }
}
