//! Ctrl-C, and its relations.

use crate::console::Console;

/// Ends the process with one message and no partial file, even if it is blocked on a pipe.
#[cfg(unix)]
pub(crate) fn clean_up_on_signals(console: Console) {
    use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

    // Once it is caught, SIGXFSZ leaves the write to fail with an error of its own.
    let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGXFSZ]) else {
        return;
    };
    std::thread::spawn(move || {
        signals.forever().find(|&signal| signal != SIGXFSZ);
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
