//! A sparse, even sample of a frame's pixels.

use super::tile::{PAIRS, Run, Tile};
use super::{Cpu, MEASURING_BITS};
use crate::Frame;
use crate::pass::{Pass, sample_grid, sanitised};
use crate::pixel_format::Sample;

impl Cpu {
    /// Runs `pass` on every `step`th pixel of every `step`th row, each with its nearest chroma, and
    /// shows `visit` the position and the result of each.
    pub(crate) fn sample(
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
