//! One resampling of a frame: each plane's sample grid, from its chroma siting and its field.

use super::pass::Field;
use crate::spatial::resample::{Grid, Scaling};
use crate::{Format, Frame};

/// Resamples a frame to another of the same format. The samples must be 8-bit, 16-bit or `f32`.
#[derive(Clone, Debug)]
pub(crate) struct Resampling {
    pub(crate) format: Format,
    /// Horizontal and vertical.
    pub(crate) axes: [Scaling; 2],
}

impl Resampling {
    /// The two fields of an interlaced frame, which show different moments and so must not be
    /// mixed, or else the whole frame.
    pub(crate) fn fields<A, B>(
        source: &Frame<A>,
        target: &Frame<B>,
    ) -> impl Iterator<Item = Field> + use<A, B> {
        Field::all(source.is_interlaced() && source.height().min(target.height()) >= 4)
    }

    /// The horizontal and vertical grids of one field of a plane, between frames of these `sizes`.
    pub(crate) fn grids(&self, plane: usize, field: Field, sizes: [[usize; 2]; 2]) -> [Grid; 2] {
        let pixels = self.format.pixels;
        let block: [usize; 2] = pixels.block(pixels.planes[plane][0]).into();
        let siting = field.siting(&self.format);
        let fields = [Field::WHOLE, field];
        [0, 1].map(|axis| {
            let offset = siting[axis].filter(|_| block[axis] == 2).unwrap_or(0.0);
            let field = fields[axis];
            Grid {
                offset: offset * field.count as f64 + field.index as f64,
                spacing: block[axis] * field.count,
                counts: sizes.map(|size| field.rows(size[axis].div_ceil(block[axis]))),
            }
        })
    }
}
