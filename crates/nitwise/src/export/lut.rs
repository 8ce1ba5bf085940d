//! Bakes a conversion into a 3D LUT, and measures the LUT's error.

use nitwise_color::{DisplayModel, Nits, ictcp, pq};

use crate::lut::{Lut, MAX_3D_SIZE, Table};
use crate::{Error, Format, Options, PixelFormat, Plan, Result, Signal};

const SHAPER_SIZE: usize = 65536;
/// The shaper is linear below this many of its steps.
const SHAPER_TOE: f64 = 32.0;

/// How far a baked table is from its plan, in ΔE ITP, where 1 is just noticeable.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BakeAccuracy {
    /// The mean over inputs spread evenly through the cube.
    pub mean: f64,
    /// The 99th percentile.
    pub percentile_99: f64,
    /// The maximum.
    pub worst: f64,
}

impl Lut {
    /// Bakes a conversion into a cube of `size` a side, from full-range R'G'B' to the same.
    ///
    /// A table cannot adapt to the content, so the source's peak is what its signal says, or else
    /// 1000 nits. A linear source gets a logarithmic shaper, up to that peak.
    pub fn bake(
        source: Signal,
        target: Signal,
        options: &Options,
        size: usize,
    ) -> Result<(Lut, BakeAccuracy)> {
        if !(2..=MAX_3D_SIZE).contains(&size) {
            return Err(Error::Invalid(format!("a cube is 2 to {MAX_3D_SIZE} a side, not {size}")));
        }
        let [from, to] = [source, target].map(|signal| Format::new(signal, PixelFormat::RGB_F32));
        let plan = Plan::new(from, to, options)?;
        plan.require_per_pixel("be exported")?;

        let display = DisplayModel::new(&source, target.white.unwrap_or(Nits::REFERENCE_WHITE));
        let top = display.ceiling.unwrap_or(Nits(1000.0)) / display.gain;
        let shaper = source.transfer.is_linear().then_some(Shaper { top });
        let input = |position: [f64; 3]| {
            shaper.map_or(position, |shaper| position.map(|p| shaper.light(p)))
        };
        let entry = |index: usize| {
            let node = [index % size, index / size % size, index / size / size];
            let [r, g, b] = plan.apply(input(node.map(|step| step as f64 / (size - 1) as f64)));
            [r as f32, g as f32, b as f32, 0.0]
        };
        let entries = (0..size.pow(3)).map(entry).collect();
        let lut = Lut {
            title: Some(format!("{source} to {target}")),
            curves: shaper.map(Shaper::table),
            cube: Some(Table { size, domain: [[0.0; 3], [1.0; 3]], entries }),
            video_range: [false; 2],
        };

        let to_pq =
            Plan::new(to, Format::new(Signal::HDR10, PixelFormat::RGB_F32), &Options::new())?;
        let seen =
            |rgb| ictcp::from_nits(to_pq.apply(rgb).map(|signal| pq::eotf(signal) * pq::PEAK.0));
        // This low-discrepancy sequence fills the cube evenly, and misses its nodes.
        let probes = (1..=20_000).map(|n| {
            input([0.819_172_5, 0.671_043_6, 0.549_700_5].map(|step| (f64::from(n) * step).fract()))
        });
        let mut errors: Vec<f64> =
            probes.map(|rgb| ictcp::delta_e(seen(plan.apply(rgb)), seen(lut.apply(rgb)))).collect();
        errors.sort_by(f64::total_cmp);
        let error = BakeAccuracy {
            mean: errors.iter().sum::<f64>() / errors.len() as f64,
            percentile_99: errors[errors.len() * 99 / 100],
            worst: errors[errors.len() - 1],
        };
        Ok((lut, error))
    }
}

/// Spreads light from 0 to `top` over the cube: straight near zero, and logarithmic above.
#[derive(Clone, Copy)]
struct Shaper {
    top: f64,
}

impl Shaper {
    const SPAN: f64 = (SHAPER_SIZE - 1) as f64 / SHAPER_TOE;

    fn light(self, position: f64) -> f64 {
        (position * Shaper::SPAN.ln_1p()).exp_m1() / Shaper::SPAN * self.top
    }

    fn table(self) -> Table {
        let entry =
            |step: usize| [((step as f64 / SHAPER_TOE).ln_1p() / Shaper::SPAN.ln_1p()) as f32; 4];
        let entries = (0..SHAPER_SIZE).map(entry).map(|[r, g, b, _]| [r, g, b, 0.0]).collect();
        Table { size: SHAPER_SIZE, domain: [[0.0; 3], [self.top; 3]], entries }
    }
}
