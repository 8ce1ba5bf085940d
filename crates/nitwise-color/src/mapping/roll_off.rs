//! Roll-offs on max RGB: the soft clip, and a simple curve that adapts to the scene.

use std::fmt;

use super::scene::excess;
use super::shoulder::Shoulder;
use super::{Formula, Kind, Mapping, SceneLight};
use crate::Real;
use crate::real::{TINY, largest, scale};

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

/// A curve on max RGB. Scaling all three channels alike keeps hue and saturation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct RollOff {
    exposure: f64,
    shoulder: Shoulder,
    peak: f64,
    ceiling: f64,
}

impl Mapping {
    /// A curve on max RGB: exposure comes down in a bright scene, and highlights roll off.
    /// As the scene comes to fit, both fade away.
    #[deprecated(note = "use `Mapping::auto`, which keeps more contrast in highlights")]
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
