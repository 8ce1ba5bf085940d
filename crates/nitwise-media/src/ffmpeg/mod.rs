//! Safe owners of the few FFmpeg objects that Nitwise needs. All of this crate's `unsafe` is here.
//!
//! FFmpeg never sees a file's name, only callbacks for its bytes, so neither a name nor a file's
//! content can make it open anything.

#![expect(unsafe_code, reason = "the FFI edge")]

mod codec;
mod colour;
mod compat;
mod demuxer;
mod dictionary;
mod image;
mod io;
mod log;
mod muxer;
mod packet;
mod scaler;
mod track;

use std::ffi::{CStr, CString, c_char, c_int};

use ffmpeg_sys_next as sys;

pub(crate) use self::codec::{Decoded, Decoder, Encoder, EncoderKind, EncoderSetup};
pub(crate) use self::demuxer::Demuxer;
pub(crate) use self::dictionary::Dictionary;
pub(crate) use self::image::{Image, ImagePool};
pub(crate) use self::muxer::Muxer;
pub(crate) use self::packet::Packet;
pub(crate) use self::scaler::Scaler;
pub(crate) use self::track::{Chapter, Track, TrackKind};
use crate::{Error, ErrorKind, Ratio, Result};

const AGAIN: c_int = sys::AVERROR(sys::EAGAIN);

/// Declares the owner of a pointer that FFmpeg allocates, and frees through a pointer to it.
macro_rules! owner {
    ($name:ident, $raw:ty, $free:path) => {
        #[derive(Debug)]
        struct $name(*mut $raw);

        // SAFETY: none of these objects is tied to a thread, and this is its one owner.
        unsafe impl Send for $name {}

        impl $name {
            fn new(raw: *mut $raw) -> $crate::Result<$name> {
                if raw.is_null() { Err($crate::ffmpeg::out_of_memory()) } else { Ok($name(raw)) }
            }
        }

        impl std::ops::Deref for $name {
            type Target = $raw;

            fn deref(&self) -> &$raw {
                // SAFETY: `new` refused null, and the object lives until `drop`.
                unsafe { &*self.0 }
            }
        }

        impl std::ops::DerefMut for $name {
            fn deref_mut(&mut self) -> &mut $raw {
                // SAFETY: as for `deref`, and `self` is its one owner.
                unsafe { &mut *self.0 }
            }
        }

        impl Drop for $name {
            fn drop(&mut self) {
                // SAFETY: it is freed once, by the function that goes with its allocator.
                unsafe { $free(&mut self.0) }
            }
        }
    };
}
use owner;

fn out_of_memory() -> Error {
    Error::new(ErrorKind::TooLarge, "there is not enough memory")
}

/// Turns a negative status into an error that says `what` failed, in FFmpeg's own words.
fn check(status: c_int, kind: ErrorKind, what: &str) -> Result<c_int> {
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

/// For calls that can fail only for want of memory.
fn allocated(status: c_int) -> Result<()> {
    if status < 0 { Err(out_of_memory()) } else { Ok(()) }
}

/// # Safety
/// `string` is null or terminated.
unsafe fn text(string: *const c_char) -> String {
    if string.is_null() {
        return String::new();
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(string) }.to_string_lossy().into_owned()
}

/// # Safety
/// `start` is null, or the first of `length` values that outlive `'a`.
unsafe fn slice<'a, T>(start: *const T, length: impl TryInto<usize>) -> &'a [T] {
    match length.try_into() {
        // SAFETY: the caller's promise.
        Ok(length) if !start.is_null() => unsafe { std::slice::from_raw_parts(start, length) },
        _ => &[],
    }
}

fn c_string(text: &str) -> Result<CString> {
    CString::new(text).map_err(|_| Error::invalid(format!("{text:?} holds a zero byte")))
}

fn dimension(pixels: usize) -> Result<c_int> {
    pixels.try_into().map_err(|_| Error::new(ErrorKind::TooLarge, "the frame is too large"))
}

fn ratio(rational: sys::AVRational) -> Option<Ratio> {
    Ratio::new(rational.num, rational.den)
}

fn rational(ratio: Ratio) -> sys::AVRational {
    let (num, den) = ratio.parts();
    sys::AVRational { num, den }
}

fn timestamp(raw: i64) -> Option<i64> {
    (raw != sys::AV_NOPTS_VALUE).then(|| raw.clamp(i64::MIN / 8, i64::MAX / 8))
}
