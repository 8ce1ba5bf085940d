//! Uploads frames to a device, for encoders that take only hardware frames.

use std::ffi::c_int;
use std::ptr;

use nitwise::PixelFormat;

use super::ffi::{dimension, text};
use super::image::{AvFrame, format_named};
use super::owner::owner;
use super::status::{check, out_of_memory};
use super::sys;
use crate::{ErrorKind, Result};

owner!(Reference, sys::AVBufferRef, sys::av_buffer_unref);

/// A hardware API, and the pixel format that stands for its frames.
#[derive(Clone, Copy, Debug)]
pub(super) struct HardwareApi {
    device: sys::AVHWDeviceType,
    pub(super) format: sys::AVPixelFormat,
}

impl HardwareApi {
    /// The first API whose frames the encoder takes.
    pub(super) fn of(encoder: &'static sys::AVCodec) -> Option<HardwareApi> {
        // `AV_CODEC_HW_CONFIG_METHOD_HW_FRAMES_CTX`, whose enum has no stable name in Rust.
        let takes_frames: c_int = 0x02;
        // SAFETY: the call returns a static configuration, or null after the last.
        let mut all =
            (0..).map_while(|n| unsafe { sys::avcodec_get_hw_config(encoder, n).as_ref() });
        let config = all.find(|config| config.methods & takes_frames != 0)?;
        Some(HardwareApi { device: config.device_type, format: config.pix_fmt })
    }
}

/// A pool of frames on the API's default device.
#[derive(Debug)]
pub(super) struct Uploader(Reference);

impl Uploader {
    pub(super) fn new(
        api: HardwareApi,
        pixels: PixelFormat,
        size: (usize, usize),
    ) -> Result<Uploader> {
        // SAFETY: the call returns null or a static string.
        let name = unsafe { text(sys::av_hwdevice_get_type_name(api.device)) };
        let mut device = ptr::null_mut();
        // SAFETY: null asks for the default device, with no options.
        let status = unsafe {
            sys::av_hwdevice_ctx_create(&mut device, api.device, ptr::null(), ptr::null_mut(), 0)
        };
        check(status, ErrorKind::Unsupported, &format!("no {name} device can be opened"))?;
        let device = Reference::new(device)?;
        // SAFETY: the device is live, and the pool takes its own reference to it.
        let pool = Reference::new(unsafe { sys::av_hwframe_ctx_alloc(device.0) })?;
        // SAFETY: the reference's data is a frames context, which nothing else uses yet.
        let status = unsafe {
            let frames = &mut *pool.data.cast::<sys::AVHWFramesContext>();
            (frames.format, frames.sw_format) = (api.format, format_named(pixels.name()));
            (frames.width, frames.height) = (dimension(size.0)?, dimension(size.1)?);
            sys::av_hwframe_ctx_init(pool.0)
        };
        let what = format!("the {name} device cannot hold {}x{} {pixels}", size.0, size.1);
        check(status, ErrorKind::Unsupported, &what).map(|_| Uploader(pool))
    }

    /// A new reference to the pool, for a codec context to own.
    pub(super) fn share(&self) -> Result<*mut sys::AVBufferRef> {
        // SAFETY: the reference is live.
        let shared = unsafe { sys::av_buffer_ref(self.0.0) };
        if shared.is_null() { Err(out_of_memory()) } else { Ok(shared) }
    }

    /// Copies the pixels and properties of a frame of the pool's size and format.
    pub(super) fn upload(&mut self, frame: &AvFrame) -> Result<AvFrame> {
        let mut uploaded = AvFrame::empty()?;
        let (source, target) = (frame.raw(), uploaded.raw_mut());
        let checked = |status| check(status, ErrorKind::Io, "a picture cannot be uploaded");
        // SAFETY: the pool is initialised, and both frames are live.
        unsafe {
            checked(sys::av_hwframe_get_buffer(self.0.0, target, 0))?;
            checked(sys::av_hwframe_transfer_data(target, source, 0))?;
            checked(sys::av_frame_copy_props(target, source))?;
        }
        Ok(uploaded)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ffmpeg::{Image, ImagePool};

    /// Mesa's software Vulkan driver stands in for a GPU.
    #[test]
    fn a_frame_reaches_a_vulkan_device_unchanged() -> Result<()> {
        let device = sys::AVHWDeviceType::AV_HWDEVICE_TYPE_VULKAN;
        let (api, size) = (HardwareApi { device, format: format_named("vulkan") }, (64, 48));
        for pixels in [PixelFormat::NV12, PixelFormat::P010] {
            let mut image = ImagePool::new(pixels, size).ok_or_else(out_of_memory)?.get()?;
            let rows = || (0..48).map(|y| (0, y)).chain((0..24).map(|y| (1, y)));
            for (plane, y) in rows() {
                for (x, byte) in image.view_mut()?.row_mut(plane, y).iter_mut().enumerate() {
                    *byte = (x * 7 + y * 13 + plane * 64) as u8 & 0xc0;
                }
            }
            image.frame.raw_mut().pts = 7;
            let uploaded = Uploader::new(api, pixels, size)?.upload(&image.frame)?;
            assert_eq!((&*uploaded.format_name(), uploaded.raw().pts), ("vulkan", 7));

            let mut back = AvFrame::empty()?;
            // SAFETY: both frames are live.
            let status =
                unsafe { sys::av_hwframe_transfer_data(back.raw_mut(), uploaded.raw(), 0) };
            assert_eq!(status, 0);
            let back = Image::new(back).map_err(|_| out_of_memory())?;
            for (plane, y) in rows() {
                assert_eq!(back.view().row(plane, y), image.view().row(plane, y));
            }
        }
        Ok(())
    }
}
