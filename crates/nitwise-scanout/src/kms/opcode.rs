//! The opcodes of DRM's ioctls, from `drm.h`.

use drm_ffi as ffi;
use rustix::ioctl::Opcode;
use rustix::ioctl::opcode::{none, read_write, write};

pub(crate) const DRM: u8 = b'd';

pub(crate) const GEM_CLOSE: Opcode = write::<ffi::drm_gem_close>(DRM, 0x09);
pub(crate) const SET_CLIENT_CAP: Opcode = write::<ffi::drm_set_client_cap>(DRM, 0x0D);
pub(crate) const SET_MASTER: Opcode = none(DRM, 0x1E);
pub(crate) const DROP_MASTER: Opcode = none(DRM, 0x1F);
pub(crate) const GETCRTC: Opcode = read_write::<ffi::drm_mode_crtc>(DRM, 0xA1);
pub(crate) const SETCRTC: Opcode = read_write::<ffi::drm_mode_crtc>(DRM, 0xA2);
pub(crate) const CURSOR: Opcode = read_write::<ffi::drm_mode_cursor>(DRM, 0xA3);
pub(crate) const SETGAMMA: Opcode = read_write::<ffi::drm_mode_crtc_lut>(DRM, 0xA5);
pub(crate) const SETPROPERTY: Opcode =
    read_write::<ffi::drm_mode_connector_set_property>(DRM, 0xAB);
pub(crate) const GETPROPBLOB: Opcode = read_write::<ffi::drm_mode_get_blob>(DRM, 0xAC);
pub(crate) const ADDFB: Opcode = read_write::<ffi::drm_mode_fb_cmd>(DRM, 0xAE);
pub(crate) const RMFB: Opcode = read_write::<u32>(DRM, 0xAF);
pub(crate) const PAGE_FLIP: Opcode = read_write::<ffi::drm_mode_crtc_page_flip>(DRM, 0xB0);
pub(crate) const DIRTYFB: Opcode = read_write::<ffi::drm_mode_fb_dirty_cmd>(DRM, 0xB1);
pub(crate) const CREATE_DUMB: Opcode = read_write::<ffi::drm_mode_create_dumb>(DRM, 0xB2);
pub(crate) const DESTROY_DUMB: Opcode = read_write::<ffi::drm_mode_destroy_dumb>(DRM, 0xB4);
pub(crate) const GETPLANE: Opcode = read_write::<ffi::drm_mode_get_plane>(DRM, 0xB6);
pub(crate) const SETPLANE: Opcode = read_write::<ffi::drm_mode_set_plane>(DRM, 0xB7);
pub(crate) const ADDFB2: Opcode = read_write::<ffi::drm_mode_fb_cmd2>(DRM, 0xB8);
pub(crate) const OBJ_SETPROPERTY: Opcode = read_write::<ffi::drm_mode_obj_set_property>(DRM, 0xBA);
pub(crate) const CURSOR2: Opcode = read_write::<ffi::drm_mode_cursor2>(DRM, 0xBB);
pub(crate) const ATOMIC: Opcode = read_write::<ffi::drm_mode_atomic>(DRM, 0xBC);
pub(crate) const CLOSEFB: Opcode = read_write::<[u32; 2]>(DRM, 0xD0);
