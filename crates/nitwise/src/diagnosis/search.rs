//! Fits every hypothesis of up to two faults, and ranks them.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::Fault;
use super::fault_model::FaultModel;
use super::fit::{FAULT_PENALTIES, Fit};
use super::hypothesis::{Chain, Conversion, Hypothesis, SignalPair};
use super::swatches::Swatches;
use super::tone_curve::Family;
use crate::{Matrix, Transfer};

/// Pairs are first tried on this many swatches, and this many of them then on all.
const COARSE_SWATCHES: usize = 24;
const SHORTLIST: usize = 60;
const FULL_ROUNDS: usize = 12;
/// So many of each fault's forms with a guessed tone curve are tried on all swatches.
const GUESSES_PER_FAULT: usize = 3;
/// A pair with a guessed tone curve is slow to fit, so it must build on one of this many best singles.
const TOP_SINGLES: usize = 2;
/// The largest residual, in 8-bit codes, from compression, and from an unknown tone curve.
const NOISE_RESIDUAL: f64 = 2.0;
const TONE_CURVE_RESIDUAL: f64 = 3.5;
/// A dark or flat picture leaves a tone curve less to get wrong: this share of its colours' spread.
const TONE_CURVE_SHARE: f64 = 0.1;
/// A fault can make up for some of what a guessed tone curve lacks. So one fault, and two, must
/// divide the least residual of any correct conversion by this much.
const TONE_CURVE_MARGINS: [f64; 2] = [1.5, 2.5];
/// The same for one fault beside the spline. Beside the free curve, it needs as much as two do.
const SPLINE_MARGIN: f64 = 1.7;
/// So many of the best fits with a free curve are used as a start for the same curve with no fault.
const RESTARTS: usize = 3;
/// A fault that leaves more than noise must still remove all but this share of the difference.
const MAX_UNEXPLAINED: f64 = 0.2;
/// A fault that would multiply the difference by more than this was cancelled, or never happened.
const MAX_HARM: f64 = 2.0;
/// A hypothesis that scores within this factor of the best is as good.
const TIE_FACTOR: f64 = 1.12;
/// A fault that changes a picture by fewer codes than this is invisible in it.
const MIN_VISIBLE: f64 = 0.5;
/// A picture in which even BT.601's matrix has less effect than the first is nearly grey. A match
/// must then rule out every fault that has more than the second.
const NEARLY_GREY: [f64; 2] = [0.75, 0.05];
/// A visible fault is ruled out if it multiplies the residual by this much.
const EXCLUSION_FACTOR: f64 = 1.1;
/// Any fault that divides the residual by this much rules out a match.
const SUSPICION_FACTOR: f64 = 1.05;

/// Fitted hypotheses, the best first.
pub(super) struct Ranking {
    fits: Vec<Fit>,
    /// The index of the best hypothesis that has no fault.
    clean: usize,
    /// The faults that would visibly change this picture.
    visible: BTreeSet<Fault>,
    /// How far the actual colours lie from their mean, in codes.
    pub(super) spread: f64,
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
                    |chain: &Chain| found.iter().all(|(_, known)| !known.does_the_same_as(chain));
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
        let full_fit =
            |fit: Fit| Fit::new(fit.hypothesis, fit.chain, signals, swatches, FULL_ROUNDS);
        let conversions = [&Conversion::KNOWN[..], &Conversion::GUESSED].concat();
        let singles = Vec::from_iter(models.iter().map(std::slice::from_ref).chain([&[][..]]));
        let singles =
            singles.par_iter().flat_map_iter(|models| hypotheses(signals, models, &conversions));
        let (mut guesses, mut fits): (Vec<_>, Vec<_>) = singles
            .chain(hypotheses(signals, &[], &signals.named_conversions()))
            .map(coarse_fit)
            .partition(|fit| fit.chain.is_guessed && !fit.hypothesis.models.is_empty());
        sort(&mut guesses);
        let mut counts = BTreeMap::new();
        fits.extend(guesses.into_iter().filter(|fit| {
            let count = counts.entry(fit.faults()).or_insert(0);
            *count += 1;
            *count <= GUESSES_PER_FAULT
        }));
        let mut fits: Vec<_> = fits.into_par_iter().map(full_fit).collect();
        sort(&mut fits);
        fits.par_extend(restarts(signals, &fits).into_par_iter().map(|(hypothesis, chain)| {
            Fit::new(hypothesis, chain, signals, swatches, FULL_ROUNDS)
        }));
        sort(&mut fits);

        if fits[0].score() > fits[0].floor().min(0.5) * FAULT_PENALTIES[2] {
            let mut pairs: Vec<_> =
                pairs(signals, &models, &fits).into_par_iter().map(coarse_fit).collect();
            sort(&mut pairs);
            fits.par_extend(pairs.into_par_iter().take(SHORTLIST).map(full_fit));
            sort(&mut fits);
        }
        let clean = fits.iter().position(|fit| fit.hypothesis.models.is_empty()).unwrap_or(0);
        let base = &fits[clean];
        let effect = |model: FaultModel| {
            let hypothesis =
                Hypothesis { models: vec![model], converts_after: 0, ..base.hypothesis.clone() };
            let chain = hypothesis.chain(signals, &base.chain.parameters);
            let chain = chain.filter(|chain| chain.limits == base.chain.limits);
            chain.map_or(0.0, |chain| {
                swatches.effect(|it| base.chain.apply(it), |it| chain.apply(it))
            })
        };
        let wrong_matrix = FaultModel::Matrix { written: Matrix::Bt709, read: Matrix::Bt601 };
        let least =
            if effect(wrong_matrix) < NEARLY_GREY[0] { NEARLY_GREY[1] } else { MIN_VISIBLE };
        let is_visible = |model: &&FaultModel| effect(**model) > least;
        // Players may or may not convert among SDR curves, so one such curve always ties.
        let distinct = models.iter().filter(|model| !model.is_like_a_tone_curve());
        let visible = distinct.filter(is_visible).map(|model| model.fault()).collect();
        Ranking { fits, clean, visible, spread: swatches.spread() }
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
            0 if is_tone_mapped => {
                fit.residual < (TONE_CURVE_SHARE * self.spread).clamp(1.0, TONE_CURVE_RESIDUAL)
            }
            0 => fit.residual < NOISE_RESIDUAL,
            count if is_tone_mapped => {
                let correct = self.fits.iter().filter(|other| other.hypothesis.models.is_empty());
                let least = correct.map(|other| other.residual).fold(f64::INFINITY, f64::min);
                let [without, with] = [least, fit.residual].map(|it| it.hypot(clean.floor()));
                let margin = match fit.hypothesis.conversion {
                    // The slightest wrong matrix is much like such a player's gamut mapping.
                    Conversion::Foreign(Family::Spline)
                        if fit.faults() != [Fault::Bt2020ReadAsBt709] =>
                    {
                        SPLINE_MARGIN
                    }
                    // The free curve fits best when the player is unknown, and may have any taste.
                    conversion if conversion.is_free() => TONE_CURVE_MARGINS[1],
                    _ => TONE_CURVE_MARGINS[count - 1],
                };
                let is_taste =
                    |model: &FaultModel| fit.chain.is_guessed && model.is_like_a_gamut_map();
                without > with * margin
                    && !fit.hypothesis.models.iter().any(is_taste)
                    && (fit.residual < TONE_CURVE_RESIDUAL || share < MAX_UNEXPLAINED)
            }
            // Free parameters can overfit a difference as small as noise.
            1 if clean.residual < NOISE_RESIDUAL && has_no_parameters => true,
            _ if clean.residual < NOISE_RESIDUAL => share < 2.0 * MAX_UNEXPLAINED,
            _ if fit.chain.is_guessed => share < MAX_UNEXPLAINED / 2.0,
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

    /// The single faults that the picture does not rule out, though none fits well enough to name.
    pub(super) fn suspects(&self) -> Vec<Vec<Fault>> {
        let tie = self.clean().score() * FAULT_PENALTIES[1];
        let is_suspect = |fit: &&Fit| match fit.faults()[..] {
            [fault] if self.visible.contains(&fault) => fit.score() < tie * EXCLUSION_FACTOR,
            [_] => fit.score() < tie / SUSPICION_FACTOR,
            _ => false,
        };
        let mut suspects = Vec::new();
        for faults in self.fits.iter().filter(is_suspect).map(Fit::faults) {
            if !suspects.contains(&faults) {
                suspects.push(faults);
            }
        }
        suspects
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
                matches!(other.hypothesis.models[..], [model] if !model.is_like_a_tone_curve())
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

/// A free curve's fit can stop short of its best. So the correct conversion starts again from the
/// curves that suit the likeliest faults, and they from its curve. `singles` are sorted.
fn restarts(signals: &SignalPair, singles: &[Fit]) -> Vec<(Hypothesis, Chain)> {
    let is_correct = |fit: &&Fit| fit.hypothesis.models.is_empty();
    let free = || singles.iter().filter(|fit| fit.hypothesis.conversion.is_free());
    let mut found = Vec::new();
    for faulty in free().filter(|fit| !is_correct(fit)).take(RESTARTS) {
        let is_alike = |fit: &&Fit| {
            let [one, other] = [&fit.hypothesis, &faulty.hypothesis];
            (one.conversion, one.sdr_curve) == (other.conversion, other.sdr_curve)
        };
        let Some(correct) = free().filter(is_correct).find(is_alike) else { continue };
        for (Fit { hypothesis, .. }, start) in [(correct, faulty), (faulty, correct)] {
            let chain = hypothesis.chain(signals, &start.chain.parameters);
            found.extend(chain.map(|chain| (hypothesis.clone(), chain)));
        }
    }
    found
}

/// Whether `model` alone does far more harm than there is to explain. It could then only be one of
/// two faults that cancel.
fn must_cancel(model: FaultModel, singles: &[Fit]) -> bool {
    let least = |faults: &[Fault]| {
        let alike = singles.iter().filter(|fit| fit.faults() == faults);
        alike.map(|fit| fit.residual).reduce(f64::min)
    };
    least(&[model.fault()]) > least(&[]).map(|difference| MAX_HARM * difference)
}

/// The hypotheses of two faults that are worth trying. `singles` are sorted.
fn pairs(signals: &SignalPair, models: &[FaultModel], singles: &[Fit]) -> Vec<(Hypothesis, Chain)> {
    let guesses =
        singles.iter().filter(|fit| fit.chain.is_guessed && !fit.hypothesis.models.is_empty());
    let guesses = guesses.filter(|fit| !fit.hypothesis.conversion.is_free());
    let top_singles = Vec::from_iter(guesses.take(TOP_SINGLES).map(|fit| &fit.hypothesis));
    let models = Vec::from_iter(models.iter().copied().filter(|&it| !must_cancel(it, singles)));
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
