//! Ctrl-C, SIGTERM and SIGHUP, as a request to stop that a command answers when it safely can.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, LazyLock, Once};

use afsctl::system;
use signal_hook::consts::SIGINT;
use signal_hook::{flag, low_level};

static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// From here on a signal only sets the request to stop. A second Ctrl-C still kills, which the card
/// survives.
pub fn watch() {
    static WATCHING: Once = Once::new();
    WATCHING.call_once(|| {
        let impatient = Arc::new(AtomicBool::new(false));
        // A signal that cannot be caught kills, and that is safe too.
        let _ = flag::register_conditional_default(SIGINT, impatient.clone());
        let _ = flag::register(SIGINT, impatient);
        for signal in system::stop_signals() {
            let _ = flag::register_usize(signal, RECEIVED.clone(), signal as usize);
        }
    });
}

pub fn was_received() -> bool {
    RECEIVED.load(SeqCst) != 0
}

/// Whether a signal came, for a command whose answer is to finish early instead of failing.
pub fn take_as_answered() -> bool {
    RECEIVED.swap(0, SeqCst) != 0
}

/// Ends as the signal would have ended the process, so that a shell's loop stops too.
pub fn die_of_the_signal() {
    if was_received() {
        let _ = low_level::emulate_default_handler(RECEIVED.load(SeqCst) as i32);
    }
}
