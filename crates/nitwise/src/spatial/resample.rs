//! Separable resampling: the filters, where each output sample lies in the source, and its weights.
//! The back ends run the weights.

use std::f64::consts::PI;
use std::ops::Range;

/// A resampling filter. When shrinking, it is widened by the same factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Filter {
    /// Linear interpolation. It is soft, and is what the GPU back end scales layers with.
    Tent,
    /// A sinc with a three-lobe Lanczos window.
    Lanczos3,
}

impl Filter {
    fn radius(self) -> f64 {
        match self {
            Filter::Tent => 1.0,
            Filter::Lanczos3 => 3.0,
        }
    }

    /// The weight at `distance` samples from the centre, inside the radius.
    fn weight(self, distance: f64) -> f64 {
        let sinc = |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
        match self {
            Filter::Tent => 1.0 - distance.abs(),
            Filter::Lanczos3 => sinc(distance) * sinc(distance / 3.0),
        }
    }
}

/// A crop and a scaling along one axis, in pixels.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scaling {
    pub(crate) filter: Filter,
    /// The source pixels that are used. Beyond them, the edge repeats.
    pub(crate) crop: Range<usize>,
    /// The number of pixels that the crop is scaled to.
    pub(crate) length: usize,
    /// The first of those that the target holds.
    pub(crate) first: usize,
}

/// Where the samples of one plane lie along an axis, the same in the source and in the target:
/// sample `n` is centred on pixel `offset + n * spacing`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    pub(crate) offset: f64,
    pub(crate) spacing: usize,
    /// The number of samples in the source, and in the target.
    pub(crate) counts: [usize; 2],
}

/// The source samples that make one output sample.
#[derive(Clone, Debug)]
pub(crate) struct Taps<W = f32> {
    pub(crate) first: usize,
    pub(crate) weights: Vec<W>,
    /// The indices in `weights` of the filter's main lobe. The result is clamped to the range of
    /// these samples, which removes ringing: above all, dark outlines around highlights.
    pub(crate) main_lobe: Range<usize>,
}

impl Scaling {
    /// The taps of each output sample on `grid`. Neither end of their range ever moves back.
    pub(crate) fn taps(&self, grid: Grid) -> Vec<Taps> {
        let (scale, spacing) = (self.crop.len() as f64 / self.length as f64, grid.spacing as f64);
        let to_sample = |pixel: f64| (pixel - grid.offset) / spacing;
        let last = to_sample(self.crop.end as f64 - 0.5).floor().min(grid.counts[0] as f64 - 1.0);
        let last = last.max(0.0) as i64;
        let first = (to_sample(self.crop.start as f64 - 0.5).ceil() as i64).clamp(0, last);
        let taps = |index: usize| {
            let output_pixel = self.first as f64 + grid.offset + index as f64 * spacing;
            let centre = to_sample(self.crop.start as f64 + (output_pixel + 0.5) * scale - 0.5);
            Taps::new(self.filter, centre, scale, [first, last])
        };
        (0..grid.counts[1]).map(taps).collect()
    }
}

impl Taps {
    /// The taps at `centre`, on samples from `low` to `high`, when shrinking by `scale`.
    fn new(filter: Filter, centre: f64, scale: f64, [low, high]: [i64; 2]) -> Taps {
        let (width, is_copy) = (scale.max(1.0), scale == 1.0 && centre.fract() == 0.0);
        let within = |radius: f64| {
            let radius = if is_copy { 1.0 } else { radius * width };
            [(centre - radius).floor() as i64 + 1, (centre + radius).ceil() as i64 - 1]
        };
        let [start, end] = within(filter.radius());
        let first = start.clamp(low, high);
        let index = |sample: i64| (sample.clamp(low, high) - first) as usize;
        let mut weights = vec![0.0; index(end) + 1];
        for sample in start..=end {
            weights[index(sample)] += filter.weight((sample as f64 - centre) / width);
        }
        let (total, [lobe_start, lobe_end]) = (weights.iter().sum::<f64>(), within(1.0));
        Taps {
            first: first as usize,
            weights: weights.iter().map(|weight| (weight / total) as f32).collect(),
            main_lobe: index(lobe_start)..index(lobe_end) + 1,
        }
    }
}
