//! The wrapper's process-wide state: the program's DRM files, threads, forks and exit.

#![expect(unsafe_code, reason = "it stands between a C program and its C library")]

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::io::{self, Write};
use std::os::fd::{BorrowedFd, RawFd};
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicU32};
use std::sync::{Arc, Mutex, OnceLock};
use std::{env, mem, process, ptr, thread};

use rustix::ioctl::Opcode;

use super::link::Link;
use super::session::Session;
use super::shared::SharedState;
use super::{buffers, raw};
use crate::control::{SETTINGS_VARIABLE, SOCKET_VARIABLE};
use crate::kms::{Card, opcode};
use crate::sync::lock;
use crate::{Change, Error, Key, Settings};

const NO_FILE: RawFd = -1;
const NO_PROCESS: u32 = u32::MAX;

struct File {
    card: Arc<Card<BorrowedFd<'static>>>,
    session: Mutex<Option<Session>>,
}

static FILES: Mutex<BTreeMap<RawFd, Arc<File>>> = Mutex::new(BTreeMap::new());
/// The same descriptors, lock-free, because `close` may be called where no lock can be taken.
static WATCHED: [AtomicI32; 64] = [const { AtomicI32::new(NO_FILE) }; 64];
/// The process that showed the first frame. Its forks lack our threads, and are left alone.
static OWNER: AtomicU32 = AtomicU32::new(0);

thread_local! {
    /// Whether this thread is in the wrapper, whose own calls go straight through.
    static IS_INSIDE: Cell<bool> = const { Cell::new(false) };
}

/// Replaces `ioctl`. `next` makes the real call with the given argument.
///
/// # Safety
/// The arguments are those of a valid call of `ioctl`.
pub unsafe fn ioctl(
    fd: RawFd,
    request: u32,
    argument: *mut c_void,
    next: impl Fn(*mut c_void) -> c_int,
) -> c_int {
    let request = request as Opcode;
    if fd < 0
        || !(raw::starts_session(request)
            || raw::needs_session(request)
            || buffers::is_handled(request)
            || request == opcode::SET_CLIENT_CAP)
    {
        return next(argument);
    }
    let next_checked =
        |argument| if next(argument) == 0 { Ok(()) } else { Err(io::Error::last_os_error()) };
    // SAFETY: by the caller's promise.
    match run_in_wrapper(|| unsafe { intercept(fd, request, argument, &next_checked) }).flatten() {
        None => next(argument),
        Some(Ok(())) => 0,
        Some(Err(error)) => {
            set_errno(error.raw_os_error().unwrap_or(libc::EINVAL));
            -1
        }
    }
}

/// Must be called before `close`, since only the open file may restore the state that it changed.
pub fn before_close(fd: RawFd) {
    if let Some(slot) = WATCHED.iter().find(|slot| fd != NO_FILE && slot.load(Relaxed) == fd) {
        run_in_wrapper(|| {
            slot.store(NO_FILE, Relaxed);
            let file = lock(&FILES).remove(&fd);
            file.and_then(|file| lock(&file.session).take()).as_mut().map(Session::release)
        });
    }
}

/// Other libraries may have unloaded themselves by now, so nothing is freed.
extern "C" fn before_exit() {
    run_in_wrapper(|| for_each_session(Session::restore));
}

fn for_each_session(work: fn(&mut Session)) {
    let files: Vec<_> = lock(&FILES).values().cloned().collect();
    files.iter().for_each(|file| lock(&file.session).iter_mut().for_each(work));
}

/// Runs `work` if the wrapper may act on this thread. Catches panics, and preserves errno.
fn run_in_wrapper<T>(work: impl FnOnce() -> T) -> Option<T> {
    if ![0, process::id()].contains(&OWNER.load(Relaxed)) || IS_INSIDE.replace(true) {
        return None;
    }
    let errno = io::Error::last_os_error().raw_os_error().unwrap_or_default();
    let result = panic::catch_unwind(AssertUnwindSafe(work)).ok();
    if result.is_none() {
        // A session handles panics in planning or converting. After any other, its state is
        // suspect.
        OWNER.store(NO_PROCESS, Relaxed);
        log_to_stderr("passing the program's calls through, after a bug in Nitwise");
        _ = panic::catch_unwind(|| for_each_session(Session::release));
    }
    IS_INSIDE.set(false);
    set_errno(errno);
    result
}

/// Returns `None` if the call should be passed through unchanged.
unsafe fn intercept(
    fd: RawFd,
    request: Opcode,
    argument: *mut c_void,
    next: raw::Next<'_>,
) -> Option<io::Result<()>> {
    if buffers::is_handled(request) {
        // SAFETY: by the caller's promise, and the file stays open during its own call.
        return (!argument.is_null()).then(|| unsafe {
            buffers::dispatch(&Card::new(BorrowedFd::borrow_raw(fd)), request, argument, next)
        });
    }
    let file =
        if raw::needs_session(request) { lock(&FILES).get(&fd).cloned() } else { watch(fd) }?;
    let mut session = lock(&file.session);
    if request == opcode::SET_CLIENT_CAP {
        return Some(next(argument).inspect(|()| {
            // SAFETY: the kernel has just read the same structure.
            let set = unsafe { argument.cast::<drm_ffi::drm_set_client_cap>().read_unaligned() };
            file.card.note_capability(set.capability, set.value != 0);
            session.iter_mut().for_each(Session::invalidate);
        }));
    } else if raw::starts_session(request) && session.is_none() {
        *session = Some(Session::new(file.card.clone(), shared().clone()));
    }
    // SAFETY: by the caller's promise.
    Some(unsafe { raw::dispatch(session.as_mut()?, &file.card, request, argument, next) })
}

fn watch(fd: RawFd) -> Option<Arc<File>> {
    let mut files = lock(&FILES);
    if let Some(file) = files.get(&fd) {
        return Some(file.clone());
    }
    // SAFETY: the number is forgotten before the program closes it.
    let borrowed = unsafe { BorrowedFd::borrow_raw(fd) };
    drm_ffi::get_version(borrowed, None, None, None).ok()?;
    WATCHED.iter().find(|slot| slot.load(Relaxed) == NO_FILE)?.store(fd, Relaxed);
    let file = File { card: Arc::new(Card::new(borrowed)), session: Mutex::default() };
    Some(files.entry(fd).or_insert(Arc::new(file)).clone())
}

/// Starts on the first frame, so that a shell or a helper that inherits the library pays nothing.
fn shared() -> &'static Arc<SharedState> {
    static SHARED: OnceLock<Arc<SharedState>> = OnceLock::new();
    SHARED.get_or_init(|| {
        OWNER.store(process::id(), Relaxed);
        // The library has its own copy of Rust's runtime, so the program's hook is not touched.
        panic::set_hook(Box::new(|_| {}));
        // SAFETY: a preloaded library is never unloaded.
        unsafe { libc::atexit(before_exit) };

        let shared = Arc::new(SharedState::new(log_to_stderr));
        let link = env::var_os(SOCKET_VARIABLE).and_then(|socket| {
            Link::attach(socket.as_ref())
                .inspect_err(|error| {
                    shared.log(format_args!("settings cannot be changed: {error}"))
                })
                .ok()
        });
        let (link, changes) = link.unzip();
        let settings = changes
            .map_or_else(inherited_changes, Ok)
            .and_then(|changes| Settings::from_changes(&changes));
        let settings = settings.or_else(|error| {
            shared.log(format_args!("showing the program's frames unconverted: {error}"));
            Settings::new().changed(&Change::new().with(Key::Path, "off"))
        });
        shared.replace(settings.unwrap_or_default());

        with_signals_blocked(|| {
            _ = rayon::ThreadPoolBuilder::new().build_global();
            let shared = shared.clone();
            _ = link.map(|link| {
                thread::Builder::new().name("nitwise".to_owned()).spawn(move || link.serve(&shared))
            });
        });
        shared
    })
}

fn inherited_changes() -> Result<Vec<Change>, Error> {
    let Ok(text) = env::var(SETTINGS_VARIABLE) else { return Ok(Vec::new()) };
    serde_json::from_str(&text)
        .map_err(|error| Error::Invalid(format!("{SETTINGS_VARIABLE}: {error}")))
}

/// New threads inherit the signal mask, and ours must not catch signals meant for the program.
fn with_signals_blocked(work: impl FnOnce()) {
    // SAFETY: the sets are plain bits, and each is filled before it is read.
    unsafe {
        let (mut all, mut before) = (mem::zeroed(), mem::zeroed());
        libc::sigfillset(&raw mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &raw const all, &raw mut before);
        work();
        libc::pthread_sigmask(libc::SIG_SETMASK, &raw const before, ptr::null_mut());
    }
}

fn set_errno(errno: c_int) {
    // SAFETY: it is this thread's own.
    unsafe { *libc::__errno_location() = errno };
}

fn log_to_stderr(line: &str) {
    _ = io::stderr().write_all(format!("nitwise: {line}\n").as_bytes());
}
