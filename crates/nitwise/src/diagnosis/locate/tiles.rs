//! Correlates a frame with a screenshot tile by tile, and corrects its placement.
//!
//! Each tile has its own gain and offset, so the colours may be as wrong as they like.

use super::grey::Grey;
use super::placement::Placement;
use crate::diagnosis::linear::solve;

/// The side of a tile, in pixels. The tiles start one pixel in, which leaves room for gradients.
pub(super) const TILE: usize = 12;
/// One code of 255.
pub(super) const CODE: f32 = 1.0 / 255.0;
/// Detail fainter than this does not correlate.
const NOISE: f32 = 0.25 * CODE;
/// Unrelated tiles often share this much information, in nats.
const CHANCE: f64 = 0.8;
/// The furthest that one correction moves the frame, in pixels.
const MAX_STEP: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Tile {
    /// The standard deviations of the frame and of the screenshot.
    pub(super) contrasts: [f32; 2],
    pub(super) correlation: f32,
    /// The normal equations of its displacement across and down.
    equations: [[f32; 3]; 2],
}

#[derive(Debug)]
pub(super) struct Tiles {
    pub(super) placement: Placement,
    /// The frame's width and height, in the pixels that were compared.
    pub(super) size: [usize; 2],
    pub(super) across: usize,
    /// Row by row. `None` outside the screenshot.
    pub(super) tiles: Vec<Option<Tile>>,
}

impl Tiles {
    /// `screenshot` holds the levels of a pyramid, of which the nearest in scale is used.
    pub(super) fn new(frame: &Grey, screenshot: &[Grey], placement: Placement) -> Tiles {
        let mismatch = |level: &Grey| enlargement(frame, level, placement).ln().abs();
        let level = screenshot.iter().min_by(|a, b| mismatch(a).total_cmp(&mismatch(b)));
        let (level, size) = (level.unwrap_or(&screenshot[0]), [frame.width, frame.height]);
        let [columns, rows] = [(0, level.width), (1, level.height)].map(|(axis, length)| {
            let tap = |pixel: usize| {
                let place = placement.apply(axis, (pixel as f64 + 0.5) / size[axis] as f64);
                let place = place * length as f64 - 0.5;
                (place >= 0.0 && place < (length - 1) as f64)
                    .then(|| (place as usize, place.fract() as f32))
            };
            let taps = |tile: usize| (1..=TILE).map(|pixel| tap(tile * TILE + pixel)).collect();
            Vec::<Option<Vec<_>>>::from_iter((0..size[axis].saturating_sub(2) / TILE).map(taps))
        });
        let across = columns.len();
        let tile = |index: usize| {
            let (x, y) = (index % across, index / across);
            let taps = [&columns[x].as_ref()?[..], &rows[y].as_ref()?[..]];
            Some(Tile::new(frame, [x * TILE + 1, y * TILE + 1], level, taps))
        };
        Tiles { placement, size, across, tiles: (0..across * rows.len()).map(tile).collect() }
    }

    /// The information that the two share beyond chance, for each tile of the frame. It peaks at
    /// the right place, and at the right moment of a video.
    pub(super) fn evidence(&self) -> f64 {
        let shared = |tile: &Tile| {
            let correlation = f64::from(tile.correlation.max(0.0));
            (-(1.0005 - correlation.powi(2)).ln() - CHANCE).max(0.0)
        };
        self.tiles.iter().flatten().map(shared).sum::<f64>() / self.tiles.len().max(1) as f64
    }

    /// One Gauss-Newton step in position and size, as in Lucas and Kanade's method, and its length
    /// in pixels. Tiles that correlate poorly, such as those under a subtitle, hardly count.
    pub(super) fn corrected(&self) -> (Placement, f64) {
        let mut rows = vec![vec![0.0; 5]; 4];
        for (index, tile) in self.tiles.iter().enumerate() {
            let Some(Tile { correlation: correlation @ 0.0.., equations, .. }) = tile else {
                continue;
            };
            let weight = f64::from(correlation.powi(2) / (1.05 - correlation.powi(2)));
            let place = [index % self.across, index / self.across];
            let lever = |axis: usize| {
                (place[axis] * TILE + TILE / 2 + 1) as f64 / self.size[axis] as f64 - 0.5
            };
            // The unknowns are a shift along each axis, and then a stretch along each.
            let levers = [1.0, 1.0, lever(0), lever(1)];
            for (unknown, row) in rows.iter_mut().enumerate() {
                let terms = equations[unknown % 2].map(|term| f64::from(term) * levers[unknown]);
                (0..4).for_each(|other| row[other] += weight * terms[other % 2] * levers[other]);
                row[4] += weight * terms[2];
            }
        }
        // Damping holds the frame still along an axis on which it has no detail.
        let damping = 1e-4 * (rows[0][0] + rows[1][1]) + 1e-6;
        (0..4).for_each(|index| rows[index][index] += damping);
        let step = solve(rows);
        let reach = |axis: usize| step[axis].abs() + step[axis + 2].abs() / 2.0;
        let (length, mut placement) = (reach(0).max(reach(1)), self.placement);
        for axis in 0..2 {
            let pixel =
                placement.size[axis] / self.size[axis] as f64 * (MAX_STEP / length).min(1.0);
            placement.origin[axis] -= (step[axis] - step[axis + 2] / 2.0) * pixel;
            placement.size[axis] -= step[axis + 2] * pixel;
        }
        (placement, length)
    }
}

/// How many of the screenshot's pixels lie along one of the frame's.
pub(super) fn enlargement(frame: &Grey, screenshot: &Grey, placement: Placement) -> f64 {
    let area = placement.size[0] * placement.size[1] * screenshot.values.len() as f64;
    (area / frame.values.len() as f64).sqrt()
}

impl Tile {
    /// `columns` and `rows` give the screenshot's pixel before each of the tile's, and the fraction
    /// of the way to the next.
    fn new(
        frame: &Grey,
        [left, top]: [usize; 2],
        screenshot: &Grey,
        [columns, rows]: [&[(usize, f32)]; 2],
    ) -> Tile {
        // Sums over the frame (f), the screenshot (s) and the frame's gradients (x and y).
        let [mut f, mut s, mut x, mut y, mut ff, mut ss, mut fs] = [0.0_f32; 7];
        let [mut xx, mut yy, mut xy, mut xf, mut yf, mut xs, mut ys] = [0.0_f32; 7];
        // Taking out a typical value keeps the sums precise.
        let bases = [frame.row(top)[left], screenshot.row(rows[0].0)[columns[0].0]];
        for (line, &(row, down)) in (top..).zip(rows) {
            let (upper, lower) = (screenshot.row(row), screenshot.row(row + 1));
            let (above, here, below) = (frame.row(line - 1), frame.row(line), frame.row(line + 1));
            for (at, &(column, right)) in (left..).zip(columns) {
                let high = upper[column] + (upper[column + 1] - upper[column]) * right;
                let low = lower[column] + (lower[column + 1] - lower[column]) * right;
                let (ours, theirs) = (here[at] - bases[0], high + (low - high) * down - bases[1]);
                let (dx, dy) = ((here[at + 1] - here[at - 1]) * 0.5, (below[at] - above[at]) * 0.5);
                (f, s, x, y) = (f + ours, s + theirs, x + dx, y + dy);
                (ff, ss, fs) = (ff + ours * ours, ss + theirs * theirs, fs + ours * theirs);
                (xx, yy, xy) = (xx + dx * dx, yy + dy * dy, xy + dx * dy);
                (xf, yf, xs, ys) =
                    (xf + dx * ours, yf + dy * ours, xs + dx * theirs, ys + dy * theirs);
            }
        }
        let count = (TILE * TILE) as f32;
        let covariance = |products: f32, a: f32, b: f32| (products - a * b / count) / count;
        let variances = [covariance(ff, f, f).max(0.0), covariance(ss, s, s).max(0.0)];
        let [ours, theirs] = variances.map(|variance| variance + NOISE * NOISE);
        let (shared, scale) = (covariance(fs, f, s), (ours * theirs).sqrt());
        let (xf, yf) = (covariance(xf, x, f), covariance(yf, y, f));
        // What a change of gain could explain says nothing of displacement.
        let curvature = |product: f32, a: f32, b: f32| (product - a * b / ours) / ours;
        let gain = shared / variances[0].max(1e-12);
        let slope = |with_theirs: f32, with_ours: f32| (with_theirs - with_ours * gain) / scale;
        let mixed = curvature(covariance(xy, x, y), xf, yf);
        Tile {
            contrasts: variances.map(f32::sqrt),
            correlation: (shared / scale).clamp(-1.0, 1.0),
            equations: [
                [curvature(covariance(xx, x, x), xf, xf), mixed, slope(covariance(xs, x, s), xf)],
                [mixed, curvature(covariance(yy, y, y), yf, yf), slope(covariance(ys, y, s), yf)],
            ],
        }
    }
}
