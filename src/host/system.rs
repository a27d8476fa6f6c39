//! The system calls on the host's files and folders.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File, FileTimes, Metadata, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, PermissionsExt};
use std::path::Path;
use std::sync::LazyLock;
use std::time::SystemTime;

use rustix::fs::{Advice, AtFlags, FallocateFlags, FileType, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

use crate::device::DIRECT_ALIGNMENT;
use crate::device::sys::{loop_devices_over, same_file, sysfs_folder};

/// Whether every drive here refuses the names that Windows does, or gives them another meaning.
pub const NAMES_ARE_STRICT: bool = false;

/// What a name in a folder stands for. A symlink is not followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Found {
    File { size: u64 },
    Folder,
    Other,
}

/// An open folder. Each name given to it is one part, with no separator.
#[derive(Debug)]
pub struct Directory(File);

const AS_FOLDER: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

impl Directory {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(rustix::fs::open(path, AS_FOLDER, Mode::empty())?.into()))
    }

    /// Makes the folder and those above it, as far as they are missing.
    pub fn create_all(path: &Path) -> io::Result<()> {
        let is_missing = |it: &&Path| !it.as_os_str().is_empty() && !it.exists();
        let missing: Vec<&Path> = path.ancestors().take_while(is_missing).collect();
        for folder in missing.into_iter().rev() {
            match fs::create_dir(folder) {
                Err(_) if folder.is_dir() => {}
                made => made.and_then(|()| Self::open(folder))?.give_to_caller(),
            }
        }
        Ok(())
    }

    /// Fails with `NotADirectory` at a file or a symlink.
    pub fn enter(&self, name: &OsStr) -> io::Result<Self> {
        match rustix::fs::openat(&self.0, name, AS_FOLDER | OFlags::NOFOLLOW, Mode::empty()) {
            Err(Errno::LOOP) => Err(Errno::NOTDIR.into()),
            opened => Ok(Self(opened?.into())),
        }
    }

    /// Enters a folder, after making it if it is not there.
    pub fn make(&self, name: &OsStr) -> io::Result<Self> {
        match rustix::fs::mkdirat(&self.0, name, Mode::from(0o777)) {
            Ok(()) => self.enter(name).inspect(Self::give_to_caller),
            Err(_) if self.look(name).is_some() => self.enter(name),
            Err(error) => Err(error.into()),
        }
    }

    /// Makes a file that does not exist yet, for writing.
    pub fn create_file(&self, name: &OsStr) -> io::Result<File> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let file = rustix::fs::openat(&self.0, name, flags, Mode::from(0o666))?.into();
        give_to_caller(&file);
        Ok(file)
    }

    /// Opens a regular file for reading, and nothing else.
    pub fn open_file(&self, name: &OsStr) -> io::Result<File> {
        if matches!(self.look(name), Some(Found::Folder | Found::Other)) {
            return Err(io::Error::new(ErrorKind::NotFound, "it is not a regular file"));
        }
        let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        Ok(rustix::fs::openat(&self.0, name, flags, Mode::empty())?.into())
    }

    pub fn look(&self, name: &OsStr) -> Option<Found> {
        let status = rustix::fs::statat(&self.0, name, AtFlags::SYMLINK_NOFOLLOW).ok()?;
        Some(match FileType::from_raw_mode(status.st_mode) {
            FileType::RegularFile => Found::File { size: status.st_size.unsigned_abs() },
            FileType::Directory => Found::Folder,
            _ => Found::Other,
        })
    }

    pub fn list(&self) -> io::Result<Vec<OsString>> {
        let mut names = Vec::new();
        for entry in rustix::fs::Dir::new(self.reopen()?)? {
            names.push(OsStr::from_bytes(entry?.file_name().to_bytes()).to_owned());
        }
        names.retain(|name| name != "." && name != "..");
        Ok(names)
    }

    /// Replaces what has the new name.
    pub fn rename(&self, name: &OsStr, to: &Self, new_name: &OsStr) -> io::Result<()> {
        Ok(rustix::fs::renameat(&self.0, name, &to.0, new_name)?)
    }

    /// Fails with `AlreadyExists` if something has the new name.
    pub fn rename_new(&self, name: &OsStr, to: &Self, new_name: &OsStr) -> io::Result<()> {
        match rustix::fs::renameat_with(&self.0, name, &to.0, new_name, RenameFlags::NOREPLACE) {
            // Not every file system knows the flag.
            Err(Errno::INVAL | Errno::NOSYS) => match to.look(new_name) {
                Some(_) => Err(Errno::EXIST.into()),
                None => self.rename(name, to, new_name),
            },
            renamed => Ok(renamed?),
        }
    }

    pub fn remove_file(&self, name: &OsStr) -> io::Result<()> {
        Ok(rustix::fs::unlinkat(&self.0, name, AtFlags::empty())?)
    }

    /// Fails unless the folder is empty.
    pub fn remove_folder(&self, name: &OsStr) -> io::Result<()> {
        Ok(rustix::fs::unlinkat(&self.0, name, AtFlags::REMOVEDIR)?)
    }

    /// Makes the names in it durable, where the file system has a way to.
    pub fn flush(&self) -> io::Result<()> {
        let cannot = [ErrorKind::InvalidInput, ErrorKind::Unsupported, ErrorKind::PermissionDenied];
        match self.reopen().and_then(|folder| folder.sync_all()) {
            Err(error) if cannot.contains(&error.kind()) => Ok(()),
            flushed => flushed,
        }
    }

    /// Keeps others who ask away for as long as the file is open. `None` if one of them has it.
    pub fn try_lock(&self) -> io::Result<Option<File>> {
        let folder = self.reopen()?;
        match folder.try_lock() {
            Err(fs::TryLockError::WouldBlock) => Ok(None),
            // A file system without locks can still take copies.
            _ => Ok(Some(folder)),
        }
    }

    /// The folder as a file whose date and mode can be set.
    pub fn reopen(&self) -> io::Result<File> {
        let flags = OFlags::RDONLY | OFlags::CLOEXEC;
        Ok(rustix::fs::openat(&self.0, ".", flags, Mode::empty())?.into())
    }

    fn give_to_caller(&self) {
        if CALLER.is_some()
            && let Ok(folder) = self.reopen()
        {
            give_to_caller(&folder);
        }
    }
}

/// The user and group that called `sudo`, if this process is root through it.
static CALLER: LazyLock<Option<(u32, u32)>> = LazyLock::new(|| {
    let number = |name| std::env::var(name).ok()?.parse().ok();
    if !rustix::process::geteuid().is_root() {
        return None;
    }
    number("SUDO_UID").zip(number("SUDO_GID"))
});

/// A drive without owners still gets the bytes.
fn give_to_caller(file: &File) {
    if let Some((user, group)) = *CALLER {
        let _ = std::os::unix::fs::fchown(file, Some(user), Some(group));
    }
}

/// Sets the time of access too, since exfat-fuse ignores a call that sets only one.
pub fn set_modified(file: &File, time: SystemTime) -> io::Result<()> {
    file.set_times(FileTimes::new().set_modified(time).set_accessed(SystemTime::now()))
}

/// Set-user-ID bits are never set.
pub fn set_mode(file: &File, mode: u16) -> io::Result<()> {
    file.set_permissions(Permissions::from_mode(u32::from(mode) & 0o777))
}

/// Readies a new file for `size` bytes that go past the page cache. This only makes it faster.
pub fn expect_bulk(file: &File, size: u64) {
    let _ = rustix::fs::fallocate(file, FallocateFlags::empty(), 0, size);
    let _ = rustix::fs::fcntl_setfl(file, OFlags::DIRECT);
}

/// Leaves direct I/O for a ragged piece, and where the file system turns out to refuse it.
pub fn write_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    let whole = bytes.len() - bytes.len() % DIRECT_ALIGNMENT;
    let done = match file.write_all_at(&bytes[..whole], offset) {
        Err(error) if error.kind() == ErrorKind::InvalidInput => 0,
        written => written.map(|()| whole)?,
    };
    if done < bytes.len() {
        rustix::fs::fcntl_setfl(file, OFlags::empty())?;
    }
    file.write_all_at(&bytes[done..], offset + done as u64)
}

/// Makes [`read_at`] come from the medium, as far as the file was flushed.
pub fn bypass_cache(file: &File) {
    // Dropping the pages serves where direct I/O is refused.
    let _ = rustix::fs::fadvise(file, 0, None, Advice::DontNeed);
    let _ = rustix::fs::fcntl_setfl(file, OFlags::DIRECT);
}

/// One read. Past the cache, it is fastest into an aligned buffer.
pub fn read_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
    match file.read_at(buffer, offset) {
        Err(error) if error.kind() == ErrorKind::InvalidInput => {
            rustix::fs::fcntl_setfl(file, OFlags::empty())?;
            file.read_at(buffer, offset)
        }
        read => read,
    }
}

/// Makes many files durable, with few of them open and as few flushes as their drive allows.
#[derive(Debug, Default)]
pub struct Flusher {
    few: Vec<File>,
    /// The file system of the first file, if more files came than are flushed one by one.
    flushed_whole: Option<u64>,
}

impl Flusher {
    const FEW: usize = 16;

    /// Takes a file that is written to its end.
    pub fn add(&mut self, file: File) -> io::Result<()> {
        if self.few.len() < Self::FEW {
            self.few.push(file);
            return Ok(());
        }
        if self.flushed_whole.is_none() && can_be_flushed_whole(&self.few[0]) {
            self.flushed_whole = Some(self.few[0].metadata()?.dev());
        }
        if self.is_covered(&file) { Ok(()) } else { file.sync_all() }
    }

    pub fn flush(self) -> io::Result<()> {
        if self.flushed_whole.is_some() {
            rustix::fs::syncfs(&self.few[0])?;
        }
        self.few.iter().filter(|file| !self.is_covered(file)).try_for_each(File::sync_all)
    }

    fn is_covered(&self, file: &File) -> bool {
        self.flushed_whole.is_some_and(|whole| file.metadata().is_ok_and(|it| it.dev() == whole))
    }
}

/// On FUSE and some others, `syncfs` succeeds without reaching the medium.
fn can_be_flushed_whole(file: &File) -> bool {
    let known = [
        libc::EXT4_SUPER_MAGIC,
        libc::XFS_SUPER_MAGIC,
        libc::BTRFS_SUPER_MAGIC,
        libc::F2FS_SUPER_MAGIC,
        libc::TMPFS_MAGIC,
        libc::OVERLAYFS_SUPER_MAGIC,
    ];
    rustix::fs::fstatfs(file).is_ok_and(|it| known.contains(&it.f_type))
}

pub fn is_block_device(found: &Metadata) -> bool {
    found.file_type().is_block_device()
}

/// Whether `found`, which is at `path`, is `image` under any of its names, or is joined to it by a
/// loop device.
pub fn is_same_medium(image: &Path, path: &Path, found: &Metadata) -> bool {
    let is = |one: &Path, other: &Metadata| fs::metadata(one).is_ok_and(|it| same_file(&it, other));
    let shows =
        |file: &Path, device: &Metadata| loop_devices_over(file).iter().any(|it| is(it, device));
    let Ok(medium) = fs::metadata(image) else { return false };
    same_file(&medium, found)
        || (is_block_device(found) && shows(image, found))
        || (is_block_device(&medium) && shows(path, &medium))
}

/// Whether `folder` is kept on `image`: in a mount of it, or of one of its partitions.
pub fn lies_on(image: &Path, folder: &Path) -> bool {
    let Ok(device) = fs::metadata(folder).map(|it| it.dev()) else { return false };
    let number = format!("{}:{}", rustix::fs::major(device), rustix::fs::minor(device));
    let is_the_image =
        |path: &Path| fs::metadata(path).is_ok_and(|it| is_same_medium(image, path, &it));
    let mounts = fs::read_to_string("/proc/self/mountinfo").unwrap_or_default();
    mounts.lines().filter(|line| line.split(' ').nth(2) == Some(&number)).any(|line| {
        let source = line.split_once(" - ").and_then(|(_, rest)| rest.split(' ').nth(1));
        let source = source.unwrap_or_default().replace(r"\040", " ").replace(r"\134", r"\");
        let source = Path::new(&source);
        source.is_absolute() && (is_the_image(source) || holds_partition(image, source))
    })
}

fn holds_partition(image: &Path, partition: &Path) -> bool {
    let described =
        |device: &Path| fs::canonicalize(sysfs_folder(&fs::metadata(device).ok()?)).ok();
    let Some(partition) = described(partition) else { return false };
    let mut wholes = loop_devices_over(image).into_iter().chain([image.into()]);
    wholes.any(|whole| described(&whole).is_some_and(|whole| partition.starts_with(whole)))
}

pub fn host_name() -> String {
    let name = fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
    name.trim().into()
}
