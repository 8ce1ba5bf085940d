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
    use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

    // With SIGXFSZ caught, an oversized write fails with an ordinary error.
    let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGXFSZ]) else {
        return;
    };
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

/// Without signal handling, the next run removes the temporary file.
#[cfg(not(unix))]
pub(crate) fn clean_up_on_signals(_: Console) {}
