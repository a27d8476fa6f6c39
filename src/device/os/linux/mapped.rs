//! A window of an image in memory, which fails with an error where a plain map raises SIGBUS.

use std::fs::File;
use std::ops::{Deref, Range};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};

use memmap2::{Advice, Mmap, MmapOptions};

/// A window's pages count in this unit, which divides every page size.
const UNIT: usize = 4096;
/// A span keeps its length in this many bits, and its start in the rest.
const LEN_BITS: u32 = 19;
const FREE: u64 = 0;

/// One live window, in a form that the signal handler can read without a lock.
struct Watch {
    /// Start and length in one word. Loaded apart, they could be those of two windows, and the
    /// handler would put zeros over whatever lies between them.
    span: AtomicU64,
    faulted: AtomicBool,
}

static WATCHES: [Watch; 4] =
    [const { Watch { span: AtomicU64::new(FREE), faulted: AtomicBool::new(false) } }; 4];
static EARLIER_HANDLER: OnceLock<Option<libc::sigaction>> = OnceLock::new();

pub struct Mapped {
    map: Mmap,
    watch: &'static Watch,
}

impl Mapped {
    /// `None` sends the caller to `pread`, which reports the cause if there is one.
    pub fn new(file: &File, range: Range<u64>) -> Option<Self> {
        EARLIER_HANDLER.get_or_init(install_handler).as_ref()?;
        let len = usize::try_from(range.end - range.start).ok()?;
        // SAFETY: the memory map. Another process may change the bytes, so readers treat them as
        // untrusted and check afterwards that the object is still there. Truncation is caught below.
        let map = unsafe { MmapOptions::new().offset(range.start).len(len).map(file) }.ok()?;
        let start = map.as_ptr().addr();
        let span = pack(start - start % rustix::param::page_size()..start + len)?;
        let takes =
            |watch: &&Watch| watch.span.compare_exchange(FREE, span, SeqCst, SeqCst).is_ok();
        let watch = WATCHES.iter().find(takes)?;
        let window = Self { map, watch };
        let _ = window.map.advise(Advice::Sequential);
        // Without this the page cache fills in small pages, which cost more to map than to check.
        let _ = window.map.advise(Advice::HugePage);
        window.map.advise(Advice::PopulateRead).ok()?;
        Some(window)
    }

    /// Whether the file shrank or failed under the window, which then reads as zeros.
    pub fn has_faulted(&self) -> bool {
        self.watch.faulted.load(SeqCst)
    }
}

impl Deref for Mapped {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.map
    }
}

impl Drop for Mapped {
    /// The pages are unmapped only after this, so a watch never names memory that is another's.
    fn drop(&mut self) {
        self.watch.faulted.store(false, SeqCst);
        self.watch.span.store(FREE, SeqCst);
    }
}

/// `None` for a window that is empty or does not fit the word.
fn pack(addresses: Range<usize>) -> Option<u64> {
    let start = (addresses.start / UNIT) as u64;
    let len = addresses.len().div_ceil(UNIT) as u64;
    if !(1..1 << LEN_BITS).contains(&len) {
        return None;
    }
    Some(start.checked_mul(1 << LEN_BITS)? | len)
}

fn unpack(span: u64) -> Range<usize> {
    let start = (span >> LEN_BITS) as usize * UNIT;
    let len = (span % (1 << LEN_BITS)) as usize * UNIT;
    start..start + len
}

fn install_handler() -> Option<libc::sigaction> {
    // SAFETY: a system call. All zeros is a valid `sigaction`, and both outlive the call.
    unsafe {
        let mut ours: libc::sigaction = std::mem::zeroed();
        let mut earlier: libc::sigaction = std::mem::zeroed();
        ours.sa_sigaction = on_bus_error as *const () as usize;
        ours.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        (libc::sigaction(libc::SIGBUS, &raw const ours, &raw mut earlier) == 0).then_some(earlier)
    }
}

/// Puts zeros under a window that faulted. Any other fault goes back to the earlier handler.
extern "C" fn on_bus_error(_: i32, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
    // SAFETY: the memory map and system calls. The kernel passes a valid `info`. The pages that are
    // replaced belong to a live `Mapped`, which the faulting thread is borrowing.
    unsafe {
        let address = (*info).si_addr().addr();
        for watch in &WATCHES {
            let window = unpack(watch.span.load(SeqCst));
            if window.contains(&address) {
                watch.faulted.store(true, SeqCst);
                let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
                let start = window.start as *mut libc::c_void;
                if libc::mmap(start, window.len(), libc::PROT_READ, flags, -1, 0) == start {
                    return;
                }
            }
        }
        match EARLIER_HANDLER.get() {
            Some(Some(earlier)) => _ = libc::sigaction(libc::SIGBUS, earlier, std::ptr::null_mut()),
            _ => _ = libc::signal(libc::SIGBUS, libc::SIG_DFL),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::hint::black_box;
    use std::io::Write;

    use super::*;

    const LEN: u64 = 1 << 16;

    fn file_of(byte: u8) -> File {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&[byte; LEN as usize]).unwrap();
        file
    }

    /// Other tests may hold every watch for a moment.
    fn window_on(file: &File) -> Mapped {
        std::iter::repeat_with(|| Mapped::new(file, 0..LEN)).flatten().next().unwrap()
    }

    #[test]
    fn truncation_under_a_window_is_reported_instead_of_killing_the_process() {
        let file = file_of(7);
        assert!(Mapped::new(&file, 0..1 << 20).is_none());
        let window = window_on(&file);
        assert_eq!((window[40_000], window.has_faulted()), (7, false));
        file.set_len(0).unwrap();
        assert_eq!(black_box(&window)[50_000], 0);
        assert!(window.has_faulted());
    }

    #[test]
    fn a_span_holds_a_whole_window_or_refuses_it() {
        let start = usize::MAX >> 8 & !(UNIT - 1);
        assert_eq!(pack(start..start + UNIT + 1).map(unpack), Some(start..start + 2 * UNIT));
        assert_eq!(pack(UNIT..UNIT), None);
        assert_eq!(pack(UNIT..UNIT + (UNIT << LEN_BITS)), None);
        assert!(unpack(FREE).is_empty());
    }

    #[test]
    fn a_fault_spares_the_windows_that_come_and_go_beside_it() {
        let healthy = file_of(9);
        std::thread::scope(|scope| {
            let faults = scope.spawn(|| {
                for _ in 0..300 {
                    let file = file_of(7);
                    let window = window_on(&file);
                    file.set_len(0).unwrap();
                    assert_eq!(black_box(&window)[0], 0);
                }
            });
            while !faults.is_finished() {
                let window = window_on(&healthy);
                assert_eq!((window[0], window[65_535], window.has_faulted()), (9, 9, false));
            }
        });
    }
}
