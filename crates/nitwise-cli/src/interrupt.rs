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
        clean_up_and_exit(console);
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

/// The same for Ctrl-C, Ctrl-Break and a console that closes.
#[cfg(windows)]
#[expect(unsafe_code, reason = "the handler must finish before it returns, or Windows ends it")]
pub(crate) fn clean_up_on_signals(console: Console) {
    static CONSOLE: std::sync::OnceLock<Console> = std::sync::OnceLock::new();

    // Windows calls this on a new thread.
    extern "system" fn handle(_event: u32) -> i32 {
        match CONSOLE.get() {
            Some(&console) if IS_FATAL.swap(true, Ordering::Relaxed) => clean_up_and_exit(console),
            _ => true.into(),
        }
    }

    CONSOLE.get_or_init(|| console);
    // SAFETY: the handler is a plain function, and lasts as long as the process.
    unsafe {
        windows_sys::Win32::System::Console::SetConsoleCtrlHandler(Some(handle), true.into())
    };
}

fn clean_up_and_exit(console: Console) -> ! {
    // Held to the end, so that no other thread adds a message of its own.
    let _stderr = std::io::stderr().lock();
    nitwise_media::AtomicFile::abandon_all();
    console.error("interrupted; the unfinished output was removed");
    std::process::exit(crate::console::FAILURE.into());
}
