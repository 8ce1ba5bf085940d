//! A wrapper for `AVCodecContext`, and the look-up of encoders by name.

use std::ops::{Deref, DerefMut};
use std::ptr;

use super::ffi::{c_string, rational};
use super::owner::owner;
use super::status::{allocated, check};
use super::track::Track;
use super::{log, sys};
use crate::{Error, ErrorKind, Ratio, Result};

owner!(RawContext, sys::AVCodecContext, sys::avcodec_free_context);

#[derive(Debug)]
pub(super) struct CodecContext(RawContext);

impl CodecContext {
    /// A context with the codec's defaults, not yet open.
    pub(super) fn new(codec: &'static sys::AVCodec) -> Result<CodecContext> {
        log::capture();
        // SAFETY: the codec is static, and `new` checks for null.
        RawContext::new(unsafe { sys::avcodec_alloc_context3(codec) }).map(CodecContext)
    }

    /// An open decoder for an audio or subtitle track.
    pub(super) fn decoding(track: &Track) -> Result<CodecContext> {
        // SAFETY: the call returns null or a static codec.
        let codec = unsafe { sys::avcodec_find_decoder(track.parameters().codec_id).as_ref() };
        let what = "the linked FFmpeg cannot decode it";
        let mut context = CodecContext::new(codec.ok_or_else(|| Error::unsupported(what))?)?;
        // SAFETY: both pointers are valid.
        allocated(unsafe { sys::avcodec_parameters_to_context(context.0.0, track.parameters()) })?;
        context.pkt_timebase = rational(track.time_base);
        context.open(what).map(|()| context)
    }

    /// `what` begins the message of any error.
    pub(super) fn open(&mut self, what: &str) -> Result<()> {
        // SAFETY: the context is live, and has its codec from `new`.
        let status = unsafe { sys::avcodec_open2(self.0.0, ptr::null(), ptr::null_mut()) };
        check(status, ErrorKind::Invalid, what).map(drop)
    }

    /// The codec parameters of what an open encoder produces.
    pub(super) fn track(&self, time_base: Ratio) -> Result<Track> {
        let mut track = Track::empty(time_base)?;
        // SAFETY: both pointers are valid.
        let status =
            unsafe { sys::avcodec_parameters_from_context(track.parameters_mut(), self.0.0) };
        allocated(status).map(|()| track)
    }

    pub(super) fn as_ptr(&mut self) -> *mut sys::AVCodecContext {
        self.0.0
    }
}

impl Deref for CodecContext {
    type Target = sys::AVCodecContext;

    fn deref(&self) -> &sys::AVCodecContext {
        &self.0
    }
}

impl DerefMut for CodecContext {
    fn deref_mut(&mut self) -> &mut sys::AVCodecContext {
        &mut self.0
    }
}

/// The encoder with a name such as `libx265`.
pub(super) fn encoder_by_name(name: &str) -> Option<&'static sys::AVCodec> {
    let name = c_string(name).ok()?;
    // SAFETY: the name is NUL-terminated, and the call returns null or a static codec.
    unsafe { sys::avcodec_find_encoder_by_name(name.as_ptr()).as_ref() }
}

/// FFmpeg's preferred encoder for a codec with a name such as `hevc`.
pub(super) fn encoder_of_codec(name: &str) -> Option<&'static sys::AVCodec> {
    let name = c_string(name).ok()?;
    // SAFETY: the name is NUL-terminated, and each call returns null or a static pointer.
    unsafe {
        let descriptor = sys::avcodec_descriptor_get_by_name(name.as_ptr()).as_ref()?;
        sys::avcodec_find_encoder(descriptor.id).as_ref()
    }
}
