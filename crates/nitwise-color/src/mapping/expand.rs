//! Inverse tone mapping. Each method maps luminance, given by `weights`, from SDR's 0 to 1.

use std::fmt;

use super::{Formula, Kind, Mapping, SceneLight};
use crate::Real;
use crate::real::{TINY, dot, each, scale};

/// Skin and nearly all matte colours lie below this luminance.
const HIGHLIGHT_KNEE: f64 = 0.6;

// Luzardo's curve: its contrast and shoulder powers, SDR's mid grey, and the output's peak.
const CONTRAST: f64 = 1.25;
const SHOULDER: f64 = 4.0;
const MID_GREY: f64 = 0.214;
const PAPER_PEAK: f64 = 0.67;

impl Mapping {
    /// The default expansion. Only highlights rise, and large ones rise less: a large white area is
    /// paper or a wall, while a small one is a lamp or a reflection.
    pub fn expand_highlights(scene: &SceneLight, weights: [f64; 3], ceiling: f64) -> Mapping {
        let rise = (ceiling.clamp(1.0, 3.0) - 1.0) / (1.0 + scene.bright / 0.04);
        Mapping(Kind::Highlights(Highlights { weights, rise }))
    }

    /// Luzardo et al. (2020): a curve through mid grey, which lands at `grey`, or else where the
    /// scene's statistics put it.
    pub fn expand_mid_level(
        scene: &SceneLight,
        weights: [f64; 3],
        ceiling: f64,
        grey: Option<f64>,
    ) -> Mapping {
        let estimate = 0.017254 + 0.097477 * scene.mean_luminance + 0.008453 * scene.contrast
            - 0.028491 * scene.clipped;
        // Much above this range the curve would turn back before white.
        let share = grey.map_or(estimate / PAPER_PEAK, |grey| grey / ceiling).clamp(0.005, 0.18);
        let (toe, shoulder) = (MID_GREY.powf(CONTRAST), MID_GREY.powf(CONTRAST * SHOULDER));
        let b = (toe / share - 1.0) / (shoulder - 1.0);
        Mapping(Kind::Luzardo(Luzardo { weights, ceiling, grey: share * ceiling, b }))
    }

    /// Masia et al. (2015): a power that follows the scene's statistics.
    pub fn expand_statistics(scene: &SceneLight, weights: [f64; 3], ceiling: f64) -> Mapping {
        let gamma = 2.4379 + 0.2319 * scene.mean_luminance.max(TINY).ln() - 1.1228 * scene.key
            + 0.0085 * 100.0 * scene.clipped;
        // The regression runs negative on dark scenes, and below 1 it would push colours past the peak.
        Mapping(Kind::Masia(Masia { weights, ceiling, gamma: gamma.clamp(1.0, 3.5) }))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Highlights {
    weights: [f64; 3],
    rise: f64,
}

impl Formula for Highlights {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        let t = (dot(rgb, self.weights) - HIGHLIGHT_KNEE) * (1.0 / (1.0 - HIGHLIGHT_KNEE));
        let t = t.clamp(0.0, 1.0);
        scale(rgb, (t * t * t).mul_add(self.rise, 1.0))
    }
}

impl fmt::Display for Highlights {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "expand highlights above {HIGHLIGHT_KNEE}: 1 to {:.3}", 1.0 + self.rise)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Luzardo {
    weights: [f64; 3],
    ceiling: f64,
    grey: f64,
    b: f64,
}

impl Formula for Luzardo {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        const SATURATION: f64 = 1.25;
        let luminance = dot(rgb, self.weights).clamp(TINY, 1.0);
        let denominator = luminance.powf(CONTRAST * SHOULDER).mul_add(self.b, 1.0 - self.b);
        let gain = luminance.powf(CONTRAST - 1.0) * self.ceiling / denominator;
        scale(each!(rgb, |channel| (channel - luminance).mul_add(SATURATION, luminance)), gain)
    }
}

impl fmt::Display for Luzardo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "expand by mid level: grey to {:.3}, 1 to {:.3}", self.grey, self.ceiling)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Masia {
    weights: [f64; 3],
    ceiling: f64,
    gamma: f64,
}

impl Formula for Masia {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        each!(crate::hlg::ootf(rgb, self.weights, self.gamma), |channel| channel * self.ceiling)
    }
}

impl fmt::Display for Masia {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "expand by statistics: power {:.3}, 1 to {:.3}", self.gamma, self.ceiling)
    }
}
