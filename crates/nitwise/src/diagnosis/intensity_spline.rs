//! Stands in for tone mappers that work on PQ-coded intensity, as BT.2390 and libplacebo do.

use nitwise_color::{Adaptation, Mat3, Nits, Primaries, ictcp, pq};

use super::linear::{TINY, dot};
use super::raster::Colour;

/// The share of each cone in intensity, from Ebner and Fairchild's IPT. Real players fit it better
/// than ICtCp's.
const INTENSITY: [f64; 3] = [0.4, 0.4, 0.2];
/// Such players map black to that of a display with a contrast of 1000.
const BLACK: f64 = 1e-3;
/// SDR's white, as a share of PQ's peak.
const WHITE: f64 = Nits::REFERENCE_WHITE.0 / pq::PEAK.0;

/// A parabola from black up to a pivot, and a cubic from there to white.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct IntensitySpline {
    to_cones: Mat3,
    from_cones: Mat3,
    weights: [f64; 3],
    /// The output's black and white, in PQ.
    range: [f64; 2],
    /// The pivot's intensity before and after, and the slope there.
    pivot: [f64; 2],
    slope: f64,
    /// How far above the pivot white is reached, and the slope there, as a share of the mean slope.
    span: f64,
    end_slope: f64,
    /// Chroma is scaled by `saturation`, and by the gain in intensity to this power.
    chroma_power: f64,
    saturation: f64,
    /// How much colours near the gamut's edge are drawn in.
    compression: f64,
}

impl IntensitySpline {
    /// `parameter` gives the next free value, from its least, likeliest and greatest.
    pub(super) fn new(
        [source, target]: [Primaries; 2],
        mut parameter: impl FnMut(f64, f64, f64) -> f64,
    ) -> IntensitySpline {
        let to_cones = |from: Primaries| {
            ictcp::RGB_TO_LMS * from.conversion_to(&Primaries::BT2020, Adaptation::Bradford)
        };
        let [black, white] = [BLACK * WHITE, WHITE].map(pq::inverse_eotf);
        let before = parameter(0.15, 0.4, 0.6);
        let after = black + before * parameter(0.55, 0.85, 1.1) * (white - black) / white;
        IntensitySpline {
            to_cones: to_cones(source),
            from_cones: to_cones(target).inverse(),
            weights: target.luminance(),
            range: [black, white],
            pivot: [before, after.min(0.98 * white)],
            slope: parameter(0.5, 0.85, 1.05),
            span: parameter(0.15, 0.37, 0.6),
            end_slope: parameter(1.0, 1.4, 2.0) - 1.0,
            chroma_power: parameter(1.2, 1.5, 2.0) - 1.0,
            saturation: parameter(0.95, 0.98, 1.03),
            compression: parameter(1.0, 1.2, 1.7) - 1.0,
        }
    }

    fn level(&self, intensity: f64) -> f64 {
        let ([before, after], [black, white]) = (self.pivot, self.range);
        let level = if intensity < before {
            let (t, start) = (intensity / before - 1.0, self.slope * before);
            after + t * (start + t * (black - after + start))
        } else {
            let (t, rise) = (((intensity - before) / self.span).min(1.0), white - after);
            let (start, end) = (self.slope * self.span, self.end_slope * rise);
            after
                + t * (start
                    + t * (3.0 * rise - 2.0 * start - end + t * (start + end - 2.0 * rise)))
        };
        level.clamp(TINY, white)
    }

    /// From linear light to the same in the target's primaries, with SDR's white at 1.
    pub(super) fn apply(&self, light: Colour) -> Colour {
        let cones = self.to_cones.apply(light).map(|cone| pq::inverse_eotf(cone * WHITE));
        let intensity = dot(INTENSITY, cones);
        let level = self.level(intensity);
        let gain = level / intensity;
        let chroma = self.saturation * gain.recip().min(gain.powf(self.chroma_power));
        let cones = cones.map(|cone| pq::fitted_eotf(level + (cone - intensity) * chroma) / WHITE);
        let light = self.from_cones.apply(cones).map(|it| (it - BLACK) / (1.0 - BLACK));
        let luminance = dot(self.weights, light);
        let purity = (1.0 - light.into_iter().fold(luminance, f64::min) / luminance).min(10.0);
        let kept = (1.0 + self.compression * purity.powi(3)).cbrt().recip();
        light.map(|channel| luminance + (channel - luminance) * kept)
    }
}
