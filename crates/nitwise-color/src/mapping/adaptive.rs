//! The default tone curve, which follows the content.

use std::fmt;

use super::shoulder::Shoulder;
use super::{Formula, Kind, Mapping};
use crate::Real;
use crate::real::{TINY, largest, scale};

/// What is known of a scene's light, as multiples of diffuse white.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SceneLight {
    /// The largest of R, G and B, leaving out only specks. It sets where the curve ends.
    pub peak: f64,
    /// The same, leaving out small highlights too. It sets exposure, which they must not move.
    pub bulk: f64,
    /// The geometric mean of the largest of R, G and B.
    pub average: f64,
    /// The least luminance, leaving out only specks.
    pub darkest: f64,
    /// How far colours lie outside the target's gamut: the most negative channel over the largest.
    pub reach: f64,
    /// The geometric mean of luminance.
    pub mean_luminance: f64,
    /// Where that mean lies, 0 to 1 in log terms, between the 1st and 99th percentiles.
    pub key: f64,
    /// The standard deviation of the natural logarithm of luminance.
    pub contrast: f64,
    /// The share of pixels with a channel at the top of the SDR range.
    pub clipped: f64,
    /// The share of pixels whose luminance is near white or above it.
    pub bright: f64,
}

impl SceneLight {
    /// An ordinary scene that has not been measured, and reaches `peak`.
    pub fn ordinary(peak: f64) -> SceneLight {
        SceneLight {
            peak,
            bulk: peak,
            average: 0.1,
            darkest: 0.0,
            reach: 0.0,
            mean_luminance: 0.1,
            key: 0.55,
            contrast: 1.3,
            clipped: 0.01,
            bright: 0.02,
        }
    }

    /// How many times too bright the peak is for `ceiling`: 1 if it fits.
    pub fn excess(&self, ceiling: f64) -> f64 {
        excess(self.peak, ceiling)
    }
}

/// Content that fitted before it was quantised can measure this much too bright.
const QUANTISATION_SLACK: f64 = 0.03;

fn excess(level: f64, ceiling: f64) -> f64 {
    1.0 + beyond_slack(level / ceiling - 1.0, QUANTISATION_SLACK)
}

/// Zero up to `slack`, and `amount` itself from twice that.
pub(super) fn beyond_slack(amount: f64, slack: f64) -> f64 {
    (2.0 * (amount - slack)).min(amount).max(0.0)
}

/// Scales R, G and B alike, which keeps hue and saturation, by a curve of the largest of them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct RollOff {
    exposure: f64,
    shoulder: Shoulder,
    peak: f64,
    ceiling: f64,
}

impl Mapping {
    /// The default tone curve: exposure comes down in a bright scene, and highlights roll off.
    /// As the scene comes to fit, both fade away.
    pub fn adaptive(scene: &SceneLight, ceiling: f64) -> Mapping {
        /// The share of the ceiling above which a scene's average counts as bright.
        const ORDINARY_AVERAGE: f64 = 0.2;

        let peak_excess = scene.excess(ceiling);
        let bulk_excess = excess(scene.bulk, ceiling).min(peak_excess);
        // An SDR target must make room below white. With 1.5 stops of headroom there is no need.
        let cramped = (1.0 - ceiling.log2() / 1.5).clamp(0.0, 1.0);

        let brightness = (scene.average / (ORDINARY_AVERAGE * ceiling)).max(1.0);
        let exposure = (bulk_excess.powf(-0.1) * brightness.powf(-0.4)).max(1.0 / bulk_excess);
        let exposure = exposure.powf(cramped);

        let squeeze = (peak_excess * bulk_excess).sqrt() * exposure;
        let (low_knee, high_knee) = (squeeze.powf(-1.4).max(0.08), 0.5 + 0.5 / squeeze);
        let knee = high_knee + cramped * (low_knee - high_knee);

        let (peak, top) = (peak_excess * ceiling, ceiling / exposure);
        let shoulder = Shoulder::new(knee * top, peak, top, 0.3);
        Mapping(Kind::RollOff(RollOff { exposure, shoulder, peak, ceiling }))
    }

    /// The identity up to `knee` times the ceiling, and then an easing that takes `peak` to it.
    pub fn soft_clip(peak: f64, ceiling: f64, knee: f64) -> Mapping {
        let shoulder = Shoulder::new(knee * ceiling, peak, ceiling, 0.0);
        Mapping(Kind::RollOff(RollOff { exposure: 1.0, shoulder, peak, ceiling }))
    }
}

impl RollOff {
    pub(super) const NONE: RollOff =
        RollOff { exposure: 1.0, shoulder: Shoulder::NONE, peak: 1.0, ceiling: 1.0 };

    /// What a colour is scaled by, given its largest channel, which is positive.
    #[inline(always)]
    pub(super) fn gain<R: Real>(&self, level: R) -> R {
        let (numerator, denominator) = self.shoulder.fraction(level);
        numerator * (level.lift(self.exposure) / (denominator * level))
    }
}

impl Formula for RollOff {
    #[inline(always)]
    fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        scale(rgb, self.gain(largest(rgb).max(TINY)))
    }
}

impl fmt::Display for RollOff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let RollOff { exposure, shoulder: Shoulder { knee, .. }, peak, ceiling } = self;
        write!(
            f,
            "tone map max RGB: gain {exposure:.3} up to {knee:.3}, then {peak:.3} to {ceiling:.3}"
        )
    }
}
