//! The fastest path: interpolating in a sparse table of the pass's results.
//!
//! Any run of Ops is a function of Y', Cb and Cr, and a frame visits little of that cube. So each
//! frame is surveyed, the program is run on a lattice around the colours that are common, and each
//! small *cell* of the lattice is reduced to an affine function. A pixel then costs one look-up and
//! a few 16-bit multiplications, whatever the plan. Rare colours, and cells in which the plan is
//! too far from affine, run the program.
//!
//! Cells are cached from frame to frame, but a frame's table holds only what its own survey chose,
//! and a cell is the same whenever it is filled. So the output depends on the plan and the frame
//! alone: not on earlier frames, nor on the number of threads.

mod blocks;
mod cache;
mod fill;
mod pixels;
mod span;
mod survey;
mod table;

pub(super) use self::blocks::convert_blocks;
use self::cache::Cache;
pub(super) use self::pixels::TileLookup;
use self::survey::{Column, Survey};
pub(super) use self::table::Table;
use self::table::{COLUMNS, TableBuilder};
use super::PassContext;
use crate::plan::{Op, Pass};
use crate::{Format, Matrix, Range};

/// The table is indexed by codes of this depth, and is filled by a program of this precision.
pub(super) const BITS: u8 = 10;

/// Whether `pass` has formats that the table can hold, and Ops that are worth interpolating.
pub(super) fn suits(pass: &Pass<'_>) -> bool {
    let fits = |format: Format| {
        matches!(format.pixels.bits(), 8 | BITS)
            && format.matrix() != Matrix::Rgb
            && !format.pixels.is_grey()
    };
    let is_affine = |op: &Op| matches!(op, Op::Matrix { .. } | Op::Levels { .. });
    pass.is_smooth
        && pass.source.siting()[0].is_some()
        && fits(pass.source)
        && fits(pass.target)
        && !pass.ops.iter().all(is_affine)
}

/// The memory of this path, which all threads share: under 6 MiB, touched only as it is used.
pub(super) struct CellTables {
    columns: Vec<Column>,
    cache: Cache,
    builder: TableBuilder,
}

impl std::fmt::Debug for CellTables {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("CellTables").finish_non_exhaustive()
    }
}

impl CellTables {
    pub(super) fn new() -> CellTables {
        CellTables {
            columns: Vec::with_capacity(COLUMNS),
            cache: Cache::new(),
            builder: TableBuilder::new(),
        }
    }

    /// The table for one field, or `None` if running the program on every pixel is faster, as it is
    /// for coloured noise and for tiny frames.
    pub(super) fn prepare(&mut self, context: &PassContext<'_>) -> Option<Table<'_>> {
        let mut survey = Survey::EMPTY;
        survey.add_frame(context);
        survey.choose_columns(&mut self.columns);
        if self.columns.is_empty() {
            return None;
        }
        self.cache.fill(context, &self.columns);
        self.builder.clear();
        for column in &self.columns {
            self.builder.add_column(column.index, column.levels.start, self.cache.layers(column));
        }
        Some(self.builder.table())
    }
}

/// Relates a format's codes to the table's 10-bit codes.
#[derive(Clone, Copy, PartialEq)]
struct Codes {
    /// How many 10-bit codes one of the format's is.
    step: f32,
    /// The luma of black, in 10-bit codes.
    black: f32,
    /// The luma of white, in 10-bit codes.
    white: f32,
    /// How far chroma may lie from neutral in a cell, in 10-bit codes.
    max_chroma: f32,
}

impl Codes {
    const NEUTRAL: f32 = 512.0;

    fn new(format: &Format) -> Codes {
        let (step, (scale, offset)) =
            ((1 << (BITS - format.pixels.bits())) as f32, format.codes(0));
        // Full range stops short of 512, so that a block's sum of four cannot overflow.
        let max_chroma = if format.signal.range == Range::Full { 500.0 } else { 448.0 };
        Codes {
            step,
            black: offset as f32 * step,
            white: (offset + scale) as f32 * step,
            max_chroma,
        }
    }

    /// The 10-bit code that is zero in a tile.
    fn offset(self, channel: usize) -> f32 {
        if channel == 0 { self.black } else { Codes::NEUTRAL }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::cpu::Cpu;
    use crate::plan::Field;
    use crate::{Frame, Options, PixelFormat, Plan, Result, Signal, Simd};

    /// Whether a frame is interpolated, if its chroma is noise over `spread` codes.
    fn is_interpolated(spread: u32) -> Result<bool> {
        let source = Format::new(Signal::HDR10, PixelFormat::P010);
        let plan = Plan::new(source, Format::new(Signal::SDR, PixelFormat::NV12), &Options::new())?;
        let (mut frame, mut state) = (Frame::new(source.pixels, 384, 256)?, 1_u32);
        let mut random = |range: u32| {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            f64::from(512 - range / 2 + (state >> 16) % range)
        };
        for at in 0..384 * 256 {
            frame.set_pixel(
                at % 384,
                at / 384,
                [random(1024), random(spread), random(spread), 0.0],
            );
        }
        let (mut cpu, pass, field) = (Cpu::new(Simd::Auto, 1)?, plan.pass(), Field::WHOLE);
        cpu.program.compile(&pass, BITS);
        let context = PassContext {
            cpu: &cpu,
            pass: &pass,
            source: &frame.view(),
            field,
            taps: pass.taps(field),
        };
        Ok(suits(&pass) && CellTables::new().prepare(&context).is_some())
    }

    #[test]
    fn grain_is_interpolated_and_coloured_noise_is_not() {
        assert_eq!([32, 800].map(is_interpolated), [Ok(true), Ok(false)]);
    }
}
