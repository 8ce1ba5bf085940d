//! Frames that know their format and their time.

use std::fmt;

use nitwise::{Format, Frame, PixelFormat};

use crate::ffmpeg::{Image, ImagePool};
use crate::{Error, Orientation, Ratio, Result, Timing};

/// One frame, with what its numbers mean and when it is shown.
///
/// A decoded picture shares its planes with the decoder, and one from a [`Pool`] with the encoder.
pub struct Picture {
    pub(crate) planes: Planes,
    pub(crate) format: Format,
    pub(crate) interlaced: bool,
    /// When it is shown.
    pub timing: Timing,
}

pub(crate) enum Planes {
    Owned(Frame),
    Shared(Image),
}

impl Planes {
    pub(crate) fn view(&self) -> Frame<&[u8]> {
        match self {
            Planes::Owned(frame) => frame.view(),
            Planes::Shared(image) => image.view(),
        }
    }

    pub(crate) fn view_mut(&mut self) -> Result<Frame<&mut [u8]>> {
        match self {
            Planes::Owned(frame) => Ok(frame.view_mut()),
            Planes::Shared(image) => image.view_mut(),
        }
    }
}

impl Picture {
    /// A picture of a frame in `format`.
    pub fn new(frame: Frame, format: Format, timing: Timing) -> Result<Picture> {
        if frame.pixel_format() != format.pixels {
            return Err(Error::invalid(format!("{frame:?} is not {format}")));
        }
        let interlaced = frame.is_interlaced();
        Ok(Picture { planes: Planes::Owned(frame), format, interlaced, timing })
    }

    /// What its numbers mean.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Its pixels.
    pub fn frame(&self) -> Frame<&[u8]> {
        let mut frame = self.planes.view();
        frame.set_interlaced(self.interlaced);
        frame
    }

    /// Its pixels, for writing. Planes that a decoder still needs are copied first.
    pub fn frame_mut(&mut self) -> Result<Frame<&mut [u8]>> {
        let mut frame = self.planes.view_mut()?;
        frame.set_interlaced(self.interlaced);
        Ok(frame)
    }

    /// Its width and height.
    pub fn size(&self) -> (usize, usize) {
        let frame = self.planes.view();
        (frame.width(), frame.height())
    }
}

impl fmt::Debug for Picture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Picture({:?} at {} s)", self.frame(), self.timing.start_seconds())
    }
}

/// Makes pictures that reuse the memory of dropped ones, and that encoders take without a copy.
#[derive(Debug, Default)]
pub struct Pool {
    images: Option<ImagePool>,
}

impl Pool {
    /// An empty pool.
    pub fn new() -> Pool {
        Pool::default()
    }

    /// A picture to be drawn over: its pixels are those of some earlier one.
    pub fn picture(
        &mut self,
        format: Format,
        size: (usize, usize),
        timing: Timing,
    ) -> Result<Picture> {
        Ok(Picture { planes: self.planes(format.pixels, size)?, format, interlaced: false, timing })
    }

    pub(crate) fn planes(&mut self, pixels: PixelFormat, size: (usize, usize)) -> Result<Planes> {
        if !self.images.as_ref().is_some_and(|images| images.makes(pixels, size)) {
            self.images = ImagePool::new(pixels, size);
        }
        match &mut self.images {
            Some(images) => images.get().map(Planes::Shared),
            None => Ok(Planes::Owned(Frame::new(pixels, size.0, size.1)?)),
        }
    }
}

/// The bytes in a frame, without padding.
pub(crate) fn frame_bytes(pixels: PixelFormat, (width, height): (usize, usize)) -> u64 {
    let planes = (0..pixels.plane_count()).map(|plane| pixels.plane_size(plane, width, height));
    planes.map(|(row, rows)| (row as u64).saturating_mul(rows as u64)).fold(0, u64::saturating_add)
}

/// How a run of pictures is meant to be shown.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Presentation {
    /// The width and height of the first picture, as it is stored.
    pub size: (usize, usize),
    /// Pictures a second: the average, if it varies.
    pub frame_rate: Ratio,
    /// The unit, in seconds, in which their times are whole numbers.
    pub time_unit: Ratio,
    /// A pixel's width over its height.
    pub pixel_aspect: Ratio,
    /// Whether they are interlaced, and how.
    pub field_order: FieldOrder,
    /// How to turn them.
    pub orientation: Orientation,
}

impl Presentation {
    /// Upright progressive pictures with square pixels, at a constant rate.
    pub fn new(size: (usize, usize), frame_rate: Ratio) -> Presentation {
        Presentation {
            size,
            frame_rate,
            time_unit: frame_rate.inverse(),
            pixel_aspect: Ratio::ONE,
            field_order: FieldOrder::Progressive,
            orientation: Orientation::UPRIGHT,
        }
    }
}

/// Which field of a frame is shown first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldOrder {
    /// There are no fields.
    Progressive,
    /// The one with the top row.
    TopFirst,
    /// The other.
    BottomFirst,
}
