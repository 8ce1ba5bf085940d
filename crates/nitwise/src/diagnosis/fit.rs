//! Fits the free parameters of one hypothesis, and scores the result.

use super::Fault;
use super::hypothesis::{Chain, Hypothesis, SignalPair};
use super::linear::solve;
use super::raster::Colour;
use super::swatches::{Swatches, residual, size};

/// The noise floor of a residual, in 8-bit codes: a closer fit scores no better.
const RESIDUAL_FLOOR: f64 = 0.1;
/// The floor with a tone curve, and with one that is guessed after HDR was misread. Such a curve can
/// absorb errors that have other causes.
const TONE_CURVE_FLOOR: f64 = 0.2;
const MISREAD_FLOOR: f64 = 2.0;
/// The complexity penalty, as a factor on the residual, for zero, one and two faults: there are far
/// more pairs that could fit by chance. Each of the first two free parameters adds to it.
pub(super) const FAULT_PENALTIES: [f64; 3] = [1.0, 1.27, 1.8];
const PARAMETER_PENALTY: f64 = 1.08;
/// The finite-difference step, and the largest change of a parameter in one iteration.
const DIFFERENCE_STEP: f64 = 1e-3;
const MAX_STEP: f64 = 0.8;
/// Levenberg's dampings, in the order in which they are tried.
const DAMPINGS: [f64; 3] = [0.3, 10.0, 300.0];

#[derive(Clone, Debug)]
pub(super) struct Fit {
    pub(super) hypothesis: Hypothesis,
    pub(super) chain: Chain,
    /// The mean error, in codes.
    pub(super) residual: f64,
}

type Errors = Vec<(Colour, f64)>;

impl Fit {
    /// Tunes `chain`'s parameters by up to `rounds` of Levenberg's method.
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
                let is_at_least =
                    parameters[parameter] - DIFFERENCE_STEP < chain.limits[parameter][0];
                let step = if is_at_least { -DIFFERENCE_STEP } else { DIFFERENCE_STEP };
                parameters[parameter] -= step;
                let perturbed =
                    attempt(&parameters).map_or_else(|| errors.clone(), |(errors, _)| errors);
                let change = |((to, _), (from, _)): (&(Colour, f64), &(Colour, f64))| {
                    [0, 1, 2].map(|channel| (from[channel] - to[channel]) / step)
                };
                Vec::from_iter(perturbed.iter().zip(&errors).map(change))
            };
            let slopes = Vec::from_iter((0..chain.parameters.len()).map(slope));
            let equations = normal_equations(&slopes, &errors);
            let before = residual(&errors);
            let better = DAMPINGS
                .into_iter()
                .filter_map(|damping| attempt(&stepped(&chain, equations.clone(), damping)))
                .find(|(errors, _)| residual(errors) < before);
            let Some(better) = better else { break };
            (errors, chain) = better;
            if residual(&errors) > 0.98 * before {
                break;
            }
        }
        Fit { residual: residual(&errors), hypothesis, chain }
    }

    /// The least residual that means anything for this hypothesis.
    pub(super) fn floor(&self) -> f64 {
        let is_misread = self.hypothesis.models.iter().any(|model| model.reinterprets());
        match self.chain.is_guessed {
            true if is_misread => MISREAD_FLOOR,
            _ if self.chain.is_tone_mapped => TONE_CURVE_FLOOR,
            _ => RESIDUAL_FLOOR,
        }
    }

    /// The residual with its complexity penalties. The lowest wins.
    pub(super) fn score(&self) -> f64 {
        self.residual.hypot(self.floor())
            * FAULT_PENALTIES[self.hypothesis.models.len()]
            * PARAMETER_PENALTY.powi(self.chain.parameters.len().min(2) as i32)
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

/// The equations of the change in each parameter that would cancel most of `errors`.
fn normal_equations(slopes: &[Vec<Colour>], errors: &Errors) -> Vec<Vec<f64>> {
    let total: f64 = errors.iter().map(|(_, weight)| weight).sum();
    // Dividing by its size makes an error count as it does in the residual, and not by its square.
    let weights =
        Vec::from_iter(errors.iter().map(|&(error, weight)| weight / total / (size(error) + 0.5)));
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
    slopes.iter().map(equation).collect()
}

/// The chain's parameters after one step. Any that would pass its limit stays, and the rest adapt.
fn stepped(chain: &Chain, mut equations: Vec<Vec<f64>>, damping: f64) -> Vec<f64> {
    const IMMOVABLE: f64 = 1e12;
    let count = equations.len();
    for (index, (&value, &[min, max])) in chain.parameters.iter().zip(&chain.limits).enumerate() {
        let pull = equations[index][count];
        let is_held = (value <= min && pull < 0.0) || (value >= max && pull > 0.0);
        equations[index][index] += if is_held { IMMOVABLE } else { damping };
    }
    let steps = solve(equations);
    let longest = steps.iter().map(|step| step.abs()).fold(MAX_STEP, f64::max);
    chain
        .parameters
        .iter()
        .zip(steps)
        .map(|(value, step)| value + step * MAX_STEP / longest)
        .collect()
}
