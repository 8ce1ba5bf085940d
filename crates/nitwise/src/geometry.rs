//! The crop and the output size of a conversion.

use std::fmt;

use crate::rectangle::Rectangle;
use crate::{Error, Frame, Result};

/// A crop followed by a resize, for [`Converter::set_geometry`](crate::Converter::set_geometry).
/// Both are in stored pixels. The default changes nothing.
///
/// ```
/// use nitwise::{Converter, Format, Frame, Geometry, Options, PixelFormat, Signal};
///
/// let source = Format::new(Signal::HDR10, PixelFormat::P010);
/// let target = Format::new(Signal::SDR, PixelFormat::NV12);
/// let mut converter = Converter::new(source, target, &Options::new())?;
/// converter.set_geometry(Geometry::new().crop(0, 28, 384, 160).resize(192, 80))?;
///
/// let sdr = converter.convert_to_new(&Frame::new(source.pixels, 384, 216)?)?;
/// assert_eq!((sdr.width(), sdr.height()), (192, 80));
/// # Ok::<(), nitwise::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Geometry {
    crop: Option<Rectangle>,
    size: Option<[usize; 2]>,
}

impl Geometry {
    /// No crop and no resize.
    pub fn new() -> Geometry {
        Geometry::default()
    }

    /// Keeps only this rectangle, which must lie inside the source. Only it is measured for tone
    /// mapping. Pixels are copied exactly, unless the corner falls between chroma samples or between
    /// the two fields of an interlaced frame: those are then interpolated.
    pub fn crop(self, left: usize, top: usize, width: usize, height: usize) -> Geometry {
        let origin = [left, top].map(|offset| offset.min(i32::MAX as usize) as i64);
        Geometry { crop: Some(Rectangle { origin, size: [width, height] }), ..self }
    }

    /// Scales the cropped picture to exactly this size, with a Lanczos-3 filter that cannot ring.
    /// It works on the source's encoded values, as video scalers do, so bright detail smaller than
    /// an output pixel comes out darker than its true average.
    pub fn resize(self, width: usize, height: usize) -> Geometry {
        Geometry { size: Some([width, height]), ..self }
    }

    /// The size of the output for a source of `size`. It is an error if the crop lies outside the
    /// source, or if either is empty.
    pub fn output_size(&self, (width, height): (usize, usize)) -> Result<(usize, usize)> {
        let Rectangle { origin, size } = self.crop_of([width, height]);
        let fits = |axis: usize| {
            (origin[axis] as usize).saturating_add(size[axis]) <= [width, height][axis]
        };
        let output = self.size.unwrap_or(size);
        if size.contains(&0) || output.contains(&0) {
            Err(Error::Invalid(format!("cannot {self}: a picture cannot be empty")))
        } else if !(fits(0) && fits(1)) {
            Err(Error::Invalid(format!("cannot {self}: the picture is only {width}x{height}")))
        } else {
            Ok(output.into())
        }
    }

    /// The part of a source of `size` that is kept.
    pub(crate) fn crop_of(&self, size: [usize; 2]) -> Rectangle {
        self.crop.unwrap_or(Rectangle { origin: [0; 2], size })
    }

    /// The cropped part of `frame`, with its corner moved back to the nearest chroma sample.
    pub(crate) fn visible<'a>(&self, frame: &'a Frame<&[u8]>) -> Result<Frame<&'a [u8]>> {
        self.output_size((frame.width(), frame.height()))?;
        let Rectangle { origin, size } = self.crop_of([frame.width(), frame.height()]);
        let alignment = frame.alignment();
        Ok(frame.window(
            [0, 1].map(|axis| origin[axis] as usize / alignment[axis] * alignment[axis]),
            size,
        ))
    }
}

/// Writes the steps as prose, such as `crop to 3840x1600 at 0, 280 and resize to 1920x800`.
impl fmt::Display for Geometry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let crop = self.crop.map(|Rectangle { origin: [left, top], size: [width, height] }| {
            format!("crop to {width}x{height} at {left}, {top}")
        });
        let resize = self.size.map(|[width, height]| format!("resize to {width}x{height}"));
        let steps = Vec::from_iter([crop, resize].into_iter().flatten());
        f.write_str(&if steps.is_empty() {
            "keep the size".to_owned()
        } else {
            steps.join(" and ")
        })
    }
}
