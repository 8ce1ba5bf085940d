//! The per-pixel part of iCAM06 (Kuang, Johnson and Fairchild, 2007). The spatial filters that
//! feed it need a whole frame, and are the engine's. All colours are XYZ in nits.

use crate::{Adaptation, Chromaticity, Mat3};

const XYZ_TO_LMS: Mat3 =
    Mat3([[0.4002, 0.7075, -0.0807], [-0.2280, 1.1500, 0.0612], [0.0, 0.0, 0.9184]]);
const LMS_TO_IPT: Mat3 =
    Mat3([[0.4, 0.4, 0.2], [4.4550, -4.8510, 0.3960], [0.8056, 0.3572, -1.1628]]);
const IPT_POWER: f64 = 0.43;
/// The adapting luminance, as a share of white's.
const GREY_WORLD: f64 = 0.2;

/// One pixel, and what the spatial filters found around it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Neighbourhood {
    /// The base layer: the image after the bilateral filter.
    pub base: [f64; 3],
    /// The image over its base layer.
    pub detail: [f64; 3],
    /// The white that colour adapts to: a wide blur of the image.
    pub white: [f64; 3],
    /// The luminance that cones and rods adapt to: a narrower blur.
    pub white_luminance: f64,
}

/// The model, for one image.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Model {
    contrast: f64,
    brightest_white: f64,
    /// Each with its inverse.
    sharp_cones: [Mat3; 2],
    cones: [Mat3; 2],
    lms: [Mat3; 2],
    ipt: [Mat3; 2],
}

/// The luminance level adaptation factor F_L.
fn adaptation_factor(white_luminance: f64) -> f64 {
    let level = 5.0 * GREY_WORLD * white_luminance;
    let k4 = (1.0 / (level + 1.0)).powi(4);
    0.2 * k4 * level + 0.1 * (1.0 - k4).powi(2) * level.cbrt()
}

fn signed_power(value: f64, exponent: f64) -> f64 {
    // Single precision is ample for a model of appearance, and twice as fast.
    f64::from((value.abs() as f32).powf(exponent as f32)).copysign(value)
}

impl Model {
    /// `contrast` is the power p of the cone response, and `brightest_white` is the largest
    /// [`white_luminance`](Neighbourhood::white_luminance) in the image.
    pub fn new(contrast: f64, brightest_white: f64) -> Model {
        let with_inverse = |matrix: Mat3| [matrix, matrix.inverse()];
        Model {
            contrast,
            brightest_white,
            sharp_cones: with_inverse(Adaptation::Cat02.cones()),
            // Cones normalised to equal energy would tint D65 under the compression.
            cones: with_inverse(Adaptation::VonKries.cones()),
            lms: with_inverse(XYZ_TO_LMS),
            ipt: with_inverse(LMS_TO_IPT),
        }
    }

    /// The pixel's appearance, in IPT.
    pub fn appearance(&self, pixel: &Neighbourhood) -> [f64; 3] {
        let compressed = self.compress(self.adapt(pixel), pixel.white_luminance);
        let factor = adaptation_factor(pixel.base[1]);
        // The Stevens effect: contrast grows with luminance.
        let stevens = (factor + 0.8).sqrt().sqrt();
        let xyz = [0, 1, 2].map(|i| compressed[i] * signed_power(pixel.detail[i], stevens));
        let [i, p, t] =
            self.ipt[0].apply(self.lms[0].apply(xyz).map(|cone| signed_power(cone, IPT_POWER)));
        // The Hunt effect: so does colourfulness.
        let c = (p * p + t * t).sqrt();
        let hunt = signed_power(factor + 1.0, 0.2) * (1.29 * c * c - 0.27 * c + 0.42)
            / (c * c - 0.31 * c + 0.42);
        [i, p * hunt, t * hunt]
    }

    /// From an appearance back to relative XYZ, for a surround's power and the image's largest I.
    pub fn display(&self, [i, p, t]: [f64; 3], surround: f64, brightest: f64) -> [f64; 3] {
        let i = if surround == 1.0 { i } else { brightest * signed_power(i / brightest, surround) };
        self.lms[1]
            .apply(self.ipt[1].apply([i, p, t]).map(|cone| signed_power(cone, 1.0 / IPT_POWER)))
    }

    /// Incomplete adaptation from the local white to D65, at the same luminance.
    fn adapt(&self, pixel: &Neighbourhood) -> [f64; 3] {
        let luminance = pixel.white[1];
        let degree = 0.3 * (1.0 - (-(GREY_WORLD * luminance + 42.0) / 92.0).exp() / 3.6);
        let [base, white, d65] = [pixel.base, pixel.white, Chromaticity::D65.to_xyz()]
            .map(|xyz| self.sharp_cones[0].apply(xyz));
        let gain =
            |i: usize| degree * d65[i] * luminance / white[i].max(0.01 * luminance) + 1.0 - degree;
        self.sharp_cones[1].apply([0, 1, 2].map(|i| base[i] * gain(i)))
    }

    /// The responses of the cones, with that of the rods added to each.
    fn compress(&self, xyz: [f64; 3], white_luminance: f64) -> [f64; 3] {
        let response = |level: f64| {
            let power = signed_power(level, self.contrast);
            400.0 * power / (27.13 + power.abs())
        };
        let (level, share) =
            (5.0 * GREY_WORLD * white_luminance, xyz[1].abs() / self.brightest_white);
        let j2 = (1e-5 / (level + 1e-5)).powi(2);
        let scotopic_factor =
            3800.0 * j2 * level + 0.2 * (1.0 - j2).powi(4) * signed_power(level, 1.0 / 6.0);
        let saturation =
            0.5 / (1.0 + 0.3 * signed_power(level * share, 0.3)) + 0.5 / (1.0 + 5.0 * level);
        let rods = 3.05 * saturation * response(scotopic_factor * share) + 0.3;
        let gain = adaptation_factor(white_luminance) / white_luminance;
        self.cones[1].apply(self.cones[0].apply(xyz).map(|cone| response(gain * cone) + 0.1 + rods))
    }
}
