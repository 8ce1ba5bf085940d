//! The soft knee that tone and gamut mapping share.

use crate::Real;

/// The identity up to a knee, and then a hyperbola that leaves it with the same slope.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shoulder {
    pub(super) knee: f64,
    bend: f64,
    drop: f64,
}

impl Shoulder {
    pub(super) const NONE: Shoulder = Shoulder { knee: 1.0, bend: 0.0, drop: 0.0 };

    /// Maps `from` to `to`. A share `linear_share` of the output range is linear, so that the top keeps
    /// some slope, and values above `from` keep rising.
    pub(super) fn new(knee: f64, from: f64, to: f64, linear_share: f64) -> Shoulder {
        if from <= to {
            return Shoulder { knee: to, bend: 0.0, drop: 0.0 };
        }
        let chord = ((to - knee) / (from - knee)).max(1e-9);
        let bend = (1.0 / chord - 1.0) / ((1.0 - linear_share) * (from - knee));
        Shoulder { knee, bend, drop: bend * (1.0 - linear_share * chord) }
    }

    /// The curve at `x`, as a numerator and a denominator, so that callers can share one division.
    #[inline(always)]
    pub(super) fn fraction<R: Real>(&self, x: R) -> (R, R) {
        // x - drop u² / (1 + bend u), arranged so that nothing cancels when x is large.
        let over = (x - self.knee).max(0.0);
        let slope = over.mul_add(self.bend - self.drop, self.bend * self.knee);
        (over.mul_add(slope, x), over.mul_add(self.bend, 1.0))
    }
}
