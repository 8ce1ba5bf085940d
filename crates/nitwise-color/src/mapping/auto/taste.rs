//! The viewer's adjustments.

use crate::Real;
use crate::real::{TINY, dot, each, smallest};

/// A viewer's adjustments to [`Mapping::auto`](crate::mapping::Mapping::auto). Each is a factor, and 1 changes nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Taste {
    /// Multiplies the light of shadows and mid-tones. Highlights roll off to make room.
    pub brightness: f64,
    /// Multiplies each tone's distance from mid grey, in stops.
    pub contrast: f64,
    /// Multiplies each colour's distance from the grey of its luminance, up to 2. Vivid colours gain
    /// less, and stay inside the gamut.
    pub saturation: f64,
}

impl Default for Taste {
    fn default() -> Taste {
        Taste { brightness: 1.0, contrast: 1.0, saturation: 1.0 }
    }
}

/// A gain falls to 1 at the gamut's edge, since a colour that was pushed past it would change hue.
#[inline(always)]
pub(super) fn saturate<R: Real>(rgb: [R; 3], factor: f64, weights: [f64; 3]) -> [R; 3] {
    let grey = dot(rgb, weights);
    let purity = ((grey - smallest(rgb)) / grey.max(TINY)).clamp(0.0, 1.0);
    let gain = grey.lift(factor) / (purity * purity).mul_add((factor - 1.0).max(0.0), 1.0);
    each!(rgb, |channel| (channel - grey).mul_add(gain, grey))
}
