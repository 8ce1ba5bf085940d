//! Stands in for another program's conversion from HDR to SDR, whose settings are fitted.
//!
//! Nitwise converts nothing this way. The bounds say how far players go while looking right, and
//! keep a curve from imitating a fault.

use nitwise_color::mapping::Mapping;
use nitwise_color::{Adaptation, Mat3, hlg};

use super::intensity_spline::IntensitySpline;
use super::linear::{TINY, dot};
use super::raster::Colour;
use crate::{Signal, Transfer};

/// The kinds of tone mapper that are tried.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Family {
    /// Hable's curve on max RGB. FFmpeg's `tonemap` filter `whitens` highlights by default.
    Hable { whitens: bool },
    /// Linear up to a knee, and then a Möbius roll-off on max RGB.
    Mobius { whitens: bool },
    /// Any smooth curve with a shoulder. It fits every player fairly well, and none exactly.
    Free,
    /// Any smooth curve on PQ-coded intensity.
    Spline,
}

/// From linear light to the same in the target's primaries, with its white at 1.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct ToneCurve {
    /// How much of HLG's system gamma is applied to each channel, as zimg does, and not to luminance.
    channel_gamma: f64,
    source_weights: [f64; 3],
    /// The change of primaries, with the exposure.
    matrix: Mat3,
    shape: Shape,
}

#[derive(Clone, Debug, PartialEq)]
enum Shape {
    /// A mapping, after colours that are brighter than a level have been whitened.
    Fixed(Mapping, f64),
    Free(FreeCurve),
    Spline(IntensitySpline),
}

#[derive(Clone, Debug, PartialEq)]
struct FreeCurve {
    weights: [f64; 3],
    /// The exponent in the shadows, how abrupt the shoulder is, and the level that it nears.
    contrast: f64,
    sharpness: f64,
    ceiling: f64,
    /// How far the curve acts on luminance, and on each channel, in place of max RGB.
    luminance_share: f64,
    channel_share: f64,
    saturation: f64,
    /// The luminance above which colours fade to white.
    whitening_level: f64,
}

impl ToneCurve {
    /// `parameter` gives the next free value, from its least, likeliest and greatest.
    pub(super) fn new(
        family: Family,
        [source, target]: [Signal; 2],
        mut parameter: impl FnMut(f64, f64, f64) -> f64,
    ) -> ToneCurve {
        let source_weights = source.primaries.luminance();
        if family == Family::Spline {
            let spline = IntensitySpline::new([source.primaries, target.primaries], parameter);
            let (matrix, shape) = (Mat3::IDENTITY, Shape::Spline(spline));
            return ToneCurve { channel_gamma: 0.0, source_weights, matrix, shape };
        }
        // Most programs take 100 nits for white, which doubles the light.
        let gain = parameter(0.1, if family == Family::Free { 0.7 } else { 2.0 }, 8.0);
        let gamma = hlg::system_gamma(hlg::NOMINAL_PEAK);
        let is_hlg = source.transfer == Transfer::Hlg;
        let channel_gamma = if is_hlg { parameter(1.0, gamma.sqrt(), gamma) - 1.0 } else { 0.0 };
        let level = |whitens: bool| if whitens { 2.0 } else { f64::INFINITY };
        let shape = match family {
            Family::Hable { whitens } => {
                Shape::Fixed(Mapping::hable(parameter(2.0, 10.0, 100.0), 1.0), level(whitens))
            }
            Family::Mobius { whitens } => {
                let roll_off = Mapping::soft_clip(parameter(2.0, 10.0, 100.0), 1.0, 0.3);
                Shape::Fixed(roll_off, level(whitens))
            }
            Family::Free | Family::Spline => Shape::Free(FreeCurve {
                weights: target.primaries.luminance(),
                contrast: parameter(0.8, 1.05, 1.3),
                sharpness: parameter(0.6, 1.3, 12.0),
                ceiling: parameter(1.0, 1.1, 3.0),
                luminance_share: parameter(1.0, 1.5, 2.0) - 1.0,
                channel_share: parameter(1.0, 1.15, 2.0) - 1.0,
                saturation: parameter(0.9, 1.0, 1.1),
                whitening_level: parameter(0.4, 3.0, 40.0),
            }),
        };
        let matrix = source.primaries.conversion_to(&target.primaries, Adaptation::Bradford);
        let matrix = Mat3(matrix.0.map(|row| row.map(|weight| weight * gain)));
        ToneCurve { channel_gamma, source_weights, matrix, shape }
    }

    pub(super) fn apply(&self, mut light: Colour) -> Colour {
        if self.channel_gamma > 0.0 {
            let luminance = dot(self.source_weights, light);
            light = light.map(|it| it * (it.max(TINY) / luminance).powf(self.channel_gamma));
        }
        light = self.matrix.apply(light);
        match &self.shape {
            Shape::Fixed(mapping, level) => {
                let grey = dot(self.source_weights, light);
                light = light.map(|channel| grey + (channel - grey) * (level / grey).min(1.0));
                mapping.apply(&mut light);
            }
            Shape::Free(curve) => light = curve.apply(light),
            Shape::Spline(spline) => light = spline.apply(light),
        }
        light.map(|channel| channel.clamp(0.0, 1.0))
    }
}

impl FreeCurve {
    fn level(&self, light: f64) -> f64 {
        let light = light.powf(self.contrast);
        light / (1.0 + (light / self.ceiling).powf(self.sharpness)).powf(self.sharpness.recip())
    }

    fn apply(&self, light: Colour) -> Colour {
        let luminance = dot(self.weights, light);
        let fading = (1.0 + (luminance / self.whitening_level).powi(4)).sqrt().sqrt();
        let light =
            light.map(|it| (luminance + (it - luminance) * self.saturation / fading).max(TINY));
        let largest = light.into_iter().fold(TINY, f64::max);
        let norm = largest + (luminance - largest) * self.luminance_share;
        let gain = self.level(norm) / norm * (1.0 - self.channel_share);
        light.map(|channel| channel * gain + self.level(channel) * self.channel_share)
    }
}
