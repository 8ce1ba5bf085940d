//! Reduces two pictures to a few pairs of mean colours (swatches), in which noise averages out.

use std::array::from_fn;

use super::raster::{Colour, Overlap, Raster, to_ycbcr};

/// A picture is cut into about this many cells, which are clustered into at most this many swatches.
const CELLS: usize = 3600;
const SWATCHES: usize = 160;
/// Chroma's spread counts this much more than luma's in clustering, since many faults lie in it.
const CHROMA_EMPHASIS: f64 = 3.0;
/// A cell with this much contrast, in it and around it, counts by half: blur and misalignment
/// change its mean.
const HALF_WEIGHT_CONTRAST: f64 = 0.04;
/// How far correct converters and codecs move Y', Cb and Cr: by a gain, and by an offset in codes.
const TOLERANCES: [(f64, f64); 3] = [(0.008, 1.5), (0.03, 1.0), (0.03, 1.0)];
/// In fitting that gain and offset, each swatch's error is clamped to this many codes.
const MAX_INFLUENCE: f64 = 3.0;
/// The weights of errors in Y', Cb and Cr. Codecs keep luma far better than chroma.
const ERROR_WEIGHTS: Colour = [1.0, 0.5, 0.5];
/// Differences are counted in the codes of 8 bits.
const CODES: f64 = 255.0;

/// Some area of the expected picture, and its mean in the actual one.
#[derive(Clone, Copy)]
struct Swatch {
    /// Its darker and its lighter part. A curve bends the mean of two such colours nearly as it
    /// bends that of all the pixels.
    parts: [Colour; 2],
    light_share: f64,
    /// In Y'CbCr.
    actual: Colour,
    weight: f64,
}

pub(super) struct Swatches {
    swatches: Vec<Swatch>,
}

fn distance(a: Colour, b: Colour) -> f64 {
    (0..3).map(|channel| (a[channel] - b[channel]).powi(2)).sum::<f64>().sqrt()
}

fn blend([dark, light]: [Colour; 2], light_share: f64) -> Colour {
    from_fn(|channel| dark[channel] + (light[channel] - dark[channel]) * light_share)
}

/// The weighted mean, and the sum of the weights.
fn mean(colours: impl Iterator<Item = (Colour, f64)>) -> (Colour, f64) {
    let (mut sum, mut total) = ([0.0; 3], 0.0);
    for (colour, weight) in colours {
        (sum, total) = (from_fn(|channel| sum[channel] + colour[channel] * weight), total + weight);
    }
    (sum.map(|sum| sum / total.max(1e-12)), total)
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

impl Swatch {
    fn from_cell(
        expected: &Raster,
        actual: &Raster,
        [left, top]: [usize; 2],
        [width, height]: [usize; 2],
    ) -> Swatch {
        let places = || (top..top + height).flat_map(|y| (left..left + width).map(move |x| (x, y)));
        let whole = |raster: &Raster| mean(places().map(|(x, y)| (raster.at(x, y), 1.0))).0;
        let brightness = |[r, g, b]: Colour| r + g + b;
        let middle = whole(expected);
        let colours = places().map(|(x, y)| expected.at(x, y));
        let lighter = colours.filter(|&colour| brightness(colour) > brightness(middle) + 1e-6);
        let (light, count) = mean(lighter.map(|colour| (colour, 1.0)));
        let light_share = count / (width * height) as f64;
        let dark = from_fn(|channel| {
            (middle[channel] - light[channel] * light_share) / (1.0 - light_share)
        });
        let parts = [dark, if count > 0.0 { light } else { dark }];
        Swatch { parts, light_share, actual: to_ycbcr().apply(whole(actual)), weight: 1.0 }
    }

    /// Merges cells of one expected colour, without outliers such as overlays in the actual picture.
    fn from_cluster(cells: &[Swatch]) -> Swatch {
        let centre = from_fn(|channel| median(cells.iter().map(|cell| cell.actual[channel])));
        let reach = 4.0 * median(cells.iter().map(|cell| distance(cell.actual, centre))) + 0.01;
        let kept = || cells.iter().filter(|cell| distance(cell.actual, centre) <= reach);
        let (dark, _) =
            mean(kept().map(|cell| (cell.parts[0], cell.weight * (1.0 - cell.light_share))));
        let (light, lit) = mean(kept().map(|cell| (cell.parts[1], cell.weight * cell.light_share)));
        let (actual, total) = mean(kept().map(|cell| (cell.actual, cell.weight)));
        // The weight saturates: a large area has less noise, but says no more about other colours.
        Swatch {
            parts: [dark, light],
            light_share: lit / total,
            actual,
            weight: total / (total + 3.0),
        }
    }

    fn expected(&self) -> Colour {
        blend(self.parts, self.light_share)
    }
}

fn cells(expected: &Raster, actual: &Raster, overlap: &Overlap) -> Vec<Swatch> {
    let (width, height) = (expected.width, expected.height);
    let side = (width * height / CELLS).isqrt().max(1);
    let size = [side.min(width), side.min(height)];
    let (across, down) = (width / size[0], height / size[1]);
    let corner = |index: usize| [index % across * size[0], index / across * size[1]];
    let cells = Vec::from_iter(
        (0..across * down).map(|index| Swatch::from_cell(expected, actual, corner(index), size)),
    );
    let weighed = |(index, cell): (usize, &Swatch)| {
        let around = [index.wrapping_sub(1), index + 1, index.wrapping_sub(across), index + across];
        let steps = around
            .iter()
            .filter_map(|&other| cells.get(other))
            .map(|other| distance(other.expected(), cell.expected()));
        let contrast = distance(cell.parts[0], cell.parts[1]) / 2.0 + steps.sum::<f64>() / 8.0;
        Swatch { weight: 1.0 / (1.0 + (contrast / HALF_WEIGHT_CONTRAST).powi(2)), ..*cell }
    };
    let is_shown = |index: usize| overlap.shows(expected, corner(index), size);
    let is_all_hidden = !(0..cells.len()).any(is_shown);
    let shown = cells.iter().enumerate().filter(|&(index, _)| is_all_hidden || is_shown(index));
    shown.map(weighed).collect()
}

/// Cells of like colour, and the plane that best divides them.
struct Cluster {
    cells: Vec<(Colour, Swatch)>,
    axis: usize,
    cut: f64,
    /// How much there is to gain by dividing it.
    spread: f64,
}

impl Cluster {
    fn new(cells: Vec<(Colour, Swatch)>) -> Cluster {
        let (centre, total) = mean(cells.iter().map(|(place, cell)| (*place, cell.weight)));
        let squares = |place: &Colour| from_fn(|axis| (place[axis] - centre[axis]).powi(2));
        let (variances, _) = mean(cells.iter().map(|(place, cell)| (squares(place), cell.weight)));
        let axis = (0..3).max_by(|&a, &b| variances[a].total_cmp(&variances[b])).unwrap_or(0);
        Cluster { cells, axis, cut: centre[axis], spread: variances[axis] * total.sqrt() }
    }
}

impl Swatches {
    pub(super) fn new(expected: &Raster, actual: &Raster, overlap: &Overlap) -> Swatches {
        let placed = |cell: Swatch| {
            let [y, cb, cr] = to_ycbcr().apply(cell.expected());
            ([y, cb * CHROMA_EMPHASIS, cr * CHROMA_EMPHASIS], cell)
        };
        let mut groups =
            vec![Cluster::new(cells(expected, actual, overlap).into_iter().map(placed).collect())];
        while groups.len() < SWATCHES
            && let Some(widest) = (0..groups.len())
                .filter(|&index| groups[index].spread > 1e-7)
                .max_by(|&a, &b| groups[a].spread.total_cmp(&groups[b].spread))
        {
            let Cluster { cells, axis, cut, .. } = groups.remove(widest);
            let halves: (Vec<_>, Vec<_>) =
                cells.into_iter().partition(|(place, _)| place[axis] < cut);
            groups.splice(widest..widest, [halves.0, halves.1].map(Cluster::new));
        }
        let swatch = |group: &Cluster| {
            Swatch::from_cluster(&Vec::from_iter(group.cells.iter().map(|cell| cell.1)))
        };
        Swatches { swatches: groups.iter().map(swatch).collect() }
    }

    /// About `count` of them. Neighbours in the list are near in colour, so these span the picture's.
    pub(super) fn thinned(&self, count: usize) -> Swatches {
        let heaviest =
            |run: &[Swatch]| run.iter().max_by(|a, b| a.weight.total_cmp(&b.weight)).copied();
        let runs = self.swatches.chunks(self.swatches.len().div_ceil(count));
        Swatches { swatches: runs.filter_map(heaviest).collect() }
    }

    /// For each swatch, what `chain` leaves unexplained in Y'CbCr, in codes, and its weight.
    pub(super) fn errors(&self, chain: impl Fn(Colour) -> Colour) -> Vec<(Colour, f64)> {
        let (matrix, swatches) = (to_ycbcr(), &self.swatches);
        let predict =
            |swatch: &Swatch| matrix.apply(blend(swatch.parts.map(&chain), swatch.light_share));
        let predicted = Vec::from_iter(swatches.iter().map(predict));
        let mean_of = |value: &dyn Fn(f64, f64, usize) -> f64| {
            let each = |(swatch, predicted): (&Swatch, &Colour)| {
                let error = |c: usize| {
                    (swatch.actual[c] - predicted[c])
                        .clamp(-MAX_INFLUENCE / CODES, MAX_INFLUENCE / CODES)
                };
                (from_fn(|c| value(predicted[c], error(c), c)), swatch.weight)
            };
            mean(swatches.iter().zip(&predicted).map(each)).0
        };
        let (centre, bias) = (mean_of(&|value, _, _| value), mean_of(&|_, error, _| error));
        let variance = mean_of(&|value, _, c| (value - centre[c]).powi(2));
        let covariance = mean_of(&|value, error, c| (value - centre[c]) * error);
        let corrections: [_; 3] = from_fn(|c| {
            let (most_gain, most_offset) = (TOLERANCES[c].0, TOLERANCES[c].1 / CODES);
            let gain = (covariance[c] / (variance[c] + 1e-9)).clamp(-most_gain, most_gain);
            (gain, (bias[c] - gain * centre[c]).clamp(-most_offset, most_offset))
        });
        let error = |(swatch, predicted): (&Swatch, &Colour)| {
            let allowed = |c: usize| predicted[c] * (1.0 + corrections[c].0) + corrections[c].1;
            (from_fn(|c| (swatch.actual[c] - allowed(c)) * CODES * ERROR_WEIGHTS[c]), swatch.weight)
        };
        swatches.iter().zip(&predicted).map(error).collect()
    }

    /// How far the colours that `other` gives lie from those that `one` does, in codes.
    pub(super) fn effect(
        &self,
        one: impl Fn(Colour) -> Colour,
        other: impl Fn(Colour) -> Colour,
    ) -> f64 {
        let changed = |swatch: &Swatch| {
            let actual = to_ycbcr().apply(blend(swatch.parts.map(&other), swatch.light_share));
            Swatch { actual, ..*swatch }
        };
        residual(&Swatches { swatches: self.swatches.iter().map(changed).collect() }.errors(one))
    }

    /// How far the actual colours lie from their own mean, in codes.
    pub(super) fn spread(&self) -> f64 {
        let (centre, _) = mean(self.swatches.iter().map(|swatch| (swatch.actual, swatch.weight)));
        let away =
            |swatch: &Swatch| (from_fn(|c| (swatch.actual[c] - centre[c]) * CODES), swatch.weight);
        residual(&Vec::from_iter(self.swatches.iter().map(away)))
    }
}

pub(super) fn size(error: Colour) -> f64 {
    distance(error, [0.0; 3])
}

/// The mean size of some errors. Outliers, such as overlays, are clamped.
pub(super) fn residual(errors: &[(Colour, f64)]) -> f64 {
    let limit = 6.0 * median(errors.iter().map(|&(error, _)| size(error))) + 4.0;
    let sum: f64 = errors.iter().map(|&(error, weight)| size(error).min(limit) * weight).sum();
    sum / errors.iter().map(|(_, weight)| weight).sum::<f64>()
}
