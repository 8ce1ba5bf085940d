//! Converts strings, slices and numbers between Rust's types and FFmpeg's.

use std::ffi::{CStr, CString, c_char, c_int};

use super::sys;
use crate::{Error, ErrorKind, Ratio, Result};

/// # Safety
/// `string` is null or NUL-terminated.
pub(super) unsafe fn text(string: *const c_char) -> String {
    if string.is_null() {
        return String::new();
    }
    // SAFETY: guaranteed by the caller.
    unsafe { CStr::from_ptr(string) }.to_string_lossy().into_owned()
}

/// # Safety
/// `start` is null, or the first of `length` values that outlive `'a`.
pub(super) unsafe fn slice<'a, T>(start: *const T, length: impl TryInto<usize>) -> &'a [T] {
    match length.try_into() {
        // SAFETY: guaranteed by the caller.
        Ok(length) if !start.is_null() => unsafe { std::slice::from_raw_parts(start, length) },
        _ => &[],
    }
}

pub(super) fn c_string(text: &str) -> Result<CString> {
    CString::new(text).map_err(|_| Error::invalid(format!("{text:?} holds a zero byte")))
}

pub(super) fn dimension(pixels: usize) -> Result<c_int> {
    pixels.try_into().map_err(|_| Error::new(ErrorKind::TooLarge, "the frame is too large"))
}

pub(super) fn ratio(rational: sys::AVRational) -> Option<Ratio> {
    Ratio::new(rational.num, rational.den)
}

pub(super) fn rational(ratio: Ratio) -> sys::AVRational {
    let (num, den) = ratio.parts();
    sys::AVRational { num, den }
}

pub(super) fn timestamp(raw: i64) -> Option<i64> {
    (raw != sys::AV_NOPTS_VALUE).then(|| raw.clamp(i64::MIN / 8, i64::MAX / 8))
}
