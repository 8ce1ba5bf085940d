//! Turns FFmpeg's status codes into errors.

use std::ffi::c_int;

use super::ffi::text;
use super::{log, sys};
use crate::{Error, ErrorKind, Result};

pub(super) const AGAIN: c_int = sys::AVERROR(sys::EAGAIN);

pub(super) fn out_of_memory() -> Error {
    Error::new(ErrorKind::TooLarge, "there is not enough memory")
}

/// Turns a negative status into an error: `what`, followed by FFmpeg's own message.
pub(super) fn check(status: c_int, kind: ErrorKind, what: &str) -> Result<c_int> {
    let logged = log::take_first_error();
    if status >= 0 {
        return Ok(status);
    }
    let cause = logged.unwrap_or_else(|| {
        let mut buffer = [0; 128];
        // SAFETY: av_strerror writes a terminated string within the size given.
        unsafe {
            sys::av_strerror(status, buffer.as_mut_ptr(), buffer.len());
            text(buffer.as_ptr())
        }
    });
    Err(Error::new(kind, format!("{what} ({cause})")))
}

/// Checks the status of a call that can fail only by running out of memory.
pub(super) fn allocated(status: c_int) -> Result<()> {
    if status < 0 { Err(out_of_memory()) } else { Ok(()) }
}
