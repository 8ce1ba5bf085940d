//! Wraps `AVFrame` so that the engine can use its planes without a copy.

use std::ffi::c_int;

use nitwise::{Frame, PixelFormat};

use super::ffi::{c_string, slice, text};
use super::owner::owner;
use super::status::{allocated, check, out_of_memory};
use super::sys;
use crate::{ErrorKind, Result};

/// `AV_FRAME_CROP_UNALIGNED`, whose enum has no stable name in Rust.
const CROP_UNALIGNED: c_int = 1;

owner!(RawFrame, sys::AVFrame, sys::av_frame_free);
owner!(BufferPool, sys::AVBufferPool, sys::av_buffer_pool_uninit);

/// A frame in any of FFmpeg's pixel formats.
#[derive(Debug)]
pub(super) struct AvFrame(RawFrame);

// SAFETY: a shared reference only reads the frame.
unsafe impl Sync for AvFrame {}

impl AvFrame {
    pub(super) fn empty() -> Result<AvFrame> {
        // SAFETY: the allocator has no preconditions, and `new` checks for null.
        RawFrame::new(unsafe { sys::av_frame_alloc() }).map(AvFrame)
    }

    pub(super) fn raw(&self) -> &sys::AVFrame {
        &self.0
    }

    pub(super) fn raw_mut(&mut self) -> &mut sys::AVFrame {
        &mut self.0
    }

    pub(super) fn size(&self) -> (usize, usize) {
        (self.0.width.max(0) as usize, self.0.height.max(0) as usize)
    }

    pub(super) fn descriptor(&self) -> Option<&'static sys::AVPixFmtDescriptor> {
        let mut descriptor = std::ptr::null();
        // SAFETY: the descriptors are static. Searching them avoids casting an integer to an enum.
        unsafe {
            loop {
                descriptor = sys::av_pix_fmt_desc_next(descriptor).as_ref()?;
                if sys::av_pix_fmt_desc_get_id(descriptor) as c_int == self.0.format {
                    return descriptor.as_ref();
                }
            }
        }
    }

    /// The closed captions that a decoder found with this frame.
    pub(super) fn captions(&self) -> Option<&[u8]> {
        let kind = sys::AVFrameSideDataType::AV_FRAME_DATA_A53_CC;
        // SAFETY: the call returns null, or side data that the frame owns.
        unsafe {
            let found = sys::av_frame_get_side_data(self.raw(), kind).as_ref()?;
            Some(slice(found.data, found.size)).filter(|triplets| !triplets.is_empty())
        }
    }

    pub(super) fn format_name(&self) -> String {
        // SAFETY: a descriptor's name is a static string.
        self.descriptor().map(|descriptor| unsafe { text(descriptor.name) }).unwrap_or_default()
    }
}

/// Maps a `yuvj` format name to `yuv`: the layout is the same, and the `j` only means full range.
pub(super) fn without_jpeg_range(name: &str) -> String {
    name.replace("yuvj", "yuv")
}

/// The `AVPixelFormat` with this name, or NONE if the linked FFmpeg lacks it.
pub(super) fn format_named(name: &str) -> sys::AVPixelFormat {
    // SAFETY: the name is NUL-terminated.
    let found = c_string(name).map(|name| unsafe { sys::av_get_pix_fmt(name.as_ptr()) });
    found.unwrap_or(sys::AVPixelFormat::AV_PIX_FMT_NONE)
}

/// A frame in a pixel format that the engine supports.
#[derive(Debug)]
pub(crate) struct Image {
    pub(super) frame: AvFrame,
    pixels: PixelFormat,
}

impl Image {
    /// Returns the frame as the error if the engine lacks its pixel format, or a stride is
    /// negative.
    pub(super) fn new(frame: AvFrame) -> Result<Image, AvFrame> {
        let Ok(pixels) = without_jpeg_range(&frame.format_name()).parse::<PixelFormat>() else {
            return Err(frame);
        };
        let ((width, height), raw) = (frame.size(), frame.raw());
        let is_valid = |plane: usize| {
            let row = pixels.plane_size(plane, width, height).0;
            !raw.data[plane].is_null()
                && usize::try_from(raw.linesize[plane]).is_ok_and(|s| s >= row)
        };
        if width > 0 && height > 0 && (0..pixels.plane_count()).all(is_valid) {
            Ok(Image { frame, pixels })
        } else {
            Err(frame)
        }
    }

    pub(crate) fn pixels(&self) -> PixelFormat {
        self.pixels
    }

    /// Narrows the image to `size` at `corner`, which must lie within it. No pixel is copied.
    pub(crate) fn crop(&mut self, corner: (usize, usize), size: (usize, usize)) -> Result<()> {
        let ((width, height), raw) = (self.frame.size(), self.frame.raw_mut());
        (raw.crop_left, raw.crop_right) = (corner.0, width.saturating_sub(corner.0 + size.0));
        (raw.crop_top, raw.crop_bottom) = (corner.1, height.saturating_sub(corner.1 + size.1));
        // SAFETY: the frame is live, and FFmpeg checks the edges against its size.
        let status = unsafe { sys::av_frame_apply_cropping(raw, CROP_UNALIGNED) };
        check(status, ErrorKind::Damaged, "the picture is smaller than its crop").map(drop)
    }

    pub(crate) fn view(&self) -> Frame<&[u8]> {
        // SAFETY: the frame holds a reference to each plane, which nobody writes while it is shared.
        self.borrow_planes(|start, length| unsafe { std::slice::from_raw_parts(start, length) })
    }

    pub(crate) fn view_mut(&mut self) -> Result<Frame<&mut [u8]>> {
        // SAFETY: once writable, the planes have no other owner, and they do not overlap.
        unsafe {
            allocated(sys::av_frame_make_writable(self.frame.raw_mut()))?;
            Ok(self.borrow_planes(|start, length| std::slice::from_raw_parts_mut(start, length)))
        }
    }

    fn borrow_planes<B: AsRef<[u8]>>(&self, bytes: impl Fn(*mut u8, usize) -> B) -> Frame<B> {
        let ((width, height), raw) = (self.frame.size(), self.frame.raw());
        let planes = (0..self.pixels.plane_count()).map(|plane| {
            let (row, rows) = self.pixels.plane_size(plane, width, height);
            let stride = raw.linesize[plane] as usize;
            (bytes(raw.data[plane], stride * (rows - 1) + row), stride)
        });
        Frame::from_planes(self.pixels, width, height, planes)
            .expect("an image's planes are checked when it is made")
    }
}

/// A buffer pool for images of one pixel format and size.
#[derive(Debug)]
pub(crate) struct ImagePool {
    buffers: BufferPool,
    pixels: PixelFormat,
    format: c_int,
    size: (usize, usize),
    /// The offset and the stride of each plane.
    planes: Vec<(usize, usize)>,
}

impl ImagePool {
    /// Encoders use aligned SIMD loads, and read whole blocks past the last row.
    const ALIGNMENT: usize = 64;
    /// FFmpeg counts bytes in an `int`, and frames this large are stills, with no use for a pool.
    const MAX_BYTES: usize = 1 << 29;

    /// `None` for an empty or a huge frame.
    pub(crate) fn new(pixels: PixelFormat, size: (usize, usize)) -> Option<ImagePool> {
        let (mut planes, mut bytes) = (Vec::new(), 0_usize);
        for plane in 0..pixels.plane_count() {
            let (row, rows) = pixels.plane_size(plane, size.0, size.1);
            let [stride, rows] = [row, rows].map(|n| n.checked_next_multiple_of(Self::ALIGNMENT));
            planes.push((bytes, stride?));
            bytes = bytes.checked_add(stride?.checked_mul(rows?)?)?;
        }
        if !(1..=Self::MAX_BYTES).contains(&bytes) {
            return None;
        }
        // SAFETY: av_buffer_allocz has the required signature, and zeroes the bytes.
        let raw = unsafe {
            sys::av_buffer_pool_init(bytes + Self::ALIGNMENT, Some(sys::av_buffer_allocz))
        };
        let format = format_named(pixels.name()) as c_int;
        Some(ImagePool { buffers: BufferPool::new(raw).ok()?, pixels, format, size, planes })
    }

    pub(crate) fn makes(&self, pixels: PixelFormat, size: (usize, usize)) -> bool {
        (self.pixels, self.size) == (pixels, size)
    }

    pub(crate) fn get(&mut self) -> Result<Image> {
        let mut frame = AvFrame::empty()?;
        let raw = frame.raw_mut();
        (raw.format, raw.width, raw.height) = (self.format, self.size.0 as i32, self.size.1 as i32);
        // SAFETY: the frame takes over the buffer's reference, and each plane lies within it.
        unsafe {
            raw.buf[0] = sys::av_buffer_pool_get(self.buffers.0);
            let start = raw.buf[0].as_ref().ok_or_else(out_of_memory)?.data;
            for (plane, &(offset, stride)) in self.planes.iter().enumerate() {
                (raw.data[plane], raw.linesize[plane]) = (start.add(offset), stride as i32);
            }
        }
        Ok(Image { frame, pixels: self.pixels })
    }
}
