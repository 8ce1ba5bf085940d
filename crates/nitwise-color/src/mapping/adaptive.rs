//! The default tone curve, which adapts to the scene.
//!
//! No standard defines it. Its constants are empirical: they were chosen to meet the bounds on a
//! 1000-nit chart that `nitwise`'s `tests/engine/look.rs` holds. There, 26 nits lands at 35 to 42 %
//! of the SDR signal, 203 nits at 70 to 80 %, and 500, 700 and 1000 nits stay 4 % apart.

use std::fmt;

use super::shoulder::Shoulder;
use super::{Formula, Kind, Mapping};
use crate::Real;
use crate::real::{TINY, largest, scale};

/// The statistics of a scene's light, as multiples of diffuse white.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SceneLight {
    /// The highest max RGB, without a few outliers. It sets where the curve ends.
    pub peak: f64,
    /// The 99th percentile of max RGB. It sets exposure, which small highlights must not move.
    pub bulk: f64,
    /// The geometric mean of max RGB.
    pub average: f64,
    /// The lowest luminance, without a few outliers.
    pub darkest: f64,
    /// How far colours lie outside the target's gamut: the most negative channel over the largest.
    pub gamut_excess: f64,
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
    /// Typical statistics for a scene that has not been measured, and reaches `peak`.
    pub fn ordinary(peak: f64) -> SceneLight {
        SceneLight {
            peak,
            bulk: peak,
            average: 0.1,
            darkest: 0.0,
            gamut_excess: 0.0,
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

/// Content that fitted before it was quantised can measure this much too bright: about three 10-bit
/// PQ codes.
const QUANTISATION_SLACK: f64 = 0.03;

fn excess(level: f64, ceiling: f64) -> f64 {
    1.0 + beyond_slack(level / ceiling - 1.0, QUANTISATION_SLACK)
}

/// The share of the ceiling above which a scene's average counts as bright: just above mid grey.
const BRIGHT_AVERAGE: f64 = 0.2;
/// With this many stops of headroom, highlights fit above white and mid-tones are left alone.
const AMPLE_HEADROOM_STOPS: f64 = 1.5;
/// Exposure drops by this many stops for each stop by which the bulk level exceeds the ceiling.
const EXPOSURE_PER_BULK_STOP: f64 = 0.1;
/// Exposure drops by this many more for each stop by which the average exceeds `BRIGHT_AVERAGE`.
const EXPOSURE_PER_AVERAGE_STOP: f64 = 0.4;
/// For an SDR target, the knee drops by this many stops for each stop of compression.
const KNEE_PER_STOP: f64 = 1.4;
/// The lowest knee, as a share of the ceiling. Below it the curve is always linear.
const MIN_KNEE: f64 = 0.08;
/// The share of a shoulder's output range that is linear, so that its top keeps some slope.
pub(super) const LINEAR_SHARE: f64 = 0.3;

/// A dead band that joins up: zero up to `slack`, and `amount` itself from twice that.
pub(super) fn beyond_slack(amount: f64, slack: f64) -> f64 {
    (2.0 * (amount - slack)).min(amount).max(0.0)
}

/// A curve on max RGB. Scaling all three channels alike keeps hue and saturation.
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
        let peak_excess = scene.excess(ceiling);
        let bulk_excess = excess(scene.bulk, ceiling).min(peak_excess);
        // 1 for an SDR target, which must make room below white, down to 0 with ample headroom.
        let sdr_weight = (1.0 - ceiling.log2() / AMPLE_HEADROOM_STOPS).clamp(0.0, 1.0);

        let brightness = (scene.average / (BRIGHT_AVERAGE * ceiling)).max(1.0);
        let exposure = (bulk_excess.powf(-EXPOSURE_PER_BULK_STOP)
            * brightness.powf(-EXPOSURE_PER_AVERAGE_STOP))
        .max(1.0 / bulk_excess);
        let exposure = exposure.powf(sdr_weight);

        let compression = (peak_excess * bulk_excess).sqrt() * exposure;
        let (sdr_knee, hdr_knee) =
            (compression.powf(-KNEE_PER_STOP).max(MIN_KNEE), 0.5 + 0.5 / compression);
        let knee = hdr_knee + sdr_weight * (sdr_knee - hdr_knee);

        let (peak, top) = (peak_excess * ceiling, ceiling / exposure);
        let shoulder = Shoulder::new(knee * top, peak, top, LINEAR_SHARE);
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

    /// The gain for a colour whose max RGB is `level`, which is positive.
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
