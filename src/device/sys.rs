//! The Linux calls that the standard library lacks.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{Advice, FallocateFlags, SeekFrom};

const BLKROGET: libc::Ioctl = libc::_IO(0x12, 94);
const BLKDISCARD: libc::Ioctl = libc::_IO(0x12, 119);

/// Runs one open-file-description lock command on one byte, and returns the lock type it leaves.
pub fn byte_lock(file: &File, command: i32, kind: i32, byte: i64) -> io::Result<i32> {
    let mut lock = libc::flock {
        l_type: kind as libc::c_short,
        l_whence: libc::SEEK_SET as libc::c_short,
        l_start: byte,
        l_len: 1,
        l_pid: 0,
    };
    // SAFETY: a system call. The descriptor is open, and `lock` outlives the call.
    match unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(lock.l_type.into()),
    }
}

pub fn is_write_protected(device: &File) -> bool {
    let mut protected: libc::c_int = 0;
    // SAFETY: a system call. BLKROGET writes one int, which outlives the call.
    let status = unsafe { libc::ioctl(device.as_raw_fd(), BLKROGET, &raw mut protected) };
    status == 0 && protected != 0
}

/// Failure is not reported, because success would promise nothing either.
pub fn discard(device: &File, range: Range<u64>) {
    let span: [u64; 2] = [range.start, range.end - range.start];
    // SAFETY: a system call. BLKDISCARD reads two u64, which outlive the call.
    unsafe { libc::ioctl(device.as_raw_fd(), BLKDISCARD, span.as_ptr()) };
}

/// Whether an error says that the medium itself is no longer there.
pub fn means_gone(error: &io::Error) -> bool {
    let codes = [libc::ENOMEDIUM, libc::ENODEV, libc::ENXIO, libc::ENOTCONN];
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

pub fn standard_output() -> io::Result<File> {
    let file = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    // A larger pipe saves switching between the two ends, where this is a pipe at all.
    let _ = rustix::pipe::fcntl_setpipe_size(&file, 1 << 20);
    Ok(file)
}

/// Has the kernel forget the partitions of a device whose table was erased.
pub fn reread_partition_table(device: &File) {
    const BLKRRPART: libc::Ioctl = libc::_IO(0x12, 95);
    const BLKPG: libc::Ioctl = libc::_IO(0x12, 105);
    const DELETE_PARTITION: libc::c_int = 2;

    #[repr(C)]
    struct Partition {
        start: i64,
        len: i64,
        number: libc::c_int,
        names: [u8; 128],
    }

    #[repr(C)]
    struct Request {
        operation: libc::c_int,
        flags: libc::c_int,
        len: libc::c_int,
        partition: *const Partition,
    }

    // SAFETY: a system call that takes no argument.
    unsafe { libc::ioctl(device.as_raw_fd(), BLKRRPART) };
    // A device that is never scanned refuses that, and may still have had partitions added.
    let entries = device.metadata().and_then(|device| fs::read_dir(sysfs_folder(&device)));
    for entry in entries.into_iter().flatten().flatten() {
        let text = fs::read_to_string(entry.path().join("partition")).unwrap_or_default();
        let Ok(number) = text.trim().parse() else { continue };
        let partition = Partition { start: 0, len: 0, number, names: [0; 128] };
        let request = Request {
            operation: DELETE_PARTITION,
            flags: 0,
            len: size_of::<Partition>() as libc::c_int,
            partition: &raw const partition,
        };
        // SAFETY: a system call. BLKPG reads the request and its partition, which outlive the call.
        unsafe { libc::ioctl(device.as_raw_fd(), BLKPG, &raw const request) };
    }
}

pub fn punch_hole(file: &File, range: Range<u64>) -> io::Result<()> {
    let mode = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
    Ok(rustix::fs::fallocate(file, mode, range.start, range.end - range.start)?)
}

pub fn next_data(file: &File, offset: u64) -> u64 {
    match rustix::fs::seek(file, SeekFrom::Data(offset)) {
        Ok(found) => found,
        // Past the end of a file that shrank, the read must be made so that it can fail.
        Err(rustix::io::Errno::NXIO) => file.metadata().map_or(0, |now| now.len()).max(offset),
        Err(_) => offset,
    }
}

/// Advice is only a hint, so its failure is no failure.
pub fn advise(file: &File, advice: Advice) {
    let _ = rustix::fs::fadvise(file, 0, None, advice);
}

/// Flushing a new file does not make its name durable. Not every folder can be opened or flushed.
pub fn flush_name(path: &Path) {
    let Ok(path) = fs::canonicalize(path) else { return };
    let _ = path.parent().map(|folder| File::open(folder)?.sync_all());
}

pub fn open_with_flags(path: &Path, write: bool, flags: i32) -> io::Result<File> {
    File::options().read(true).write(write).custom_flags(flags).open(path)
}

/// The folder in sysfs that describes a block device.
pub fn sysfs_folder(device: &fs::Metadata) -> PathBuf {
    let (major, minor) = (rustix::fs::major(device.rdev()), rustix::fs::minor(device.rdev()));
    PathBuf::from(format!("/sys/dev/block/{major}:{minor}"))
}

/// The whole device, if `path` is one of its partitions.
pub fn parent_of_partition(path: &Path) -> Option<PathBuf> {
    let folder = fs::canonicalize(sysfs_folder(&fs::metadata(path).ok()?)).ok()?;
    let whole = folder.join("partition").exists().then(|| folder.parent()?.file_name())??;
    Some(Path::new("/dev").join(whole))
}

/// The loop devices that show an image file.
pub fn loop_devices_over(image: &Path) -> Vec<PathBuf> {
    let (Ok(image), Ok(devices)) = (fs::canonicalize(image), fs::read_dir("/sys/block")) else {
        return Vec::new();
    };
    let shows_image = |device: &fs::DirEntry| {
        fs::read_to_string(device.path().join("loop/backing_file"))
            .is_ok_and(|backing| Path::new(backing.trim_end_matches('\n')) == image)
    };
    devices.flatten().filter(shows_image).map(|it| Path::new("/dev").join(it.file_name())).collect()
}

pub fn same_file(one: &fs::Metadata, other: &fs::Metadata) -> bool {
    let same_device = one.rdev() != 0 && one.rdev() == other.rdev();
    (one.dev(), one.ino()) == (other.dev(), other.ino())
        || (same_device && one.file_type() == other.file_type())
}
