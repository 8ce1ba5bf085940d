//! Fills the table: runs the program at the corners and the centre of each cell, fits an affine
//! function to the corners, and marks the cell unusable if that could be too far out.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::Codes;
use super::table::{
    Affine, CELL_CHROMA, CELL_LUMA, CELL_UNIT, COLUMNS_ACROSS, Cells, Layer, SIDE, slope_steps,
};
use crate::backend::cpu::PassContext;
use crate::backend::cpu::program::Program;
use crate::backend::cpu::tile::{MAX_LANES, PAIRS, Prefetch, Tile, kernel, load, store};
use crate::lut::Entry;
use crate::plan::Taps;

/// The corners at the bottom of a layer. Those at its top belong to the next.
const CORNERS: usize = (SIDE + 1) * (SIDE + 1);
/// How many pixels the program converts in order to fill a layer.
pub(super) const POINTS_PER_LAYER: usize = CORNERS + SIDE * SIDE;

/// A batch holds each point of this many layers, one layer to a lane.
const LANES: usize = 32;
/// The layers that a batch fills, since the last lane only gives corners.
const BATCH: usize = LANES - 1;
/// A thread takes no fewer batches than this.
const MIN_BATCHES: usize = 4;

/// How a cell is judged, for one depth of target.
struct Tolerance {
    /// The largest estimated error of a usable cell, in 10-bit codes.
    max_error: f32,
    /// The share of a face's second difference that counts as error. A corner can make it a half.
    bend_weight: f32,
}

impl Tolerance {
    /// Every sample is within one code. The rest of it is left for rounding the cell to integers.
    const TEN_BITS: Tolerance = Tolerance { max_error: 0.7, bend_weight: 0.5 };
    /// A rare sample may be further out. The estimate adds up worst cases, so few pixels come near it.
    const EIGHT_BITS: Tolerance = Tolerance { max_error: 5.7, bend_weight: 0.25 };
}

/// A smooth function errs most at a cell's centre, but one with a corner can err more elsewhere.
const CENTRE_WEIGHT: f32 = 1.5;

/// Where a layer is in the cube.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) column: u16,
    pub(super) level: u8,
    /// Whether it only gives the upper corners of the layer before it.
    pub(super) is_end: bool,
}

/// Besides the Ops, all that a cell depends on.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Lattice {
    source: Codes,
    target: Codes,
    /// The highest fraction of a cell that the source's chroma can reach.
    reach: f32,
}

/// Fills `layers`. Each of their `places` that is no end must be followed by the level above it.
pub(super) fn fill(
    context: &PassContext<'_>,
    lattice: Lattice,
    places: &[Place],
    layers: &mut [Layer],
) {
    let (cpu, batches) = (context.cpu, layers.len().div_ceil(BATCH));
    if cpu.threads.count() > 1 && batches >= 2 * MIN_BATCHES {
        let (first, second) = layers.split_at_mut(batches / 2 * BATCH);
        let rest = &places[first.len()..];
        rayon::join(
            || fill(context, lattice, places, first),
            || fill(context, lattice, rest, second),
        );
        return;
    }
    let mut tile = Tile::new();
    for (index, layers) in layers.chunks_mut(BATCH).enumerate() {
        let batch = Batch::new(&places[index * BATCH..]);
        dispatch!(cpu.level, simd => lattice.fill(simd, &cpu.program, &batch, &mut tile, layers));
    }
}

/// For each lane, its layer's lowest corner in 10-bit codes, and 1 if it is an end.
struct Batch {
    origins: [[f32; LANES]; 3],
    ends: [f32; LANES],
}

impl Batch {
    fn new(places: &[Place]) -> Batch {
        let mut batch = Batch { origins: [[0.0; _]; 3], ends: [1.0; _] };
        for (lane, place) in places.iter().take(LANES).enumerate() {
            let (column, width) = (usize::from(place.column), SIDE * CELL_CHROMA as usize);
            batch.origins[0][lane] = (u32::from(place.level) * CELL_LUMA) as f32;
            batch.origins[1][lane] = (column / COLUMNS_ACROSS * width) as f32;
            batch.origins[2][lane] = (column % COLUMNS_ACROSS * width) as f32;
            batch.ends[lane] = f32::from(u8::from(place.is_end));
        }
        batch
    }
}

/// Where a tile holds the lanes of `point`: a row, a parity and a start.
#[inline(always)]
fn locate(point: usize) -> (usize, usize, usize) {
    let per_row = 2 * PAIRS / LANES;
    (point / per_row, point % 2, point % per_row / 2 * LANES)
}

impl Lattice {
    pub(super) fn new(context: &PassContext<'_>) -> Lattice {
        let [source, target] =
            [context.pass.source, context.pass.target].map(|format| Codes::new(&format));
        let is_whole = context.taps.iter().all(|taps| taps.up == Taps::HOLD.up);
        let reach = if is_whole { 1.0 - source.step / CELL_CHROMA as f32 } else { 1.0 };
        Lattice { source, target, reach }
    }

    fn fill<S: Simd>(
        &self,
        simd: S,
        program: &Program,
        batch: &Batch,
        tile: &mut Tile,
        layers: &mut [Layer],
    ) {
        kernel!(simd, || self.place_points(simd, batch, tile));
        program.run(simd, tile, [Prefetch::NONE; 2]);
        // The spare lanes let the last vector read its upper corners.
        let mut results = [[[0.0; LANES + MAX_LANES]; POINTS_PER_LAYER]; 3];
        kernel!(simd, || {
            for (channel, results) in results.iter_mut().enumerate() {
                let offset = if channel == 0 { self.target.black * CELL_UNIT } else { 0.0 };
                for (point, results) in results.iter_mut().enumerate() {
                    let (row, parity, start) = locate(point);
                    for at in (0..LANES).step_by(S::f32s::LEN) {
                        let code = load(simd, &tile.rows[row][channel][parity].0, start + at);
                        store::<S>(code.mul_add(self.target.step * CELL_UNIT, offset), results, at);
                    }
                }
            }
        });
        kernel!(simd, || {
            for (index, layers) in layers.chunks_mut(S::f32s::LEN).enumerate() {
                for cell in 0..SIDE * SIDE {
                    let entries = self.fit_cells(simd, batch, &results, cell, index * S::f32s::LEN);
                    layers.iter_mut().zip(&entries).for_each(|(layer, entry)| layer[cell] = *entry);
                }
            }
        });
    }

    /// Writes the source codes of every point to `tile`.
    #[inline(always)]
    fn place_points<S: Simd>(&self, simd: S, batch: &Batch, tile: &mut Tile) {
        let points = POINTS_PER_LAYER.next_multiple_of(2);
        tile.widths = [0, 1, 2].map(|row| (points * LANES - row * 2 * PAIRS).min(2 * PAIRS));
        for point in 0..points {
            let (y, middle, cb, cr) = match point.checked_sub(CORNERS) {
                None => (0.0, 0.0, point / (SIDE + 1), point % (SIDE + 1)),
                Some(cell) => (0.5, self.reach / 2.0, cell / SIDE, cell % SIDE),
            };
            let chroma = |cells: usize| (cells as f32 + middle) * CELL_CHROMA as f32;
            let (row, parity, start) = locate(point);
            for (channel, shift) in
                [y * CELL_LUMA as f32, chroma(cb), chroma(cr)].into_iter().enumerate()
            {
                for at in (0..LANES).step_by(S::f32s::LEN) {
                    let code = load(simd, &batch.origins[channel], at)
                        + (shift - self.source.offset(channel));
                    let run = &mut tile.rows[row][channel][parity].0;
                    store::<S>(code * self.source.step.recip(), run, start + at);
                }
            }
        }
    }

    /// Fits the same `cell` of a vector of layers, from the lane `at`.
    #[inline(always)]
    fn fit_cells<S: Simd>(
        &self,
        simd: S,
        batch: &Batch,
        results: &[[[f32; LANES + MAX_LANES]; POINTS_PER_LAYER]; 3],
        cell: usize,
        at: usize,
    ) -> [Entry; MAX_LANES] {
        let splat = |value: f32| S::f32s::splat(simd, value);
        // Grey lies on an edge of its cells. They are fitted there, so that it stays exactly neutral.
        let is_grey = load(simd, &batch.origins[1], at).simd_eq(Codes::NEUTRAL)
            & load(simd, &batch.origins[2], at).simd_eq(Codes::NEUTRAL)
            & S::mask32s::splat(simd, cell == 0);
        let anchor = is_grey.select(splat(0.0), splat(self.reach / 2.0));

        let Tolerance { max_error, bend_weight } =
            if self.target.step > 1.0 { Tolerance::EIGHT_BITS } else { Tolerance::TEN_BITS };
        let zero = S::i32s::splat(simd, 0);
        let mut affines = [Affine::<S> { base: zero, slopes: [zero; 3] }; 3];
        let mut is_usable = load(simd, &batch.ends, at).simd_eq(0.0);
        for (channel, (affine, results)) in affines.iter_mut().zip(results).enumerate() {
            let samples = Samples::<S> {
                faces: [Face::new(simd, results, cell, at), Face::new(simd, results, cell, at + 1)],
                centre: load(simd, &results[CORNERS + cell], at),
            };
            let Codes { black, white, max_chroma, .. } = self.target;
            let [floor, ceiling] =
                if channel == 0 { [black, white] } else { [-max_chroma, max_chroma] };
            let error = samples.error(anchor, self.reach, bend_weight)
                + samples.excess(floor * CELL_UNIT, ceiling * CELL_UNIT);
            let fits;
            (*affine, fits) = samples.affine(anchor, channel);
            is_usable &= fits & error.simd_le(max_error * CELL_UNIT);
        }

        let [a, b, c, d] = Cells::<S>::pack(affines, is_usable);
        let ((ac_low, ac_high), (bd_low, bd_high)) = (a.interleave(c), b.interleave(d));
        let ((first, second), (third, fourth)) =
            (ac_low.interleave(bd_low), ac_high.interleave(bd_high));
        let mut entries = [Entry::default(); MAX_LANES];
        for (index, words) in [first, second, third, fourth].into_iter().enumerate() {
            store::<S>(words.bitcast(), entries.as_flattened_mut(), index * S::f32s::LEN);
        }
        entries
    }
}

/// One output channel over the bottom or the top of a cell, as a bilinear function of Cb and Cr.
#[derive(Clone, Copy)]
struct Face<S: Simd> {
    corner: S::f32s,
    /// The change from that corner along Cb, and along Cr.
    edges: [S::f32s; 2],
    /// The coefficient of Cb times Cr.
    twist: S::f32s,
    /// The largest second difference along Cb or Cr, by the corners of the next cells.
    bend: S::f32s,
    lowest: S::f32s,
    highest: S::f32s,
}

impl<S: Simd> Face<S> {
    #[inline(always)]
    fn new(simd: S, results: &[[f32; LANES + MAX_LANES]], cell: usize, at: usize) -> Self {
        let (row, column) = (cell / SIDE, cell % SIDE);
        let first = row * (SIDE + 1) + column;

        let (a, b) = (load(simd, &results[first], at), load(simd, &results[first + SIDE + 1], at));
        let (c, d) =
            (load(simd, &results[first + 1], at), load(simd, &results[first + SIDE + 2], at));
        let mut bend = S::f32s::splat(simd, 0.0);
        for (place, stride) in [(row, SIDE + 1), (column, 1)] {
            for corner in [place.max(1), (place + 1).min(SIDE - 1)] {
                let middle = first + corner * stride - place * stride;
                let sides = load(simd, &results[middle - stride], at)
                    + load(simd, &results[middle + stride], at);
                bend = bend.max(load(simd, &results[middle], at).mul_add(-2.0, sides).abs());
            }
        }
        Face {
            bend,
            corner: a,
            edges: [b - a, c - a],
            twist: (d - b) - (c - a),
            lowest: a.min(b).min(c.min(d)),
            highest: a.max(b).max(c.max(d)),
        }
    }

    /// The value at the same `fraction` of both axes.
    #[inline(always)]
    fn value(&self, fraction: S::f32s) -> S::f32s {
        self.twist.mul_add(fraction, self.edges[0] + self.edges[1]).mul_add(fraction, self.corner)
    }

    #[inline(always)]
    fn slope(&self, axis: usize, fraction: S::f32s) -> S::f32s {
        self.twist.mul_add(fraction, self.edges[axis])
    }
}

/// What the program gave for one output channel of a vector of cells.
struct Samples<S: Simd> {
    faces: [Face<S>; 2],
    centre: S::f32s,
}

impl<S: Simd> Samples<S> {
    /// An estimate of the worst error of [`affine`](Self::affine): the terms of a trilinear fit that it
    /// leaves out, and the curvature that even a trilinear fit would miss.
    #[inline(always)]
    fn error(&self, anchor: S::f32s, reach: f32, bend_weight: f32) -> S::f32s {
        let [bottom, top] = &self.faces;
        let middle = S::f32s::splat(anchor.token(), reach / 2.0);
        let distance = middle + middle - anchor;
        let drift = (top.slope(0, anchor) - bottom.slope(0, anchor)).abs()
            + (top.slope(1, anchor) - bottom.slope(1, anchor)).abs();
        let twist = bottom.twist.abs().max(top.twist.abs());
        let curvature = (bottom.value(middle) + top.value(middle)).mul_add(-0.5, self.centre).abs();
        let bend = bottom.bend.max(top.bend) * if reach > 0.0 { bend_weight } else { 0.0 };
        twist
            .mul_add(distance, drift * 0.5)
            .mul_add(distance, (curvature * CENTRE_WEIGHT).max(bend))
    }

    /// How far the corners lie outside the nominal range, to which interpolated results are clamped.
    #[inline(always)]
    fn excess(&self, floor: f32, ceiling: f32) -> S::f32s {
        let [bottom, top] = &self.faces;
        (bottom.highest.max(top.highest) - ceiling)
            .max(-bottom.lowest.min(top.lowest) + floor)
            .max(0.0)
    }

    /// The affine function that meets both faces at `anchor`, so that a ramp of luma has no step
    /// there. The mask tells whether its slopes fit in a cell.
    #[inline(always)]
    fn affine(&self, anchor: S::f32s, channel: usize) -> (Affine<S>, S::mask32s) {
        let ([bottom, top], steps) = (&self.faces, slope_steps(channel));
        let along_cb =
            ((bottom.slope(0, anchor) + top.slope(0, anchor)) * (0.5 / steps[1])).round_ties_even();
        let along_cr =
            ((bottom.slope(1, anchor) + top.slope(1, anchor)) * (0.5 / steps[2])).round_ties_even();
        let to_anchor = along_cb.mul_add(steps[1], along_cr * steps[2]) * anchor;
        let (start, end) = (bottom.value(anchor) - to_anchor, top.value(anchor) - to_anchor);
        let mut steepest = along_cb.abs().max(along_cr.abs());
        let (base, along_luma) = if channel == 0 {
            (start.round_ties_even(), end.round_ties_even() - start.round_ties_even())
        } else {
            // The slope's rounding error is shared between the two faces.
            let slope = ((end - start) * steps[0].recip()).round_ties_even();
            steepest = steepest.max(slope.abs());
            ((slope.mul_add(-steps[0], start + end) * 0.5).round_ties_even(), slope)
        };
        let slopes = [along_luma.to_int(), along_cb.to_int(), along_cr.to_int()];
        (Affine { base: base.to_int(), slopes }, steepest.simd_le(f32::from(i8::MAX)))
    }
}
