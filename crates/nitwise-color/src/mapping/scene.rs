//! The statistics of a scene that adaptive mappings read.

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
const LEVEL_SLACK: f64 = 0.03;
/// A colour on the gamut's edge can measure this far outside it once quantised.
pub(super) const GAMUT_SLACK: f64 = 0.015;

pub(super) fn excess(level: f64, ceiling: f64) -> f64 {
    1.0 + beyond_slack(level / ceiling - 1.0, LEVEL_SLACK)
}

/// A dead band that joins up: zero up to `slack`, and `amount` itself from twice that.
pub(super) fn beyond_slack(amount: f64, slack: f64) -> f64 {
    (2.0 * (amount - slack)).min(amount).max(0.0)
}
