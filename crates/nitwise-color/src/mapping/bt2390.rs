//! The EETF of BT.2390, now in BT.2408 annex 5.

use std::fmt;
use std::ops::RangeInclusive;

use super::{Formula, Kind, Mapping};
use crate::real::{HUGE, TINY, dot, each, largest, scale};
use crate::{Nits, Pixels, Real, pq};

/// The quantity that a tone curve is applied to.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Norm {
    /// The largest of R, G and B; all three are scaled alike.
    MaxRgb,
    /// Luminance by these weights; all three are scaled alike.
    Luminance([f64; 3]),
    /// Each channel by itself.
    PerChannel,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Eetf {
    norm: Norm,
    /// White as a share of PQ's peak.
    white: f64,
    /// The source's black and range, in PQ. The three levels below are normalised by them.
    origin: f64,
    span: f64,
    min: f64,
    max: f64,
    knee: f64,
    black: f64,
    untouched_below: f64,
}

impl Mapping {
    /// The BT.2390 EETF from one range of light to another, with `white` giving them in nits.
    pub fn bt2390(
        source: RangeInclusive<f64>,
        target: RangeInclusive<f64>,
        white: Nits,
        norm: Norm,
    ) -> Mapping {
        let white = white / pq::PEAK;
        let encode = |light: &f64| pq::inverse_eotf(light * white);
        let origin = encode(source.start());
        let span = (encode(source.end()) - origin).max(1e-6);
        let [min, max] =
            [target.start(), target.end()].map(|light| (encode(light) - origin) / span);
        let max = max.min(1.0);
        let knee = (1.5 * max - 0.5).clamp(0.0, 1.0 - 1e-6);
        let lifts = min != 0.0 || *source.start() > 0.0;
        let untouched_below = if lifts { -HUGE } else { pq::eotf(origin + knee * span) / white };
        let black = *target.start();
        Mapping(Kind::Eetf(Eetf {
            norm,
            white,
            origin,
            span,
            min,
            max,
            knee,
            black,
            untouched_below,
        }))
    }
}

impl Eetf {
    #[inline(always)]
    fn curve<R: Real>(&self, light: R) -> R {
        let e1 = (pq::inverse_eotf(light * self.white) - self.origin) * (1.0 / self.span);
        let e1 = e1.clamp(0.0, 1.0);
        // The report's Hermite spline reduces to KS + (max - KS)(1 - (1 - T)³).
        let rest = (e1 - 1.0) * (1.0 / (self.knee - 1.0));
        let spline = (rest * rest * rest).mul_add(self.knee - self.max, self.max);
        let e2 = e1.if_at_most(self.knee, e1, spline);
        // The report's fourth power would turn the curve back where black is above a quarter.
        let fade = (1.0 / self.min.abs()).min(4.0);
        let e3 = e2.mul_add(-1.0, 1.0).max(0.0).powf(fade).mul_add(self.min, e2);
        let e4 = e3.min(self.max.max(self.min)).mul_add(self.span, self.origin);
        let mapped = pq::eotf(e4) * (1.0 / self.white);
        light.if_at_most(self.untouched_below, light, mapped)
    }
}

impl Formula for Eetf {
    #[inline(always)]
    fn run(self, pixels: &mut impl Pixels) {
        pixels.transform_twice(
            #[inline(always)]
            move |rgb| (rgb, largest(rgb) - self.untouched_below),
            #[inline(always)]
            move |rgb| self.apply(rgb),
        );
    }

    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        let level = match self.norm {
            Norm::MaxRgb => largest(rgb).max(TINY),
            Norm::Luminance(weights) => dot(rgb, weights).max(TINY),
            Norm::PerChannel => return each!(rgb, |channel| self.curve(channel)),
        };
        // Scaling keeps the saturation of dark colours, but cannot lift zero.
        let floor = if self.black > 0.0 { self.black } else { -HUGE };
        each!(scale(rgb, self.curve(level) / level), |channel| channel.max(floor))
    }
}

impl fmt::Display for Eetf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let norm = match self.norm {
            Norm::MaxRgb => "max RGB",
            Norm::Luminance(_) => "luminance",
            Norm::PerChannel => "each channel",
        };
        let [from_black, from_peak, black, peak] = [0.0, 1.0, self.min, self.max]
            .map(|e| pq::PEAK * pq::eotf(self.origin + e * self.span));
        write!(
            f,
            "tone map {norm} by BT.2390: peak {from_peak} to {peak}, black {from_black} to {black}"
        )
    }
}
