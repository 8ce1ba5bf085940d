//! Gamut mapping: bringing colours inside the target's RGB cube.
//!
//! These follow a named tone curve, or none. Their constants are empirical, and stay as they are
//! so that a named curve always gives the same picture. The default curve has its own gamut map.

use std::fmt;

use super::roll_off::{LINEAR_SHARE, RollOff};
use super::scene::{GAMUT_SLACK, beyond_slack};
use super::shoulder::Shoulder;
use super::{Formula, Kind, Mapping, SceneLight};
use crate::real::{TINY, dot, each, largest, scale, smallest};
use crate::{Pixels, Real};

/// The widest band of saturation into which colours are compressed. Natural colours lie further in.
const MAX_COMPRESSION_BAND: f64 = 0.032;
/// The top share of the range in which colours desaturate, once the peak is three times too bright.
const MAX_WHITENING_RANGE: f64 = 0.17;

impl Mapping {
    /// What `scene` has outside the gamut is compressed into a thin band, and bright colours move
    /// toward white, both at nearly constant ICtCp hue. A scene that fits is left alone.
    pub fn compress_gamut(scene: &SceneLight, ceiling: f64) -> Mapping {
        let gamut_excess = beyond_slack(scene.gamut_excess, GAMUT_SLACK);
        let knee = 1.0 - (0.5 * gamut_excess).min(MAX_COMPRESSION_BAND);
        let saturation = Shoulder::new(knee, 1.0 + gamut_excess, 1.0, LINEAR_SHARE);
        // Colours whiten below the ceiling only as far as tone mapping has taken light from them.
        let whitens_from =
            1.0 - MAX_WHITENING_RANGE * ((scene.excess(ceiling) - 1.0) / 2.0).min(1.0);
        Mapping(Kind::Compress(Compress {
            tone: RollOff::NONE,
            ceiling,
            gamut_excess,
            saturation,
            whitens_from,
        }))
    }

    /// Fuses this mapping and `next` into one that is faster, if there is such a one.
    pub fn then(self, next: Mapping) -> Option<Mapping> {
        match (self.0, next.0) {
            (Kind::RollOff(tone), Kind::Compress(gamut)) if gamut.tone == RollOff::NONE => {
                Some(Mapping(Kind::Compress(Compress { tone, ..gamut })))
            }
            _ => None,
        }
    }

    /// Mixes a colour that is outside with the grey of its luminance, by `weights`, until it fits.
    pub fn desaturate(weights: [f64; 3], ceiling: f64) -> Mapping {
        Mapping(Kind::Desaturate(Desaturate { weights, ceiling }))
    }

    /// Paints out-of-gamut pixels magenta.
    pub fn warn_gamut(ceiling: f64) -> Mapping {
        Mapping(Kind::Warn(Warn { ceiling }))
    }
}

/// Works in the hexcone, where saturation is 1 - min / max, and so exactly 1 on the gamut's edge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Compress {
    /// A tone curve that is fused in. Its loop also marks the pixels that need gamut mapping.
    tone: RollOff,
    ceiling: f64,
    gamut_excess: f64,
    saturation: Shoulder,
    whitens_from: f64,
}

impl Formula for Compress {
    #[inline(always)]
    fn run(self, pixels: &mut impl Pixels) {
        pixels.transform_twice(
            #[inline(always)]
            move |rgb| {
                let high = largest(rgb).max(TINY);
                let gain = self.tone.gain(high);
                let whitening = high.mul_add(gain, -self.whitens_from * self.ceiling);
                (
                    scale(rgb, gain),
                    whitening.max(high.mul_add(1.0 - self.saturation.knee, smallest(rgb) * -1.0)),
                )
            },
            #[inline(always)]
            move |rgb| self.apply(rgb),
        );
    }

    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        let (top, low) = (largest(rgb).max(0.0), smallest(rgb));
        let high = top + TINY;
        let whitening = high.mul_add(1.0 / self.ceiling, -self.whitens_from);
        let chroma = (high - low).max(TINY);
        let per_chroma = high.lift(1.0) / chroma;
        let (numerator, denominator) = self.saturation.fraction((chroma / high).min(1e3));
        let whitening = whitening.clamp(0.0, 1e3);
        let saturation =
            numerator.min(denominator) / (denominator * whitening.mul_add(whitening, 1.0));

        // How far each channel lies below the largest, 0 to 1. Keeping these would be a straight
        // line to white, along which red turns pink and blue turns purple (the Abney effect).
        let [r, g, b] = each!(rgb, |channel| (high - channel) * per_chroma);
        // The factors bend that line onto constant ICtCp hue. They are a least-error fit for
        // colours all round the boundary of P3, from 10 to 1000 nits, going to BT.709.
        let lost = (saturation * high).mul_add(per_chroma, -1.0);
        let bend = (lost * saturation * saturation).max(-0.27);
        let bent = [
            r * bend.mul_add(g.mul_add(-1.58, 0.5), 1.0),
            g * bend.mul_add(r.mul_add(4.76, g.mul_add(-2.48, b.mul_add(5.5, -2.25))), 1.0),
            b * bend.mul_add(b.mul_add(-1.43, 0.97), 1.0),
        ];

        let top = top.min(self.ceiling);
        let depth = top * saturation;
        each!(bent, |share| (top - depth * share).max(0.0))
    }
}

impl fmt::Display for Compress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.tone != RollOff::NONE {
            writeln!(f, "{}", self.tone)?;
        }
        let (outermost, whitens_from) = (1.0 + self.gamut_excess, self.whitens_from * self.ceiling);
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
        let outside = high.mul_add(-GAMUT_SLACK, outside);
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
