//! Detects a chroma shift relative to luma, by block matching.

use std::array::from_fn;

use super::hypothesis::Chain;
use super::raster::{Overlap, Raster, to_ycbcr};
use super::{Fault, Finding};

/// The side of a tile, how many of the most colourful are compared, and the search radius in pixels.
const TILE: usize = 16;
const TILES: usize = 64;
const SEARCH_RADIUS: usize = 10;
const SPAN: usize = 2 * SEARCH_RADIUS + 1;
/// Ordinary converters disagree on siting by half a pixel, so a fault is a shift of more than this.
/// A picture that was scaled has usually been subsampled twice.
const MIN_SHIFT: f64 = 0.8;
const MIN_SHIFT_IF_SCALED: f64 = 1.3;
/// Moving chroma back must remove this share of its error.
const MIN_IMPROVEMENT: f64 = 0.08;

/// How far right and down Cb and Cr have moved, in pixels.
pub(super) struct Shift {
    offsets: [[f64; 2]; 2],
    explains: f64,
}

/// For one channel at each displacement, the share of its detail that is not as predicted.
struct Mismatch([[f64; SPAN]; SPAN]);

impl Shift {
    /// Compares `actual` with what `chain` makes of `expected`.
    pub(super) fn find(
        expected: &Raster,
        actual: &Raster,
        overlap: &Overlap,
        chain: &Chain,
        is_scaled: bool,
    ) -> Option<Shift> {
        let matrix = to_ycbcr();
        let tiles =
            Vec::from_iter(colourful_tiles(actual, overlap).into_iter().map(|[left, top]| {
                let predicted =
                    square([left, top], TILE, |x, y| matrix.apply(chain.apply(expected.at(x, y))));
                let corner = [left - SEARCH_RADIUS, top - SEARCH_RADIUS];
                [
                    predicted,
                    square(corner, TILE + 2 * SEARCH_RADIUS, |x, y| matrix.apply(actual.at(x, y))),
                ]
            }));
        let [luma, chroma @ ..] = [0, 1, 2].map(|channel| Mismatch::new(&tiles, channel));
        // The whole picture may have moved, and that is no fault of colour.
        let (place, origin) = luma.minimum_near([SEARCH_RADIUS; 2]);
        let least = if is_scaled { MIN_SHIFT_IF_SCALED } else { MIN_SHIFT };
        let found = chroma.map(|mismatch| {
            let (best, offset) = mismatch.minimum_near(place);
            let (before, after) = (mismatch.at(place), mismatch.at(best));
            let offset = [0, 1].map(|axis| offset[axis] - origin[axis]);
            let is_far = offset.iter().any(|pixels| pixels.abs() > least);
            let gain = 1.0 - after / before.max(1e-9);
            if is_far && gain > MIN_IMPROVEMENT && after < 0.7 {
                (offset, gain)
            } else {
                ([0.0; 2], 0.0)
            }
        });
        let explains = found[0].1.max(found[1].1);
        (explains > 0.0 && luma.at(place) < 0.5)
            .then(|| Shift { offsets: found.map(|(offset, _)| offset), explains })
    }

    /// Moves the chroma back, to the nearest pixel.
    pub(super) fn undo(&self, raster: &mut Raster) {
        let (matrix, inverse) = (to_ycbcr(), to_ycbcr().inverse());
        let (width, height) = (raster.width, raster.height);
        let stored = Vec::from_iter(
            raster
                .pixels
                .iter()
                .map(|rgb| matrix.apply(rgb.map(f64::from)).map(|value| value as f32)),
        );
        let [cb, cr] = self.offsets.map(|offset| offset.map(|pixels| pixels.round() as isize));
        for (y, row) in raster.pixels.chunks_mut(width).enumerate() {
            for (x, pixel) in row.iter_mut().enumerate() {
                let from = |[right, down]: [isize; 2], channel: usize| {
                    let (x, y) = (x.saturating_add_signed(right), y.saturating_add_signed(down));
                    f64::from(stored[y.min(height - 1) * width + x.min(width - 1)][channel])
                };
                *pixel = inverse
                    .apply([from([0; 2], 0), from(cb, 1), from(cr, 2)])
                    .map(|value| value as f32);
            }
        }
    }

    pub(super) fn finding(&self) -> Finding {
        let moved = |(name, [x, y]): (&str, [f64; 2])| {
            let (across, down) =
                (if x < 0.0 { "left" } else { "right" }, if y < 0.0 { "up" } else { "down" });
            ([x, y] != [0.0; 2]).then(|| {
                format!("{name} is {:.1} pixels {across} and {:.1} {down}", x.abs(), y.abs())
            })
        };
        let moves = Vec::from_iter(["Cb", "Cr"].into_iter().zip(self.offsets).filter_map(moved));
        let fault = Fault::ChromaShifted;
        let message =
            format!("{}: {}.", fault.summary().trim_end_matches('.'), moves.join(", and "));
        Finding { fault, message, explains: self.explains }
    }
}

/// Three planes of a square of pixels.
type Square = [Vec<f32>; 3];

fn square(
    [left, top]: [usize; 2],
    side: usize,
    pixel: impl Fn(usize, usize) -> [f64; 3],
) -> Square {
    let pixels = Vec::from_iter(
        (0..side * side).map(|index| pixel(left + index % side, top + index / side)),
    );
    from_fn(|channel| pixels.iter().map(|pixel| pixel[channel] as f32).collect())
}

/// The corners of the tiles in which chroma varies most.
fn colourful_tiles(raster: &Raster, overlap: &Overlap) -> Vec<[usize; 2]> {
    let starts =
        |size: usize| (SEARCH_RADIUS..size.saturating_sub(TILE + SEARCH_RADIUS)).step_by(TILE);
    let (corners, matrix) = (
        starts(raster.height).flat_map(|top| starts(raster.width).map(move |left| [left, top])),
        to_ycbcr(),
    );
    let spread = |[left, top]: [usize; 2]| {
        let at = |index: usize| {
            matrix.apply(raster.at(left + index % 4 * 4 + 2, top + index / 4 * 4 + 2))
        };
        let (first, others) = (at(5), (0..16).map(at));
        others.map(|[_, cb, cr]| (cb - first[1]).abs() + (cr - first[2]).abs()).sum::<f64>()
    };
    let corners = corners.filter(|&corner| overlap.shows(raster, corner, [TILE; 2]));
    let mut tiles = Vec::from_iter(corners.map(|corner| (spread(corner), corner)));
    tiles.sort_by(|a, b| b.0.total_cmp(&a.0));
    tiles.into_iter().take(TILES).map(|(_, corner)| corner).collect()
}

impl Mismatch {
    /// One less the squared correlation, so that a wrong gain or offset does not count.
    fn new(tiles: &[[Square; 2]], channel: usize) -> Mismatch {
        const AREA: f32 = (TILE * TILE) as f32;
        let (mut sums, mut predicted_energy) = ([[[0.0_f64; 2]; SPAN]; SPAN], 0.0);
        for [predicted, actual] in tiles {
            let centred = |plane: &[f32]| {
                let mean = plane.iter().sum::<f32>() / plane.len() as f32;
                Vec::from_iter(plane.iter().map(|value| value - mean))
            };
            let (predicted, actual) = (centred(&predicted[channel]), centred(&actual[channel]));
            predicted_energy += f64::from(predicted.iter().map(|value| value * value).sum::<f32>());
            for (index, [product, energy]) in sums.as_flattened_mut().iter_mut().enumerate() {
                let window = actual[index / SPAN * (TILE + 2 * SEARCH_RADIUS) + index % SPAN..]
                    .chunks(TILE + 2 * SEARCH_RADIUS);
                let (mut products, mut squares, mut total) = (0.0, 0.0, 0.0);
                for (ours, theirs) in predicted.chunks(TILE).zip(window) {
                    for (ours, theirs) in ours.iter().zip(theirs) {
                        (products, squares, total) =
                            (products + ours * theirs, squares + theirs * theirs, total + theirs);
                    }
                }
                *product += f64::from(products);
                *energy += f64::from(squares - total * total / AREA);
            }
        }
        // Detail of less than half a code is noise.
        let noise = tiles.len() as f64 * f64::from(AREA) * (0.5 / 255.0_f64).powi(2) + 1e-9;
        let unshared = |[product, energy]: [f64; 2]| {
            1.0 - product.max(0.0).powi(2) / ((energy + noise) * (predicted_energy + noise))
        };
        Mismatch(sums.map(|row| row.map(unshared)))
    }

    fn at(&self, [x, y]: [usize; 2]) -> f64 {
        self.0[y][x]
    }

    /// The best displacement, in whole pixels and finely. Along an edge all are as good, and then
    /// the nearest to `home` is taken.
    fn minimum_near(&self, home: [usize; 2]) -> ([usize; 2], [f64; 2]) {
        let cost = |&place: &[usize; 2]| {
            let away = place[0].abs_diff(home[0]) + place[1].abs_diff(home[1]);
            self.at(place) * (1.0 + 0.01 * away as f64) + 1e-4 * away as f64
        };
        let places = (1..SPAN - 1).flat_map(|y| (1..SPAN - 1).map(move |x| [x, y]));
        let best = places.min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(home);
        let vertex = |axis: usize| {
            let [before, after] = [best[axis] - 1, best[axis] + 1].map(|moved| {
                let mut place = best;
                place[axis] = moved;
                cost(&place)
            });
            let curvature = (before + after - 2.0 * cost(&best)).max(1e-9);
            best[axis] as f64 + ((before - after) / (2.0 * curvature)).clamp(-0.5, 0.5)
        };
        (best, [0, 1].map(vertex))
    }
}
