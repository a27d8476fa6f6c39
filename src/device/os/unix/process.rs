//! The process itself: its standard streams, its signals, and whom it works for.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::LazyLock;
use std::time::Duration;

/// The user and group that called `sudo`, if this process is root through it.
static CALLER: LazyLock<Option<(u32, u32)>> = LazyLock::new(|| {
    let number = |name| std::env::var(name).ok()?.parse().ok();
    if !rustix::process::geteuid().is_root() {
        return None;
    }
    number("SUDO_UID").zip(number("SUDO_GID"))
});

/// Under `sudo`, gives a new file or folder to the user who called. A drive without owners still
/// gets the bytes.
pub fn give_to_caller(file: &File) {
    if let Some((user, group)) = *CALLER {
        let _ = std::os::unix::fs::fchown(file, Some(user), Some(group));
    }
}

pub fn standard_input() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

pub fn standard_output() -> io::Result<File> {
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

/// Whether a read of a pipe or a terminal would return at once, after waiting at most `patience`.
///
/// It uses `select`, because on macOS `poll` never reports the end of a named pipe.
pub fn wait_until_readable(file: &File, patience: Duration) -> bool {
    let descriptor = file.as_raw_fd();
    if descriptor as usize >= libc::FD_SETSIZE {
        // A set cannot hold it, so the read itself must wait.
        return true;
    }
    let mut timeout =
        libc::timeval { tv_sec: patience.as_secs() as _, tv_usec: patience.subsec_micros() as _ };
    // SAFETY: a system call. All zeros is an empty set, the descriptor is open and fits in it, and
    // both arguments outlive the call.
    let ready = unsafe {
        let mut readable: libc::fd_set = std::mem::zeroed();
        libc::FD_SET(descriptor, &raw mut readable);
        let none = std::ptr::null_mut();
        libc::select(descriptor + 1, &raw mut readable, none, none, &raw mut timeout)
    };
    ready > 0
}

pub fn stop_signals() -> Vec<i32> {
    let mut signals = vec![libc::SIGINT, libc::SIGTERM];
    // `nohup` ignores SIGHUP so that a recording outlives its terminal.
    if !is_ignored(libc::SIGHUP) {
        signals.push(libc::SIGHUP);
    }
    signals
}

fn is_ignored(signal: i32) -> bool {
    // SAFETY: a system call. All zeros is a valid `sigaction`, and without a new one it only asks.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut current) == 0
            && current.sa_sigaction == libc::SIG_IGN
    }
}

pub fn host_name() -> String {
    let mut name = [0_u8; 256];
    // SAFETY: a system call. It writes no more than it is told, which leaves the last NUL.
    unsafe { libc::gethostname(name.as_mut_ptr().cast(), name.len() - 1) };
    let name = std::ffi::CStr::from_bytes_until_nul(&name).unwrap_or_default();
    name.to_string_lossy().into()
}
