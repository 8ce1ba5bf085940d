//! iCAM06 on a whole frame. docs/tone-mapping.md lists the choices made where implementations differ.

mod filters;

use std::f32::consts::{FRAC_1_SQRT_2, LOG2_10};
use std::fmt;

use nitwise_color::icam06::{Model, Neighbourhood};
use nitwise_color::{Adaptation, Chromaticity};
use rayon::prelude::*;

use self::filters::{Grid, Image};
use super::RGB_PLANES;
use crate::{Format, Frame, Nits, PixelFormat, Primaries, Signal};

/// The bilateral filter's σ in space, as a share of the long side, and in stops: 0.35 decades.
const SPATIAL_SIGMA: f32 = 0.02;
const RANGE_SIGMA: f32 = 0.35 * LOG2_10;
/// In nits. Logarithms need light to be positive.
const MIN_NITS: f64 = 1e-4;
/// The share of pixels that is clipped at each end of the output.
const CLIPPED_SHARE: f64 = 0.01;

/// The parameters of iCAM06 in a plan.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Icam06 {
    pub(crate) contrast: f64,
    pub(crate) surround: f64,
    pub(crate) primaries: Primaries,
    /// The luminance of 1.0 in the input.
    pub(crate) white: Nits,
    pub(crate) ceiling: f64,
}

impl Icam06 {
    /// The format that the model works in, for a source with these pixels.
    pub(crate) fn format(source: PixelFormat) -> Format {
        let has_alpha = source.has_alpha();
        Format::new(
            Signal::EDR,
            if has_alpha { PixelFormat::GBRAP_F32 } else { PixelFormat::GBRP_F32 },
        )
    }

    /// Tone-maps a frame of planar `f32` linear light in place.
    pub(crate) fn apply(&self, frame: &mut Frame) {
        let width = frame.width();
        let adaptation = Adaptation::Bradford.matrix(self.primaries.white, Chromaticity::D65);
        let to_xyz = adaptation * self.primaries.to_xyz() * self.white.0;
        let rgb = RGB_PLANES.map(|plane| frame.plane(plane).as_chunks().0);
        let xyz = [0, 1, 2].map(|channel| -> Vec<f32> {
            let light = |i: usize| {
                to_xyz.apply(rgb.map(|plane| f32::from_le_bytes(plane[i]).into()))[channel]
            };
            (0..rgb[0].len()).into_par_iter().map(|i| f64::max(light(i), MIN_NITS) as f32).collect()
        });

        let (model, mut colours) = self.appearances(&xyz, width);
        let brightest = colours.iter().fold(1e-6_f32, |most, [intensity, ..]| most.max(*intensity));
        let to_rgb = to_xyz.inverse();
        colours.par_iter_mut().for_each(|colour| {
            let xyz = model.display(colour.map(f64::from), self.surround, brightest.into());
            *colour = to_rgb.apply(xyz).map(|light| light as f32);
        });

        let (black, white) = percentiles(&colours);
        let gain = self.ceiling as f32 / (white - black);
        for (channel, plane) in RGB_PLANES.into_iter().enumerate() {
            for (bytes, colour) in frame.plane_mut(plane).as_chunks_mut().0.iter_mut().zip(&colours)
            {
                *bytes = ((colour[channel] - black) * gain)
                    .clamp(0.0, self.ceiling as f32)
                    .to_le_bytes();
            }
        }
    }

    fn appearances(&self, xyz: &[Vec<f32>; 3], width: usize) -> (Model, Vec<[f32; 3]>) {
        let stops = xyz
            .each_ref()
            .map(|plane| plane.par_iter().map(|light| light.log2()).collect::<Vec<f32>>());
        let bases = stops
            .each_ref()
            .map(|values| Grid::bilateral(Image { values, width }, SPATIAL_SIGMA, RANGE_SIGMA));
        // The kernel is exp(-(r/w)²), with w a half of the long side for colour and a third for light.
        let blur =
            |values, share: f32| Grid::gaussian(Image { values, width }, share * FRAC_1_SQRT_2);
        let whites = xyz.each_ref().map(|plane| blur(plane, 1.0 / 2.0));
        let white_luminance = blur(&xyz[1], 1.0 / 3.0);

        let model = Model::new(self.contrast, white_luminance.highest().into());
        let appearance = |i: usize| {
            let (x, y) = (i % width, i / width);
            let base = [0, 1, 2]
                .map(|channel| f64::from(bases[channel].at(x, y, stops[channel][i]).exp2()));
            let pixel = Neighbourhood {
                base,
                detail: [0, 1, 2].map(|channel| f64::from(xyz[channel][i]) / base[channel]),
                white: whites.each_ref().map(|white| white.at(x, y, 0.0).into()),
                white_luminance: white_luminance.at(x, y, 0.0).into(),
            };
            model.appearance(&pixel).map(|component| component as f32)
        };
        (model, (0..xyz[0].len()).into_par_iter().map(appearance).collect())
    }
}

/// The values that become black and white. A flat picture has no range, and comes out mid grey.
fn percentiles(colours: &[[f32; 3]]) -> (f32, f32) {
    let mut values = colours.as_flattened().to_vec();
    let (tail, last) = ((CLIPPED_SHARE * values.len() as f64) as usize, values.len() - 1);
    let [low, high] =
        [tail, last - tail].map(|rank| *values.select_nth_unstable_by(rank, f32::total_cmp).1);
    let missing = (0.25 * high.abs() + 1e-12 - (high - low)).max(0.0);
    ((low - 0.18 * missing).max(0.0), high + 0.82 * missing)
}

impl fmt::Display for Icam06 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Icam06 { contrast, surround, .. } = self;
        write!(f, "tone map by iCAM06, on the CPU: contrast {contrast}, surround {surround}")
    }
}
