//! The tone curve: exposure, a toe and a shoulder, on the root mean square of R, G and B.
//!
//! Unlike max RGB, that norm has no corner at grey, and it lets a coloured light keep its luminance.

use std::fmt;

use super::taste::Taste;
use crate::Real;
use crate::mapping::scene::{SceneLight, excess};
use crate::mapping::shoulder::Shoulder;
use crate::real::{TINY, dot, each, scale};

/// The weights of red and blue in the norm. A colour with less weight comes out brighter.
const NORM_RED: f64 = 0.2;
const NORM_BLUE: f64 = 0.4;

/// With this many stops of headroom, highlights fit above white and mid-tones are left alone.
const AMPLE_HEADROOM_STOPS: f64 = 1.5;
/// Exposure drops by this many stops for each stop by which the bulk level exceeds the ceiling.
const EXPOSURE_PER_BULK_STOP: f64 = 0.362;
/// A bulk level beyond this many stops is left to the shoulder.
const MAX_BULK_STOPS: f64 = 2.75;
/// A dark scene has little light to spare. At this mean luminance, the drop for its bulk is halved.
const NIGHT_LUMINANCE: f64 = 0.0476;
/// A scene is bright if its mean luminance is above this share of the ceiling.
const BRIGHT_LUMINANCE: f64 = 0.095;
/// Exposure drops by this many more stops for each stop by which a scene is brighter than that.
const EXPOSURE_PER_BRIGHT_STOP: f64 = 0.514;
/// When the bulk level is this many stops too bright, exposure drops by at most half as many.
const EXPOSURE_ONSET_STOPS: f64 = 1.037;

/// A dimmer picture looks flatter and paler (the Stevens and Hunt effects). The toe and the gain
/// in saturation make up for a drop in exposure of up to this many stops.
const MAX_COMPENSATED_STOPS: f64 = 1.5;
/// The deepest shadows drop by this many stops more than mid-tones, for each stop of exposure.
const TOE_PER_STOP: f64 = 1.0;
/// The level at which half of the toe's drop is left.
const TOE_WIDTH: f64 = 0.0208;
/// Pale colours gain this share of saturation for each stop of exposure.
const SATURATION_PER_STOP: f64 = 0.125;

/// For an SDR target, the knee drops by this many stops for each stop by which the exposed bulk
/// level exceeds the ceiling.
const KNEE_PER_STOP: f64 = 1.197;
/// The lowest knee, as a share of the ceiling.
const MIN_KNEE: f64 = 0.317;
/// The share of the shoulder's output range that is linear, so that its top keeps some slope.
const LINEAR_SHARE: f64 = 0.489;

/// The level that the viewer's contrast leaves in place.
const MID_GREY: f64 = 0.18;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Curve {
    exposure: f64,
    /// The share of their light that the deepest shadows lose.
    toe_depth: f64,
    /// The viewer's contrast.
    power: Option<f64>,
    shoulder: Shoulder,
    saturation_gain: f64,
    peak: f64,
    ceiling: f64,
}

impl Curve {
    pub(super) fn new(scene: &SceneLight, ceiling: f64, taste: Taste) -> Curve {
        let bulk_excess = excess(scene.bulk, ceiling);
        let peak_excess = scene.excess(ceiling).max(bulk_excess);
        // 1 for an SDR target, which must make room below white, down to 0 with ample headroom.
        let sdr_weight = (1.0 - ceiling.log2() / AMPLE_HEADROOM_STOPS).clamp(0.0, 1.0);
        let stops = sdr_weight * exposure_drop(bulk_excess, scene.mean_luminance / ceiling);
        let compensated = stops.min(MAX_COMPENSATED_STOPS);
        let curve = Curve {
            exposure: (-stops).exp2() * taste.brightness.powf(1.0 / taste.contrast),
            toe_depth: 1.0 - (-TOE_PER_STOP * compensated).exp2(),
            power: (taste.contrast != 1.0).then_some(taste.contrast),
            shoulder: Shoulder::NONE,
            saturation_gain: SATURATION_PER_STOP * compensated,
            peak: peak_excess * ceiling,
            ceiling,
        };

        let [peak, bulk] = [peak_excess, bulk_excess]
            .map(|excess| (curve.before_shoulder(excess * ceiling) / ceiling).max(1.0));
        // Small highlights, such as subtitles, bend only the top of the curve.
        let sdr_knee = bulk.powf(-KNEE_PER_STOP).min(peak.powf(-0.5)).max(MIN_KNEE);
        let hdr_knee = 0.5 + 0.5 / (peak * bulk).sqrt();
        let knee = hdr_knee + sdr_weight * (sdr_knee - hdr_knee);
        let shoulder = Shoulder::new(knee * ceiling, peak * ceiling, ceiling, LINEAR_SHARE);
        Curve { shoulder, ..curve }
    }

    #[inline(always)]
    fn before_shoulder<R: Real>(&self, level: R) -> R {
        let white = self.ceiling.min(1.0);
        let (width, grey) = (TOE_WIDTH * white, MID_GREY * white);
        let toe = (level + width * (1.0 - self.toe_depth)) / (level + width);
        let exposed = level * toe * self.exposure;
        match self.power {
            Some(power) => (exposed * (1.0 / grey)).powf(power).min(1e9) * grey,
            None => exposed,
        }
    }

    #[inline(always)]
    pub(super) fn apply<R: Real>(&self, rgb: [R; 3]) -> [R; 3] {
        let weights = [NORM_RED, 1.0 - NORM_RED - NORM_BLUE, NORM_BLUE];
        let norm = dot(each!(rgb, |channel| channel * channel), weights).max(TINY * TINY).sqrt();
        let shares = scale(rgb, norm.lift(1.0) / norm);
        let (numerator, denominator) = self.shoulder.fraction(self.before_shoulder(norm));
        let level = numerator / denominator;

        // This is 1 for grey and falls with saturation, so its eighth power picks out pale colours.
        // Vivid ones have no room for more saturation, and would change in hue.
        let mean = dot(shares, weights);
        let fourth_power = (mean * mean) * (mean * mean);
        // The gain fades out in highlights, where it would show as a colour cast.
        let gain = level.mul_add(-self.saturation_gain / self.ceiling, self.saturation_gain);
        let spread = fourth_power * fourth_power * level * gain.max(0.0);
        each!(shares, |share| share * (share - mean).mul_add(spread, level))
    }
}

/// In stops. It starts from zero, and stays below the drop at which the bulk level would fit.
fn exposure_drop(bulk_excess: f64, mean_luminance: f64) -> f64 {
    let (over, bright) = (bulk_excess.log2(), (mean_luminance / BRIGHT_LUMINANCE).max(1.0).log2());
    let lit = mean_luminance / (mean_luminance + NIGHT_LUMINANCE);
    let wanted =
        EXPOSURE_PER_BULK_STOP * over.min(MAX_BULK_STOPS) * lit + EXPOSURE_PER_BRIGHT_STOP * bright;
    wanted.min(over * over / (over + EXPOSURE_ONSET_STOPS))
}

impl fmt::Display for Curve {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Curve { exposure, toe_depth, shoulder: Shoulder { knee, .. }, peak, ceiling, .. } =
            self;
        write!(f, "tone map RMS of RGB: gain {exposure:.3}, toe {toe_depth:.3}")?;
        self.power.iter().try_for_each(|power| write!(f, ", contrast {power}"))?;
        write!(f, ", knee {knee:.3}, for {peak:.3} to {ceiling:.3}")
    }
}
