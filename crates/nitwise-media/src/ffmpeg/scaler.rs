//! Resizes and repacks frames with libswscale, which is never used for colour conversion.

use std::ptr;

use nitwise::{PixelFormat, Subsampling};

use super::ffi::dimension;
use super::image::{AvFrame, Image, ImagePool, format_named, without_jpeg_range};
use super::status::{check, out_of_memory};
use super::{compat, sys};
use crate::{Error, ErrorKind, Result};

#[derive(Debug)]
pub(crate) struct Scaler {
    context: *mut sys::SwsContext,
    pool: Option<ImagePool>,
}

// SAFETY: a context is not tied to a thread, and this is its one owner.
unsafe impl Send for Scaler {}

impl Scaler {
    pub(crate) fn new() -> Scaler {
        Scaler { context: ptr::null_mut(), pool: None }
    }

    pub(crate) fn resize(&mut self, image: &Image, size: (usize, usize)) -> Result<Image> {
        self.run(&image.frame, image.pixels(), size)
    }

    /// Repacks a frame into the nearest pixel format that the engine supports.
    pub(super) fn repack(&mut self, frame: &AvFrame) -> Result<Image> {
        let name = frame.format_name();
        // From XYZ, libswscale would do colour maths of its own.
        let descriptor = frame.descriptor().filter(|_| !name.starts_with("xyz"));
        let pixels = descriptor.and_then(|descriptor| {
            let has = |flags: i32| descriptor.flags & flags as u64 != 0;
            let (depth, alpha) = (descriptor.comp[0].depth, has(sys::AV_PIX_FMT_FLAG_ALPHA));
            if has(sys::AV_PIX_FMT_FLAG_RGB | sys::AV_PIX_FMT_FLAG_PAL) {
                let formats = [["rgb24", "rgba"], ["rgb48le", "rgba64le"]];
                return formats[usize::from(depth > 8)][usize::from(alpha)].parse().ok();
            } else if descriptor.nb_components < 3 {
                return if depth > 8 { "gray16le" } else { "gray" }.parse().ok();
            }
            let subsampling = match (descriptor.log2_chroma_w, descriptor.log2_chroma_h) {
                (1, 1) => Subsampling::Yuv420,
                (1, 0) => Subsampling::Yuv422,
                _ => Subsampling::Yuv444,
            };
            PixelFormat::planar(subsampling, depth as u8, alpha)
        });
        let unsupported =
            || Error::unsupported(format!("the pixel format {name} is not supported"));
        self.run(frame, pixels.ok_or_else(unsupported)?, frame.size())
    }

    fn run(&mut self, from: &AvFrame, pixels: PixelFormat, size: (usize, usize)) -> Result<Image> {
        if !self.pool.as_ref().is_some_and(|pool| pool.makes(pixels, size)) {
            self.pool = ImagePool::new(pixels, size);
        }
        let mut image = self.pool.as_mut().ok_or_else(out_of_memory)?.get()?;
        let formats = [&without_jpeg_range(&from.format_name()), pixels.name()].map(format_named);
        let unsupported = || Error::unsupported(format!("FFmpeg cannot scale {pixels}"));
        if formats.contains(&sys::AVPixelFormat::AV_PIX_FMT_NONE) {
            return Err(unsupported());
        }
        let (source, target) = (from.raw(), image.frame.raw_mut());
        // SAFETY: the context is made for these two frames' formats and sizes.
        let status = unsafe {
            self.context = sys::sws_getCachedContext(
                self.context,
                source.width,
                source.height,
                formats[0],
                dimension(size.0)?,
                dimension(size.1)?,
                formats[1],
                compat::SCALER_FLAGS,
                ptr::null_mut(),
                ptr::null_mut(),
                ptr::null(),
            );
            if self.context.is_null() {
                return Err(unsupported());
            }
            let (planes, strides) = (source.data.as_ptr().cast(), source.linesize.as_ptr());
            let (to_planes, to_strides) = (target.data.as_ptr(), target.linesize.as_ptr());
            sys::sws_scale(self.context, planes, strides, 0, source.height, to_planes, to_strides)
        };
        check(status, ErrorKind::Unsupported, "a frame cannot be scaled").map(|_| image)
    }
}

impl Drop for Scaler {
    fn drop(&mut self) {
        // SAFETY: the pointer is freed once, and null is allowed.
        unsafe { sys::sws_freeContext(self.context) }
    }
}
