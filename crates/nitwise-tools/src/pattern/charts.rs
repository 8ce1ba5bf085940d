//! The static test charts. Each returns a pixel as a fraction of the peak, unless noted.

use std::sync::LazyLock;

use nitwise::color::Adaptation;
use nitwise::{Chromaticity, Primaries};

use super::digits;

/// A pixel's coordinates, and the size of its frame.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub(super) x: usize,
    pub(super) y: usize,
    pub(super) width: usize,
    pub(super) height: usize,
}

impl Position {
    /// The pixel's column and row in a grid. Cells start on even pixels, so they share no chroma.
    fn cell(self, columns: usize, rows: usize) -> (usize, usize) {
        ((self.x & !1) * columns / self.width, (self.y & !1) * rows / self.height)
    }

    /// The pixel's offset from the centre of its cell, in cells.
    fn offset(self, columns: usize, rows: usize) -> (f64, f64) {
        let (column, row) = self.cell(columns, rows);
        let along = |at: usize, cells: usize, size: usize, cell: usize| {
            (at as f64 + 0.5) * cells as f64 / size as f64 - cell as f64 - 0.5
        };
        (along(self.x, columns, self.width, column), along(self.y, rows, self.height, row))
    }
}

pub(super) fn ramp(at: Position) -> [f64; 3] {
    let level = at.x as f64 / (at.width - 1).max(1) as f64;
    match at.cell(1, 8).1 {
        5 => [level, 0.0, 0.0],
        6 => [0.0, level, 0.0],
        7 => [0.0, 0.0, level],
        _ => [level; 3],
    }
}

pub(super) fn bars(at: Position) -> [f64; 3] {
    const LOW_GREYS: [f64; 8] = [0.0, 0.01, 0.02, 0.04, 0.08, 0.25, 0.5, 1.0];
    let (column, row) = at.cell(8, 6);
    // In order of falling luma, the bars count down in binary with green as the highest bit.
    let bar = [2, 4, 1].map(|bit| f64::from(column & bit == 0));
    match row {
        0 => bar,
        5 => [LOW_GREYS[column]; 3],
        _ => bar.map(|channel| channel * 0.75),
    }
}

/// X-Rite's values for charts made after November 2014, as x, y and Y under D50.
#[rustfmt::skip]
const COLOR_CHECKER: [[f64; 3]; 24] = [
    [0.4375, 0.3785, 0.0983], [0.4222, 0.3725, 0.3362], [0.2761, 0.2984, 0.1786],
    [0.3733, 0.4512, 0.1347], [0.3029, 0.2863, 0.2287], [0.2864, 0.3897, 0.4144],
    [0.5281, 0.4053, 0.3126], [0.2324, 0.2112, 0.1091], [0.5044, 0.3271, 0.1890],
    [0.3335, 0.2506, 0.0628], [0.3989, 0.5041, 0.4332], [0.4936, 0.4443, 0.4293],
    [0.2052, 0.1687, 0.0560], [0.3230, 0.5104, 0.2233], [0.5629, 0.3356, 0.1278],
    [0.4678, 0.4760, 0.5993], [0.4213, 0.2669, 0.1895], [0.2091, 0.3027, 0.1806],
    [0.3489, 0.3642, 0.8807], [0.3456, 0.3599, 0.5900], [0.3441, 0.3592, 0.3649],
    [0.3458, 0.3591, 0.1906], [0.3426, 0.3576, 0.0882], [0.3438, 0.3561, 0.0315],
];

/// Returns reflectance, in BT.2020 primaries.
pub(super) fn checker(at: Position) -> [f64; 3] {
    static PATCHES: LazyLock<[[f64; 3]; 24]> = LazyLock::new(|| {
        let to_rgb = Primaries::BT2020.to_xyz().inverse()
            * Adaptation::Bradford.matrix(Chromaticity::D50, Chromaticity::D65);
        COLOR_CHECKER
            .map(|[x, y, luminance]| (to_rgb * luminance).apply(Chromaticity::new(x, y).to_xyz()))
    });
    let ((column, row), (dx, dy)) = (at.cell(6, 4), at.offset(6, 4));
    if dx.abs().max(dy.abs()) < 0.44 { PATCHES[row * 6 + column] } else { [0.005; 3] }
}

/// Returns nits.
pub(super) fn steps(at: Position) -> [f64; 3] {
    #[rustfmt::skip]
    const STEPS: [&str; 24] = [
        "0", "0.005", "0.01", "0.05", "0.1", "0.5",
        "1", "2", "5", "10", "26", "50",
        "80", "100", "150", "203", "300", "400",
        "600", "800", "1000", "2000", "4000", "10000",
    ];
    const LABEL_NITS: f64 = 50.0;
    let ((column, row), (dx, dy)) = (at.cell(6, 4), at.offset(6, 4));
    let step = STEPS[row * 6 + column];
    let (cell_width, cell_height) = (at.width as f64 / 6.0, at.height as f64 / 4.0);
    let dot = (cell_width.min(cell_height) / 36.0).round().max(1.0);
    if dx.abs() < 0.46 && (-0.46..0.24).contains(&dy) {
        [step.parse().unwrap_or_default(); 3]
    } else if digits::covers(step, dx * cell_width / dot, (dy - 0.37) * cell_height / dot) {
        [LABEL_NITS; 3]
    } else {
        [0.0; 3]
    }
}

/// The greys reveal transfer and range faults, the hues matrix and gamut faults, and the edges
/// shifted chroma.
pub(super) fn diagnose(at: Position) -> [f64; 3] {
    /// The lowest and highest channel of each row. Most leave headroom, so a fault does not clip.
    const SPANS: [(f64, f64); 7] =
        [(0.0, 1.0), (0.15, 0.8), (0.6, 0.9), (0.1, 0.3), (0.35, 0.65), (0.05, 0.5), (0.25, 0.9)];
    let (column, row) = at.cell(16, 9);
    let Some(&(min, max)) = SPANS.get(row) else {
        return [((row - SPANS.len()) * 16 + column) as f64 / 31.0; 3];
    };
    // Neighbours are far apart in hue, to make strong edges in chroma.
    let sextant = ((column * 7 + row * 5) % 16) as f64 * 6.0 / 16.0;
    [0.0, 4.0, 2.0].map(|phase: f64| {
        let share = (((sextant + phase) % 6.0 - 3.0).abs() - 1.0).clamp(0.0, 1.0);
        min + (max - min) * share
    })
}
