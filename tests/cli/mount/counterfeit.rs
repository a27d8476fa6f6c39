//! A counterfeit card, as a FUSE file behind the page cache, and as a loop device over that.

use std::sync::Mutex;
use std::time::{Duration, UNIX_EPOCH};

use fuser::*;

use super::rig::Rig;

const CLAIMED: u64 = 64 << 20;
const REAL: u64 = 24 << 20;

/// What becomes of the bytes past the real size.
#[derive(Clone, Copy)]
enum Fraud {
    Drops,
    Wraps,
}

struct Card(Fraud, Mutex<Vec<u8>>);

impl Card {
    fn place_of(&self, offset: u64) -> Option<usize> {
        match self.0 {
            Fraud::Drops if offset >= REAL => None,
            _ => Some((offset % REAL) as usize),
        }
    }
}

impl Filesystem for Card {
    fn getattr(&self, _: &Request, ino: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        let attributes = FileAttr {
            ino,
            size: CLAIMED,
            blocks: CLAIMED / 512,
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
        reply.attr(&Duration::from_secs(600), &attributes);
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
        let kept = self.1.lock().unwrap();
        let mut bytes = vec![0; len as usize];
        for (at, sector) in (offset..).step_by(512).zip(bytes.chunks_mut(512)) {
            if let Some(place) = self.place_of(at) {
                sector.copy_from_slice(&kept[place..place + sector.len()]);
            }
        }
        reply.data(&bytes);
    }

    fn write(
        &self,
        _: &Request,
        _: INodeNo,
        _: FileHandle,
        offset: u64,
        bytes: &[u8],
        _: WriteFlags,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        let mut kept = self.1.lock().unwrap();
        for (at, sector) in (offset..).step_by(512).zip(bytes.chunks(512)) {
            if let Some(place) = self.place_of(at) {
                kept[place..place + sector.len()].copy_from_slice(sector);
            }
        }
        reply.written(bytes.len() as u32);
    }
}

#[test]
#[ignore = "needs root, FUSE and loop devices"]
fn format_names_the_real_size_and_verify_refuses() {
    let as_a_file = "card=slot";
    let as_a_device = "card=$(losetup --find --show --direct-io=on slot)
        trap 'losetup -d $card' EXIT";
    for fraud in [Fraud::Drops, Fraud::Wraps] {
        for insert in [as_a_file, as_a_device] {
            let rig = Rig::new("--size 64M");
            rig.sh("touch slot; head -c 17M /dev/urandom > take");
            let card = Card(fraud, Mutex::new(vec![0; REAL as usize]));
            let session = Session::new(card, rig.path("slot"), &Config::default());
            let _inserted = session.unwrap().spawn().unwrap();
            rig.sh(&format!(
                "{insert}
                afsctl format $card --test 2> said || status=$?
                cat said; test $status = 5; grep 'holds only 24 MiB' said
                afsctl format $card; echo first | afsctl put $card - --name first --verify
                afsctl put $card take --verify 2> said || status=$?
                cat said; test $status = 1; grep counterfeit said"
            ));
        }
    }
}
