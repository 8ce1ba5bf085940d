//! Frames: planes of pixels in memory, owned or borrowed, with their side data.

mod side_data;

use std::fmt;

pub use self::side_data::{GainMap, SideData};
use crate::pixel_format::{ALPHA, Channel, PADDING};
use crate::{Error, PixelFormat, Result};

/// The most pixels allowed in a frame from an untrusted file: 2²⁸ by default. Check it before
/// allocating. A higher limit admits larger pictures, and lets a small file claim more memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PixelLimit(pub u64);

impl Default for PixelLimit {
    fn default() -> PixelLimit {
        PixelLimit(1 << 28)
    }
}

impl PixelLimit {
    /// Refuses a size that is over the limit.
    pub fn check(self, width: usize, height: usize) -> Result<()> {
        if (width as u64).saturating_mul(height as u64) <= self.0 {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "a frame of {width}x{height} is over the limit of {} pixels",
            self.0
        )))
    }
}

#[derive(Clone)]
pub(crate) struct Plane<B> {
    pub(crate) data: B,
    pub(crate) stride: usize,
}

/// A picture, in planes that it owns (`Vec<u8>`) or borrows (`&[u8]`, `&mut [u8]`).
///
/// ```
/// use nitwise::{Frame, PixelFormat};
///
/// let (luma, chroma) = ([16_u8; 8 * 2], [128_u8; 8]);
/// let frame = Frame::from_planes(PixelFormat::NV12, 5, 2, [(&luma[..], 8), (&chroma[..], 8)])?;
/// assert_eq!(frame.pixel(4, 1), [16.0, 128.0, 128.0, 255.0]);
/// # Ok::<(), nitwise::Error>(())
/// ```
#[derive(Clone)]
pub struct Frame<B = Vec<u8>> {
    pixels: PixelFormat,
    width: usize,
    height: usize,
    interlaced: bool,
    side_data: SideData,
    pub(crate) planes: [Option<Plane<B>>; 4],
}

impl Frame {
    /// A frame of zero bytes, with no padding between rows.
    pub fn new(pixels: PixelFormat, width: usize, height: usize) -> Result<Frame> {
        let plane = |plane: usize| {
            let (stride, rows) = pixels.plane_size(plane, width, height);
            let data = bytemuck::allocation::try_zeroed_vec(stride.saturating_mul(rows));
            let message = || format!("there is no memory for a frame of {width}x{height}");
            Ok((data.map_err(|()| Error::TooLarge(message()))?, stride))
        };
        let planes: Result<Vec<_>> = (0..pixels.plane_count()).map(plane).collect();
        Frame::from_planes(pixels, width, height, planes?)
    }

    /// The pixels of an `rgbaf32le` frame, row by row.
    pub(crate) fn rgba_pixels(&self) -> impl Iterator<Item = [f32; 4]> {
        self.rows().flat_map(|row| row.as_chunks::<16>().0).map(|bytes| bytemuck::cast(*bytes))
    }

    /// Changes each pixel of an `rgbaf32le` frame, row by row.
    pub(crate) fn map_rgba(&mut self, mut change: impl FnMut([f32; 4]) -> [f32; 4]) {
        for y in 0..self.height {
            for bytes in self.row_mut(0, y).as_chunks_mut::<16>().0 {
                *bytes = bytemuck::cast(change(bytemuck::cast(*bytes)));
            }
        }
    }

    pub(crate) fn from_one_pixel(rgba: [u8; 4]) -> Frame {
        let planes = [Some(Plane { data: rgba.into(), stride: 4 }), None, None, None];
        let (pixels, side_data) = (PixelFormat::RGBA, SideData::default());
        Frame { pixels, width: 1, height: 1, interlaced: false, side_data, planes }
    }
}

impl<B> Frame<B> {
    /// The layout of the pixels.
    pub fn pixel_format(&self) -> PixelFormat {
        self.pixels
    }

    /// The width in pixels.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The height in pixels.
    pub fn height(&self) -> usize {
        self.height
    }

    /// Whether alternate rows belong to two fields, whose chroma must not be mixed.
    pub fn is_interlaced(&self) -> bool {
        self.interlaced
    }

    /// Marks the frame as interlaced or progressive. A new frame is progressive.
    pub fn set_interlaced(&mut self, interlaced: bool) {
        self.interlaced = interlaced;
    }

    /// The data that travels with the frame besides its pixels. A new frame has none.
    pub fn side_data(&self) -> &SideData {
        &self.side_data
    }

    /// Attaches side data, in place of any that the frame had.
    pub fn set_side_data(&mut self, side_data: SideData) {
        self.side_data = side_data;
    }

    /// The bytes from one row of a plane to the next, or 0 if there is no such plane.
    pub fn stride(&self, plane: usize) -> usize {
        self.planes.get(plane).and_then(Option::as_ref).map_or(0, |plane| plane.stride)
    }

    /// The multiples of x and y at which a part of the frame has the same chroma siting and fields.
    pub(crate) fn alignment(&self) -> [usize; 2] {
        let (across, down) = self.pixels.block(1);
        [across, down << u8::from(self.interlaced)]
    }

    fn row_range(&self, plane: usize, row: usize) -> std::ops::Range<usize> {
        let start = row * self.stride(plane);
        start..start + self.pixels.plane_size(plane, self.width, self.height).0
    }

    /// Where the sample of `channel` that covers a pixel is: its plane, row, and index in the row.
    fn address(&self, channel: Channel, x: usize, y: usize) -> Option<(usize, usize, usize)> {
        assert!(x < self.width && y < self.height, "pixel ({x}, {y}) is outside the frame");
        let (plane, place) = self.pixels.locate(channel)?;
        let (across, down) = self.pixels.block(channel);
        Some((plane, y / down, x / across * self.pixels.planes[plane].len() + place))
    }
}

impl<B: AsRef<[u8]>> Frame<B> {
    /// A frame over `planes`, each given with its stride in bytes. No alignment is needed.
    pub fn from_planes(
        pixels: PixelFormat,
        width: usize,
        height: usize,
        planes: impl IntoIterator<Item = (B, usize)>,
    ) -> Result<Frame<B>> {
        let invalid = |fault: String| Error::Invalid(format!("{width}x{height} {pixels}: {fault}"));
        if width == 0 || height == 0 {
            return Err(invalid("a frame cannot be empty".to_owned()));
        }
        let miscounted = || invalid(format!("it needs {} planes", pixels.plane_count()));
        let mut frame = Frame {
            pixels,
            width,
            height,
            interlaced: false,
            side_data: SideData::default(),
            planes: [const { None }; 4],
        };
        let mut planes = planes.into_iter();
        for index in 0..pixels.plane_count() {
            let (data, stride) = planes.next().ok_or_else(miscounted)?;
            let (row, rows) = pixels.plane_size(index, width, height);
            let (has, needs) =
                (data.as_ref().len(), stride.saturating_mul(rows - 1).saturating_add(row));
            if stride < row {
                return Err(invalid(format!(
                    "plane {index} has rows of {row} bytes but a stride of {stride}"
                )));
            } else if has < needs {
                return Err(invalid(format!("plane {index} has {has} bytes but needs {needs}")));
            }
            frame.planes[index] = Some(Plane { data, stride });
        }
        planes.next().map_or(Ok(frame), |_| Err(miscounted()))
    }

    /// The same frame, borrowed.
    pub fn view(&self) -> Frame<&[u8]> {
        let Frame { pixels, width, height, interlaced, .. } = *self;
        let planes = self.planes.each_ref().map(|plane| {
            plane.as_ref().map(|plane| Plane { data: plane.data.as_ref(), stride: plane.stride })
        });
        Frame { pixels, width, height, interlaced, side_data: self.side_data.clone(), planes }
    }

    /// A part of the frame, borrowed. It lies inside the frame, at a multiple of its alignment.
    pub(crate) fn window(&self, [left, top]: [usize; 2], size: [usize; 2]) -> Frame<&[u8]> {
        let mut window = Frame { width: size[0], height: size[1], ..self.view() };
        for (index, plane) in window.planes.iter_mut().flatten().enumerate() {
            let (bytes, rows) = self.pixels.plane_size(index, left, top);
            plane.data = &plane.data[rows * plane.stride + bytes..];
        }
        window
    }

    /// The bytes of a plane, padding included. Empty if there is no such plane.
    pub fn plane(&self, plane: usize) -> &[u8] {
        self.planes.get(plane).and_then(Option::as_ref).map_or(&[], |plane| plane.data.as_ref())
    }

    /// One row of a plane, without its padding.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn row(&self, plane: usize, row: usize) -> &[u8] {
        &self.plane(plane)[self.row_range(plane, row)]
    }

    /// The rows of every plane in turn, without padding: the frame as a raw file holds it.
    pub fn rows(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.pixels.plane_count()).flat_map(move |plane| {
            let rows = self.pixels.plane_size(plane, self.width, self.height).1;
            (0..rows).map(move |row| self.row(plane, row))
        })
    }

    /// The codes, or floats, of one pixel: R, G, B, A or Y, Cb, Cr, A. Without alpha it is opaque,
    /// and without chroma that is zero. This is for spot checks, and slow for whole frames.
    ///
    /// # Panics
    /// If the pixel is outside the frame.
    pub fn pixel(&self, x: usize, y: usize) -> [f64; 4] {
        [0, 1, 2, ALPHA].map(|channel| match self.address(channel, x, y) {
            Some((plane, row, index)) => {
                self.pixels.sample.read(self.row(plane, row), index).into()
            }
            None if channel == ALPHA => self.pixels.full_scale(ALPHA),
            None => 0.0,
        })
    }
}

impl<B: AsMut<[u8]>> Frame<B> {
    /// The same frame, borrowed for writing.
    pub fn view_mut(&mut self) -> Frame<&mut [u8]> {
        let Frame { pixels, width, height, interlaced, .. } = *self;
        let planes = self.planes.each_mut().map(|plane| {
            plane.as_mut().map(|plane| Plane { data: plane.data.as_mut(), stride: plane.stride })
        });
        Frame { pixels, width, height, interlaced, side_data: self.side_data.clone(), planes }
    }

    /// [`plane`](Frame::plane), for writing.
    pub fn plane_mut(&mut self, plane: usize) -> &mut [u8] {
        let plane = self.planes.get_mut(plane).and_then(Option::as_mut);
        plane.map_or(&mut [], |plane| plane.data.as_mut())
    }

    /// [`row`](Frame::row), for writing.
    pub fn row_mut(&mut self, plane: usize, row: usize) -> &mut [u8] {
        let range = self.row_range(plane, row);
        &mut self.plane_mut(plane)[range]
    }

    /// Copies the pixels of a frame with the same format and size.
    ///
    /// # Panics
    /// If either differs.
    pub fn copy_from(&mut self, source: &Frame<impl AsRef<[u8]>>) {
        let shape = (self.pixels, self.width, self.height);
        assert_eq!(shape, (source.pixels, source.width, source.height), "the frames differ");
        for plane in 0..self.pixels.plane_count() {
            for row in 0..self.pixels.plane_size(plane, self.width, self.height).1 {
                self.row_mut(plane, row).copy_from_slice(source.row(plane, row));
            }
        }
    }

    /// Writes what [`pixel`](Frame::pixel) reads, rounded and clamped to the format. Subsampled
    /// chroma is set for the pixel's whole block.
    pub fn set_pixel(&mut self, x: usize, y: usize, [a, b, c, alpha]: [f64; 4]) {
        for (channel, value) in [(0, a), (1, b), (2, c), (ALPHA, alpha), (PADDING, f64::MAX)] {
            if let Some((plane, row, index)) = self.address(channel, x, y) {
                let pixels = self.pixels;
                pixels.sample.write(self.row_mut(plane, row), index, value);
            }
        }
    }
}

/// Frames are equal when their formats, sizes and pixels are, whatever their padding.
impl<A: AsRef<[u8]>, B: AsRef<[u8]>> PartialEq<Frame<B>> for Frame<A> {
    fn eq(&self, other: &Frame<B>) -> bool {
        (self.pixels, self.width, self.height) == (other.pixels, other.width, other.height)
            && self.rows().eq(other.rows())
    }
}

impl<B> fmt::Debug for Frame<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Frame({}x{} {})", self.width, self.height, self.pixels)
    }
}
