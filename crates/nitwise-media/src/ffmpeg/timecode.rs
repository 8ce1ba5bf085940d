//! SMPTE timecode arithmetic, drop-frame included.

use super::ffi::{c_string, rational, text};
use super::{log, sys};
use crate::Ratio;

/// The timecode `frames` after `start`, or `None` if `start` is not one at this rate.
pub(crate) fn timecode_after(start: &str, frames: i32, rate: Ratio) -> Option<String> {
    let (start, mut buffer) = (c_string(start).ok()?, [0; sys::AV_TIMECODE_STR_SIZE as usize]);
    log::capture();
    // SAFETY: the structure holds only integers, and the buffer has the documented size.
    unsafe {
        let (mut timecode, no_log): (sys::AVTimecode, _) =
            (std::mem::zeroed(), std::ptr::null_mut());
        let status = sys::av_timecode_init_from_string(
            &mut timecode,
            rational(rate),
            start.as_ptr(),
            no_log,
        );
        timecode.flags |= sys::AVTimecodeFlag::AV_TIMECODE_FLAG_24HOURSMAX as u32;
        (status >= 0 && timecode.start.checked_add(frames).is_some())
            .then(|| text(sys::av_timecode_make_string(&timecode, buffer.as_mut_ptr(), frames)))
    }
}
