//! Makes the kernel forget partitions. A `mkfs` on one that it remembers would destroy recordings.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use libc::c_int;

const BLKRRPART: libc::Ioctl = libc::_IO(0x12, 95);
const BLKPG: libc::Ioctl = libc::_IO(0x12, 105);
const DELETE_PARTITION: c_int = 2;

/// The kernel's `blkpg_partition`.
#[repr(C)]
struct Partition {
    start: i64,
    len: i64,
    number: c_int,
    names: [u8; 128],
}

/// The kernel's `blkpg_ioctl_arg`.
#[repr(C)]
struct Request {
    operation: c_int,
    flags: c_int,
    len: c_int,
    partition: *const Partition,
}

pub fn reread_table(disk: &File) {
    // SAFETY: a system call that takes no argument.
    unsafe { libc::ioctl(disk.as_raw_fd(), BLKRRPART) };
}

pub fn forget(disk: &File, number: c_int) -> io::Result<()> {
    let partition = Partition { start: 0, len: 0, number, names: [0; 128] };
    let request = Request {
        operation: DELETE_PARTITION,
        flags: 0,
        len: size_of::<Partition>() as c_int,
        partition: &raw const partition,
    };
    // SAFETY: a system call. BLKPG reads the request and its partition, which outlive the call.
    let status = unsafe { libc::ioctl(disk.as_raw_fd(), BLKPG, &raw const request) };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
