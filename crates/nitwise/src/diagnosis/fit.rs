//! How well one theory fits, once its open numbers are tuned.

use super::Fault;
use super::raster::Colour;
use super::swatches::{Swatches, misfit, size};
use super::theory::{Case, Route, Theory};

/// No theory is believed to fit more closely than this, in codes.
pub(super) const FLOOR: f64 = 0.1;
/// The same for one with a guessed tone curve, which can bend to what is no fault of its own.
const GUESSED_FLOOR: f64 = 2.0;
/// The factor by which a theory of no slip, one or two must shrink the misfit to earn its place.
/// There are far more pairs to fit by chance. Each open number costs a little more.
pub(super) const COST_OF_SLIPS: [f64; 3] = [1.0, 1.27, 1.8];
const COST_OF_A_KNOB: f64 = 1.08;
/// The step by which slopes are measured, and the longest that a knob moves at once.
const NUDGE: f64 = 1e-3;
const LONGEST_TURN: f64 = 0.8;

#[derive(Clone, Debug)]
pub(super) struct Fit {
    pub(super) theory: Theory,
    pub(super) route: Route,
    /// The mean error, in codes.
    pub(super) misfit: f64,
}

type Errors = Vec<(Colour, f64)>;

impl Fit {
    /// Tunes `route`'s knobs by up to `rounds` of Gauss-Newton.
    pub(super) fn new(
        theory: Theory,
        mut route: Route,
        case: &Case,
        swatches: &Swatches,
        rounds: usize,
    ) -> Fit {
        let errors_of = |route: &Route| swatches.errors(|colour| route.apply(colour));
        let attempt = |knobs: &[f64]| {
            let route = theory.route(case, knobs)?;
            Some((errors_of(&route), route))
        };
        let mut errors = errors_of(&route);
        for _ in 0..if route.knobs.is_empty() { 0 } else { rounds } {
            let slope = |knob: usize| {
                let mut knobs = route.knobs.clone();
                knobs[knob] -= NUDGE;
                let nudged = attempt(&knobs).map_or_else(|| errors.clone(), |(errors, _)| errors);
                let change = |((to, _), (from, _)): (&(Colour, f64), &(Colour, f64))| {
                    [0, 1, 2].map(|channel| (from[channel] - to[channel]) / NUDGE)
                };
                Vec::from_iter(nudged.iter().zip(&errors).map(change))
            };
            let turns = best_turns(&Vec::from_iter((0..route.knobs.len()).map(slope)), &errors);
            let turned = |share: f64| {
                attempt(&Vec::from_iter(
                    route.knobs.iter().zip(&turns).map(|(knob, turn)| knob + turn * share),
                ))
            };
            let before = misfit(&errors);
            let better = [1.0, 0.3]
                .into_iter()
                .filter_map(turned)
                .find(|(errors, _)| misfit(errors) < before);
            let Some(better) = better else { break };
            (errors, route) = better;
            if misfit(&errors) > 0.98 * before {
                break;
            }
        }
        Fit { misfit: misfit(&errors), theory, route }
    }

    /// The misfit, raised for all that the theory assumes. The lowest wins.
    pub(super) fn score(&self) -> f64 {
        let floor = if self.route.is_guessed { GUESSED_FLOOR } else { FLOOR };
        self.misfit.hypot(floor)
            * COST_OF_SLIPS[self.theory.slips.len()]
            * COST_OF_A_KNOB.powi(self.route.knobs.len() as i32)
    }

    /// Whether each of its slips does something.
    pub(super) fn is_sound(&self) -> bool {
        std::iter::zip(&self.theory.slips, &self.route.amounts)
            .all(|(slip, &amount)| !slip.is_negligible(amount))
    }

    /// Its faults, in a fixed order.
    pub(super) fn faults(&self) -> Vec<Fault> {
        let mut faults = Vec::from_iter(self.theory.slips.iter().map(|slip| slip.fault()));
        faults.sort();
        faults
    }
}

/// The turn of each knob that would cancel most of `errors`, if the slopes held.
fn best_turns(slopes: &[Vec<Colour>], errors: &Errors) -> Vec<f64> {
    // Dividing by its size makes an error count as it does in the misfit, and not by its square.
    let weights =
        Vec::from_iter(errors.iter().map(|&(error, weight)| weight / (size(error) + 1.0)));
    let dot = |a: &[Colour], b: &[Colour]| -> f64 {
        a.iter()
            .zip(b)
            .zip(&weights)
            .map(|((a, b), weight)| weight * (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]))
            .sum()
    };
    let wanted = Vec::from_iter(errors.iter().map(|(error, _)| error.map(|value| -value)));
    let equation = |slope: &Vec<Colour>| {
        Vec::from_iter(slopes.iter().chain([&wanted]).map(|other| dot(slope, other)))
    };
    let (mut rows, count) = (Vec::from_iter(slopes.iter().map(equation)), slopes.len());
    // A little damping keeps the normal equations positive definite, so they need no pivoting.
    (0..count).for_each(|index| rows[index][index] = rows[index][index] * 1.0001 + 1e-6);
    for pivot in 0..count {
        let unit = Vec::from_iter(rows[pivot].iter().map(|value| value / rows[pivot][pivot]));
        for row in &mut rows {
            let factor = row[pivot];
            row.iter_mut().zip(&unit).for_each(|(value, unit)| *value -= factor * unit);
        }
        rows[pivot] = unit;
    }
    let longest = rows.iter().map(|row| row[count].abs()).fold(LONGEST_TURN, f64::max);
    rows.iter().map(|row| row[count] * LONGEST_TURN / longest).collect()
}
