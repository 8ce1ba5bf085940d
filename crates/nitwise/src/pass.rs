//! One trip over a frame, and the facts of resampling and dithering that back ends share.

use crate::pixel_format::{Channel, Sample};
use crate::plan::Op;
use crate::{ChromaFilter, Format, Frame};

/// A float from a frame as every back end takes it: NaN is zero, and infinity is a number that no
/// step overflows on.
#[inline(always)]
pub(crate) fn sanitised(value: f32) -> f32 {
    if value.is_nan() { 0.0 } else { value.clamp(-LARGEST_FLOAT, LARGEST_FLOAT) }
}

pub(crate) const LARGEST_FLOAT: f32 = 1e8;

/// Unpacks a source, runs steps on each pixel, and packs a target.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pass<'a> {
    pub(crate) source: Format,
    pub(crate) target: Format,
    pub(crate) ops: &'a [Op],
    pub(crate) dither: bool,
    /// Whether the steps bring light down along a curve that is straight over a few codes.
    pub(crate) is_gentle: bool,
    pub(crate) chroma_filter: ChromaFilter,
}

/// How chroma is resampled along one axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Taps {
    /// For the even and the odd pixel of a block, the weights of the chroma samples at -1, 0 and 1.
    pub(crate) up: [[f64; 3]; 2],
    /// For a chroma sample, the weights of the pixels at -1, 0, 1 and 2 from its block's start.
    pub(crate) down: [f64; 4],
    /// Whether what `up` gives is rounded to a whole code, with ties to even.
    pub(crate) rounds: bool,
}

impl Taps {
    pub(crate) const HOLD: Taps =
        Taps { up: [[0.0, 1.0, 0.0]; 2], down: [0.0, 1.0, 0.0, 0.0], rounds: false };

    /// Linear interpolation at `pixel`, between samples that sit at `siting` in their blocks.
    fn linear(siting: f64, pixel: f64) -> [f64; 3] {
        [-1.0, 0.0, 1.0].map(|sample| (1.0 - ((pixel - siting) / 2.0 - sample).abs()).max(0.0))
    }

    /// Both pixels of a block take the chroma at the target's siting, and give back their mean.
    fn by_blocks(from: f64, to: f64, rounds: bool) -> Taps {
        Taps { up: [Taps::linear(from, to); 2], down: [0.0, 0.5, 0.5, 0.0], rounds }
    }

    /// Between two sitings, where `None` is full resolution.
    fn new(from: Option<f64>, to: Option<f64>) -> Taps {
        let linear = |siting: f64| [0.0, 1.0].map(|pixel| Taps::linear(siting, pixel));
        let down = match to {
            None => Taps::HOLD.down,
            // A sample that sits on a pixel needs a low-pass filter, unless it has had one already.
            Some(0.0) if from != to => [0.25, 0.5, 0.25, 0.0],
            Some(1.0) if from != to => [0.0, 0.25, 0.5, 0.25],
            Some(siting) => [0.0, 1.0 - siting, siting, 0.0],
        };
        Taps { up: from.map_or(Taps::HOLD.up, linear), down, rounds: false }
    }
}

impl Pass<'_> {
    pub(crate) fn is_a_copy(&self) -> bool {
        let layout = |format: &Format| (format.pixels, format.codes(0), format.siting());
        self.ops.is_empty() && layout(&self.source) == layout(&self.target)
    }

    /// The taps across and down, for a whole frame or for one field of it.
    pub(crate) fn taps(&self, field: Field) -> [Taps; 2] {
        let sitings = |format: &Format| match format.siting() {
            // Chroma midway between two rows of a frame is a quarter of the way in each field.
            [x, Some(0.5)] if field.count == 2 => [x, Some(0.25 + 0.5 * field.index as f64)],
            siting => siting,
        };
        let (from, to) = (sitings(&self.source), sitings(&self.target));
        [0, 1].map(|axis| match (from[axis], to[axis]) {
            (Some(from), Some(to)) if self.is_by_blocks() => {
                Taps::by_blocks(from, to, from != to && self.is_by_lines())
            }
            (from, to) if from == to && self.ops.is_empty() => Taps::HOLD,
            (from, to) => Taps::new(from, to),
        })
    }

    /// Whether 4:2:0 goes to 4:2:0 with each block of four pixels keeping its own chroma.
    pub(crate) fn is_by_blocks(&self) -> bool {
        let ([from_x, from_y], [to_x, to_y]) = (self.source.siting(), self.target.siting());
        self.chroma_filter == ChromaFilter::Auto
            && from_x == to_x
            && from_y.and(to_y).is_some()
            && !self.target.pixels.has_alpha()
    }

    /// Whether its blocks may be looked up by their codes, which must then be whole.
    pub(crate) fn is_by_lines(&self) -> bool {
        let depths = [self.source, self.target].map(|format| format.pixels.bits());
        self.is_gentle && depths == [10, 8] && self.is_by_blocks()
    }

    /// The parts of `frame` that are resampled apart.
    pub(crate) fn fields<B>(&self, frame: &Frame<B>) -> impl Iterator<Item = Field> + use<B> {
        let shares_rows =
            [self.source, self.target].iter().any(|format| format.siting()[1].is_some());
        let count = if frame.is_interlaced() && shares_rows && frame.height() >= 4 { 2 } else { 1 };
        (0..count).map(move |index| Field { index, count })
    }

    /// Whether `channel` is dithered. Alpha never is.
    pub(crate) fn dithers(&self, channel: Channel) -> bool {
        self.dither
            && channel < 3
            && !matches!(self.target.pixels.sample, Sample::F16 | Sample::F32)
    }
}

/// Every `count`th row of a frame, from `index`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Field {
    pub(crate) index: usize,
    pub(crate) count: usize,
}

impl Field {
    pub(crate) const WHOLE: Field = Field { index: 0, count: 1 };

    /// How many of a plane's `rows` are in the field.
    pub(crate) fn rows(self, rows: usize) -> usize {
        (rows - self.index).div_ceil(self.count)
    }

    /// Which of the plane's rows the field's `row` is.
    pub(crate) fn row(self, row: usize) -> usize {
        row * self.count + self.index
    }
}

/// The 8 by 8 Bayer pattern, in codes. It stays inside ±0.5, so a whole code is never moved.
pub(crate) const fn dither(x: usize, y: usize) -> f32 {
    let (mut rank, mut bit) = (0, 0);
    while bit < 3 {
        rank = rank << 2 | ((x ^ y) >> bit & 1) << 1 | y >> bit & 1;
        bit += 1;
    }
    (rank as f32 - 31.5) / 64.0
}

/// The rows that are sampled for measuring, each with the column of its first sample. They are
/// staggered by the golden ratio, so that a vertical line is neither missed nor over-counted.
pub(crate) fn sample_grid(
    width: usize,
    height: usize,
    step: usize,
) -> impl Iterator<Item = (usize, usize)> {
    let stagger = move |line: usize| (line * 633 % 1024 * step.min(width)) >> 10;
    ((step / 2).min(height - 1)..height).step_by(step).zip((0..).map(stagger))
}
