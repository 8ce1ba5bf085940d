//! Captures FFmpeg's log, to keep it off standard error and to quote its errors in ours.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::{c_char, c_int, c_void};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use super::ffi::text;
use super::sys;

thread_local! {
    /// The first logged error is the cause; later ones are consequences.
    static FIRST_ERROR: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Parts of errors that decoders log for intact pictures: about a camera's private data, a stream
/// that was cut at an open GOP, or a hardware decoder that gives way to software.
const HARMLESS: [&str; 6] =
    ["SEI", "APP fields", "mmco: unref short", "number of reference frames", "RPU", "hwaccel"];

/// The first error not yet taken, by the address of each [`Watch`].
static WATCHED: Mutex<BTreeMap<usize, Option<String>>> = Mutex::new(BTreeMap::new());

/// Collects the errors that one demuxer or decoder logs, on any thread. The log is shared by the
/// whole process, so a context is known by its `opaque` field, which its threads' copies inherit.
#[derive(Debug)]
pub(super) struct Watch(Box<u8>);

impl Watch {
    pub(super) fn new() -> Watch {
        let watch = Watch(Box::new(0));
        watched().insert(watch.opaque().addr(), None);
        watch
    }

    /// The value for the context's `opaque` field. It is never dereferenced.
    pub(super) fn opaque(&self) -> *mut c_void {
        (&raw const *self.0).cast_mut().cast()
    }

    pub(super) fn take(&self) -> Option<String> {
        watched().get_mut(&self.opaque().addr())?.take()
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        watched().remove(&self.opaque().addr());
    }
}

fn watched() -> MutexGuard<'static, BTreeMap<usize, Option<String>>> {
    WATCHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The `opaque` field of a codec or format context, and null for any other object.
///
/// # Safety
/// `object` is null, or a live structure that starts with a pointer to its `AVClass`.
unsafe fn opaque_of(object: *mut c_void) -> *mut c_void {
    // SAFETY: guaranteed by the caller, and the class tells the structure's type.
    unsafe {
        match object.cast::<*const sys::AVClass>().as_ref() {
            Some(&class) if class == sys::avcodec_get_class() => {
                (*object.cast::<sys::AVCodecContext>()).opaque
            }
            Some(&class) if class == sys::avformat_get_class() => {
                (*object.cast::<sys::AVFormatContext>()).opaque
            }
            _ => std::ptr::null_mut(),
        }
    }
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
    // SAFETY: `av_log` requires that of its object.
    let opaque = unsafe { opaque_of(object) };
    if !HARMLESS.iter().any(|part| line.contains(part))
        && let Some(first) = watched().get_mut(&opaque.addr())
    {
        first.get_or_insert_with(|| line.to_owned());
    }
    _ = FIRST_ERROR.try_with(|first| _ = first.borrow_mut().get_or_insert_with(|| line.to_owned()));
}
