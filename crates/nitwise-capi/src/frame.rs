//! `NitwiseFrame`: the caller's planes, passed to the engine without a copy.

use std::ops::Range;
use std::slice;

use nitwise::{Frame, PixelFormat};

use crate::boundary::*;

/// A frame's memory. No alignment is needed, and planes that the format lacks are ignored.
#[repr(C)]
#[derive(Debug)]
pub struct NitwiseFrame {
    /// `sizeof(NitwiseFrame)`.
    pub struct_size: u32,
    /// The width in pixels.
    pub width: u32,
    /// The height in pixels.
    pub height: u32,
    /// 1 if alternate rows belong to two fields.
    pub is_interlaced: u32,
    /// The first row of each plane, in FFmpeg's order.
    pub planes: [*mut u8; 4],
    /// The stride of each plane, in bytes.
    pub strides: [usize; 4],
}

/// The address range of each plane; empty for those that the format lacks.
pub(crate) type Extents = [Range<usize>; 4];

impl NitwiseFrame {
    /// The caller's planes, and where they lie.
    pub(crate) unsafe fn for_reading<'a>(
        &self,
        pixels: PixelFormat,
        name: &str,
    ) -> Result<(Frame<&'a [u8]>, Extents)> {
        let extents = self.extents(pixels, name)?;
        // SAFETY: the pointer contract in lib.rs.
        let bytes = |start: *mut u8, length| unsafe { slice::from_raw_parts(start, length) };
        Ok((self.as_frame(pixels, &extents, bytes)?, extents))
    }

    /// The target's planes, which may overlap neither each other nor what is being `read`.
    pub(crate) unsafe fn for_writing<'a>(
        &self,
        pixels: PixelFormat,
        read: &[Range<usize>],
    ) -> Result<Frame<&'a mut [u8]>> {
        let written = self.extents(pixels, "target")?;
        for (index, plane) in written.iter().enumerate() {
            let overlaps =
                |other: &Range<usize>| plane.start < other.end && other.start < plane.end;
            if read.iter().chain(&written[..index]).any(overlaps) {
                return Err(invalid(format!("target->planes[{index}] overlaps another plane")));
            }
        }
        // SAFETY: the pointer contract in lib.rs, and no plane overlaps another.
        self.as_frame(pixels, &written, |start, length| unsafe {
            slice::from_raw_parts_mut(start, length)
        })
    }

    fn extents(&self, pixels: PixelFormat, name: &str) -> Result<Extents> {
        let (mut extents, width, height) =
            (Extents::default(), self.width as usize, self.height as usize);
        nitwise::PixelLimit::default().check(width, height)?;
        for (plane, extent) in extents.iter_mut().enumerate().take(pixels.plane_count()) {
            if self.planes[plane].is_null() {
                non_null(self.planes[plane], &format!("{name}->planes[{plane}]"))?;
            }
            let ((row, rows), start) =
                (pixels.plane_size(plane, width, height), self.planes[plane].addr());
            let length =
                self.strides[plane].saturating_mul(rows.saturating_sub(1)).saturating_add(row);
            let end = start.checked_add(length).filter(|_| isize::try_from(length).is_ok());
            *extent = start..end.ok_or_else(|| {
                invalid(format!("{name}->strides[{plane}] is negative or too large"))
            })?;
        }
        Ok(extents)
    }

    fn as_frame<B: AsRef<[u8]>>(
        &self,
        pixels: PixelFormat,
        extents: &Extents,
        bytes: impl Fn(*mut u8, usize) -> B,
    ) -> Result<Frame<B>> {
        let plane =
            |index: usize| (bytes(self.planes[index], extents[index].len()), self.strides[index]);
        let planes = (0..pixels.plane_count()).map(plane);
        let mut frame =
            Frame::from_planes(pixels, self.width as usize, self.height as usize, planes)?;
        frame.set_interlaced(self.is_interlaced != 0);
        Ok(frame)
    }
}
