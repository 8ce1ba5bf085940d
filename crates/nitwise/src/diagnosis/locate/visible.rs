//! Decides which tiles of a placed frame the screenshot really shows.
//!
//! The others lie under controls, subtitles or another window, or beyond the edge of a crop.

use std::ops::Range;

use super::placement::Placement;
use super::tiles::{CODE, TILE, Tile, Tiles};
use crate::diagnosis::raster::Overlap;

/// A tile that correlates this well is confirmed, if this many of its eight neighbours do too.
const MIN_CORRELATION: f32 = 0.85;
const MIN_NEIGHBOURS: usize = 2;
/// With fewer confirmed tiles, the frame is not found.
const MIN_CONFIRMED: usize = 12;
/// More detail than this, which the frame does not have, was drawn over it.
const MAX_FOREIGN_CONTRAST: f32 = 3.5 * CODE;
/// A tile with more contrast than this has detail that compression keeps.
const DETAIL_CONTRAST: f32 = 1.5 * CODE;

/// The tiles that show the frame.
pub(super) struct Visible<'a> {
    tiles: &'a Tiles,
    /// The columns and rows that hold all of them.
    bounds: [Range<usize>; 2],
    is_shown: Vec<bool>,
}

fn is_foreign(tile: &Tile) -> bool {
    let unexplained = tile.contrasts[1] * (1.0 - tile.correlation.powi(2)).sqrt();
    tile.correlation.abs() < MIN_CORRELATION && unexplained > MAX_FOREIGN_CONTRAST
}

impl Tiles {
    fn place(&self, index: usize) -> [usize; 2] {
        [index % self.across, index / self.across]
    }

    fn neighbours(&self, index: usize, steps: &[[isize; 2]]) -> impl Iterator<Item = usize> {
        let [x, y] = self.place(index);
        steps.iter().filter_map(move |&[right, down]| {
            let (x, y) = (x.checked_add_signed(right)?, y.checked_add_signed(down)?);
            Some(y * self.across + x).filter(|&other| x < self.across && other < self.tiles.len())
        })
    }

    fn bounds(&self, indices: &[usize]) -> [Range<usize>; 2] {
        [0, 1].map(|axis| {
            let places = || indices.iter().map(|&index| self.place(index)[axis]);
            places().min().unwrap_or(0)..places().max().map_or(0, |last| last + 1)
        })
    }

    fn is_within(&self, index: usize, bounds: &[Range<usize>; 2]) -> bool {
        bounds.iter().zip(self.place(index)).all(|(range, place)| range.contains(&place))
    }

    /// The confirmed tiles, without small groups that agree by chance.
    fn confirmed(&self) -> Vec<usize> {
        const AROUND: [[isize; 2]; 8] =
            [[-1, -1], [0, -1], [1, -1], [-1, 0], [1, 0], [-1, 1], [0, 1], [1, 1]];
        let agrees =
            |&at: &usize| self.tiles[at].is_some_and(|it| it.correlation > MIN_CORRELATION);
        let is_confirmed = |at: &usize| {
            agrees(at) && self.neighbours(*at, &AROUND).filter(agrees).count() >= MIN_NEIGHBOURS
        };
        let (mut is_seen, mut groups) = (vec![false; self.tiles.len()], Vec::new());
        for seed in (0..self.tiles.len()).filter(is_confirmed) {
            let reached = self.flood(&[seed], &mut is_seen, |_, tile| !is_foreign(tile));
            groups.push(Vec::from_iter(reached.into_iter().filter(is_confirmed)));
        }
        let largest = groups.iter().map(Vec::len).max().unwrap_or(0);
        groups.into_iter().filter(|group| group.len() * 5 >= largest).flatten().collect()
    }

    /// The unseen tiles that can be reached from `seeds` through those that `is_open` accepts.
    fn flood(
        &self,
        seeds: &[usize],
        is_seen: &mut [bool],
        is_open: impl Fn(usize, &Tile) -> bool,
    ) -> Vec<usize> {
        let (mut pending, mut reached) = (seeds.to_vec(), Vec::new());
        while let Some(index) = pending.pop() {
            if !is_seen[index] && self.tiles[index].is_some_and(|tile| is_open(index, &tile)) {
                is_seen[index] = true;
                reached.push(index);
                pending.extend(self.neighbours(index, &[[-1, 0], [1, 0], [0, -1], [0, 1]]));
            }
        }
        reached
    }
}

impl<'a> Visible<'a> {
    /// Spreads from the confirmed tiles over plain areas, as far as an edge that the frame lacks.
    pub(super) fn new(tiles: &'a Tiles) -> Option<Visible<'a>> {
        let confirmed = Some(tiles.confirmed()).filter(|found| found.len() >= MIN_CONFIRMED)?;
        let (core, mut is_shown) = (tiles.bounds(&confirmed), vec![false; tiles.tiles.len()]);
        // Among confirmed tiles, lost detail was clipped. Beyond them, it may be under a bar.
        let shown = tiles.flood(&confirmed, &mut is_shown, |index, tile| {
            let is_plain = tile.contrasts[0] < DETAIL_CONTRAST;
            !is_foreign(tile) && (is_plain || tiles.is_within(index, &core))
        });
        Some(Visible { tiles, bounds: tiles.bounds(&shown), is_shown })
    }

    fn within(&self, bounds: &[Range<usize>; 2]) -> impl Iterator<Item = &Tile> {
        let indices = (0..self.is_shown.len()).filter(|&index| self.tiles.is_within(index, bounds));
        indices.filter_map(|index| self.tiles.tiles[index].as_ref())
    }

    /// The median correlation of the tiles that have detail in both pictures, hidden ones too.
    pub(super) fn agreement(&self) -> f64 {
        let detailed = |least: f32| {
            let has_detail = move |tile: &&Tile| tile.contrasts.iter().all(|&it| it > least);
            Vec::from_iter(self.within(&self.bounds).filter(has_detail).map(|it| it.correlation))
        };
        let mut correlations = detailed(DETAIL_CONTRAST);
        if correlations.len() < MIN_CONFIRMED {
            correlations = detailed(DETAIL_CONTRAST / 4.0);
        }
        correlations.sort_by(f32::total_cmp);
        correlations.get(correlations.len() / 2).map_or(0.0, |&median| median.into())
    }

    /// The part to compare. Players shade the picture behind their controls, which no correlation
    /// shows, so the top or bottom quarter is left out if something is drawn in it.
    pub(super) fn overlap(&self, placement: Placement) -> Overlap {
        // Where the frame is cut off, the last tile may hold a sliver of what lies beside it.
        let counts = [self.tiles.across, self.is_shown.len() / self.tiles.across];
        let [columns, mut rows] = [0, 1].map(|axis| {
            let Range { start, end } = self.bounds[axis];
            let margin = |is_cut: bool| usize::from(is_cut && end - start > 4);
            start + margin(start > 0)..end - margin(end < counts[axis])
        });
        let (quarter, inner) = (rows.len().div_ceil(4), columns.start + 1..columns.end - 1);
        let has_overlay = |rows: Range<usize>| {
            let foreign = self.within(&[inner.clone(), rows]).filter(|it| is_foreign(it)).count();
            quarter > 1 && foreign > 1 + inner.len() / 8
        };
        let (top, bottom) = (rows.start + quarter, rows.end - quarter);
        if has_overlay(rows.start + 1..top) {
            rows.start = top;
        }
        if has_overlay(bottom..rows.end - 1) {
            rows.end = bottom;
        }
        let (bounds, size) = ([columns, rows], self.tiles.size);
        let in_frame = [0, 1].map(|axis| {
            [bounds[axis].start, bounds[axis].end]
                .map(|it| (it * TILE + 1) as f64 / size[axis] as f64)
        });
        let in_screenshot = [0, 1]
            .map(|axis| in_frame[axis].map(|edge| placement.apply(axis, edge).clamp(0.0, 1.0)));
        let indices = (0..self.is_shown.len()).filter(|&at| self.tiles.is_within(at, &bounds));
        Overlap {
            windows: [in_frame, in_screenshot],
            across: bounds[0].len(),
            is_shown: indices.map(|index| self.is_shown[index]).collect(),
        }
    }
}
