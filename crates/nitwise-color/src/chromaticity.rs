//! CIE 1931 chromaticities, and the standard white points.

/// A point in the CIE 1931 xy diagram.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Chromaticity {
    /// CIE x.
    pub x: f64,
    /// CIE y.
    pub y: f64,
}

impl Chromaticity {
    /// The white of television and the web.
    pub const D65: Chromaticity = Chromaticity::new(0.3127, 0.3290);
    /// The white of the ICC connection space.
    pub const D50: Chromaticity = Chromaticity::new(0.3457, 0.3585);
    pub(crate) const ILLUMINANT_C: Chromaticity = Chromaticity::new(0.310, 0.316);

    /// The point (`x`, `y`).
    pub const fn new(x: f64, y: f64) -> Chromaticity {
        Chromaticity { x, y }
    }

    /// The XYZ of this colour at Y = 1.
    pub fn to_xyz(self) -> [f64; 3] {
        [self.x / self.y, 1.0, (1.0 - self.x - self.y) / self.y]
    }
}
