//! Where a frame lies in a screenshot, and the first guesses at that.

use super::features::Correspondence;

/// Every two of this many best correspondences propose a placement.
const PROPOSERS: usize = 60;
/// A placement needs this many correspondences that agree with it, each to this many pixels.
const MIN_SUPPORT: usize = 5;
const MAX_ERROR: f64 = 3.5;
/// The factor by which a correspondence's own scale may differ from the placement's.
const MAX_SCALE_ERROR: f64 = 1.45;

/// The frame's top left corner and its size, as fractions of the screenshot's width and height.
/// A cropped frame reaches beyond the screenshot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Placement {
    pub(super) origin: [f64; 2],
    pub(super) size: [f64; 2],
}

impl Placement {
    pub(super) const WHOLE: Placement = Placement { origin: [0.0; 2], size: [1.0; 2] };

    /// The furthest that an edge lies from `other`'s, in the pixels of a frame of `size`.
    pub(super) fn distance(&self, other: &Placement, size: [usize; 2]) -> f64 {
        let apart = |(axis, edge): (usize, f64)| {
            (self.apply(axis, edge) - other.apply(axis, edge)).abs() * size[axis] as f64
                / self.size[axis]
        };
        [(0, 0.0), (0, 1.0), (1, 0.0), (1, 1.0)].map(apart).into_iter().fold(0.0, f64::max)
    }

    pub(super) fn apply(&self, axis: usize, in_frame: f64) -> f64 {
        self.origin[axis] + self.size[axis] * in_frame
    }

    /// Stretched over the screenshot, and if the shapes differ, also between bars and cropped to
    /// fill it. `ratio` is the frame's aspect ratio over the screenshot's.
    pub(super) fn centred(ratio: f64) -> Vec<Placement> {
        let sizes = [[1.0, 1.0], [1.0, ratio.recip()], [ratio, 1.0]];
        let count = if ratio.ln().abs() > 0.015 { sizes.len() } else { 1 };
        let centred = |&size: &[f64; 2]| Placement { origin: size.map(|s| (1.0 - s) / 2.0), size };
        sizes[..count].iter().map(centred).collect()
    }

    /// The placement that most correspondences agree with, as in RANSAC.
    pub(super) fn by_consensus(pairs: &[Correspondence]) -> Option<Placement> {
        let proposers = &pairs[..pairs.len().min(PROPOSERS)];
        let proposals = proposers.iter().enumerate().flat_map(|(index, one)| {
            proposers[..index].iter().flat_map(move |other| {
                let both = [true, false].map(|keeps| Placement::fitted(&[one, other], keeps));
                both.into_iter().filter(move |it| it.explains(one) && it.explains(other))
            })
        });
        let support =
            |it: &Placement| Vec::from_iter(pairs.iter().filter(|pair| it.explains(pair)));
        let agreeing = proposals.map(|proposal| support(&proposal)).max_by_key(Vec::len)?;
        let refitted = [false, true].map(|keeps_shape| Placement::fitted(&agreeing, keeps_shape));
        // Stretching is rare, so it must explain clearly more.
        let [stretched, unstretched] = refitted.map(|placement| support(&placement).len());
        let best = refitted[usize::from(stretched * 4 <= unstretched * 5)];
        (stretched.max(unstretched) >= MIN_SUPPORT).then_some(best)
    }

    /// By least squares. It is not finite if the points coincide, and then explains nothing.
    fn fitted(pairs: &[&Correspondence], keeps_shape: bool) -> Placement {
        let mean = |value: &dyn Fn(&Correspondence) -> f64| {
            pairs.iter().map(|pair| value(pair)).sum::<f64>() / pairs.len() as f64
        };
        let from = [0, 1].map(|axis| mean(&|pair| pair.from[axis]));
        let to = [0, 1].map(|axis| mean(&|pair| pair.to[axis]));
        let variance = [0, 1].map(|a| mean(&|pair| (pair.from[a] - from[a]).powi(2)));
        let covariance = [0, 1].map(|a| mean(&|pair| (pair.from[a] - from[a]) * pair.to[a]));
        let mut size = [0, 1].map(|axis| covariance[axis] / variance[axis]);
        if keeps_shape {
            let shape = pairs[0].size[1] / pairs[0].size[0];
            let width = (covariance[0] + covariance[1] / shape) / (variance[0] + variance[1]);
            size = [width, width * shape];
        }
        Placement { origin: [0, 1].map(|axis| to[axis] - size[axis] * from[axis]), size }
    }

    fn explains(&self, pair: &Correspondence) -> bool {
        (0..2).all(|axis| {
            let error = (self.apply(axis, pair.from[axis]) - pair.to[axis]).abs();
            error < MAX_ERROR * pair.pixel[axis]
                && (MAX_SCALE_ERROR.recip()..MAX_SCALE_ERROR)
                    .contains(&(self.size[axis] / pair.size[axis]))
        })
    }
}
