//! The spatial filters of iCAM06. Each works on a coarse grid, so its cost is linear in pixels.

use rayon::prelude::*;

/// A plane of floats with its size.
#[derive(Clone, Copy)]
pub(super) struct Image<'a> {
    pub(super) values: &'a [f32],
    pub(super) width: usize,
}

impl Image<'_> {
    fn height(&self) -> usize {
        self.values.len() / self.width
    }

    fn long_side(&self) -> f32 {
        self.width.max(self.height()) as f32
    }
}

/// Weighted sums, as (sum, weight), on a grid over x, y and value.
pub(super) struct Grid {
    cells: Vec<[f32; 2]>,
    size: [usize; 3],
    /// Cells per pixel, and per unit of value.
    scale: [f32; 2],
    lowest: f32,
}

impl Grid {
    /// The bilateral filter as a blur in three dimensions (Paris and Durand, 2006). The spatial σ is
    /// a share of the long side.
    pub(super) fn bilateral(image: Image<'_>, spatial: f32, range: f32) -> Grid {
        const CELLS_PER_SIGMA: f32 = 1.5;
        let scale =
            [CELLS_PER_SIGMA / (spatial * image.long_side()).max(1.0), CELLS_PER_SIGMA / range];
        let mut grid = Grid::splat(image, scale);
        // Putting values on the grid and reading them back add a quarter of a cell² of variance.
        (0..3).for_each(|axis| grid.blur(axis, (CELLS_PER_SIGMA.powi(2) - 0.25).sqrt()));
        grid
    }

    /// A Gaussian blur, whose σ is a share of the long side.
    pub(super) fn gaussian(image: Image<'_>, sigma: f32) -> Grid {
        const CELLS: f32 = 48.0;
        let mut grid = Grid::splat(image, [CELLS / image.long_side(), 0.0]);
        (0..2).for_each(|axis| grid.blur(axis, sigma * CELLS));
        grid
    }

    fn splat(image: Image<'_>, scale: [f32; 2]) -> Grid {
        let (lowest, highest) = image
            .values
            .iter()
            .fold((f32::MAX, f32::MIN), |(low, high), &value| (low.min(value), high.max(value)));
        let extent = [
            image.width as f32 * scale[0],
            image.height() as f32 * scale[0],
            (highest - lowest) * scale[1],
        ];
        let size = extent.map(|cells| cells as usize + 2);
        let mut sums = vec![[0.0_f64; 2]; size.iter().product()];
        let mut grid = Grid { cells: Vec::new(), size, scale, lowest };
        for (y, row) in image.values.chunks(image.width).enumerate() {
            for (x, &value) in row.iter().enumerate() {
                let cell =
                    &mut sums[grid.index(grid.position(x, y, value).map(|at| (at + 0.5) as usize))];
                *cell = [cell[0] + f64::from(value), cell[1] + 1.0];
            }
        }
        grid.cells = sums.into_iter().map(|cell| cell.map(|sum| sum as f32)).collect();
        grid
    }

    fn position(&self, x: usize, y: usize, value: f32) -> [f32; 3] {
        [x as f32 * self.scale[0], y as f32 * self.scale[0], (value - self.lowest) * self.scale[1]]
    }

    fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        (y * self.size[0] + x) * self.size[2] + z
    }

    fn blur(&mut self, axis: usize, sigma: f32) {
        let (stride, len) = ([self.size[2], self.size[0] * self.size[2], 1][axis], self.size[axis]);
        let kernel: Vec<f32> = (0..=(3.0 * sigma) as usize)
            .map(|distance| (-0.5 * (distance as f32 / sigma).powi(2)).exp())
            .collect();
        let blurred = |index: usize| {
            let at = index / stride % len;
            let reach = at.saturating_sub(kernel.len() - 1)..(at + kernel.len()).min(len);
            reach.fold([0.0; 2], |[sum, weight], other| {
                let (cell, share) =
                    (self.cells[index - at * stride + other * stride], kernel[at.abs_diff(other)]);
                [sum + share * cell[0], weight + share * cell[1]]
            })
        };
        self.cells = (0..self.cells.len()).into_par_iter().map(blurred).collect();
    }

    /// The filtered value of the pixel at (`x`, `y`), whose own is `value`.
    pub(super) fn at(&self, x: usize, y: usize, value: f32) -> f32 {
        let position = self.position(x, y, value);
        let (corner, [fx, fy, fz]) =
            (position.map(|at| at as usize), position.map(|at| at - (at as usize) as f32));
        let mix = |a: [f32; 2], b: [f32; 2], share: f32| {
            [a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])]
        };
        let along_z = |dx: usize, dy: usize| {
            let index = self.index([corner[0] + dx, corner[1] + dy, corner[2]]);
            mix(self.cells[index], self.cells[index + 1], fz)
        };
        let [sum, weight] =
            mix(mix(along_z(0, 0), along_z(1, 0), fx), mix(along_z(0, 1), along_z(1, 1), fx), fy);
        sum / weight
    }

    /// The largest filtered value.
    pub(super) fn highest(&self) -> f32 {
        self.cells
            .iter()
            .filter(|[_, weight]| *weight > 0.0)
            .map(|[sum, weight]| sum / weight)
            .fold(f32::MIN, f32::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_grid_agrees_with_the_bilateral_filter_by_its_definition() {
        let (width, height, sigma, range) = (100, 60, 4.0_f32, 0.35_f32);
        let texture = |x: usize, y: usize| 0.1 * ((x * 7 + y * 13) % 5) as f32 + 0.004 * y as f32;
        let values: Vec<f32> = (0..width * height)
            .map(|i| texture(i % width, i / width) + if i % width < 50 { 0.0 } else { 3.0 })
            .collect();
        let grid = Grid::bilateral(Image { values: &values, width }, 0.04, range);
        for (x, y) in [(0, 0), (20, 31), (49, 30), (50, 30), (77, 12), (99, 59)] {
            let own = values[y * width + x];
            let (sum, total) =
                values.iter().enumerate().fold((0.0, 0.0), |(sum, total), (i, value)| {
                    let distance =
                        ((i % width).abs_diff(x).pow(2) + (i / width).abs_diff(y).pow(2)) as f32;
                    let weight =
                        (-0.5 * (distance / sigma.powi(2) + ((value - own) / range).powi(2))).exp();
                    (sum + weight * value, total + weight)
                });
            assert!((grid.at(x, y, own) - sum / total).abs() < 0.015, "at {x}, {y}");
        }
    }
}
