//! The reference back end: one pixel at a time, in `f64`. It defines the right answer.

use super::dither::dither;
use crate::Frame;
use crate::pixel_format::{ALPHA, Channel, PADDING};
use crate::plan::{Field, Pass, Resampling, Taps};
use crate::sample::sanitised;
use crate::spatial::resample;

pub(crate) fn run(pass: &Pass<'_>, source: &Frame<&[u8]>, target: &mut Frame<&mut [u8]>) {
    for field in pass.fields(source) {
        let conversion = FieldConversion { pass, source, field, taps: pass.taps(field) };
        let rows = field.rows(source.height());
        // Chroma reaches one row above a pair of rows, and one below.
        let row = |y: isize| conversion.convert_row(clamped(y, rows));
        let mut window = [row(-1), row(0), row(1), row(2)];
        for y in (0..rows).step_by(2) {
            conversion.pack_rows(&window, y, target);
            window.rotate_left(2);
            window[2] = row(y as isize + 3);
            window[3] = row(y as isize + 4);
        }
    }
}

/// Clamps an index, so that the edge sample repeats.
fn clamped(index: isize, len: usize) -> usize {
    index.clamp(0, len as isize - 1) as usize
}

/// The sum of `sample(offset)` by `weights`, whose first is for an offset of -1.
fn filter(weights: &[f64], sample: impl Fn(isize) -> f64) -> f64 {
    weights
        .iter()
        .zip(-1..)
        .filter(|(weight, _)| **weight != 0.0)
        .map(|(weight, offset)| weight * sample(offset))
        .sum()
}

/// One pass over one field of a frame.
struct FieldConversion<'a> {
    pass: &'a Pass<'a>,
    source: &'a Frame<&'a [u8]>,
    field: Field,
    taps: [Taps; 2],
}

impl FieldConversion<'_> {
    fn convert_row(&self, y: usize) -> Vec<[f64; 4]> {
        let pixel = |x: usize| {
            let mut colour = [0, 1, 2].map(|channel| self.unpack(channel, x, y));
            self.pass.ops.iter().for_each(|op| op.apply(&mut colour));
            [colour[0], colour[1], colour[2], self.unpack(ALPHA, x, y)]
        };
        (0..self.source.width()).map(pixel).collect()
    }

    fn unpack(&self, channel: Channel, x: usize, y: usize) -> f64 {
        let pixels = self.pass.source.pixels;
        let Some((plane, place)) = pixels.locate(channel) else {
            return if channel == ALPHA { 1.0 } else { 0.0 };
        };
        let (across, down) = pixels.block(channel);
        let columns = self.source.width().div_ceil(across);
        let rows = self.field.rows(self.source.height().div_ceil(down));
        let sample = |dx: isize, dy: isize| {
            let row = self.field.row(clamped((y / down) as isize + dy, rows));
            let column = clamped((x / across) as isize + dx, columns);
            let index = column * pixels.planes[plane].len() + place;
            f64::from(sanitised(pixels.sample.read(self.source.row(plane, row), index)))
        };
        let code = match across {
            1 => sample(0, 0),
            _ => filter(&self.taps[1].up[y % 2], |dy| {
                filter(&self.taps[0].up[x % 2], |dx| sample(dx, dy))
            }),
        };
        let (scale, offset) = self.pass.source.codes(channel);
        (code - offset) / scale
    }

    /// Writes rows `top` and `top + 1`, from a window that starts one row above them.
    fn pack_rows(&self, window: &[Vec<[f64; 4]>; 4], top: usize, target: &mut Frame<&mut [u8]>) {
        let (pixels, width) = (self.pass.target.pixels, target.width());
        for channel in [0, 1, 2, ALPHA, PADDING] {
            let Some((plane, place)) = pixels.locate(channel) else { continue };
            let (across, down) = pixels.block(channel);
            let (scale, offset) = self.pass.target.codes(channel);
            let rows = self.field.rows(target.height().div_ceil(down));
            for y in (top..top + 2).step_by(down).filter(|y| y / down < rows) {
                for x in (0..width).step_by(across) {
                    let at = |dx: isize, dy: isize| {
                        window[((y - top + 1) as isize + dy) as usize]
                            [clamped(x as isize + dx, width)][channel]
                    };
                    let value = match (channel, across) {
                        (PADDING, _) => 1.0,
                        (_, 1) => at(0, 0),
                        _ => filter(&self.taps[1].down, |dy| {
                            filter(&self.taps[0].down, |dx| at(dx, dy))
                        }),
                    };
                    let (column, row) = (x / across, y / down);
                    let noise =
                        if self.pass.dithers(channel) { dither(column, row).into() } else { 0.0 };
                    let index = column * pixels.planes[plane].len() + place;
                    let bytes = target.row_mut(plane, self.field.row(row));
                    pixels.sample.write(bytes, index, value * scale + offset + noise);
                }
            }
        }
    }
}

/// Resamples each plane vertically and then horizontally, one sample at a time.
pub(crate) fn resample(
    resampling: &Resampling,
    source: &Frame<&[u8]>,
    target: &mut Frame<&mut [u8]>,
) {
    let pixels = resampling.format.pixels;
    let sizes = [[source.width(), source.height()], [target.width(), target.height()]];
    for field in Resampling::fields(source, target) {
        for (plane, channels) in pixels.planes.iter().map(|channels| channels.len()).enumerate() {
            let grids = resampling.grids(plane, field, sizes);
            let [across, down] = [0, 1].map(|axis| resampling.axes[axis].taps(grids[axis]));
            for (y, taps) in down.iter().enumerate() {
                let column = |index: usize| {
                    let read = |row| pixels.sample.read(source.row(plane, field.row(row)), index);
                    clamped_sum(taps, |row| sanitised(read(row)).into())
                };
                let line: Vec<_> = (0..grids[0].counts[0] * channels).map(column).collect();
                for index in 0..across.len() * channels {
                    let (taps, channel) = (&across[index / channels], index % channels);
                    let value = clamped_sum(taps, |x| line[x * channels + channel]);
                    pixels.sample.write(target.row_mut(plane, field.row(y)), index, value);
                }
            }
        }
    }
}

/// The weighted sum of `sample(position)`, clamped to the range of the main lobe's samples.
fn clamped_sum(taps: &resample::Taps, sample: impl Fn(usize) -> f64) -> f64 {
    let weighted = taps.weights.iter().zip(taps.first..);
    let sum: f64 = weighted.map(|(&weight, position)| f64::from(weight) * sample(position)).sum();
    let lobe = taps.main_lobe.clone().map(|tap| sample(taps.first + tap));
    sum.clamp(lobe.clone().fold(f64::MAX, f64::min), lobe.fold(f64::MIN, f64::max))
}
