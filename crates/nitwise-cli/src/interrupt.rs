//! Handles Ctrl-C and other termination signals.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::console::Console;

/// Whether the next signal ends the process, instead of requesting a graceful stop.
static IS_FATAL: AtomicBool = AtomicBool::new(true);

/// For a command that runs until stopped: the first signal only sets the returned flag.
#[cfg(feature = "streaming")]
pub(crate) fn graceful_stop_flag() -> &'static AtomicBool {
    IS_FATAL.store(false, Ordering::Relaxed);
    &IS_FATAL
}

/// On a signal, removes partial outputs and exits with one message, even if blocked on a pipe.
#[cfg(unix)]
pub(crate) fn clean_up_on_signals(console: Console) {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

    // With SIGXFSZ caught, an oversized write fails with an ordinary error.
    let caught =
        [SIGINT, SIGTERM, SIGXFSZ].into_iter().chain((!is_ignored(SIGHUP)).then_some(SIGHUP));
    let Ok(mut signals) = signal_hook::iterator::Signals::new(caught) else { return };
    std::thread::spawn(move || {
        signals
            .forever()
            .find(|&signal| signal != SIGXFSZ && IS_FATAL.swap(true, Ordering::Relaxed));
        // Held to the end, so that no other thread adds a message of its own.
        let _stderr = std::io::stderr().lock();
        nitwise_media::AtomicFile::abandon_all();
        console.error("interrupted; the unfinished output was removed");
        std::process::exit(crate::console::FAILURE.into());
    });
}

/// Whether the parent chose to ignore `signal`, as `nohup` does.
#[cfg(unix)]
#[expect(unsafe_code, reason = "no safe wrapper reads a signal's disposition")]
fn is_ignored(signal: std::ffi::c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and a null new action only reads the current one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Without signal handling, the next run removes the temporary file.
#[cfg(not(unix))]
pub(crate) fn clean_up_on_signals(_: Console) {}
