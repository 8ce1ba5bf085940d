//! The gamut map. It works on each channel's distance: how far it lies below the largest channel,
//! as a share of that. Outside the gamut, a distance is over 1.

use std::fmt;

use crate::mapping::scene::{GAMUT_SLACK, beyond_slack};
use crate::mapping::shoulder::Shoulder;
use crate::real::{TINY, each, largest, scale, smallest};
use crate::{Mat3, Real};

/// The widest band of distance into which colours are compressed. Near the gamut's edge, a wider
/// one costs much colourfulness.
const COMPRESSION_BAND: f64 = 0.015;
/// Hue is held for a colour that is moved by less than this, as all of P3 is for BT.709. Beyond
/// that, holding it would leave too little colour, so the colour goes to the gamut's corner.
const HUE_HOLD_LIMIT: f64 = 0.325;
/// Raising one channel changes ICtCp hue. These give the share by which each other channel's
/// distance then shrinks: a term, plus a slope times that distance. They are fitted for BT.709.
const HUE_TERMS: [[f64; 3]; 3] = [[0.0, 0.292, 4.535], [2.997, 0.0, 9.395], [1.816, 0.205, 0.0]];
const HUE_SLOPES: [[f64; 3]; 3] =
    [[0.0, -0.259, -1.812], [-2.557, 0.0, -8.586], [-1.193, -0.352, 0.0]];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Compression {
    farthest: f64,
    shoulder: Shoulder,
    /// From 0 to 1. In a scene that fits, what lies outside is noise, whose hue is not worth holding.
    hue_weight: f64,
}

impl Compression {
    pub(super) fn new(gamut_excess: f64, overexposure: f64) -> Compression {
        let farthest = 1.0 + beyond_slack(gamut_excess, GAMUT_SLACK);
        let band = (0.5 * (farthest - 1.0)).min(COMPRESSION_BAND);
        let shoulder = Shoulder::new(1.0 - band, farthest, 1.0, 0.0);
        Compression { farthest, shoulder, hue_weight: overexposure.max(band / COMPRESSION_BAND) }
    }

    /// Positive for a colour that [`apply`](Self::apply) changes.
    #[inline(always)]
    pub(super) fn beyond_knee<R: Real>(&self, rgb: [R; 3]) -> R {
        largest(rgb).max(0.0) * (1.0 - self.shoulder.knee) - smallest(rgb)
    }

    #[inline(always)]
    pub(super) fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        let high = largest(rgb).max(TINY);
        let per_high = high.lift(1.0) / high;
        let distances = each!(rgb, |channel| ((high - channel) * per_high).min(1e3));
        let kept = each!(distances, |distance| {
            let (numerator, denominator) = self.shoulder.fraction(distance);
            (numerator / denominator).min(1.0)
        });

        let moved = each!([0, 1, 2], |i| distances[i] - kept[i]);
        let share_of_limit = largest(moved) * (1.0 / HUE_HOLD_LIMIT);
        let hold = (share_of_limit * share_of_limit).mul_add(-self.hue_weight, self.hue_weight);
        let held = scale(moved, hold.max(0.0));
        let (terms, slopes) = (Mat3(HUE_TERMS).apply(held), Mat3(HUE_SLOPES).apply(held));
        each!([0, 1, 2], |i| {
            let rise = kept[i].mul_add(kept[i].mul_add(slopes[i], terms[i]), moved[i]);
            rise.mul_add(high, rgb[i]).min(high).max(0.0)
        })
    }
}

impl fmt::Display for Compression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "gamut map each channel: saturation {:.3} to 1", self.farthest)
    }
}
