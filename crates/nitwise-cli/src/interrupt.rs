//! Ctrl-C, and its relations.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::console::Console;

/// Whether the next signal ends the process, and does not merely ask.
static IS_FATAL: AtomicBool = AtomicBool::new(true);

/// For a command with no end of its own: the first signal only sets this flag.
pub(crate) fn stop_in_order() -> &'static AtomicBool {
    IS_FATAL.store(false, Ordering::Relaxed);
    &IS_FATAL
}

/// Ends the process with one message and no partial file, even if it is blocked on a pipe.
#[cfg(unix)]
pub(crate) fn clean_up_on_signals(console: Console) {
    use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

    // Once it is caught, SIGXFSZ leaves the write to fail with an error of its own.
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
        std::process::exit(crate::FAILURE.into());
    });
}

/// The next attempt clears away the temporary file.
#[cfg(not(unix))]
pub(crate) fn clean_up_on_signals(_: Console) {}
