//! What an import asks of the operating system.

use std::fs::{File, Metadata};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

pub use crate::device::sys::same_file;

/// Standard input, without the standard library's buffer.
pub fn standard_input() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// A larger pipe saves switching between its two ends. Does nothing to anything else.
pub fn widen_pipe(file: &File) {
    let _ = rustix::pipe::fcntl_setpipe_size(file, 1 << 20);
}

/// Whether a read would return at once, after waiting for that for less than a second.
pub fn becomes_readable(file: &File, patience: Duration) -> bool {
    let patience = Timespec { tv_sec: 0, tv_nsec: patience.subsec_nanos().into() };
    poll(&mut [PollFd::new(file, PollFlags::IN)], Some(&patience)).is_ok_and(|ready| ready > 0)
}

pub fn mode_of(metadata: &Metadata) -> Option<u16> {
    Some(metadata.mode() as u16 & 0o7777)
}

/// User and group.
pub fn owner_of(metadata: &Metadata) -> Option<(u32, u32)> {
    Some((metadata.uid(), metadata.gid()))
}
