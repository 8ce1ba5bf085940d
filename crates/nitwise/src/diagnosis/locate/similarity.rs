//! A quick comparison of two whole pictures, by their coarse edges.

use super::FRAME_SIDES;
use super::grey::Grey;
use crate::diagnosis::picture::Picture;
use crate::diagnosis::raster::{WHOLE, Window};

/// The columns and rows of an edge map.
const CELLS: [usize; 2] = [40, 30];
/// A gradient of this size between two cells gives half of the full edge strength.
const HALF_STRENGTH_GRADIENT: f32 = 0.02;

impl Picture<'_> {
    /// The structural similarity of two pictures, whatever their colours: about 0 for unrelated
    /// ones, and up to 1. One may be stretched, or padded or cropped around its centre. It is quick
    /// enough to find the frame of a video that such a picture shows.
    pub fn similarity(&self, other: &Picture<'_>) -> f64 {
        let [Ok(ours), Ok(theirs)] = [self, other].map(|it| Grey::of(it, FRAME_SIDES[0])) else {
            return 0.0;
        };
        let ratio = ours.aspect() / theirs.aspect();
        let cropped = |ratio: f64| {
            [ratio.recip(), ratio].map(|share| [-0.5, 0.5].map(|side| 0.5 + side * share.min(1.0)))
        };
        let framings = [[WHOLE; 2], [cropped(ratio), WHOLE], [WHOLE, cropped(ratio.recip())]];
        let framed = |[a, b]: [Window; 2]| correlation(&edge_map(&ours, a), &edge_map(&theirs, b));
        framings.into_iter().map(framed).fold(0.0, f64::max)
    }

    /// The former name of [`similarity`](Picture::similarity).
    #[deprecated(note = "use `similarity`")]
    pub fn likeness(&self, other: &Picture<'_>) -> f64 {
        self.similarity(other)
    }

    /// Whether the picture has almost no edges, like the start of a fade.
    pub fn is_blank(&self) -> bool {
        Grey::of(self, FRAME_SIDES[0]).is_ok_and(|grey| is_blank(&edge_map(&grey, WHOLE)))
    }
}

/// The gradients between neighbouring cells, with large ones compressed.
fn edge_map(grey: &Grey, window: Window) -> Vec<f64> {
    let cells = grey.resized(window, CELLS).values;
    let rightward =
        cells.chunks(CELLS[0]).flat_map(|row| row.windows(2).map(|two| two[1] - two[0]));
    let downward = cells.iter().zip(&cells[CELLS[0]..]).map(|(above, below)| below - above);
    let strength = |step: f32| f64::from(step / (step.abs() + HALF_STRENGTH_GRADIENT));
    rightward.chain(downward).map(strength).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / a.len() as f64
}

fn is_blank(edge_map: &[f64]) -> bool {
    dot(edge_map, edge_map) < 0.002
}

fn correlation(a: &[f64], b: &[f64]) -> f64 {
    if is_blank(a) && is_blank(b) {
        return 1.0;
    }
    dot(a, b).abs() / (dot(a, a) * dot(b, b)).sqrt().max(1e-9)
}
