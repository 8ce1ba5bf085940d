//! `libnitwise_preload.so`: an `LD_PRELOAD` shim that passes a program's DRM ioctls to
//! `nitwise-scanout`.
//!
//! It intercepts `ioctl` instead of libdrm's functions. At that level requests have the kernel's
//! stable layout, and they are seen even if libdrm is linked statically or loaded by `dlopen`, as
//! SDL does.
#![cfg(target_os = "linux")]
#![expect(unsafe_code, reason = "it replaces two functions of the C library")]

use std::ffi::{CStr, c_int, c_ulong, c_void};
use std::mem::transmute;
use std::ptr::null_mut;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use nitwise_scanout::wrapper::process;

type Ioctl = unsafe extern "C" fn(c_int, c_ulong, ...) -> c_int;
type Close = unsafe extern "C-unwind" fn(c_int) -> c_int;

static NEXT_IOCTL: AtomicPtr<c_void> = AtomicPtr::new(null_mut());
static NEXT_CLOSE: AtomicPtr<c_void> = AtomicPtr::new(null_mut());

/// Looks up the real functions at load time, since `close` can be called where `dlsym` is unsafe.
/// Any earlier call is made as a raw system call.
#[used]
#[unsafe(link_section = ".init_array")]
static FIND_NEXT: extern "C" fn() = {
    extern "C" fn find_next() {
        // SAFETY: the name ends in a zero.
        let find = |name: &CStr| unsafe { libc::dlsym(libc::RTLD_NEXT, name.as_ptr()) };
        NEXT_IOCTL.store(find(c"ioctl"), Relaxed);
        NEXT_CLOSE.store(find(c"close"), Relaxed);
    }
    find_next
};

/// `ioctl(2)`. On Linux, a variadic argument is passed just as a named one is.
///
/// # Safety
/// As for the C function.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ioctl(fd: c_int, request: c_ulong, argument: *mut c_void) -> c_int {
    // SAFETY: the symbol has this type, and the arguments are the caller's or valid copies.
    unsafe {
        let next = |argument: *mut c_void| match transmute::<*mut c_void, Option<Ioctl>>(
            NEXT_IOCTL.load(Relaxed),
        ) {
            Some(next) => next(fd, request, argument),
            None => libc::syscall(libc::SYS_ioctl, fd, request, argument) as c_int,
        };
        // The kernel reads 32 bits of the request, and callers differ in the rest.
        process::ioctl(fd, request as u32, argument, next)
    }
}

/// The name of `ioctl` in 32-bit programs that have 64-bit time.
///
/// # Safety
/// As for the C function.
#[cfg(target_pointer_width = "32")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn __ioctl_time64(
    fd: c_int,
    request: c_ulong,
    argument: *mut c_void,
) -> c_int {
    // SAFETY: by the caller's promise.
    unsafe { ioctl(fd, request, argument) }
}

/// `close(2)`. A thread that is cancelled in it unwinds through here.
///
/// # Safety
/// As for the C function.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn close(fd: c_int) -> c_int {
    process::before_close(fd);
    // SAFETY: the symbol has this type, and the descriptor is the caller's.
    unsafe {
        match transmute::<*mut c_void, Option<Close>>(NEXT_CLOSE.load(Relaxed)) {
            Some(next) => next(fd),
            None => libc::syscall(libc::SYS_close, fd) as c_int,
        }
    }
}
