//! A picture's luma at several sizes, in which its structure is compared.

use crate::Result;
use crate::diagnosis::picture::Picture;
use crate::diagnosis::raster::{Raster, WHOLE, Window, areas, to_ycbcr};

/// One plane of luma, from about 0 to 1.
#[derive(Clone, Debug)]
pub(super) struct Grey {
    pub(super) width: usize,
    pub(super) height: usize,
    pub(super) values: Vec<f32>,
}

impl Grey {
    /// With square pixels, and no side longer than `max_side`. It reads the codes as they are
    /// stored, since a search does this for every frame.
    pub(super) fn of(picture: &Picture<'_>, max_side: usize) -> Result<Grey> {
        let (frame, aspect) = (&picture.frame, picture.pixel_aspect);
        let stored = [frame.width(), frame.height()];
        let shown = [stored[0] as f64 * aspect.min(1.0), stored[1] as f64 / aspect.max(1.0)];
        let scale = (max_side as f64 / shown[0].max(shown[1])).min(1.0);
        let size = shown.map(|side| ((side * scale).round() as usize).max(1));
        let (pixels, luma) = (frame.pixel_format(), to_ycbcr().0[0].map(|weight| weight as f32));
        if picture.source.signal.transfer.is_linear() {
            let raster = Raster::of(picture)?;
            return Ok(Grey::reducing(stored, WHOLE, size, |y, weight, line| {
                for (sum, [r, g, b]) in line.iter_mut().zip(&raster.pixels[y * stored[0]..]) {
                    *sum += weight * (luma[0] * r + luma[1] * g + luma[2] * b);
                }
            }));
        }
        let weights = if pixels.is_rgb() && !pixels.is_grey() { &luma[..] } else { &[1.0] };
        let mut grey = Grey::reducing(stored, WHOLE, size, |y, row_weight, line| {
            for (channel, weight) in weights.iter().enumerate() {
                let Some((plane, first)) = pixels.locate(channel) else { continue };
                let weight = row_weight * weight / pixels.full_scale(channel) as f32;
                let (row, step) = (frame.row(plane, y), pixels.planes[plane].len());
                for (x, sum) in line.iter_mut().enumerate() {
                    *sum += weight * pixels.sample.read(row, first + x * step);
                }
            }
        });
        for value in &mut grey.values {
            *value = if *value > 0.0 { value.min(1.0) } else { 0.0 };
        }
        Ok(grey)
    }

    /// Averages areas of a source, whose weighted rows `add_row` adds to a line.
    fn reducing(
        from: [usize; 2],
        window: Window,
        [width, height]: [usize; 2],
        add_row: impl Fn(usize, f32, &mut [f32]),
    ) -> Grey {
        let (columns, mut line) = (areas(from[0], window[0], width), vec![0.0; from[0]]);
        let mut values = Vec::with_capacity(width * height);
        for rows in areas(from[1], window[1], height) {
            line.fill(0.0);
            rows.into_iter().for_each(|(y, weight)| add_row(y, weight, &mut line));
            let mean = |area: &Vec<(usize, f32)>| -> f32 {
                area.iter().map(|&(x, weight)| line[x] * weight).sum()
            };
            values.extend(columns.iter().map(mean));
        }
        Grey { width, height, values }
    }

    pub(super) fn row(&self, y: usize) -> &[f32] {
        &self.values[y * self.width..][..self.width]
    }

    pub(super) fn resized(&self, window: Window, size: [usize; 2]) -> Grey {
        Grey::reducing([self.width, self.height], window, size, |y, weight, line| {
            line.iter_mut().zip(self.row(y)).for_each(|(sum, value)| *sum += weight * value);
        })
    }

    pub(super) fn aspect(&self) -> f64 {
        self.width as f64 / self.height as f64
    }

    pub(super) fn mean(&self) -> f64 {
        self.values.iter().map(|&value| f64::from(value)).sum::<f64>() / self.values.len() as f64
    }

    /// Blurred by a binomial filter, whose standard deviation is one pixel.
    pub(super) fn blurred(&self) -> Grey {
        let filter = |rows: [&[f32]; 5], filtered: &mut [f32]| {
            let [a, b, c, d, e] = rows.map(|row| &row[..filtered.len()]);
            for (x, value) in filtered.iter_mut().enumerate() {
                *value = (a[x] + e[x] + 4.0 * (b[x] + d[x]) + 6.0 * c[x]) * (1.0 / 16.0);
            }
        };
        let (width, mut values) = (self.width, vec![0.0; self.values.len()]);
        let mut padded = vec![0.0; width + 4];
        for (y, row) in values.chunks_mut(width).enumerate() {
            let near = |tap: usize| self.row((y + tap).saturating_sub(2).min(self.height - 1));
            filter(std::array::from_fn(near), &mut padded[2..width + 2]);
            let (first, last) = (padded[2], padded[width + 1]);
            padded[..2].fill(first);
            padded[width + 2..].fill(last);
            filter(std::array::from_fn(|tap| &padded[tap..]), row);
        }
        Grey { values, ..*self }
    }

    /// Blurred copies, from this size down to a long side of `min_side`.
    pub(super) fn pyramid(self, levels_per_octave: usize, min_side: usize) -> Vec<Grey> {
        let (full, mut levels) = ([self.width, self.height], vec![self]);
        loop {
            let scale = (-(levels.len() as f64) / levels_per_octave as f64).exp2();
            let size = full.map(|side| ((side as f64 * scale).round() as usize).max(1));
            if size[0].max(size[1]) < min_side {
                return levels.iter().map(Grey::blurred).collect();
            }
            levels
                .push(levels[levels.len().saturating_sub(levels_per_octave)].resized(WHOLE, size));
        }
    }
}
