//! Fits a plan to a CRTC's degamma LUT, matrix and gamma LUT.
//!
//! The LUTs are sampled from the plan, and then simulated as the hardware would run them. They are
//! used only if they match the plan.

use nitwise::color::{Adaptation, DisplayModel, Mat3};
use nitwise::{Nits, Plan};

use super::output::Output;
use crate::Value;

const ONE: f64 = 65535.0;
/// Larger than any real driver's, and a bound on what a driver can make us allocate.
const MAX_LUT_SIZE: usize = 1 << 19;
const CODE_TOLERANCE: f64 = 1.0 / 1023.0;
/// As a fraction of white. Near black, evenly spaced entries are off by many codes but little
/// light.
const LIGHT_TOLERANCE: f64 = 1e-4;
/// The same for short tables, if the user takes them: 0.2 nit at reference white.
const SHORT_LIGHT_TOLERANCE: f64 = 1e-3;
/// The 8-bit codes tested in every combination. They are densest near black, where LUTs are
/// weakest.
const LEVELS: [u8; 16] = [0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 128, 160, 192, 224, 255];

/// An empty table passes everything through.
#[derive(Debug, Default)]
pub(super) struct Tables {
    degamma: Vec<[u16; 3]>,
    matrix: Option<Mat3>,
    gamma: Vec<[u16; 3]>,
    /// For short tables, how they miss the plan.
    pub(super) shortfall: Option<String>,
}

/// The largest errors among the channels that are outside both tolerances.
#[derive(Clone, Copy)]
struct Miss {
    signal: f64,
    /// As a fraction of white.
    light: f64,
}

impl Tables {
    /// The tables for `plan` at the output's sizes, or why there are none.
    pub(super) fn fit(plan: &Plan, output: &Output, takes_short: bool) -> Result<Tables, String> {
        let (source, target) = (plan.source().signal, plan.target().signal);
        let is_usable = |size: usize| (2..=MAX_LUT_SIZE).contains(&size);
        let mixes = source.primaries != target.primaries;
        let reasons = [
            (plan.is_adaptive(), "the plan follows the content"),
            (source.transfer.is_linear(), "a CRTC clips linear light"),
            (!is_usable(output.gamma_size), "the CRTC has no GAMMA_LUT"),
            (mixes && !output.has_ctm, "the CRTC has no CTM"),
            (mixes && !is_usable(output.degamma_size), "the CRTC has no DEGAMMA_LUT"),
        ];
        if let Some((_, reason)) = reasons.into_iter().find(|(applies, _)| *applies) {
            return Err(reason.to_owned());
        }

        let curve = source.transfer;
        let tables = if mixes {
            Tables {
                degamma: sample(output.degamma_size, |signal| [curve.decode(signal); 3]),
                matrix: Some(
                    source.primaries.conversion_to(&target.primaries, Adaptation::Bradford),
                ),
                gamma: sample(output.gamma_size, |light| plan.apply([curve.encode(light); 3])),
                shortfall: None,
            }
        } else {
            let gamma = sample(output.gamma_size, |signal| plan.apply([signal; 3]));
            Tables { gamma, ..Tables::default() }
        };
        let Some(Miss { signal, light }) = tables.worst_miss(plan) else { return Ok(tables) };
        let miss = format!("miss the plan by {:.1} 10-bit codes", signal * 1023.0);
        let in_light = format!("{:.3} % of white", light * 100.0);
        if light > SHORT_LIGHT_TOLERANCE {
            Err(format!("the CRTC's tables would {miss}"))
        } else if takes_short {
            let shortfall = format!("the CRTC's tables are short, and {miss}, or {in_light}");
            Ok(Tables { shortfall: Some(shortfall), ..tables })
        } else {
            Err(format!(
                "the CRTC's tables would {miss}; that is only {in_light}, so setting the path to \
                 hardware uses them"
            ))
        }
    }

    /// `DEGAMMA_LUT`, `CTM` and `GAMMA_LUT`.
    pub(super) fn values(&self) -> [Value; 3] {
        let lut =
            |table: &[[u16; 3]]| if table.is_empty() { Value::None } else { Value::lut(table) };
        [lut(&self.degamma), self.matrix.as_ref().map_or(Value::None, Value::ctm), lut(&self.gamma)]
    }

    fn worst_miss(&self, plan: &Plan) -> Option<Miss> {
        let white = plan.source().signal.white.unwrap_or(Nits::REFERENCE_WHITE);
        let display = DisplayModel::new(&plan.target().signal, white);
        let miss = |(a, b): (f64, f64)| {
            let signal = Some((a - b).abs()).filter(|signal| *signal > CODE_TOLERANCE)?;
            let light = (display.light(a).0 - display.light(b).0).abs() / display.white.0;
            (light > LIGHT_TOLERANCE).then_some(Miss { signal, light })
        };
        let levels = || LEVELS.into_iter().map(|code| f64::from(code) / 255.0);
        let colours =
            levels().flat_map(|r| levels().flat_map(move |g| levels().map(move |b| [r, g, b])));
        let greys = (0..=1023).map(|code| [f64::from(code) / 1023.0; 3]);
        let answers = |rgb| {
            plan.apply(rgb).map(|wanted| wanted.clamp(0.0, 1.0)).into_iter().zip(self.apply(rgb))
        };
        let worse =
            |a: Miss, b: Miss| Miss { signal: a.signal.max(b.signal), light: a.light.max(b.light) };
        greys.chain(colours).flat_map(answers).filter_map(miss).reduce(worse)
    }

    /// Simulates a CRTC with 16 bits between its stages.
    fn apply(&self, rgb: [f64; 3]) -> [f64; 3] {
        let light = look_up(&self.degamma, rgb);
        look_up(&self.gamma, self.matrix.map_or(light, |matrix| matrix.apply(light)))
    }
}

fn code(value: f64) -> u16 {
    (value * ONE).round() as u16
}

fn sample(size: usize, curves: impl Fn(f64) -> [f64; 3]) -> Vec<[u16; 3]> {
    (0..size).map(|index| curves(index as f64 / (size - 1) as f64).map(code)).collect()
}

fn look_up(table: &[[u16; 3]], rgb: [f64; 3]) -> [f64; 3] {
    let Some(last) = table.len().checked_sub(1) else { return rgb };
    std::array::from_fn(|channel| {
        let position = f64::from(code(rgb[channel])) / ONE * last as f64;
        let cell = (position as usize).min(last - 1);
        let [below, above] = [cell, cell + 1].map(|index| f64::from(table[index][channel]));
        (below + (above - below) * (position - cell as f64)).round() / ONE
    })
}
