//! [`Picture`]: a frame with its format and timing, and a pool that reuses picture memory.

use std::fmt;
use std::sync::Arc;

use nitwise::{Format, Frame, PixelFormat, SideData};

use crate::ffmpeg::{Image, ImagePool};
use crate::photo::PhotoMetadata;
use crate::{Error, ErrorKind, Result, Timing};

/// A frame, with its colour format, timing and side data.
///
/// A decoded picture shares its planes with the decoder, and one from a [`Pool`] with the encoder.
pub struct Picture {
    pub(crate) planes: Planes,
    pub(crate) format: Format,
    pub(crate) interlaced: bool,
    pub(crate) side_data: SideData,
    pub(crate) metadata: Option<Arc<PhotoMetadata>>,
    /// The presentation time and duration.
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

    /// Copies the pixels to a frame that owns them.
    pub(crate) fn to_frame(&self) -> Result<Frame> {
        let view = self.view();
        let mut frame = Frame::new(view.pixel_format(), view.width(), view.height())?;
        frame.copy_from(&view);
        Ok(frame)
    }

    pub(crate) fn view_mut(&mut self) -> Result<Frame<&mut [u8]>> {
        match self {
            Planes::Owned(frame) => Ok(frame.view_mut()),
            Planes::Shared(image) => image.view_mut(),
        }
    }
}

impl Picture {
    /// Wraps `frame`, whose pixel format must be that of `format`. The frame's side data becomes
    /// the picture's.
    pub fn new(mut frame: Frame, format: Format, timing: Timing) -> Result<Picture> {
        if frame.pixel_format() != format.pixels {
            return Err(Error::invalid(format!("{frame:?} is not {format}")));
        }
        let (interlaced, side_data) = (frame.is_interlaced(), frame.side_data().clone());
        frame.set_side_data(SideData::default());
        Ok(Picture {
            planes: Planes::Owned(frame),
            format,
            interlaced,
            side_data,
            metadata: None,
            timing,
        })
    }

    /// A progressive picture with no side data.
    pub(crate) fn from_planes(planes: Planes, format: Format, timing: Timing) -> Picture {
        let side_data = SideData::default();
        Picture { planes, format, interlaced: false, side_data, metadata: None, timing }
    }

    /// The signal and pixel format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The data that accompanies the pixels, such as a still's gain map.
    pub fn side_data(&self) -> &SideData {
        &self.side_data
    }

    /// The pixels with the side data attached, so that a [`Converter`](nitwise::Converter) to HDR
    /// applies a gain map.
    pub fn frame_with_side_data(&self) -> Frame<&[u8]> {
        let mut frame = self.frame();
        frame.set_side_data(self.side_data.clone());
        frame
    }

    /// The pixels, without a gain map. Dynamic metadata is attached, since the pixels of Dolby Vision
    /// profile 5 mean nothing without it.
    pub fn frame(&self) -> Frame<&[u8]> {
        let (mut frame, mut dynamic) = (self.planes.view(), SideData::default());
        dynamic.dolby_vision.clone_from(&self.side_data.dolby_vision);
        dynamic.hdr10_plus.clone_from(&self.side_data.hdr10_plus);
        frame.set_side_data(dynamic);
        frame.set_interlaced(self.interlaced);
        frame
    }

    /// The pixels, for writing. Planes that a decoder still references are copied first.
    pub fn frame_mut(&mut self) -> Result<Frame<&mut [u8]>> {
        let mut frame = self.planes.view_mut()?;
        frame.set_interlaced(self.interlaced);
        Ok(frame)
    }

    /// A copy of the pixels, with their format, timing and side data.
    pub fn try_clone(&self) -> Result<Picture> {
        let (planes, metadata) = (Planes::Owned(self.planes.to_frame()?), self.metadata.clone());
        Ok(Picture { planes, side_data: self.side_data.clone(), metadata, ..*self })
    }

    /// The width and height.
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

/// Allocates pictures that reuse the memory of dropped ones, and that encoders take without a copy.
#[derive(Debug, Default)]
pub struct Pool {
    images: Option<ImagePool>,
}

impl Pool {
    /// An empty pool.
    pub fn new() -> Pool {
        Pool::default()
    }

    /// Returns a picture to overwrite. The memory is not cleared, so it may hold an earlier
    /// picture.
    pub fn picture(
        &mut self,
        format: Format,
        size: (usize, usize),
        timing: Timing,
    ) -> Result<Picture> {
        Ok(Picture::from_planes(self.planes(format.pixels, size)?, format, timing))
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

/// Converts planes to an FFmpeg frame, padded to `size` by repeating the right and bottom edges.
/// Planes of that size from a decoder or a pool are not copied.
pub(crate) fn into_image(planes: Planes, size: (usize, usize)) -> Result<Image> {
    let planes = match planes {
        Planes::Shared(image) if (image.view().width(), image.view().height()) == size => {
            return Ok(image);
        }
        other => other,
    };
    let source = planes.view();
    let pixels = source.pixel_format();
    let too_large = || Error::new(ErrorKind::TooLarge, "the frame is too large for an encoder");
    let mut image = ImagePool::new(pixels, size).ok_or_else(too_large)?.get()?;
    let mut target = image.view_mut()?;
    for plane in 0..pixels.plane_count() {
        let step = pixels.plane_size(plane, 1, 1).0;
        let last_row = pixels.plane_size(plane, source.width(), source.height()).1 - 1;
        for y in 0..pixels.plane_size(plane, size.0, size.1).1 {
            let row = source.row(plane, y.min(last_row));
            let (inside, edge) = target.row_mut(plane, y).split_at_mut(row.len());
            inside.copy_from_slice(row);
            edge.chunks_mut(step).for_each(|pixel| pixel.copy_from_slice(&row[row.len() - step..]));
        }
    }
    Ok(image)
}
