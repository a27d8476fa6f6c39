//! The process itself: its standard streams and its signals.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::windows::io::{AsHandle, AsRawHandle};
use std::ptr::null_mut;
use std::thread::sleep;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGBREAK, SIGINT, SIGTERM};
use windows_sys::Win32::Foundation::WAIT_TIMEOUT;
use windows_sys::Win32::System::Pipes::PeekNamedPipe;
use windows_sys::Win32::System::Threading::WaitForSingleObject;

pub fn standard_input() -> io::Result<File> {
    Ok(io::stdin().as_handle().try_clone_to_owned()?.into())
}

pub fn standard_output() -> io::Result<File> {
    Ok(io::stdout().as_handle().try_clone_to_owned()?.into())
}

/// Whether a read of a pipe or the console would return at once, after waiting at most `patience`.
pub fn wait_until_readable(file: &File, patience: Duration) -> bool {
    if file.is_terminal() {
        // SAFETY: a system call. The handle is open.
        let ended =
            unsafe { WaitForSingleObject(file.as_raw_handle(), patience.as_millis() as u32) };
        return ended != WAIT_TIMEOUT;
    }
    // A pipe cannot be waited for.
    let start = Instant::now();
    while is_empty_pipe(file) {
        if start.elapsed() >= patience {
            return false;
        }
        // A writer that keeps up refills the pipe sooner than the shortest sleep ends.
        if start.elapsed() < Duration::from_millis(1) {
            std::thread::yield_now();
        } else {
            sleep(Duration::from_millis(1));
        }
    }
    true
}

/// A pipe whose writer has ended is not empty in this sense: a read of it returns at once.
fn is_empty_pipe(file: &File) -> bool {
    let mut waiting = 0;
    // SAFETY: a system call. It writes only to `waiting`, which outlives the call.
    let is_open_pipe = unsafe {
        PeekNamedPipe(file.as_raw_handle(), null_mut(), 0, null_mut(), &raw mut waiting, null_mut())
    };
    is_open_pipe != 0 && waiting == 0
}

pub fn stop_signals() -> Vec<i32> {
    vec![SIGINT, SIGTERM, SIGBREAK]
}

pub fn host_name() -> String {
    std::env::var("COMPUTERNAME").unwrap_or_default()
}
