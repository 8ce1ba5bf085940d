//! An `AVIOContext` over a Rust reader or writer.

use std::ffi::{c_char, c_int, c_void};
use std::io::{self, Read, Seek, SeekFrom, Write};

use super::compat::WrittenBytes;
use super::ffi::slice;
use super::status::{check, out_of_memory};
use super::sys;
use crate::{ErrorKind, Result};

const BUFFER_BYTES: c_int = 1 << 16;
const FAILED: c_int = sys::AVERROR(sys::EIO);

struct State<T> {
    stream: T,
    /// FFmpeg's buffer may be uninitialised, and at the end of a file it must be left as it is.
    scratch: Vec<u8>,
    /// The last I/O error. FFmpeg would reduce it to a code, or mistake it for the end of the file.
    error: Option<io::Error>,
}

/// An `AVIOContext`, which must outlive the format context that uses it.
pub(super) struct Io<T> {
    pub(super) context: *mut sys::AVIOContext,
    state: *mut State<T>,
}

// SAFETY: both pointers are owned, and the callbacks run only within calls made by the owner.
unsafe impl<T: Send> Send for Io<T> {}

type Reader = unsafe extern "C" fn(*mut c_void, *mut u8, c_int) -> c_int;
type Writer = unsafe extern "C" fn(*mut c_void, WrittenBytes, c_int) -> c_int;

impl<T: Seek> Io<T> {
    pub(super) fn reading(stream: T) -> Result<Io<T>>
    where
        T: Read,
    {
        Io::new(stream, Some(read::<T>), None)
    }

    pub(super) fn writing(stream: T) -> Result<Io<T>>
    where
        T: Write,
    {
        Io::new(stream, None, Some(write::<T>))
    }

    fn new(mut stream: T, read: Option<Reader>, write: Option<Writer>) -> Result<Io<T>> {
        let seek = stream.stream_position().is_ok().then_some(seek::<T> as _);
        let state = Box::into_raw(Box::new(State { stream, scratch: Vec::new(), error: None }));
        let mut io = Io { context: std::ptr::null_mut(), state };
        // SAFETY: the context takes over the buffer, and `state` is what the callbacks expect.
        unsafe {
            let buffer = sys::av_malloc(BUFFER_BYTES as usize).cast::<u8>();
            if buffer.is_null() {
                return Err(out_of_memory());
            }
            let (writes, opaque) = (write.is_some().into(), state.cast());
            io.context =
                sys::avio_alloc_context(buffer, BUFFER_BYTES, writes, opaque, read, write, seek);
        }
        if io.context.is_null() { Err(out_of_memory()) } else { Ok(io) }
    }
}

impl<T> Io<T> {
    pub(super) fn into_stream(mut self) -> T {
        let state = std::mem::take(&mut self.state);
        // SAFETY: `state` came from a `Box`, and `drop` now sees null.
        unsafe { Box::from_raw(state) }.stream
    }

    /// Like [`check`], but an I/O error from the stream takes precedence over any status.
    pub(super) fn check(&mut self, status: c_int, kind: ErrorKind, what: &str) -> Result<c_int> {
        // SAFETY: no callback is running, because they run only within the owner's calls.
        match unsafe { (*self.state).error.take() } {
            Some(error) => Err(error.into()),
            None => check(status, kind, what),
        }
    }
}

impl<T> Drop for Io<T> {
    fn drop(&mut self) {
        // SAFETY: each is freed once. FFmpeg may have replaced the buffer, so its current one is
        // freed.
        unsafe {
            if let Some(context) = self.context.as_mut() {
                sys::av_freep((&raw mut context.buffer).cast());
                sys::avio_context_free(&mut self.context);
            }
            if !self.state.is_null() {
                drop(Box::from_raw(self.state));
            }
        }
    }
}

/// The `io_open` callback. It always fails, so that no playlist or reference can open another file.
pub(super) unsafe extern "C" fn refuse_to_open(
    _: *mut sys::AVFormatContext,
    _: *mut *mut sys::AVIOContext,
    _: *const c_char,
    _: c_int,
    _: *mut *mut sys::AVDictionary,
) -> c_int {
    sys::AVERROR(sys::EPERM)
}

unsafe extern "C" fn read<T: Read>(state: *mut c_void, buffer: *mut u8, size: c_int) -> c_int {
    // SAFETY: `state` is the one given in `Io::new`.
    let state = unsafe { &mut *state.cast::<State<T>>() };
    state.scratch.resize(size.clamp(0, BUFFER_BYTES) as usize, 0);
    loop {
        match state.stream.read(&mut state.scratch) {
            Ok(0) => return sys::AVERROR_EOF,
            Ok(count) => {
                let bytes = &state.scratch[..count];
                // SAFETY: `buffer` has room for `size` bytes, and these are no more.
                unsafe { buffer.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
                return count as c_int;
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => break state.error = Some(error),
        }
    }
    FAILED
}

unsafe extern "C" fn write<T: Write>(
    state: *mut c_void,
    bytes: WrittenBytes,
    size: c_int,
) -> c_int {
    // SAFETY: `state` is the one given in `Io::new`, and there are `size` bytes.
    let (state, bytes) = unsafe { (&mut *state.cast::<State<T>>(), slice(bytes, size)) };
    let Err(error) = state.stream.write_all(bytes) else { return size };
    state.error = Some(error);
    FAILED
}

unsafe extern "C" fn seek<T: Seek>(state: *mut c_void, offset: i64, whence: c_int) -> i64 {
    // SAFETY: `state` is the one given in `Io::new`.
    let stream = unsafe { &mut (*state.cast::<State<T>>()).stream };
    let position = match whence & !sys::AVSEEK_FORCE {
        sys::SEEK_SET => SeekFrom::Start(offset.cast_unsigned()),
        sys::SEEK_CUR => SeekFrom::Current(offset),
        sys::SEEK_END => SeekFrom::End(offset),
        // When AVSEEK_SIZE fails, FFmpeg finds the size by seeking.
        _ => return FAILED.into(),
    };
    stream.seek(position).map_or(FAILED.into(), u64::cast_signed)
}
