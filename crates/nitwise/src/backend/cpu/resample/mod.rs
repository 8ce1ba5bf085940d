//! Resamples frames: in fixed point where that is accurate enough, and otherwise in floats.

mod number;
mod plane;

use std::sync::Arc;

use fearless_simd::{Level, dispatch};

use self::number::{MAX_FIXED_BITS, MAX_FIXED_TAPS, fixed_weights};
use self::plane::{PlaneResampler, Scratch};
use super::Cpu;
use super::native;
use super::rows::{self, Band, PlaneRows};
use crate::plan::Resampling;
use crate::spatial::resample::{Grid, Scaling, Taps};
use crate::{Frame, PixelFormat};

/// Rows are filtered in blocks, so a thinner band would waste much of its last.
const MIN_BAND_ROWS: usize = 64;

/// The taps along one axis of a plane, in each kind of number that can hold them.
#[derive(Debug)]
struct Axis {
    floats: Vec<Taps>,
    fixed: Option<Vec<Taps<i16>>>,
}

impl Axis {
    fn new(scaling: &Scaling, grid: Grid) -> Axis {
        let floats = scaling.taps(grid);
        let fixed = |Taps { first, weights, main_lobe }: &Taps| {
            (weights.len() <= MAX_FIXED_TAPS).then(|| Taps {
                first: *first,
                weights: fixed_weights(weights),
                main_lobe: main_lobe.clone(),
            })
        };
        Axis { fixed: floats.iter().map(fixed).collect(), floats }
    }
}

/// The most recently used taps, since computing them takes longer than applying them.
#[derive(Debug, Default)]
pub(super) struct TapCache(Vec<(Scaling, Grid, Arc<Axis>)>);

impl TapCache {
    /// Enough for two axes of luma and chroma in two fields, or for eight scaled layers.
    const CAPACITY: usize = 16;

    fn get(&mut self, scaling: &Scaling, grid: Grid) -> Arc<Axis> {
        if let Some((.., axis)) = self.0.iter().find(|held| (&held.0, held.1) == (scaling, grid)) {
            return axis.clone();
        }
        self.0.truncate(TapCache::CAPACITY - 1);
        self.0.insert(0, (scaling.clone(), grid, Arc::new(Axis::new(scaling, grid))));
        self.0[0].2.clone()
    }
}

impl Cpu {
    pub(crate) fn resample(
        &mut self,
        resampling: &Resampling,
        source: &Frame<&[u8]>,
        target: &mut Frame<&mut [u8]>,
    ) {
        let pixels = resampling.format.pixels;
        let sizes = [[source.width(), source.height()], [target.width(), target.height()]];
        for field in Resampling::fields(source, target) {
            let axes = |index| {
                let grids = resampling.grids(index, field, sizes);
                [0, 1].map(|axis| self.taps.get(&resampling.axes[axis], grids[axis]))
            };
            let axes = Vec::from_iter((0..pixels.plane_count()).map(axes));
            let (planes, band) = (rows::read(source, field), Band::new(target, field));
            let min_rows = MIN_BAND_ROWS.max(band.rows.len() / (2 * self.threads.count()));
            self.threads.for_each_band(band, min_rows, &|mut band| {
                let mut scratch = Scratch::default();
                for (index, (source, axes)) in planes.into_iter().zip(&axes).enumerate() {
                    resample_plane(
                        self.level,
                        (pixels, index, source),
                        axes,
                        &mut band,
                        &mut scratch,
                    );
                }
            });
        }
    }
}

fn resample_plane(
    level: Level,
    (pixels, index, source): (PixelFormat, usize, PlaneRows<&[u8]>),
    [across, down]: &[Arc<Axis>; 2],
    band: &mut Band<'_>,
    scratch: &mut Scratch,
) {
    if let (Some(across), Some(down), ..=MAX_FIXED_BITS) =
        (&across.fixed, &down.fixed, pixels.bits())
    {
        let plane = PlaneResampler { pixels, index, source, across, down };
        dispatch!(native::level_for_fixed_point(level), simd => plane.resample(simd, band, scratch));
    } else {
        let plane =
            PlaneResampler { pixels, index, source, across: &across.floats, down: &down.floats };
        dispatch!(level, simd => plane.resample(simd, band, scratch));
    }
}
