//! What every exported function shares: pointer checks, catching panics, and reporting errors.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::str::FromStr;

/// The result of a call. Errors are negative, and leave a message for `nitwise_last_error`.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NitwiseStatus {
    /// Success.
    Ok = 0,
    /// Nothing arrived in time. The stream continues.
    Timeout = 1,
    /// The stream is over.
    End = 2,
    /// A pointer is null.
    Null = -1,
    /// An argument is not valid, or does not go with another.
    Invalid = -2,
    /// The data is truncated, or breaks its format's rules.
    Malformed = -3,
    /// The buffer is too small.
    TooSmall = -4,
    /// The key file cannot be used, or the host has another key.
    Key = -5,
    /// The host cannot be reached, refused the connection, or is gone.
    Connection = -6,
    /// A bug in Nitwise.
    Internal = -7,
}

pub(crate) struct Failure(pub(crate) NitwiseStatus, pub(crate) String);
pub(crate) type Result<T> = std::result::Result<T, Failure>;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// The message of this thread's last error. It is never null, and lasts until the next error.
#[unsafe(no_mangle)]
pub extern "C" fn nitwise_last_error() -> *const c_char {
    LAST_ERROR.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn nitwise_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Runs the body of an exported function, and turns an error or a panic into a status.
pub(crate) fn ffi_call(body: impl FnOnce() -> Result<()>) -> NitwiseStatus {
    let outcome = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str);
        let message = message.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
        Err(Failure(NitwiseStatus::Internal, format!("a bug in Nitwise: {message}")))
    });
    let Err(Failure(status, message)) = outcome else { return NitwiseStatus::Ok };
    if (status as i32) < 0 {
        let message = CString::new(message.replace('\0', " ")).unwrap_or_default();
        _ = LAST_ERROR.try_with(|last| last.replace(message));
    }
    status
}

pub(crate) fn invalid(message: impl Display) -> Failure {
    Failure(NitwiseStatus::Invalid, message.to_string())
}

pub(crate) fn non_null<T>(pointer: *const T, name: &str) -> Result<()> {
    if pointer.is_null() {
        Err(Failure(NitwiseStatus::Null, format!("{name} is null")))
    } else {
        Ok(())
    }
}

/// Checks a struct's `struct_size`. A larger struct comes from a later header, and its extra fields
/// are left alone.
pub(crate) unsafe fn sized_ref<'a, T>(pointer: *const T, name: &str) -> Result<&'a T> {
    non_null(pointer, name)?;
    // SAFETY: the pointer contract in lib.rs; no more than the size is read until it is known to be enough.
    unsafe {
        match (pointer.cast::<u32>().read() as usize, size_of::<T>()) {
            (given, needed) if given < needed => Err(invalid(format!(
                "{name}->struct_size is {given}, and must be at least {needed}"
            ))),
            _ => Ok(&*pointer),
        }
    }
}

pub(crate) unsafe fn sized_mut<'a, T>(pointer: *mut T, name: &str) -> Result<&'a mut T> {
    // SAFETY: the pointer contract in lib.rs.
    unsafe { sized_ref(pointer, name).map(drop).map(|()| &mut *pointer) }
}

pub(crate) unsafe fn handle_ref<'a, T>(pointer: *const T, name: &str) -> Result<&'a T> {
    // SAFETY: the pointer contract in lib.rs.
    non_null(pointer, name).map(|()| unsafe { &*pointer })
}

pub(crate) unsafe fn handle_mut<'a, T>(pointer: *mut T, name: &str) -> Result<&'a mut T> {
    // SAFETY: the pointer contract in lib.rs.
    non_null(pointer, name).map(|()| unsafe { &mut *pointer })
}

pub(crate) unsafe fn free<T>(handle: *mut T, name: &str) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs, by which a handle came from `Box::into_raw`.
    ffi_call(|| non_null(handle, name).map(|()| drop(unsafe { Box::from_raw(handle) })))
}

pub(crate) unsafe fn bytes<'a>(start: *const u8, length: usize, name: &str) -> Result<&'a [u8]> {
    non_null(start, name)?;
    isize::try_from(length).map_err(|_| invalid(format!("{name} cannot have {length} bytes")))?;
    // SAFETY: the pointer contract in lib.rs.
    Ok(unsafe { std::slice::from_raw_parts(start, length) })
}

pub(crate) unsafe fn text<'a>(string: *const c_char, name: &str) -> Result<&'a str> {
    non_null(string, name)?;
    // SAFETY: the pointer contract in lib.rs.
    unsafe { CStr::from_ptr(string) }.to_str().map_err(|_| invalid(format!("{name} is not UTF-8")))
}

pub(crate) unsafe fn parsed<T: FromStr<Err: Display>>(
    string: *const c_char,
    name: &str,
) -> Result<T> {
    // SAFETY: the pointer contract in lib.rs.
    unsafe { text(string, name) }?.parse().map_err(|error| invalid(format!("{name}: {error}")))
}

/// For a field of a configuration, where null means the default.
pub(crate) unsafe fn parsed_or_default<T: Default + FromStr<Err: Display>>(
    string: *const c_char,
    name: &str,
) -> Result<T> {
    // SAFETY: the pointer contract in lib.rs.
    if string.is_null() { Ok(T::default()) } else { unsafe { parsed(string, name) } }
}

pub(crate) unsafe fn copy_to_caller(
    bytes: &[u8],
    buffer: *mut u8,
    capacity: usize,
    size: *mut usize,
) -> Result<()> {
    non_null(buffer, "buffer").and(non_null(size, "size"))?;
    // SAFETY: the pointer contract in lib.rs; `bytes` are ours, so they do not overlap the buffer.
    unsafe {
        size.write(bytes.len());
        if bytes.len() > capacity {
            let message = format!("the buffer has {capacity} bytes, and needs {}", bytes.len());
            return Err(Failure(NitwiseStatus::TooSmall, message));
        }
        buffer.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
    }
    Ok(())
}

impl From<nitwise::Error> for Failure {
    fn from(error: nitwise::Error) -> Failure {
        invalid(error)
    }
}

impl From<nitwise_metadata::Error> for Failure {
    fn from(error: nitwise_metadata::Error) -> Failure {
        let is_malformed = matches!(error, nitwise_metadata::Error::Malformed { .. });
        if is_malformed {
            Failure(NitwiseStatus::Malformed, error.to_string())
        } else {
            invalid(error)
        }
    }
}

/// Refuses bits above the `last` flag, so that a later version can give them a meaning.
pub(crate) fn check_flags(flags: u32, last: u32, name: &str) -> Result<()> {
    (flags < 2 * last).then_some(()).ok_or_else(|| invalid(format!("{name} has an unknown flag")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error() {
        assert_eq!(ffi_call(|| panic!("out of {}", "range")), NitwiseStatus::Internal);
        LAST_ERROR.with_borrow(|message| assert_eq!(**message, *c"a bug in Nitwise: out of range"));
    }
}
