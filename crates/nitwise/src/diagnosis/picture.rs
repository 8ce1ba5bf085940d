//! One of the two pictures to compare, and how the two are aligned.

use crate::{Format, Frame, GamutMap, Options, PixelFormat, Plan, Result, Signal, ToneMap};

/// The columns and rows of an edge map, and the samples along each side of its cells.
const CELLS: [usize; 2] = [40, 30];
const SAMPLES: usize = 4;
/// A gradient of this size between two cells gives half of the full edge strength.
const HALF_STRENGTH_GRADIENT: f64 = 0.02;

/// A frame and its format, as input to [`diagnose`](super::diagnose).
#[derive(Clone, Debug)]
pub struct Picture<'a> {
    pub(super) frame: Frame<&'a [u8]>,
    /// Converts the frame to the R'G'B' in which it is compared.
    pub(super) plan: Plan,
}

/// A centred crop, as fractions of a picture's width and height.
pub(super) type Window = [f64; 2];

/// The parts of two pictures that show the same thing.
pub(super) struct Alignment {
    pub(super) windows: [Window; 2],
    pub(super) similarity: f64,
}

/// Options that only clip, and so leave every colour within the target's range unchanged.
pub(super) fn exact() -> Options {
    Options::new().tone_map(ToneMap::Clip).gamut_map(GamutMap::Clip)
}

impl<'a> Picture<'a> {
    /// Borrows `frame`, which is in `format`.
    pub fn new(frame: &'a Frame<impl AsRef<[u8]>>, format: Format) -> Result<Picture<'a>> {
        format.require("diagnosed", frame.pixel_format())?;
        let mut signal = format.signal;
        // Differences in linear light say little about what is seen.
        if signal.transfer.is_linear() {
            (signal.primaries, signal.transfer) = (Signal::HDR10.primaries, Signal::HDR10.transfer);
        }
        let plan = Plan::new(format, Format::new(signal, PixelFormat::RGB_F32), &exact())?;
        Ok(Picture { frame: frame.view(), plan })
    }

    /// The structural similarity of two pictures, whatever their colours: about 0 for unrelated
    /// ones, and up to 1. It is quick enough to find the frame of a video that a screenshot shows.
    pub fn similarity(&self, other: &Picture<'_>) -> f64 {
        self.alignment(other).similarity
    }

    /// The former name of [`similarity`](Picture::similarity).
    #[deprecated(note = "use `similarity`")]
    pub fn likeness(&self, other: &Picture<'_>) -> f64 {
        self.similarity(other)
    }

    /// Whether the picture has almost no edges, like the start of a fade.
    pub fn is_blank(&self) -> bool {
        is_blank(&self.edge_map([1.0; 2]))
    }

    /// Aligns two pictures. If their aspect ratios differ, one was stretched, padded or cropped.
    pub(super) fn alignment(&self, other: &Picture<'_>) -> Alignment {
        let [ours, theirs] =
            [&self.frame, &other.frame].map(|frame| frame.width() as f64 / frame.height() as f64);
        let (whole, ratio) = ([1.0; 2], ours / theirs);
        let cropped = |ratio: f64| [ratio.recip().min(1.0), ratio.min(1.0)];
        let framed = |windows: [Window; 2]| Alignment {
            windows,
            similarity: correlation(&self.edge_map(windows[0]), &other.edge_map(windows[1])),
        };
        let crops = [[cropped(ratio), whole], [whole, cropped(ratio.recip())]];
        let crops = crops.into_iter().filter(|_| ratio.ln().abs() > 0.015).map(framed);
        crops.fold(framed([whole; 2]), |a, b| if b.similarity > a.similarity { b } else { a })
    }

    /// The brightness gradients between neighbouring cells, with large ones compressed.
    fn edge_map(&self, window: Window) -> Vec<f64> {
        let size = [self.frame.width(), self.frame.height()];
        let brightness = |point: [usize; 2]| {
            let [x, y] = [0, 1].map(|axis| {
                let share = (point[axis] as f64 + 0.5) / (CELLS[axis] * SAMPLES) as f64 - 0.5;
                ((share * window[axis] + 0.5) * size[axis] as f64) as usize
            });
            let stored = self.plan.source().unquantised(self.frame.pixel(x, y));
            let [r, g, b] = self.plan.apply(stored).map(|value| value.clamp(0.0, 1.0));
            (r + 2.0 * g + b) / 4.0
        };
        let [across, down] = CELLS;
        let mut cells = vec![0.0; across * down];
        for (x, y) in (0..down * SAMPLES).flat_map(|y| (0..across * SAMPLES).map(move |x| (x, y))) {
            cells[y / SAMPLES * across + x / SAMPLES] += brightness([x, y]) / SAMPLES.pow(2) as f64;
        }
        let rightward =
            cells.chunks(across).flat_map(|row| row.windows(2).map(|two| two[1] - two[0]));
        let downward = cells.iter().zip(&cells[across..]).map(|(above, below)| below - above);
        rightward.chain(downward).map(|step| step / (step.abs() + HALF_STRENGTH_GRADIENT)).collect()
    }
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
