//! Python's buffers as the engine's frames, without a copy.
#![expect(unsafe_code, reason = "the buffer protocol gives pointers")]

use std::ops::Range;
use std::slice;

use nitwise::{Frame, PixelFormat};
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;

use crate::error;

/// The fields of the package's `Planes`. The exporter keeps each buffer in place while it is held.
#[derive(FromPyObject)]
pub(crate) struct Planes {
    /// Each is rows of bytes.
    rows: Vec<PyBuffer<u8>>,
    size: (usize, usize),
    is_interlaced: bool,
}

/// A plane's addresses, and its stride.
fn extent(plane: &PyBuffer<u8>) -> PyResult<(Range<usize>, usize)> {
    if let (&[rows, row], &[stride, step], None) =
        (plane.shape(), plane.strides(), plane.suboffsets())
    {
        // The stride of an axis with one element means nothing.
        let stride = if rows == 1 { row } else { stride.max(0) as usize };
        if rows > 0 && row > 0 && stride >= row && (step == 1 || row == 1) {
            let start = plane.buf_ptr().addr();
            return Ok((start..start + stride * (rows - 1) + row, stride));
        }
    }
    Err(error("a plane must have pixels, in rows that are contiguous and run top down"))
}

impl Planes {
    pub(crate) fn frame(&self, pixels: PixelFormat) -> PyResult<Frame<&[u8]>> {
        // SAFETY: the extent lies within the buffer. As with NumPy's own functions, it is the
        // caller's fault if another thread writes to it meanwhile.
        self.borrow(pixels, |start, length| unsafe { slice::from_raw_parts(start, length) })
    }

    pub(crate) fn frame_mut(
        &mut self,
        pixels: PixelFormat,
        source: &Planes,
    ) -> PyResult<Frame<&mut [u8]>> {
        for (index, plane) in self.rows.iter().enumerate() {
            if plane.readonly() {
                return Err(error("out is read-only"));
            }
            let (written, _) = extent(plane)?;
            for other in source.rows.iter().chain(&self.rows[..index]) {
                let (other, _) = extent(other)?;
                if written.start < other.end && other.start < written.end {
                    return Err(error("out overlaps the picture, or itself"));
                }
            }
        }
        // SAFETY: as in `frame`, and each plane is writable and overlaps no other.
        self.borrow(pixels, |start, length| unsafe { slice::from_raw_parts_mut(start, length) })
    }

    fn borrow<B: AsRef<[u8]>>(
        &self,
        pixels: PixelFormat,
        bytes: impl Fn(*mut u8, usize) -> B,
    ) -> PyResult<Frame<B>> {
        let borrow = |plane: &PyBuffer<u8>| {
            extent(plane)
                .map(|(extent, stride)| (bytes(plane.buf_ptr().cast(), extent.len()), stride))
        };
        let planes = self.rows.iter().map(borrow).collect::<PyResult<Vec<_>>>()?;
        let mut frame =
            Frame::from_planes(pixels, self.size.0, self.size.1, planes).map_err(error)?;
        frame.set_interlaced(self.is_interlaced);
        Ok(frame)
    }
}
