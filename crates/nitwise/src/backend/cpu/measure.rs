//! Measures a frame, from a sparse and even sample of its pixels.

use super::tile::{PAIRS, Run, Tile};
use super::{Cpu, MEASURING_BITS};
use crate::measure::{BLACK, DIM, FrameStats, GRID};
use crate::plan::Pass;
use crate::sample::{Sample, sanitised};
use crate::{Frame, Plan};

impl Cpu {
    /// Builds the histograms of `frame`, which is in the plan's effective source format.
    pub(crate) fn measure(&mut self, plan: &Plan, frame: &Frame<&[u8]>) -> FrameStats {
        let mut stats = FrameStats::EMPTY;
        let weights = plan.luminance_weights();
        let [per_column, per_row] =
            [frame.width(), frame.height()].map(|size| ((GRID as u64) << 32) / size as u64);
        let step = FrameStats::step(frame.width(), frame.height());
        self.sample(&plan.measuring_pass(), frame, step, |x, y, [r, g, b]| {
            let (level, least) = (r.max(g).max(b), r.min(g).min(b));
            let cell = ((y as u64 * per_row) >> 32) * GRID as u64 + ((x as u64 * per_column) >> 32);
            // A float's bits are its logarithm, to within a tenth of a stop.
            let stops = level.max(DIM / 16.0).to_bits() as f32 / (1 << 23) as f32 - 127.0;
            let [count, sum] = &mut stats.cells[cell as usize];
            (*count, *sum) = (*count + 1.0, *sum + stops);
            if level > BLACK {
                stats.levels.add(level);
                if let Some([red, green, blue]) = weights {
                    stats.luminances.add((r * red + g * green + b * blue).max(BLACK));
                }
            }
            if least < 0.0 && level > DIM {
                stats.gamut_excesses.add(-least / level);
            }
        });
        stats
    }

    /// Runs `pass` on every `step`th pixel of every `step`th row, each with its nearest chroma, and
    /// calls `visit` with the position and the result of each.
    fn sample(
        &mut self,
        pass: &Pass<'_>,
        source: &Frame<&[u8]>,
        step: usize,
        mut visit: impl FnMut(usize, usize, [f32; 3]),
    ) {
        self.program.compile(pass, MEASURING_BITS);
        let (pixels, width) = (source.pixel_format(), source.width());
        let mut tile = Tile::new();
        for (y, stagger) in sample_grid(width, source.height(), step) {
            for left in (stagger..width).step_by(step * 2 * PAIRS) {
                tile.widths[0] = (width - left).div_ceil(step).min(2 * PAIRS);
                for (channel, runs) in tile.rows[0][..3].iter_mut().enumerate() {
                    let Some((plane, place)) = pixels.locate(channel) else {
                        runs.fill(Run::ZERO);
                        continue;
                    };
                    let ((across, down), offset) =
                        (pixels.block(channel), pass.source.codes(channel).1 as f32);
                    let (row, count) = (source.row(plane, y / down), pixels.planes[plane].len());
                    let columns = (0..tile.widths[0])
                        .map(|index| ((left + index * step) >> (across - 1)) * count + place);
                    // The usual kinds get loops of their own.
                    match pixels.sample {
                        Sample::Low(_) => {
                            fill(runs, columns, |at| Sample::Low(16).read(row, at) - offset)
                        }
                        Sample::High(bits) => {
                            fill(runs, columns, |at| Sample::High(bits).read(row, at) - offset)
                        }
                        other => fill(runs, columns, |at| sanitised(other.read(row, at)) - offset),
                    }
                }
                self.transform(&mut tile);
                let [red, green, blue, _] = &tile.rows[0];
                for index in 0..tile.widths[0] {
                    let at = |runs: &[Run; 2]| runs[index % 2].0[index / 2 % PAIRS];
                    visit(left + index * step, y, [at(red), at(green), at(blue)]);
                }
            }
        }
    }
}

fn fill(runs: &mut [Run; 2], columns: impl Iterator<Item = usize>, read: impl Fn(usize) -> f32) {
    for (index, column) in columns.enumerate() {
        runs[index % 2].0[index / 2 % PAIRS] = read(column);
    }
}

/// The rows that are sampled, each with the column of its first sample. They are staggered by the
/// golden ratio, so that a vertical line is neither missed nor over-counted.
fn sample_grid(width: usize, height: usize, step: usize) -> impl Iterator<Item = (usize, usize)> {
    let stagger = move |line: usize| (line * 633 % 1024 * step.min(width)) >> 10;
    ((step / 2).min(height - 1)..height).step_by(step).zip((0..).map(stagger))
}
