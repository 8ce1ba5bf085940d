//! Measuring light: a quick survey of each frame for adaptive plans, and an exact meter.

mod histogram;
mod meter;
mod tracker;

use nitwise_color::mapping::SceneLight;

pub(crate) use self::histogram::Histogram;
pub use self::meter::{FrameLight, LightMeter};
pub(crate) use self::tracker::Tracker;
use crate::cpu::Cpu;
use crate::{Exposure, Frame, Plan};

/// What an adaptive plan is made for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scene {
    /// Its light, after `exposure`.
    pub(crate) light: SceneLight,
    /// The gain that automatic exposure gives it, or else 1.
    pub(crate) exposure: f64,
}

/// The cells along each side of a thumbnail.
pub(crate) const GRID: usize = 8;
/// The mean level in each cell of a frame, in stops. Cuts and motion show as changes in it.
type Thumbnail = [f32; GRID * GRID];

/// Darker than this is letterbox, or no light at all, and does not count.
pub(crate) const BLACK: f32 = 1.0 / 16384.0;
/// The hue of anything darker is noise: about 1 nit.
pub(crate) const DIM: f32 = 0.005;

/// The share of a frame that may be brighter than its peak: more than a logo takes.
const SPECKS: f64 = 0.0017;
/// The share that may be brighter than its bulk: more than a subtitle takes.
const HIGHLIGHTS: f64 = 0.01;
/// The share that may lie further outside the gamut than its reach.
const STRAY_COLOURS: f64 = 0.005;
const MID_GREY: f64 = 0.18;

/// The statistics of an even sample of a frame's pixels.
#[derive(Clone, Debug)]
pub(crate) struct Survey {
    pub(crate) levels: Histogram,
    pub(crate) luminances: Histogram,
    pub(crate) reaches: Histogram,
    /// Count, and sum of stops.
    pub(crate) cells: [[f32; 2]; GRID * GRID],
}

impl Survey {
    pub(crate) const EMPTY: Survey = Survey {
        levels: Histogram::EMPTY,
        luminances: Histogram::EMPTY,
        reaches: Histogram::EMPTY,
        cells: [[0.0; 2]; GRID * GRID],
    };

    /// The distance between samples, for about 16 thousand of them.
    pub(crate) fn step(width: usize, height: usize) -> usize {
        (width * height / 16_000).isqrt().max(1)
    }

    pub(crate) fn of(cpu: &mut Cpu, plan: &Plan, frame: &Frame<&[u8]>) -> Survey {
        let mut survey = Survey::EMPTY;
        let weights = plan
            .planner
            .needs_luminance()
            .then(|| plan.planner.primaries().luminance().map(|weight| weight as f32));
        let [per_column, per_row] =
            [frame.width(), frame.height()].map(|size| ((GRID as u64) << 32) / size as u64);
        let step = Survey::step(frame.width(), frame.height());
        cpu.sample(&plan.measuring_pass(), frame, step, |x, y, [r, g, b]| {
            let (level, least) = (r.max(g).max(b), r.min(g).min(b));
            let cell = ((y as u64 * per_row) >> 32) * GRID as u64 + ((x as u64 * per_column) >> 32);
            // A float's bits are its logarithm, to within a tenth of a stop.
            let stops = level.max(DIM / 16.0).to_bits() as f32 / (1 << 23) as f32 - 127.0;
            let [count, sum] = &mut survey.cells[cell as usize];
            (*count, *sum) = (*count + 1.0, *sum + stops);
            if level > BLACK {
                survey.levels.add(level);
                if let Some([red, green, blue]) = weights {
                    survey.luminances.add((r * red + g * green + b * blue).max(BLACK));
                }
            }
            if least < 0.0 && level > DIM {
                survey.reaches.add(-least / level);
            }
        });
        survey
    }

    fn thumbnail(&self) -> Thumbnail {
        self.cells.map(|[count, sum]| sum / count.max(1.0))
    }

    fn scene(&self, exposure: Exposure) -> Scene {
        let Survey { levels, luminances, reaches, .. } = self;
        // Specks are a share of the whole frame, unless the picture is a small part of it.
        let whole = self.cells.iter().map(|[count, _]| f64::from(*count)).sum::<f64>();
        let counted = whole.min(levels.count() * 4.0);
        let mean_log = luminances.mean_of(f64::ln);
        let is_auto = exposure == Exposure::Auto && luminances.count() > 0.0;
        let exposure = if is_auto { MID_GREY / mean_log.exp() } else { 1.0 };

        let mut light = SceneLight::ordinary(levels.highest_without(SPECKS * counted) * exposure);
        light.bulk = levels.highest_without(HIGHLIGHTS * counted) * exposure;
        light.average = levels.mean_of(f64::ln).exp().min(light.peak / exposure) * exposure;
        light.reach = reaches.highest_without(STRAY_COLOURS * counted).min(1.0);
        if luminances.count() > 0.0 {
            let share = |from: f64, to: f64| {
                move |value: f64| ((value - from) / (to - from)).clamp(0.0, 1.0)
            };
            let tail = HIGHLIGHTS * luminances.count();
            let (low, high) =
                (luminances.lowest_without(tail).ln(), luminances.highest_without(tail).ln());
            let black = whole - luminances.count();
            light.darkest = if black > SPECKS * whole {
                0.0
            } else {
                luminances.lowest_without(SPECKS * whole - black) * exposure
            };
            light.mean_luminance = mean_log.exp() * exposure;
            light.key = (mean_log - low + 0.05) / (high - low + 0.1);
            light.contrast = luminances.mean_of(|value| (value.ln() - mean_log).powi(2)).sqrt();
            light.clipped = levels.mean_of(share(0.96, 0.99));
            light.bright = luminances.mean_of(share(0.6, 0.9)) * luminances.count() / whole;
        }
        Scene { light, exposure }
    }
}
