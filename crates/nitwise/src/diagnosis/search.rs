//! Fits every hypothesis of up to two faults, and ranks them.

use rayon::prelude::*;

use super::Fault;
use super::fault_model::FaultModel;
use super::fit::{FAULT_PENALTIES, Fit, RESIDUAL_FLOOR};
use super::hypothesis::{Chain, Conversion, Hypothesis, SignalPair};
use super::swatches::Swatches;
use crate::Transfer;

/// Pairs are first tried on this many swatches, and this many of them then on all.
const COARSE_SWATCHES: usize = 20;
const SHORTLIST: usize = 60;
/// A pair with a guessed tone curve is slow to fit, so it must build on one of this many best singles.
const TOP_SINGLES: usize = 2;
/// The largest residual, in 8-bit codes, from compression, and from an unknown tone curve.
const NOISE_RESIDUAL: f64 = 2.0;
const TONE_CURVE_RESIDUAL: f64 = 12.0;
/// A fault that leaves more than noise must still remove all but this share of the difference.
const MAX_UNEXPLAINED: f64 = 0.2;
/// A hypothesis that scores within this factor of the best is as good.
const TIE_FACTOR: f64 = 1.12;

/// Fitted hypotheses, the best first.
pub(super) struct Ranking {
    fits: Vec<Fit>,
    /// The index of the best hypothesis that has no fault.
    clean: usize,
    spread: f64,
}

/// Every distinct way in which `models` can have happened, in their order.
fn hypotheses(
    signals: &SignalPair,
    models: &[FaultModel],
    conversions: &[Conversion],
) -> Vec<(Hypothesis, Chain)> {
    let converts = signals.converts() || models.iter().any(|model| model.reinterprets());
    let mut found: Vec<(Hypothesis, Chain)> = Vec::new();
    for &conversion in
        conversions.iter().filter(|&&conversion| converts || conversion == Conversion::Exact)
    {
        for sdr_curve in [Transfer::Srgb, Transfer::Bt1886] {
            for converts_after in 0..=if converts { models.len() } else { 0 } {
                let hypothesis =
                    Hypothesis { models: models.to_vec(), converts_after, conversion, sdr_curve };
                let is_new =
                    |chain: &Chain| found.iter().all(|(_, known)| known.steps != chain.steps);
                if let Some(chain) = hypothesis.chain(signals, &[]).filter(is_new) {
                    found.push((hypothesis, chain));
                }
            }
        }
    }
    found
}

/// Drops fits with a negligible fault, and sorts the rest, best first.
fn sort(fits: &mut Vec<Fit>) {
    fits.retain(Fit::is_significant);
    fits.sort_by(|a, b| a.score().total_cmp(&b.score()));
}

impl Ranking {
    pub(super) fn new(signals: &SignalPair, swatches: &Swatches) -> Ranking {
        let models = FaultModel::all();
        let few = swatches.thinned(COARSE_SWATCHES);
        let coarse_fit = |(hypothesis, chain)| Fit::new(hypothesis, chain, signals, &few, 5);
        let full_fit = |fit: Fit| Fit::new(fit.hypothesis, fit.chain, signals, swatches, 8);
        let conversions = [&Conversion::KNOWN[..], &Conversion::GUESSED].concat();
        let singles = Vec::from_iter(models.iter().map(std::slice::from_ref).chain([&[][..]]));
        let singles =
            singles.par_iter().flat_map_iter(|models| hypotheses(signals, models, &conversions));
        let (mut guesses, mut fits): (Vec<_>, Vec<_>) = singles
            .chain(hypotheses(signals, &[], &signals.named_conversions()))
            .map(coarse_fit)
            .partition(|fit| fit.chain.is_guessed && !fit.hypothesis.models.is_empty());
        sort(&mut guesses);
        fits.extend(guesses.into_iter().take(SHORTLIST / 2));
        let mut fits: Vec<_> = fits.into_par_iter().map(full_fit).collect();
        sort(&mut fits);

        if fits[0].score() > RESIDUAL_FLOOR * FAULT_PENALTIES[2] {
            let mut pairs: Vec<_> =
                pairs(signals, &models, &fits).into_par_iter().map(coarse_fit).collect();
            sort(&mut pairs);
            fits.par_extend(pairs.into_par_iter().take(SHORTLIST).map(full_fit));
            sort(&mut fits);
        }
        let clean = fits.iter().position(|fit| fit.hypothesis.models.is_empty()).unwrap_or(0);
        Ranking { fits, clean, spread: swatches.spread() }
    }

    pub(super) fn best(&self) -> &Fit {
        &self.fits[0]
    }

    pub(super) fn clean(&self) -> &Fit {
        &self.fits[self.clean]
    }

    /// The least residual that one fault leaves by itself.
    pub(super) fn residual_of(&self, fault: Fault) -> f64 {
        let alone = self.fits.iter().filter(|fit| fit.faults() == [fault]);
        alone.map(|fit| fit.residual).fold(self.clean().residual, f64::min)
    }

    /// Whether a hypothesis accounts for the actual picture.
    pub(super) fn fits_well(&self, fit: &Fit) -> bool {
        let (clean, has_no_parameters) = (self.clean(), fit.chain.parameters.is_empty());
        let (share, is_tone_mapped) = (fit.residual / clean.residual, clean.chain.is_tone_mapped);
        match fit.hypothesis.models.len() {
            0 => fit.residual < if is_tone_mapped { TONE_CURVE_RESIDUAL } else { NOISE_RESIDUAL },
            // Free parameters can overfit a difference as small as noise.
            1 if clean.residual < NOISE_RESIDUAL && has_no_parameters => true,
            _ if clean.residual < NOISE_RESIDUAL => share < 2.0 * MAX_UNEXPLAINED,
            _ if is_tone_mapped
                && fit.residual < TONE_CURVE_RESIDUAL
                && share < 2.0 * MAX_UNEXPLAINED =>
            {
                true
            }
            _ if fit.chain.is_guessed && !is_tone_mapped => share < MAX_UNEXPLAINED / 2.0,
            _ => {
                share < MAX_UNEXPLAINED
                    || (fit.residual < NOISE_RESIDUAL && share < 3.0 * MAX_UNEXPLAINED)
            }
        }
    }

    /// The best hypothesis with a fault that fits well, if it is better than all that have none.
    pub(super) fn best_faulty(&self) -> Option<&Fit> {
        let near_the_best = |fit: &&Fit| fit.score() < self.best().score() * FAULT_PENALTIES[1];
        let mut sound = self.fits[..self.clean]
            .iter()
            .take_while(near_the_best)
            .filter(|fit| self.fits_well(fit));
        let best = sound.next()?;
        // A second fault that only ties with the first alone is not believed.
        let is_simpler = |fit: &&Fit| {
            matches!((&fit.faults()[..], &best.faults()[..]), ([one], two @ [_, _]) if two.contains(one))
                && fit.score() < best.score() * TIE_FACTOR
        };
        sound.find(is_simpler).or(Some(best))
    }

    /// Whether the best hypothesis follows the actual colours too closely for unrelated pictures.
    pub(super) fn is_beyond_chance(&self) -> bool {
        self.best().residual < 0.1 * self.spread
    }

    /// The other sets of faults that fit as well as `fit`. For a match, those that would be invisible.
    pub(super) fn alternatives(&self, fit: &Fit) -> Vec<Vec<Fault>> {
        let count = fit.hypothesis.models.len();
        let is_alternative = |other: &&Fit| match count {
            0 => {
                other.hypothesis.models.len() == 1
                    && other.chain.parameters.is_empty()
                    && other.score() < fit.score() * FAULT_PENALTIES[1] * TIE_FACTOR
            }
            _ => {
                (1..=count).contains(&other.hypothesis.models.len())
                    && other.score() < fit.score() * TIE_FACTOR
            }
        };
        let mut alternatives = Vec::new();
        for faults in self.fits.iter().filter(is_alternative).map(Fit::faults) {
            if faults != fit.faults() && !alternatives.contains(&faults) {
                alternatives.push(faults);
            }
        }
        alternatives
    }
}

/// The hypotheses of two faults that are worth trying. `singles` are sorted.
fn pairs(signals: &SignalPair, models: &[FaultModel], singles: &[Fit]) -> Vec<(Hypothesis, Chain)> {
    let guesses =
        singles.iter().filter(|fit| fit.chain.is_guessed && !fit.hypothesis.models.is_empty());
    let top_singles = Vec::from_iter(guesses.take(TOP_SINGLES).map(|fit| &fit.hypothesis));
    let pairs = models.iter().flat_map(|&first| models.iter().map(move |&second| [first, second]));
    let pairs = Vec::from_iter(pairs.filter(|[first, second]| first.combines_with(*second)));
    let ways = |pair: &[FaultModel; 2]| {
        let mut conversions = Conversion::KNOWN.to_vec();
        conversions.extend(
            top_singles
                .iter()
                .filter(|lead| pair.contains(&lead.models[0]))
                .map(|lead| lead.conversion),
        );
        hypotheses(signals, pair, &conversions)
    };
    pairs.par_iter().flat_map_iter(ways).collect()
}
