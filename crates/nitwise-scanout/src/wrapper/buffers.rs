//! The ioctls by which a program chooses and creates its buffers. They come before its first frame,
//! and from a driver's threads during ours, so they use no session.

#![expect(unsafe_code, reason = "the structures are the program's, behind raw pointers")]

use std::ffi::c_void;
use std::io;
use std::os::fd::BorrowedFd;

use drm_ffi as ffi;
use rustix::ioctl::Opcode;

use super::raw::{Next, read};
use crate::kms::{Card, in_formats, opcode};

pub(super) fn is_handled(request: Opcode) -> bool {
    use opcode::*;
    matches!(request, GETPROPBLOB | CREATE_DUMB | DESTROY_DUMB | GEM_CLOSE | ADDFB | ADDFB2)
}

/// # Safety
/// `argument` is what the kernel would need for `request`.
pub(super) unsafe fn dispatch(
    card: &Card<BorrowedFd<'_>>,
    request: Opcode,
    argument: *mut c_void,
    next: Next<'_>,
) -> io::Result<()> {
    // SAFETY: each arm reads the structure that its request is defined with.
    unsafe {
        match request {
            opcode::GETPROPBLOB => get_blob(card, argument, next),
            opcode::CREATE_DUMB => next(argument).inspect(|()| {
                let made: ffi::drm_mode_create_dumb = read(argument);
                card.layouts(|layouts| layouts.create_dumb(made.handle));
            }),
            opcode::ADDFB => next(argument).inspect(|()| {
                let added: ffi::drm_mode_fb_cmd = read(argument);
                card.layouts(|layouts| layouts.add_framebuffer(added.fb_id, added.handle, false));
            }),
            opcode::ADDFB2 => next(argument).inspect(|()| {
                let ffi::drm_mode_fb_cmd2 { fb_id, handles, flags, .. } = read(argument);
                let has_modifier = flags & ffi::DRM_MODE_FB_MODIFIERS != 0;
                card.layouts(|layouts| layouts.add_framebuffer(fb_id, handles[0], has_modifier));
            }),
            // Both structures start with the handle. Once it is closed, another thread may get it.
            _ => {
                card.layouts(|layouts| layouts.close_handle(read(argument)));
                next(argument)
            }
        }
    }
}

/// Hides compressed modifiers, which the pixel path cannot read. It does so whatever the settings,
/// since they can change after the program has chosen.
unsafe fn get_blob(
    card: &Card<BorrowedFd<'_>>,
    argument: *mut c_void,
    next: Next<'_>,
) -> io::Result<()> {
    // SAFETY: by the caller's promise. The kernel fills `data` only if its length was right.
    let (id, bytes) = unsafe {
        let asked: ffi::drm_mode_get_blob = read(argument);
        next(argument)?;
        if asked.length == 0 || asked.length != read::<ffi::drm_mode_get_blob>(argument).length {
            return Ok(());
        }
        (
            asked.blob_id,
            std::slice::from_raw_parts_mut(asked.data as *mut u8, asked.length as usize),
        )
    };
    if let Some(edited) = in_formats::without_compression(bytes)
        && card.is_in_formats(id).unwrap_or(false)
    {
        bytes.copy_from_slice(&edited);
    }
    Ok(())
}
