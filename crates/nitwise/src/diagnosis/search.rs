//! Trying every theory of up to two faults, and weighing the best.

use rayon::prelude::*;

use super::Fault;
use super::fit::{COST_OF_SLIPS, FLOOR, Fit};
use super::slip::Slip;
use super::swatches::Swatches;
use super::theory::{Case, Rendition, Route, Theory};
use crate::Transfer;

/// Pairs are first tried on this many swatches, and this many of them then on all.
const FEW_SWATCHES: usize = 20;
const SHORTLIST: usize = 60;
/// A pair with a guessed tone curve is slow to fit, so it must build on one of this many best singles.
const LEADS: usize = 2;
/// The most misfit, in codes, that compression leaves, and that an unknown tone curve does.
const NOISE: f64 = 2.0;
const LOOK: f64 = 12.0;
/// A fault that leaves more than noise must still remove all but this share of the difference.
const MOST_LEFT: f64 = 0.2;
/// A theory that scores within this factor of the best is as good.
const TIE: f64 = 1.12;

/// Fitted theories, the best first.
pub(super) struct Ranking {
    fits: Vec<Fit>,
    /// The place of the best that has no fault.
    clean: usize,
    variety: f64,
}

/// Every distinct way in which `slips` can have happened, in their order.
fn theories(case: &Case, slips: &[Slip], renditions: &[Rendition]) -> Vec<(Theory, Route)> {
    let converts = case.converts() || slips.iter().any(|slip| slip.relabels());
    let mut found: Vec<(Theory, Route)> = Vec::new();
    for &rendition in
        renditions.iter().filter(|&&rendition| converts || rendition == Rendition::Exact)
    {
        for sdr_curve in [Transfer::Srgb, Transfer::Bt1886] {
            for converts_after in 0..=if converts { slips.len() } else { 0 } {
                let theory = Theory { slips: slips.to_vec(), converts_after, rendition, sdr_curve };
                let is_new =
                    |route: &Route| found.iter().all(|(_, known)| known.steps != route.steps);
                if let Some(route) = theory.route(case, &[]).filter(is_new) {
                    found.push((theory, route));
                }
            }
        }
    }
    found
}

/// Drops what is unsound, and puts the best first.
fn sort(fits: &mut Vec<Fit>) {
    fits.retain(Fit::is_sound);
    fits.sort_by(|a, b| a.score().total_cmp(&b.score()));
}

impl Ranking {
    pub(super) fn new(case: &Case, swatches: &Swatches) -> Ranking {
        let slips = Slip::all();
        let few = swatches.thinned(FEW_SWATCHES);
        let roughly = |(theory, route)| Fit::new(theory, route, case, &few, 5);
        let thoroughly = |fit: Fit| Fit::new(fit.theory, fit.route, case, swatches, 8);
        let renditions = [&Rendition::KNOWN[..], &Rendition::GUESSED].concat();
        let singles = Vec::from_iter(slips.iter().map(std::slice::from_ref).chain([&[][..]]));
        let singles = singles.par_iter().flat_map_iter(|slips| theories(case, slips, &renditions));
        let (mut guesses, mut fits): (Vec<_>, Vec<_>) = singles
            .chain(theories(case, &[], &case.named_renditions()))
            .map(roughly)
            .partition(|fit| fit.route.is_guessed && !fit.theory.slips.is_empty());
        sort(&mut guesses);
        fits.extend(guesses.into_iter().take(SHORTLIST / 2));
        let mut fits: Vec<_> = fits.into_par_iter().map(thoroughly).collect();
        sort(&mut fits);

        if fits[0].score() > FLOOR * COST_OF_SLIPS[2] {
            let mut pairs: Vec<_> =
                pairs(case, &slips, &fits).into_par_iter().map(roughly).collect();
            sort(&mut pairs);
            fits.par_extend(pairs.into_par_iter().take(SHORTLIST).map(thoroughly));
            sort(&mut fits);
        }
        let clean = fits.iter().position(|fit| fit.theory.slips.is_empty()).unwrap_or(0);
        Ranking { fits, clean, variety: swatches.variety() }
    }

    pub(super) fn best(&self) -> &Fit {
        &self.fits[0]
    }

    pub(super) fn clean(&self) -> &Fit {
        &self.fits[self.clean]
    }

    /// The least misfit that one fault leaves by itself.
    pub(super) fn misfit_of(&self, fault: Fault) -> f64 {
        let alone = self.fits.iter().filter(|fit| fit.faults() == [fault]);
        alone.map(|fit| fit.misfit).fold(self.clean().misfit, f64::min)
    }

    /// Whether a theory accounts for the actual picture.
    pub(super) fn holds(&self, fit: &Fit) -> bool {
        let (clean, is_rigid) = (self.clean(), fit.route.knobs.is_empty());
        let (share, is_a_look) = (fit.misfit / clean.misfit, clean.route.is_tone_mapped);
        match fit.theory.slips.len() {
            0 => fit.misfit < if is_a_look { LOOK } else { NOISE },
            // A difference as small as noise can be bent to, unless the theory has no freedom.
            1 if clean.misfit < NOISE && is_rigid => true,
            _ if clean.misfit < NOISE => share < 2.0 * MOST_LEFT,
            _ if is_a_look && fit.misfit < LOOK && share < 2.0 * MOST_LEFT => true,
            _ if fit.route.is_guessed && !is_a_look => share < MOST_LEFT / 2.0,
            _ => share < MOST_LEFT || (fit.misfit < NOISE && share < 3.0 * MOST_LEFT),
        }
    }

    /// The best theory with a fault that holds, if it is better than all that have none.
    pub(super) fn culprit(&self) -> Option<&Fit> {
        let near_the_best = |fit: &&Fit| fit.score() < self.best().score() * COST_OF_SLIPS[1];
        let mut sound =
            self.fits[..self.clean].iter().take_while(near_the_best).filter(|fit| self.holds(fit));
        let best = sound.next()?;
        // A second fault that only ties with the first alone is not believed.
        let is_simpler = |fit: &&Fit| {
            matches!((&fit.faults()[..], &best.faults()[..]), ([one], two @ [_, _]) if two.contains(one))
                && fit.score() < best.score() * TIE
        };
        sound.find(is_simpler).or(Some(best))
    }

    /// Whether the best theory follows the actual colours too closely for unrelated pictures.
    pub(super) fn is_beyond_chance(&self) -> bool {
        self.best().misfit < 0.1 * self.variety
    }

    /// The other sets of faults that do as well as `fit`. To a match, they are those that would not show.
    pub(super) fn rivals(&self, fit: &Fit) -> Vec<Vec<Fault>> {
        let count = fit.theory.slips.len();
        let is_rival = |other: &&Fit| match count {
            0 => {
                other.theory.slips.len() == 1
                    && other.route.knobs.is_empty()
                    && other.score() < fit.score() * COST_OF_SLIPS[1] * TIE
            }
            _ => {
                (1..=count).contains(&other.theory.slips.len()) && other.score() < fit.score() * TIE
            }
        };
        let mut rivals = Vec::new();
        for faults in self.fits.iter().filter(is_rival).map(Fit::faults) {
            if faults != fit.faults() && !rivals.contains(&faults) {
                rivals.push(faults);
            }
        }
        rivals
    }
}

/// The theories of two slips that are worth trying. `singles` are sorted.
fn pairs(case: &Case, slips: &[Slip], singles: &[Fit]) -> Vec<(Theory, Route)> {
    let guesses = singles.iter().filter(|fit| fit.route.is_guessed && !fit.theory.slips.is_empty());
    let leads = Vec::from_iter(guesses.take(LEADS).map(|fit| &fit.theory));
    let pairs = slips.iter().flat_map(|&first| slips.iter().map(move |&second| [first, second]));
    let pairs = Vec::from_iter(pairs.filter(|[first, second]| first.goes_with(*second)));
    let ways = |pair: &[Slip; 2]| {
        let mut renditions = Rendition::KNOWN.to_vec();
        renditions.extend(
            leads.iter().filter(|lead| pair.contains(&lead.slips[0])).map(|lead| lead.rendition),
        );
        theories(case, pair, &renditions)
    };
    pairs.par_iter().flat_map_iter(ways).collect()
}
