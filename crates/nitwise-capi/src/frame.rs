//! `NitwiseFrame`: the caller's planes, passed to the engine without a copy.

use std::ops::Range;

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
    pub(crate) fn extents(&self, pixels: PixelFormat, name: &str) -> Result<Extents> {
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

    pub(crate) fn as_frame<B: AsRef<[u8]>>(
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
