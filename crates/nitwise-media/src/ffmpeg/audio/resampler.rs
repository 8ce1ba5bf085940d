//! A libswresample context: converts sample formats, rates and channel layouts.

use std::f64::consts::SQRT_2;
use std::ffi::c_int;
use std::ptr;

use super::format::AudioFormat;
use crate::ffmpeg::owner::owner;
use crate::ffmpeg::status::check;
use crate::ffmpeg::sys;
use crate::{ErrorKind, Result};

owner!(Context, sys::SwrContext, sys::swr_free);

/// An audio format, and how its samples lie in memory.
pub(super) type Stored = (AudioFormat, sys::AVSampleFormat);

const FAILED: &str = "its channels or sample rate cannot be converted";

#[derive(Debug)]
pub(super) struct Resampler {
    context: Context,
    pub(super) source: Stored,
    target_rate: i32,
}

impl Resampler {
    pub(super) fn new(source: Stored, target: Stored) -> Result<Resampler> {
        let mut from = source.0;
        if from.speakers == 0 && from.channels == target.0.channels {
            from.speakers = target.0.speakers;
        } else {
            from = from.or_usual_layout();
        }
        let (mut layouts, mut raw) = ([target.0.layout(), from.layout()], ptr::null_mut());
        // SAFETY: the layouts are copied, and on failure the pointer stays null.
        let status = unsafe {
            sys::swr_alloc_set_opts2(
                &mut raw,
                &raw mut layouts[0],
                target.1,
                target.0.rate,
                &raw mut layouts[1],
                source.1,
                from.rate,
                0,
                ptr::null_mut(),
            )
        };
        check(status, ErrorKind::Unsupported, FAILED)?;
        let context = Context::new(raw)?;
        if (from.channels, target.0.channels) == (1, 2) {
            // Players send mono to both speakers at full level, where libswresample lowers it 3 dB.
            // SAFETY: the context is an object with options, and the name is NUL-terminated.
            unsafe { sys::av_opt_set_double(raw.cast(), c"rematrix_volume".as_ptr(), SQRT_2, 0) };
        }
        // SAFETY: the context is live.
        check(unsafe { sys::swr_init(context.0) }, ErrorKind::Unsupported, FAILED)?;
        Ok(Resampler { context, source, target_rate: target.0.rate })
    }

    /// How many output samples the filter is holding back.
    pub(super) fn delay(&self) -> i64 {
        // SAFETY: the context is initialised.
        unsafe { sys::swr_get_delay(self.context.0, self.target_rate.into()) }
    }

    /// The most samples that converting `count` more can give.
    pub(super) fn room_for(&self, count: c_int) -> c_int {
        // SAFETY: the context is initialised.
        unsafe { sys::swr_get_out_samples(self.context.0, count) }.max(0)
    }

    /// Returns the number of samples written.
    ///
    /// # Safety
    /// Each side is the planes of that many samples, stored as was given to `new`.
    pub(super) unsafe fn convert(
        &mut self,
        (source, count): (*mut *const u8, c_int),
        (target, room): (*mut *mut u8, c_int),
    ) -> Result<usize> {
        // SAFETY: guaranteed by the caller.
        let status = unsafe { sys::swr_convert(self.context.0, target, room, source, count) };
        check(status, ErrorKind::Unsupported, FAILED).map(|count| count as usize)
    }
}
