//! Decodes each ioctl's argument, and dispatches it to a [`Session`].

#![expect(unsafe_code, reason = "the structures are the program's, behind raw pointers")]

use std::ffi::c_void;
use std::io;
use std::os::fd::AsFd;

use drm_ffi as ffi;
use rustix::ioctl::Opcode;

use super::call::Call;
use super::session::Session;
use crate::kms::{Assignments, Card, Id, opcode};

/// Far longer than any array in a real call.
const MAX_ARRAY_LENGTH: usize = 1 << 16;

/// Makes the ioctl with this structure.
pub(super) type Next<'a> = &'a dyn Fn(*mut c_void) -> io::Result<()>;

/// Whether the request can change what is shown, and so starts a session.
pub(super) fn starts_session(request: Opcode) -> bool {
    use opcode::*;
    matches!(
        request,
        ATOMIC
            | PAGE_FLIP
            | SETCRTC
            | SETPLANE
            | DIRTYFB
            | CURSOR
            | CURSOR2
            | SETGAMMA
            | SETPROPERTY
            | OBJ_SETPROPERTY
    )
}

/// Whether the request matters only once a session exists.
pub(super) fn needs_session(request: Opcode) -> bool {
    use opcode::*;
    matches!(request, RMFB | CLOSEFB | GETCRTC | GETPLANE | SET_MASTER | DROP_MASTER)
}

/// # Safety
/// `argument` is null, or is what the kernel would need for `request`.
pub(super) unsafe fn dispatch(
    session: &mut Session,
    card: &Card<impl AsFd>,
    request: Opcode,
    argument: *mut c_void,
    next: Next<'_>,
) -> io::Result<()> {
    let unchanged = &mut |_| next(argument);
    // SAFETY: each arm reads the structure that its request is defined with, and its arrays.
    let result = unsafe {
        match request {
            opcode::SET_MASTER => Some(next(argument).inspect(|()| session.invalidate())),
            opcode::DROP_MASTER => {
                session.release();
                None
            }
            _ if argument.is_null() => None,
            opcode::ATOMIC => atomic(&read(argument)).map(|call| session.present(&call, unchanged)),
            opcode::PAGE_FLIP => {
                let given: ffi::drm_mode_crtc_page_flip = read(argument);
                let ffi::drm_mode_crtc_page_flip {
                    crtc_id: crtc,
                    fb_id: framebuffer,
                    flags,
                    user_data,
                    ..
                } = given;
                let call = Call::Flip { crtc, framebuffer, flags, user_data };
                Some(session.present(&call, &mut replacing(given, |copy| &mut copy.fb_id, next)))
            }
            opcode::SETCRTC => {
                let given: ffi::drm_mode_crtc = read(argument);
                array(given.set_connectors_ptr, given.count_connectors as usize).map(|connectors| {
                    let call =
                        Call::SetCrtc { crtc: given.crtc_id, framebuffer: given.fb_id, connectors };
                    session.present(&call, &mut replacing(given, |copy| &mut copy.fb_id, next))
                })
            }
            opcode::SETPLANE => {
                let given: ffi::drm_mode_set_plane = read(argument);
                let call = Call::SetPlane {
                    plane: given.plane_id,
                    crtc: given.crtc_id,
                    framebuffer: given.fb_id,
                };
                Some(session.present(&call, &mut replacing(given, |copy| &mut copy.fb_id, next)))
            }
            opcode::DIRTYFB => {
                Some(session.present(&Call::Dirty { framebuffer: read(argument) }, unchanged))
            }
            opcode::CURSOR | opcode::CURSOR2 => cursor(session, card, request, argument, next),
            opcode::SETGAMMA => {
                let given: ffi::drm_mode_crtc_lut = read(argument);
                let fits = card
                    .legacy_gamma_size(given.crtc_id)
                    .is_ok_and(|size| size == given.gamma_size);
                fits.then(|| ramp(&given))
                    .flatten()
                    .map(|ramp| session.set_gamma(given.crtc_id, &ramp, unchanged))
            }
            opcode::SETPROPERTY => {
                let given: ffi::drm_mode_connector_set_property = read(argument);
                Some(session.set_property(
                    given.connector_id,
                    given.prop_id,
                    given.value,
                    unchanged,
                ))
            }
            opcode::OBJ_SETPROPERTY => {
                let given: ffi::drm_mode_obj_set_property = read(argument);
                Some(session.set_property(given.obj_id, given.prop_id, given.value, unchanged))
            }
            opcode::RMFB => Some(session.remove_framebuffer(read(argument), unchanged)),
            opcode::CLOSEFB => Some(session.close_framebuffer(read(argument), unchanged)),
            opcode::GETCRTC | opcode::GETPLANE => Some(next(argument).inspect(|()| {
                let shown = match request {
                    opcode::GETCRTC => &raw mut (*argument.cast::<ffi::drm_mode_crtc>()).fb_id,
                    _ => &raw mut (*argument.cast::<ffi::drm_mode_get_plane>()).fb_id,
                };
                shown.write_unaligned(session.original_framebuffer(shown.read_unaligned()));
            })),
            _ => None,
        }
    };
    result.unwrap_or_else(|| next(argument))
}

/// The program's call on a copy of its structure, whose `field` may be given another value.
fn replacing<T: Copy>(
    given: T,
    field: fn(&mut T) -> &mut u32,
    next: Next<'_>,
) -> impl FnMut(Option<u32>) -> io::Result<()> {
    move |value| {
        let mut copy = given;
        if let Some(value) = value {
            *field(&mut copy) = value;
        }
        next((&raw mut copy).cast())
    }
}

pub(super) unsafe fn read<T>(argument: *mut c_void) -> T {
    // SAFETY: by the caller's promise.
    unsafe { argument.cast::<T>().read_unaligned() }
}

/// Copies an array from the program. `None` if it is invalid, which is left for the kernel to
/// refuse.
unsafe fn array<T>(address: u64, length: usize) -> Option<Vec<T>> {
    let is_valid = length == 0 || (address != 0 && length <= MAX_ARRAY_LENGTH);
    // SAFETY: by the caller's promise.
    let item = |index| unsafe { (address as *const T).add(index).read_unaligned() };
    is_valid.then(|| (0..length).map(item).collect())
}

unsafe fn atomic(given: &ffi::drm_mode_atomic) -> Option<Call> {
    // SAFETY: the counts give the lengths of the arrays.
    let (objects, counts, properties, values) = unsafe {
        let counts: Vec<u32> = array(given.count_props_ptr, given.count_objs as usize)?;
        let total =
            counts.iter().try_fold(0_usize, |total, &count| total.checked_add(count as usize))?;
        let objects: Vec<Id> = array(given.objs_ptr, counts.len())?;
        (
            objects,
            counts,
            array::<Id>(given.props_ptr, total)?,
            array(given.prop_values_ptr, total)?,
        )
    };
    let owners = objects
        .into_iter()
        .zip(counts)
        .flat_map(|(object, count)| std::iter::repeat_n(object, count as usize));
    let assignments: Assignments = owners.zip(properties).zip(values).collect();
    (given.reserved == 0).then_some(Call::Atomic {
        assignments,
        flags: given.flags,
        user_data: given.user_data,
    })
}

unsafe fn ramp(given: &ffi::drm_mode_crtc_lut) -> Option<Vec<[u16; 3]>> {
    // SAFETY: each channel has `gamma_size` entries.
    let channel = |address| unsafe { array::<u16>(address, given.gamma_size as usize) };
    let (red, green, blue) = (channel(given.red)?, channel(given.green)?, channel(given.blue)?);
    Some((0..red.len()).map(|index| [red[index], green[index], blue[index]]).collect())
}

unsafe fn cursor(
    session: &mut Session,
    card: &Card<impl AsFd>,
    request: Opcode,
    argument: *mut c_void,
    next: Next<'_>,
) -> Option<io::Result<()>> {
    let mut given = ffi::drm_mode_cursor2::default();
    let length = if request == opcode::CURSOR {
        size_of::<ffi::drm_mode_cursor>()
    } else {
        size_of_val(&given)
    };
    // SAFETY: the second structure is the first with a hot spot after it.
    unsafe { argument.copy_to_nonoverlapping((&raw mut given).cast(), length) };
    let mut with_handle = replacing(given, |copy| &mut copy.handle, next);
    let original = &mut |shadow| match shadow {
        Some(shadow) => card.with_handle(shadow, |handle| with_handle(Some(handle))),
        None => next(argument),
    };
    let has_image = given.flags & ffi::DRM_MODE_CURSOR_BO != 0;
    has_image.then(|| {
        session.set_cursor(given.crtc_id, given.handle, (given.width, given.height), original)
    })
}
