//! Turns a crop and a resize, which are given for the picture as displayed, into the engine's
//! [`Geometry`], which is in stored pixels.

mod black_bars;
mod crop;
mod resize;

use nitwise::{Geometry, PixelFormat};

pub use self::crop::Crop;
pub use self::resize::Resize;
use crate::{Picture, Presentation, Ratio, Result};

/// The crop and the resize of one conversion.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Framing {
    /// In the stored pixels of the first picture.
    crop: Option<Crop>,
    resize: Option<Resize>,
    source: Presentation,
    /// What the output's width and height must be multiples of, as displayed.
    multiples: (usize, usize),
}

impl Framing {
    pub(crate) fn new(
        crop: Option<Crop>,
        resize: Option<Resize>,
        source: Presentation,
        target: PixelFormat,
    ) -> Result<Framing> {
        let crop = crop.map(|crop| crop.stored(source.orientation, source.size)).transpose()?;
        let multiples = source.orientation.size(source.field_order.block_size(target));
        Ok(Framing { crop, resize, source, multiples })
    }

    /// The geometry for a picture of `size`. If the size changes mid-stream, the crop is scaled
    /// with it.
    pub(crate) fn geometry(&self, size: (usize, usize)) -> Geometry {
        let Presentation { orientation, pixel_aspect, .. } = self.source;
        let crop = self.crop.map(|crop| crop.scaled(self.source.size, size));
        let geometry = crop.map_or(Geometry::new(), Crop::geometry);
        let (width, height) = crop.map_or(size, |crop| crop.size());
        let stored = [width as f64 * pixel_aspect.to_f64(), height as f64];
        let displayed = if orientation.transpose { [stored[1], stored[0]] } else { stored };
        match self.resize.and_then(|resize| resize.fit(displayed, self.multiples)) {
            Some(fitted) => {
                let (width, height) = orientation.size(fitted);
                geometry.resize(width, height)
            }
            None => geometry,
        }
    }

    /// The output's presentation. Resized pixels are square.
    pub(crate) fn presentation(&self) -> Result<Presentation> {
        let (geometry, mut output) = (self.geometry(self.source.size), self.source);
        output.size = geometry.output_size(self.source.size)?;
        if geometry != self.crop.map_or(Geometry::new(), Crop::geometry) {
            output.pixel_aspect = Ratio::ONE;
        }
        Ok(output)
    }

    /// Whether the crop cuts off stored columns, and whether it cuts off rows.
    pub(crate) fn cut_axes(&self) -> [bool; 2] {
        let (whole, kept) = (self.source.size, self.crop.map(|crop| crop.size()));
        kept.map_or([false; 2], |kept| [kept.0 < whole.0, kept.1 < whole.1])
    }

    /// Whether there is a crop that may remove more than black bars.
    pub(crate) fn may_cut_picture(&self) -> bool {
        self.crop.is_some_and(|crop| !crop.is_of_black_bars) && self.cut_axes() != [false; 2]
    }

    /// What remains in the output of the left, right, top and bottom `bars` of a picture of `size`.
    pub(crate) fn bars_after(&self, bars: [u32; 4], size: (usize, usize)) -> [u32; 4] {
        let whole = Crop::new(0, 0, size.0, size.1);
        let crop = self.crop.map_or(whole, |crop| crop.scaled(self.source.size, size));
        let output: [usize; 2] = self.geometry(size).output_size(size).unwrap_or(size).into();
        std::array::from_fn(|side| {
            let (axis, is_far) = (side / 2, side % 2 == 1);
            let far_cut = whole.size[axis].saturating_sub(crop.origin[axis] + crop.size[axis]);
            let cut = if is_far { far_cut } else { crop.origin[axis] };
            let left = (bars[side] as usize).saturating_sub(cut);
            ((left * output[axis] + crop.size[axis] / 2) / crop.size[axis]) as u32
        })
    }

    /// Whether a crop that was meant to remove only black bars cuts something from `picture`.
    pub(crate) fn cuts_picture(&self, picture: &Picture) -> bool {
        self.crop.filter(|crop| crop.is_of_black_bars).is_some_and(|crop| {
            !black_bars::is_black_outside(picture, crop.scaled(self.source.size, picture.size()))
        })
    }
}
