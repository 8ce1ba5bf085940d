//! A crop rectangle, in the upright picture.

use std::str::FromStr;

use nitwise::Geometry;

use crate::{Error, Orientation, Result};

/// The part of a picture to keep. Its coordinates are pixels of the upright picture, whatever
/// rotation the file stores. It parses from `X:Y:W:H`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Crop {
    /// Each as `[x, y]`.
    pub(super) origin: [usize; 2],
    pub(super) size: [usize; 2],
    pub(super) is_of_black_bars: bool,
}

impl Crop {
    /// The rectangle with this top left corner and size.
    pub fn new(left: usize, top: usize, width: usize, height: usize) -> Crop {
        Crop { origin: [left, top], size: [width, height], is_of_black_bars: false }
    }

    /// The top left corner.
    pub fn origin(&self) -> (usize, usize) {
        self.origin.into()
    }

    /// The width and the height.
    pub fn size(&self) -> (usize, usize) {
        self.size.into()
    }

    pub(super) fn geometry(self) -> Geometry {
        Geometry::new().crop(self.origin[0], self.origin[1], self.size[0], self.size[1])
    }

    /// The same pixels in a picture of `size` that is stored with `orientation`.
    pub(super) fn stored(mut self, orientation: Orientation, size: (usize, usize)) -> Result<Crop> {
        let upright = orientation.size(size);
        self.geometry().output_size(upright)?;
        let mirrors = [(orientation.mirror_x, upright.0), (orientation.mirror_y, upright.1)];
        for (axis, (is_mirrored, side)) in mirrors.into_iter().enumerate() {
            if is_mirrored {
                self.origin[axis] = side - self.origin[axis] - self.size[axis];
            }
        }
        if orientation.transpose {
            self.origin.reverse();
            self.size.reverse();
        }
        Ok(self)
    }

    /// The same part of a picture whose size has changed.
    pub(super) fn scaled(self, from: (usize, usize), to: (usize, usize)) -> Crop {
        let [from, to]: [[usize; 2]; 2] = [from.into(), to.into()];
        let origin = [0, 1].map(|axis| self.origin[axis] * to[axis] / from[axis]);
        let size = [0, 1].map(|axis| (self.size[axis] * to[axis] / from[axis]).max(1));
        Crop { origin, size, ..self }
    }
}

impl FromStr for Crop {
    type Err = Error;

    fn from_str(text: &str) -> Result<Crop> {
        let numbers: Option<Vec<_>> = text.split(':').map(|n| n.trim().parse().ok()).collect();
        match numbers.as_deref() {
            Some(&[left, top, width, height]) if width > 0 && height > 0 => {
                Ok(Crop::new(left, top, width, height))
            }
            _ => Err(Error::invalid(
                "a crop is X:Y:W:H, the corner and then the size, such as 0:140:1920:800",
            )),
        }
    }
}
