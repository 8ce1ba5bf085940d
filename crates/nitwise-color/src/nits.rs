//! The unit of light.

use std::fmt;
use std::ops::{Div, Mul};

/// Luminance, in candelas per square metre.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Nits(pub f64);

impl Nits {
    /// Diffuse white in HDR production (BT.2408).
    pub const REFERENCE_WHITE: Nits = Nits(203.0);
    /// What 1.0 is in scRGB (IEC 61966-2-2).
    pub const SCRGB_UNIT: Nits = Nits(80.0);
}

impl Mul<f64> for Nits {
    type Output = Nits;

    fn mul(self, factor: f64) -> Nits {
        Nits(self.0 * factor)
    }
}

impl Div for Nits {
    type Output = f64;

    fn div(self, other: Nits) -> f64 {
        self.0 / other.0
    }
}

impl fmt::Display for Nits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steps = if self.0 < 10.0 { 1e4 } else { 10.0 };
        write!(f, "{} nits", (self.0 * steps).round() / steps)
    }
}
