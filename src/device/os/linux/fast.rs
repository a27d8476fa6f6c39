//! The fast paths of Linux. A hint that is refused is no failure, so none is reported.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;
use std::sync::LazyLock;

use memmap2::MmapMut;
use rustix::fs::{Advice, FallocateFlags, OFlags, SeekFrom};
use rustix::io::Errno;

use super::mapped::Mapped;
use crate::device::os::fast::{FastPaths, NoFastPaths};
use crate::device::os::values::Mode;

/// With `AFSCTL_PLAIN_IO` set there are none, which leaves the code that macOS runs.
pub fn fast_paths() -> &'static dyn FastPaths {
    static IS_PLAIN: LazyLock<bool> =
        LazyLock::new(|| std::env::var_os("AFSCTL_PLAIN_IO").is_some_and(|it| !it.is_empty()));
    if *IS_PLAIN { &NoFastPaths } else { &Linux }
}

struct Linux;

impl FastPaths for Linux {
    fn expect_scattered_reads(&self, file: &File) {
        let _ = rustix::fs::fadvise(file, 0, None, Advice::Random);
    }

    fn open_direct(&self, path: &Path) -> Option<File> {
        Mode::Write.options().custom_flags(libc::O_DIRECT).open(path).ok()
    }

    fn start_direct(&self, file: &File) {
        let _ = rustix::fs::fcntl_setfl(file, OFlags::DIRECT);
    }

    fn stop_direct(&self, file: &File) -> io::Result<()> {
        Ok(rustix::fs::fcntl_setfl(file, OFlags::empty())?)
    }

    fn preallocate(&self, file: &File, size: u64) {
        // In memory there is nothing to lay out, and taking the pages first only delays the copy.
        let is_in_memory = rustix::fs::fstatfs(file).is_ok_and(|it| it.f_type == libc::TMPFS_MAGIC);
        if !is_in_memory {
            let _ = rustix::fs::fallocate(file, FallocateFlags::empty(), 0, size);
        }
    }

    fn map(&self, file: &File, range: Range<u64>) -> Option<Mapped> {
        Mapped::new(file, range)
    }

    fn finds_holes(&self) -> bool {
        true
    }

    fn next_data(&self, file: &File, offset: u64) -> u64 {
        match rustix::fs::seek(file, SeekFrom::Data(offset)) {
            Ok(found) => found,
            // Past the end of a file that shrank, the read must be made so that it can fail.
            Err(Errno::NXIO) => file.metadata().map_or(0, |now| now.len()).max(offset),
            Err(_) => offset,
        }
    }

    fn punch_hole(&self, file: &File, range: Range<u64>) {
        let mode = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
        let _ = rustix::fs::fallocate(file, mode, range.start, range.end - range.start);
    }

    fn use_huge_pages(&self, memory: &MmapMut, range: Range<usize>) {
        let _ = memory.advise_range(memmap2::Advice::HugePage, range.start, range.len());
    }

    fn widen_pipe(&self, file: &File) {
        let _ = rustix::pipe::fcntl_setpipe_size(file, 1 << 20);
    }

    /// On FUSE and some others, `syncfs` succeeds without reaching the medium.
    fn flushable_file_system(&self, file: &File) -> Option<u64> {
        let known = [
            libc::EXT4_SUPER_MAGIC,
            libc::XFS_SUPER_MAGIC,
            libc::BTRFS_SUPER_MAGIC,
            libc::F2FS_SUPER_MAGIC,
            libc::TMPFS_MAGIC,
            libc::OVERLAYFS_SUPER_MAGIC,
        ];
        if !known.contains(&(rustix::fs::fstatfs(file).ok()?.f_type as _)) {
            return None;
        }
        Some(file.metadata().ok()?.dev())
    }

    fn flush_file_system(&self, file: &File) -> io::Result<()> {
        Ok(rustix::fs::syncfs(file)?)
    }
}
