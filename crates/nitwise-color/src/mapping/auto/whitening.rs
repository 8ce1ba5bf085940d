//! Brings a bright colour under the ceiling, and moves it toward white so that it keeps much of its
//! luminance. Without this, a lamp is a flat patch of colour.

use std::fmt;

use crate::real::{TINY, dot, each, largest};
use crate::{Adaptation, Mat3, Primaries, Real, ictcp};

/// The top share of the range, from a colour's luminance to the ceiling, in which its largest
/// channel rolls off. Being relative to luminance, it leaves pale colours alone.
const WHITENING_RANGE: f64 = 0.15;
/// How far a colour moves toward white, as a share of what would about keep its luminance.
const WHITENING: f64 = 0.478;
/// That share grows by this, times the part of the colour's light that the ceiling cuts off.
const WHITENING_GROWTH: f64 = 0.3;
/// Yellow is nearly as light as white, so keeping its luminance would take all of its colour.
/// Counting only this share of luminance prevents that.
const LUMINANCE_SHARE: f64 = 0.8;
/// In a scene that fits, a little over the ceiling is noise. Whitening is then half as strong at
/// this share of the ceiling above it.
const ONSET: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Whitening {
    weights: [f64; 3],
    to_cones: Mat3,
    from_cones: Mat3,
    range: f64,
    onset: f64,
    ceiling: f64,
}

impl Whitening {
    pub(super) fn new(primaries: Primaries, ceiling: f64, overexposure: f64) -> Whitening {
        let to_bt2020 = primaries.conversion_to(&Primaries::BT2020, Adaptation::Bradford);
        let to_cones = ictcp::RGB_TO_LMS * to_bt2020;
        Whitening {
            weights: primaries.luminance(),
            to_cones,
            from_cones: to_cones.inverse(),
            range: WHITENING_RANGE * overexposure,
            onset: (ONSET * ceiling * (1.0 - overexposure)).max(TINY),
            ceiling,
        }
    }

    /// A colour's luminance, and the room between its knee and the ceiling.
    #[inline(always)]
    fn grey_and_room<R: Real>(&self, rgb: [R; 3]) -> (R, R) {
        let grey = dot(rgb, self.weights).clamp(0.0, self.ceiling);
        (grey, grey.mul_add(-self.range, self.range * self.ceiling))
    }

    /// Positive for a colour that [`apply`](Self::apply) changes.
    #[inline(always)]
    pub(super) fn beyond_knee<R: Real>(&self, rgb: [R; 3]) -> R {
        largest(rgb) - self.ceiling + self.grey_and_room(rgb).1
    }

    #[inline(always)]
    pub(super) fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        let (high, (grey, room)) = (largest(rgb).max(TINY), self.grey_and_room(rgb));
        let over = self.beyond_knee(rgb).max(0.0);
        let eased = over / (room + over).max(TINY);
        let lost = over * eased;
        let top = high.min(room.mul_add(eased - 1.0, self.ceiling));
        let per_high = high.lift(1.0) / high;
        let strength = (lost * per_high).mul_add(WHITENING_GROWTH, WHITENING);
        let above_grey = grey.mul_add(-LUMINANCE_SHARE, high);
        let mix = (strength * (lost / above_grey) * (over / (over + self.onset))).min(1.0);

        // Along a straight line to white, red turns pink and blue turns purple (the Abney effect).
        // PQ is close to an eighth root here, so a line through those roots holds ICtCp hue.
        let added = each!(self.to_cones.apply(rgb), |cone| {
            let cone = cone.max(high * 1e-4);
            let root = ((cone * per_high).inverse_eighth_root() - 1.0).mul_add(mix, 1.0);
            let fourth_power = (root * root) * (root * root);
            cone * fourth_power.mul_add(fourth_power, -1.0)
        });
        let added = self.from_cones.apply(added);
        let whiter = each!([0, 1, 2], |i| (rgb[i] + added[i]).max(rgb[i].min(0.0)));
        let gain = top / largest(whiter).max(TINY);
        each!(whiter, |channel| channel * gain)
    }
}

impl fmt::Display for Whitening {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "whiten at constant hue what nears {:.3} or exceeds it", self.ceiling)
    }
}
