//! The tone curve of HDR10+, adapted to a display by the method of ATSC A/341.

use std::fmt;

use super::{Formula, Kind, Mapping};
use crate::real::{TINY, each, largest, scale};
use crate::{Hdr10PlusCurve, Nits, Real};

/// Every curve is raised to the highest degree, so that a shader's text is the same for each frame.
const DEGREE: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Bezier {
    peak: f64,
    ceiling: f64,
    knee: [f64; 2],
    /// The control points after the first, which is zero, each times its binomial coefficient.
    weights: [f64; DEGREE],
}

impl Mapping {
    /// A stream's own `curve`, from a scene's `peak` to `ceiling`, with `white` giving them in nits.
    pub fn hdr10_plus(curve: &Hdr10PlusCurve, peak: f64, ceiling: f64, white: Nits) -> Mapping {
        let (peak, made_for) = (peak.max(ceiling), curve.display_peak / white);
        let anchors = &curve.anchors[..curve.anchors.len().min(DEGREE - 1)];
        let degree = anchors.len() + 1;
        // A dimmer display blends toward a curve that clips, and a brighter one toward the identity.
        let is_dimmer = ceiling <= made_for;
        let share =
            if is_dimmer { ceiling / made_for } else { (peak - ceiling) / (peak - made_for) };
        let blend = |own: f64, other: f64| other + share * (own - other);
        let knee = curve.knee.map(|own| blend(own, if is_dimmer { 0.0 } else { 0.5 }).min(0.9999));

        let mut points = [1.0; DEGREE + 1];
        points[0] = 0.0;
        for (index, &anchor) in (1..).zip(anchors) {
            points[index] =
                blend(anchor, if is_dimmer { 1.0 } else { index as f64 / degree as f64 });
        }
        let [x, y] = knee;
        if x > 0.0 && degree > 1 {
            // This keeps the slope the same on both sides of the knee.
            points[1] = (y * (1.0 - x) / (degree as f64 * x * (1.0 - y))).min(1.0);
        }
        for raised in degree + 1..=DEGREE {
            for index in (1..raised).rev() {
                points[index] += (points[index - 1] - points[index]) * index as f64 / raised as f64;
            }
        }
        let mut binomial = 1.0;
        let weights = std::array::from_fn(|index| {
            binomial *= (DEGREE - index) as f64 / (index + 1) as f64;
            binomial * points[index + 1]
        });
        Mapping(Kind::Bezier(Bezier { peak, ceiling, knee, weights }))
    }
}

impl Formula for Bezier {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        let (rgb, [knee_x, knee_y]) = (each!(rgb, |channel| channel.min(self.peak)), self.knee);
        let x = largest(rgb).max(TINY) * (1.0 / self.peak);
        let t = (x - knee_x).max(0.0) * (1.0 / (1.0 - knee_x));
        let (rest, mut power, mut sum) = (t.mul_add(-1.0, 1.0), t, t * self.weights[0]);
        for &weight in &self.weights[1..] {
            power = power * t;
            sum = sum.mul_add(rest, power * weight);
        }
        let above = sum.mul_add(1.0 - knee_y, knee_y) / x;
        let gain = x.if_at_most(knee_x, x.lift(knee_y / knee_x.max(TINY)), above);
        scale(rgb, gain * (self.ceiling / self.peak))
    }
}

impl fmt::Display for Bezier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Bezier { peak, ceiling, .. } = self;
        write!(f, "tone map max RGB by the stream's HDR10+ curve: {peak:.3} to {ceiling:.3}")
    }
}
