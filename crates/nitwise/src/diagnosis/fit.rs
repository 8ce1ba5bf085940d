//! Fits the free parameters of one hypothesis, and scores the result.

use super::Fault;
use super::hypothesis::{Chain, Hypothesis, SignalPair};
use super::raster::Colour;
use super::swatches::{Swatches, residual, size};

/// The noise floor of a residual, in 8-bit codes: a closer fit scores no better.
pub(super) const RESIDUAL_FLOOR: f64 = 0.1;
/// The floor with a guessed tone curve, which can absorb errors that have other causes.
const GUESSED_FLOOR: f64 = 2.0;
/// The complexity penalty, as a factor on the residual, for zero, one and two faults: there are far
/// more pairs that could fit by chance. Each free parameter adds a further penalty.
pub(super) const FAULT_PENALTIES: [f64; 3] = [1.0, 1.27, 1.8];
const PARAMETER_PENALTY: f64 = 1.08;
/// The finite-difference step, and the largest change of a parameter in one iteration.
const DIFFERENCE_STEP: f64 = 1e-3;
const MAX_STEP: f64 = 0.8;

#[derive(Clone, Debug)]
pub(super) struct Fit {
    pub(super) hypothesis: Hypothesis,
    pub(super) chain: Chain,
    /// The mean error, in codes.
    pub(super) residual: f64,
}

type Errors = Vec<(Colour, f64)>;

impl Fit {
    /// Tunes `chain`'s parameters by up to `rounds` of Gauss-Newton.
    pub(super) fn new(
        hypothesis: Hypothesis,
        mut chain: Chain,
        signals: &SignalPair,
        swatches: &Swatches,
        rounds: usize,
    ) -> Fit {
        let errors_of = |chain: &Chain| swatches.errors(|colour| chain.apply(colour));
        let attempt = |parameters: &[f64]| {
            let chain = hypothesis.chain(signals, parameters)?;
            Some((errors_of(&chain), chain))
        };
        let mut errors = errors_of(&chain);
        for _ in 0..if chain.parameters.is_empty() { 0 } else { rounds } {
            let slope = |parameter: usize| {
                let mut parameters = chain.parameters.clone();
                parameters[parameter] -= DIFFERENCE_STEP;
                let perturbed =
                    attempt(&parameters).map_or_else(|| errors.clone(), |(errors, _)| errors);
                let change = |((to, _), (from, _)): (&(Colour, f64), &(Colour, f64))| {
                    [0, 1, 2].map(|channel| (from[channel] - to[channel]) / DIFFERENCE_STEP)
                };
                Vec::from_iter(perturbed.iter().zip(&errors).map(change))
            };
            let steps =
                gauss_newton_step(&Vec::from_iter((0..chain.parameters.len()).map(slope)), &errors);
            let stepped = |share: f64| {
                attempt(&Vec::from_iter(
                    chain
                        .parameters
                        .iter()
                        .zip(&steps)
                        .map(|(parameter, step)| parameter + step * share),
                ))
            };
            let before = residual(&errors);
            let better = [1.0, 0.3]
                .into_iter()
                .filter_map(stepped)
                .find(|(errors, _)| residual(errors) < before);
            let Some(better) = better else { break };
            (errors, chain) = better;
            if residual(&errors) > 0.98 * before {
                break;
            }
        }
        Fit { residual: residual(&errors), hypothesis, chain }
    }

    /// The residual with its complexity penalties. The lowest wins.
    pub(super) fn score(&self) -> f64 {
        let floor = if self.chain.is_guessed { GUESSED_FLOOR } else { RESIDUAL_FLOOR };
        self.residual.hypot(floor)
            * FAULT_PENALTIES[self.hypothesis.models.len()]
            * PARAMETER_PENALTY.powi(self.chain.parameters.len() as i32)
    }

    /// Whether every fault in the hypothesis has a visible effect.
    pub(super) fn is_significant(&self) -> bool {
        std::iter::zip(&self.hypothesis.models, &self.chain.amounts)
            .all(|(model, &amount)| !model.is_negligible(amount))
    }

    /// The hypothesis's faults, sorted.
    pub(super) fn faults(&self) -> Vec<Fault> {
        let mut faults = Vec::from_iter(self.hypothesis.models.iter().map(|model| model.fault()));
        faults.sort();
        faults
    }
}

/// The Gauss-Newton step: the change in each parameter that would cancel most of `errors`.
fn gauss_newton_step(slopes: &[Vec<Colour>], errors: &Errors) -> Vec<f64> {
    // Dividing by its size makes an error count as it does in the residual, and not by its square.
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
    let longest = rows.iter().map(|row| row[count].abs()).fold(MAX_STEP, f64::max);
    rows.iter().map(|row| row[count] * MAX_STEP / longest).collect()
}
