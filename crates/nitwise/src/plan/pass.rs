//! Passes: one run of Ops over a frame, with the chroma resampling that every back end must use.

use super::op::Op;
use crate::pixel_format::Channel;
use crate::{ChromaFilter, Format, Frame};

/// Unpacks a source, runs Ops on each pixel, and packs a target.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pass<'a> {
    pub(crate) source: Format,
    pub(crate) target: Format,
    pub(crate) ops: &'a [Op],
    pub(crate) dither: bool,
    /// Whether the Ops have no detail finer than a few codes, so that they may be interpolated.
    pub(crate) is_smooth: bool,
    pub(crate) chroma_filter: ChromaFilter,
}

/// How chroma is resampled along one axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Taps {
    /// For the even and the odd pixel of a block, the weights of the chroma samples at -1, 0 and 1.
    pub(crate) up: [[f64; 3]; 2],
    /// For a chroma sample, the weights of the pixels at -1, 0, 1 and 2 from its block's start.
    pub(crate) down: [f64; 4],
}

impl Taps {
    pub(crate) const HOLD: Taps = Taps { up: [[0.0, 1.0, 0.0]; 2], down: [0.0, 1.0, 0.0, 0.0] };

    /// Linear interpolation at `pixel`, between samples that sit at `siting` in their blocks.
    fn linear(siting: f64, pixel: f64) -> [f64; 3] {
        [-1.0, 0.0, 1.0].map(|sample| (1.0 - ((pixel - siting) / 2.0 - sample).abs()).max(0.0))
    }

    /// Both pixels of a block take the chroma at the target's siting, and give back their mean.
    fn by_blocks(from: f64, to: f64) -> Taps {
        Taps { up: [Taps::linear(from, to); 2], down: [0.0, 0.5, 0.5, 0.0] }
    }

    /// Where blocks keep their chroma: the side of the sample that a change of siting mixes in, and
    /// its weight.
    pub(crate) fn block_neighbour(&self) -> Option<(isize, f32)> {
        let [before, _, after] = self.up[0].map(|weight| weight as f32);
        [(-1, before), (1, after)].into_iter().find(|(_, weight)| *weight > 0.0)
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
        Taps { up: from.map_or(Taps::HOLD.up, linear), down }
    }
}

impl Pass<'_> {
    pub(crate) fn is_copy(&self) -> bool {
        let layout = |format: &Format| (format.pixels, format.codes(0), format.siting());
        self.ops.is_empty() && layout(&self.source) == layout(&self.target)
    }

    /// The horizontal and vertical chroma taps, for a whole frame or for one field of it.
    pub(crate) fn taps(&self, field: Field) -> [Taps; 2] {
        let (from, to) = (field.siting(&self.source), field.siting(&self.target));
        [0, 1].map(|axis| match (from[axis], to[axis]) {
            (Some(from), Some(to)) if self.keeps_block_chroma() => Taps::by_blocks(from, to),
            (from, to) if from == to && self.ops.is_empty() => Taps::HOLD,
            (from, to) => Taps::new(from, to),
        })
    }

    /// Whether 4:2:0 goes to 4:2:0 with each block of four pixels keeping its own chroma.
    pub(crate) fn keeps_block_chroma(&self) -> bool {
        let ([_, from_y], [_, to_y]) = (self.source.siting(), self.target.siting());
        self.chroma_filter == ChromaFilter::Auto
            && from_y.and(to_y).is_some()
            && !self.target.pixels.has_alpha()
    }

    /// The two fields of `frame` if their chroma must be kept apart, and otherwise the whole frame.
    pub(crate) fn fields<B>(&self, frame: &Frame<B>) -> impl Iterator<Item = Field> + use<B> {
        let shares_rows =
            [self.source, self.target].iter().any(|format| format.siting()[1].is_some());
        Field::all(frame.is_interlaced() && shares_rows && frame.height() >= 4)
    }

    /// Whether `channel` is dithered. Alpha never is.
    pub(crate) fn dithers(&self, channel: Channel) -> bool {
        self.dither && channel < 3 && !self.target.pixels.is_float()
    }
}

/// One field of a frame, or all of it: every `count`th row, starting at `index`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Field {
    pub(crate) index: usize,
    pub(crate) count: usize,
}

impl Field {
    pub(crate) const WHOLE: Field = Field { index: 0, count: 1 };

    /// Both fields, or the whole frame.
    pub(super) fn all(are_apart: bool) -> impl Iterator<Item = Field> {
        let count = if are_apart { 2 } else { 1 };
        (0..count).map(move |index| Field { index, count })
    }

    /// Where chroma sits among the field's own rows, as [`Format::siting`] gives it for a frame.
    pub(super) fn siting(self, format: &Format) -> [Option<f64>; 2] {
        match format.siting() {
            // Chroma midway between two rows of a frame is a quarter of the way in each field.
            [x, Some(0.5)] if self.count == 2 => [x, Some(0.25 + 0.5 * self.index as f64)],
            siting => siting,
        }
    }

    /// How many of a plane's `rows` are in the field.
    pub(crate) fn rows(self, rows: usize) -> usize {
        (rows - self.index).div_ceil(self.count)
    }

    /// Which of the plane's rows the field's `row` is.
    pub(crate) fn row(self, row: usize) -> usize {
        row * self.count + self.index
    }
}
