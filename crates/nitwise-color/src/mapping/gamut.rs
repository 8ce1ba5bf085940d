//! Bringing colours inside the target's RGB cube.

use std::fmt;

use super::adaptive::beyond_slack;
use super::shoulder::Shoulder;
use super::{Formula, Kind, Mapping, SceneLight};
use crate::Real;
use crate::real::{TINY, dot, each, largest, smallest};

/// A colour on the gamut's edge can measure this far outside it once quantised.
const QUANTISATION_SLACK: f64 = 0.015;
/// The most saturation that is given up to make room. Ordinary colours lie further in.
const MOST_ROOM: f64 = 0.032;

impl Mapping {
    /// The default gamut map. What `scene` has outside the gamut is compressed into a thin rim, and
    /// bright colours move toward white, both at nearly constant ICtCp hue. A scene that fits
    /// is left alone.
    pub fn compress_gamut(scene: &SceneLight, ceiling: f64) -> Mapping {
        let reach = beyond_slack(scene.reach, QUANTISATION_SLACK);
        let knee = 1.0 - (0.5 * reach).min(MOST_ROOM);
        let saturation = Shoulder::new(knee, 1.0 + reach, 1.0, 0.3);
        // Colours whiten below the ceiling only as far as tone mapping has taken light from them.
        let whitens_from = 1.0 - 0.17 * ((scene.excess(ceiling) - 1.0) / 2.0).min(1.0);
        Mapping(Kind::Compress(Compress { ceiling, reach, saturation, whitens_from }))
    }

    /// Mixes a colour that is outside with the grey of its luminance, by `weights`, until it fits.
    pub fn desaturate(weights: [f64; 3], ceiling: f64) -> Mapping {
        Mapping(Kind::Desaturate(Desaturate { weights, ceiling }))
    }

    /// Paints magenta whatever is outside.
    pub fn warn_gamut(ceiling: f64) -> Mapping {
        Mapping(Kind::Warn(Warn { ceiling }))
    }
}

/// Works in the hexcone, where saturation is 1 - min / max, and so exactly 1 on the gamut's edge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Compress {
    ceiling: f64,
    reach: f64,
    saturation: Shoulder,
    whitens_from: f64,
}

impl Formula for Compress {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        let (high, low) = (largest(rgb).max(TINY), smallest(rgb));
        let glare = high.mul_add(1.0 / self.ceiling, -self.whitens_from);
        if glare.max(high * (1.0 - self.saturation.knee) - low).surely_at_most(0.0) {
            return rgb;
        }

        let chroma = (high - low).max(TINY);
        let per_chroma = high.lift(1.0) / chroma;
        let (numerator, denominator) = self.saturation.fraction((chroma / high).min(1e3));
        let glare = glare.clamp(0.0, 1e3);
        let saturation = numerator.min(denominator) / (denominator * glare.mul_add(glare, 1.0));

        // How far each channel lies below the largest, 0 to 1. Keeping these would be a straight
        // line to white, along which red turns pink and blue turns purple (the Abney effect).
        let [r, g, b] = each!(rgb, |channel| (high - channel) * per_chroma);
        // The factors bend that line onto constant ICtCp hue. They are a least-error fit for
        // colours all round the rim of P3, from 10 to 1000 nits, going to BT.709.
        let lost = (saturation * high).mul_add(per_chroma, -1.0);
        let bend = (lost * saturation).max(-0.4);
        let bent = [
            r * bend.mul_add(r.mul_add(-2.15, g.mul_add(-0.75, b.mul_add(1.1, 2.15))), 1.0),
            g * bend.mul_add(g.mul_add(-1.7, b.mul_add(1.25, 1.8)), 1.0),
            b * bend.mul_add(b.mul_add(-1.2, 1.2), 1.0),
        ];

        let top = high.min(self.ceiling);
        let depth = top * saturation;
        let [r, g, b] = each!(bent, |share| top - depth * share);
        [r.max(0.0), g, b]
    }
}

impl fmt::Display for Compress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (outermost, whitens_from) = (1.0 + self.reach, self.whitens_from * self.ceiling);
        write!(
            f,
            "gamut map at constant hue: saturation {outermost:.3} to 1, whitening above {whitens_from:.3}"
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Desaturate {
    weights: [f64; 3],
    ceiling: f64,
}

impl Formula for Desaturate {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        let grey = dot(rgb, self.weights).clamp(0.0, self.ceiling);
        let (below, above) = (grey.max(TINY), grey.mul_add(-1.0, self.ceiling).max(TINY));
        let fits_below = below / (grey - smallest(rgb)).max(below);
        let fits_above = above / (largest(rgb) - grey).max(above);
        let kept = fits_below.min(fits_above);
        each!(rgb, |channel| (channel - grey).mul_add(kept, grey))
    }
}

impl fmt::Display for Desaturate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "gamut map by desaturating at constant luminance, up to {:.3}", self.ceiling)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Warn {
    ceiling: f64,
}

impl Formula for Warn {
    #[inline(always)]
    fn apply<R: Real>(&self, [r, g, b]: [R; 3]) -> [R; 3] {
        let high = largest([r, g, b]);
        let outside = (high - self.ceiling).max(smallest([r, g, b]) * -1.0);
        let outside = high.mul_add(-QUANTISATION_SLACK, outside);
        let (on, off) = (r.lift(self.ceiling.min(1.0)), r.lift(0.0));
        let [r, g, b] = each!([r, g, b], |channel| channel.clamp(0.0, self.ceiling));
        [
            outside.if_at_most(1e-6, r, on),
            outside.if_at_most(1e-6, g, off),
            outside.if_at_most(1e-6, b, on),
        ]
    }
}

impl fmt::Display for Warn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "paint magenta what is outside the gamut or above {:.3}", self.ceiling)
    }
}
