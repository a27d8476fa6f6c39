//! A card that takes its time: a FUSE file behind a loop device, which charges for each command and
//! each byte at the rates of an A1 card in a USB reader.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Mutex;
use std::thread::sleep;
use std::time::{Duration, Instant, UNIX_EPOCH};

use fuser::{
    BackgroundSession, Config, FileAttr, FileHandle, FileType, Filesystem, FopenFlags, INodeNo,
    KernelConfig, LockOwner, OpenFlags, ReplyAttr, ReplyData, ReplyEmpty, ReplyOpen, ReplyWrite,
    Request, Session, WriteFlags,
};

use crate::race::Bench;

const READS_A_SECOND: f64 = 1500.0;
const WRITES_A_SECOND: f64 = 500.0;
const BYTES_A_SECOND: f64 = 90e6;
/// In bytes. The kernel cuts a larger request into several commands, as it does for a reader.
const LARGEST_COMMAND: u32 = 1 << 20;

/// The loop device goes away when this is dropped.
pub struct SlowCard<'a> {
    pub device: String,
    bench: &'a Bench,
    _session: BackgroundSession,
}

impl<'a> SlowCard<'a> {
    /// A card that holds this image of the scratch folder.
    pub fn insert(bench: &'a Bench, image: &str) -> Self {
        let file =
            File::options().read(true).write(true).open(bench.path(image)).expect("an image");
        let slot = format!("{image}.slot");
        File::create(bench.path(&slot)).expect("a file to mount on");
        let reader = CardReader { file, buffer: Mutex::default() };
        let session = Session::new(reader, bench.path(&slot), &Config::default());
        let session = session.and_then(Session::spawn).expect("a FUSE mount");
        let device = bench.shell(&format!("losetup --find --show --direct-io=on {slot}"));
        Self { device, bench, _session: session }
    }
}

impl Drop for SlowCard<'_> {
    fn drop(&mut self) {
        // The system may still be probing it, and the file can be unmounted only once it is free.
        let device = &self.device;
        self.bench.shell(&format!(
            "losetup -d {device}
             for _ in $(seq 100); do losetup {device} 2>/dev/null | grep -q slot || break; sleep 0.05; done"
        ));
    }
}

/// Served by one thread, so that it does one command at a time.
struct CardReader {
    file: File,
    buffer: Mutex<Vec<u8>>,
}

/// Does a command, and returns when the card would have.
fn charge(commands_a_second: f64, bytes: usize, command: impl FnOnce()) {
    let cost = Duration::from_secs_f64(1.0 / commands_a_second + bytes as f64 / BYTES_A_SECOND);
    let done = Instant::now() + cost;
    command();
    sleep(done.saturating_duration_since(Instant::now()));
}

impl Filesystem for CardReader {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> std::io::Result<()> {
        config.set_max_write(LARGEST_COMMAND).expect("a size that FUSE takes");
        Ok(())
    }

    fn getattr(&self, _: &Request, ino: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        let attributes = FileAttr {
            ino,
            size: self.file.metadata().expect("a size").len(),
            blocks: 0,
            atime: UNIX_EPOCH,
            mtime: UNIX_EPOCH,
            ctime: UNIX_EPOCH,
            crtime: UNIX_EPOCH,
            kind: FileType::RegularFile,
            perm: 0o600,
            nlink: 1,
            uid: 0,
            gid: 0,
            rdev: 0,
            blksize: 512,
            flags: 0,
        };
        reply.attr(&Duration::from_secs(3600), &attributes);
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
        let mut buffer = self.buffer.lock().expect("one thread");
        buffer.resize(LARGEST_COMMAND.max(len) as usize, 0);
        let bytes = &mut buffer[..len as usize];
        charge(READS_A_SECOND, bytes.len(), || {
            self.file.read_exact_at(bytes, offset).expect("a read within the image");
        });
        reply.data(bytes);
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
        charge(WRITES_A_SECOND, bytes.len(), || {
            self.file.write_all_at(bytes, offset).expect("room for the image");
        });
        reply.written(bytes.len() as u32);
    }

    fn fsync(&self, _: &Request, _: INodeNo, _: FileHandle, _: bool, reply: ReplyEmpty) {
        charge(WRITES_A_SECOND, 0, || ());
        reply.ok();
    }
}
