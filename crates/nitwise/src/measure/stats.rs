//! Reduces the histograms of one frame to the few numbers that an adaptive plan needs.

use nitwise_color::mapping::SceneLight;

use super::histogram::Histogram;
use crate::Exposure;

/// The result of measuring one frame, from [`Converter::measure`](crate::Converter::measure).
///
/// It is a few hundred bytes, and is valid for any converter with the same formats and options.
#[derive(Clone, Debug, PartialEq)]
pub struct Measurement {
    pub(super) scene: SceneStats,
    pub(super) thumbnail: Thumbnail,
}

/// The statistics that an adaptive plan is made for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SceneStats {
    /// The light levels, after `exposure`.
    pub(crate) light: SceneLight,
    /// The gain of automatic exposure, or 1.
    pub(crate) exposure: f64,
}

/// The number of cells along each side of a thumbnail.
pub(crate) const GRID: usize = 8;
/// The mean level in each cell of a frame, in stops. Cuts and motion show as changes in it.
pub(super) type Thumbnail = [f32; GRID * GRID];

/// Darker than this is letterbox, or no light at all, and does not count.
pub(crate) const BLACK: f32 = 1.0 / 16384.0;
/// The hue of anything darker is noise: about 1 nit.
pub(crate) const DIM: f32 = 0.005;

/// The share of a frame that the peak ignores. It is larger than a station's logo.
const PEAK_OUTLIERS: f64 = 0.0017;
/// The share that the bulk level ignores. It is larger than a line of subtitles.
const BULK_OUTLIERS: f64 = 0.01;
/// The share that the gamut excess ignores, as noise.
const GAMUT_OUTLIERS: f64 = 0.005;
const MID_GREY: f64 = 0.18;

/// The histograms of an even sample of a frame's pixels.
#[derive(Clone, Debug)]
pub(crate) struct FrameStats {
    /// Of max RGB.
    pub(crate) levels: Histogram,
    /// Of luminance. It is filled only if the plan needs it.
    pub(crate) luminances: Histogram,
    /// Of -min RGB / max RGB, for the pixels outside the target's gamut.
    pub(crate) gamut_excesses: Histogram,
    /// For each thumbnail cell, the count and the sum of log2 max RGB.
    pub(crate) cells: [[f32; 2]; GRID * GRID],
}

impl FrameStats {
    pub(crate) const EMPTY: FrameStats = FrameStats {
        levels: Histogram::EMPTY,
        luminances: Histogram::EMPTY,
        gamut_excesses: Histogram::EMPTY,
        cells: [[0.0; 2]; GRID * GRID],
    };

    /// The distance between samples, for about 16 thousand of them. Beyond one it is even, so that
    /// they are as evenly spaced in subsampled chroma.
    pub(crate) fn step(width: usize, height: usize) -> usize {
        let step = (width * height / 16_000).isqrt();
        if step > 1 { step.next_multiple_of(2) } else { 1 }
    }

    /// The row that holds a `line` of samples.
    pub(crate) fn row(line: usize, step: usize) -> usize {
        step / 2 + line * step
    }

    /// An offset below `range` for each line. It follows the golden ratio, so that a regular pattern
    /// is neither missed nor over-counted.
    pub(crate) fn stagger(line: usize, range: usize) -> usize {
        (line * 633 % 1024 * range) >> 10
    }

    /// The measurement that these histograms give.
    pub(crate) fn measurement(&self, exposure: Exposure) -> Measurement {
        let thumbnail = self.cells.map(|[count, sum]| sum / count.max(1.0));
        Measurement { scene: self.scene(exposure), thumbnail }
    }

    fn scene(&self, exposure: Exposure) -> SceneStats {
        let FrameStats { levels, luminances, gamut_excesses, .. } = self;
        // The ignored shares are of the whole frame, unless the picture is a small part of it.
        let whole = self.cells.iter().map(|[count, _]| f64::from(*count)).sum::<f64>();
        let counted = whole.min(levels.count() * 4.0);
        let mean_log = luminances.mean_of(f64::ln);
        let is_auto = exposure == Exposure::Auto && luminances.count() > 0.0;
        let exposure = if is_auto { MID_GREY / mean_log.exp() } else { 1.0 };

        let mut light =
            SceneLight::ordinary(levels.highest_without(PEAK_OUTLIERS * counted) * exposure);
        light.bulk = levels.highest_without(BULK_OUTLIERS * counted) * exposure;
        light.gamut_excess = gamut_excesses.highest_without(GAMUT_OUTLIERS * counted).min(1.0);
        if luminances.count() > 0.0 {
            let share = |from: f64, to: f64| {
                move |value: f64| ((value - from) / (to - from)).clamp(0.0, 1.0)
            };
            let tail = BULK_OUTLIERS * luminances.count();
            let (low, high) =
                (luminances.lowest_without(tail).ln(), luminances.highest_without(tail).ln());
            let black = whole - luminances.count();
            light.darkest = if black > PEAK_OUTLIERS * whole {
                0.0
            } else {
                luminances.lowest_without(PEAK_OUTLIERS * whole - black) * exposure
            };
            light.mean_luminance = mean_log.exp() * exposure;
            light.key = (mean_log - low + 0.05) / (high - low + 0.1);
            light.contrast = luminances.mean_of(|value| (value.ln() - mean_log).powi(2)).sqrt();
            light.clipped = levels.mean_of(share(0.96, 0.99));
            light.bright = luminances.mean_of(share(0.6, 0.9)) * luminances.count() / whole;
        }
        SceneStats { light, exposure }
    }
}
