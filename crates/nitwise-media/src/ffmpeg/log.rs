//! Captures FFmpeg's log, to keep it off standard error and to quote its errors in ours.

use std::cell::RefCell;
use std::ffi::{c_char, c_int, c_void};
use std::sync::Once;

use super::ffi::text;
use super::sys;

thread_local! {
    /// The first logged error is the cause; later ones are consequences.
    static FIRST_ERROR: RefCell<Option<String>> = const { RefCell::new(None) };
}

pub(super) fn capture() {
    static ONCE: Once = Once::new();
    // SAFETY: `record` has the callback's signature, and may run on any thread.
    ONCE.call_once(|| unsafe { sys::av_log_set_callback(Some(record)) });
    take_first_error();
}

pub(super) fn take_first_error() -> Option<String> {
    FIRST_ERROR.take()
}

/// `VaList` is inferred, because each platform's C compiler has its own type for it.
unsafe extern "C" fn record<VaList>(
    object: *mut c_void,
    level: c_int,
    format: *const c_char,
    arguments: VaList,
) {
    type Formatter<VaList> = unsafe extern "C" fn(
        *mut c_void,
        c_int,
        *const c_char,
        VaList,
        *mut c_char,
        c_int,
        *mut c_int,
    ) -> c_int;

    if level > sys::AV_LOG_ERROR {
        return;
    }
    let (mut line, mut prefix) = ([0; 256], 0);
    // SAFETY: `VaList` is the type in FFmpeg's own signature, and it terminates `line`.
    let line = unsafe {
        let write: Formatter<VaList> = std::mem::transmute(sys::av_log_format_line2 as *const ());
        write(object, level, format, arguments, line.as_mut_ptr(), 256, &mut prefix);
        text(line.as_ptr())
    };
    let line = line.lines().next().unwrap_or_default().trim().trim_end_matches('.');
    _ = FIRST_ERROR.try_with(|first| _ = first.borrow_mut().get_or_insert_with(|| line.to_owned()));
}
