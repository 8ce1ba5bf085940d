//! Distinctive points of a picture, described so that no colour fault changes them.
//!
//! A point is a peak of the Hessian's determinant. Its descriptor is BRIEF (Calonder et al., 2010):
//! which of two nearby pixels is the brighter, for 256 fixed pairs. No rising curve changes that.

use std::sync::LazyLock;

use rayon::prelude::*;

use super::grey::Grey;

/// How far from a point its descriptor looks, in pixels.
const RADIUS: usize = 12;
/// A weaker peak, of about a twentieth of a code in each derivative, is noise.
const MIN_STRENGTH: f32 = 4e-8;
/// Descriptors that differ in more of their first 64 bits are not compared further.
const MAX_FIRST_DISTANCE: u32 = 16;
const MAX_DISTANCE: u32 = 56;

#[derive(Clone, Debug)]
pub(super) struct Feature {
    /// As fractions of the picture's width and height.
    place: [f64; 2],
    /// The width and height of the level on which it was found.
    level: [f64; 2],
    descriptor: [u64; 4],
}

/// A point of the frame, and the point of the screenshot that is most like it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Correspondence {
    pub(super) from: [f64; 2],
    pub(super) to: [f64; 2],
    /// The frame's size in the screenshot, roughly, as the two points' levels imply it.
    pub(super) size: [f64; 2],
    /// One pixel of the screenshot's level.
    pub(super) pixel: [f64; 2],
}

/// The pairs of pixels to compare, from the patch's corner. They are denser near its centre.
static PAIRS: LazyLock<[[[usize; 2]; 2]; 256]> = LazyLock::new(|| {
    let mut state = 1_u64;
    let mut uniform = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % (RADIUS + 1)
    };
    [[[(); 2]; 2]; 256].map(|pair| pair.map(|pixel| pixel.map(|()| uniform() + uniform())))
});

/// The strongest point in each square of `spacing` pixels, on each level. Choosing by area keeps
/// the sharp text of a desktop from crowding out a faint picture.
pub(super) fn detect(levels: &[Grey], spacing: usize) -> Vec<Feature> {
    levels.par_iter().flat_map_iter(|level| on_level(&level.blurred(), spacing)).collect()
}

fn on_level(grey: &Grey, spacing: usize) -> Vec<Feature> {
    let (width, height) = (grey.width, grey.height);
    if width.min(height) <= 2 * RADIUS {
        return Vec::new();
    }
    let mut strengths = vec![0.0_f32; width * height];
    for y in 2..height - 2 {
        let [above, row, below] = [y - 2, y, y + 2].map(|y| grey.row(y));
        for (x, strength) in strengths[y * width..][..width - 2].iter_mut().enumerate().skip(2) {
            let across = row[x - 2] + row[x + 2] - 2.0 * row[x];
            let down = above[x] + below[x] - 2.0 * row[x];
            let mixed = (above[x - 2] + below[x + 2] - above[x + 2] - below[x - 2]) / 4.0;
            *strength = (across * down - mixed * mixed).abs();
        }
    }
    let is_peak = |at: usize| {
        [1, width - 1, width, width + 1]
            .iter()
            .all(|step| strengths[at] >= strengths[at - step].max(strengths[at + step]))
    };
    let strongest = |[left, top]: [usize; 2]| {
        let (mut best, mut strength) = (None, MIN_STRENGTH);
        for y in top..(top + spacing).min(height - RADIUS) {
            let row = y * width + left..y * width + (left + spacing).min(width - RADIUS);
            for (at, &own) in row.clone().zip(&strengths[row]) {
                if own > strength && is_peak(at) {
                    (best, strength) = (Some(at), own);
                }
            }
        }
        best.map(|at| describe(grey, [at % width, at / width]))
    };
    let starts = |side: usize| (RADIUS..side - RADIUS).step_by(spacing);
    let squares = starts(height).flat_map(|top| starts(width).map(move |left| [left, top]));
    squares.filter_map(strongest).collect()
}

fn describe(grey: &Grey, [x, y]: [usize; 2]) -> Feature {
    let patch = &grey.values[(y - RADIUS) * grey.width + x - RADIUS..];
    let mut descriptor = [0; 4];
    for (bit, [one, other]) in PAIRS.iter().enumerate() {
        let is_brighter =
            patch[one[1] * grey.width + one[0]] > patch[other[1] * grey.width + other[0]];
        descriptor[bit / 64] |= u64::from(is_brighter) << (bit % 64);
    }
    let level = [grey.width as f64, grey.height as f64];
    Feature { place: [(x as f64 + 0.5) / level[0], (y as f64 + 0.5) / level[1]], level, descriptor }
}

/// Pairs each of the frame's features with the screenshot's nearest, the closest pairs first.
pub(super) fn correspondences(frame: &[Feature], screenshot: &[Feature]) -> Vec<Correspondence> {
    let first_words = Vec::from_iter(screenshot.iter().map(|feature| feature.descriptor[0]));
    let nearest = |ours: &Feature| {
        let (mut best, mut least) = (None, MAX_DISTANCE);
        for (theirs, word) in screenshot.iter().zip(&first_words) {
            if (ours.descriptor[0] ^ word).count_ones() <= MAX_FIRST_DISTANCE {
                let words = ours.descriptor.iter().zip(&theirs.descriptor);
                let distance = words.map(|(a, b)| (a ^ b).count_ones()).sum();
                if distance < least {
                    (best, least) = (Some(theirs), distance);
                }
            }
        }
        let theirs = best?;
        let size = [0, 1].map(|axis| ours.level[axis] / theirs.level[axis]);
        let pixel = theirs.level.map(f64::recip);
        Some((least, Correspondence { from: ours.place, to: theirs.place, size, pixel }))
    };
    let mut pairs: Vec<_> = frame.par_iter().filter_map(nearest).collect();
    pairs.sort_by_key(|&(distance, _)| distance);
    pairs.into_iter().map(|(_, pair)| pair).collect()
}
