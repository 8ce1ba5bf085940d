//! Names the colour bug that turns one picture into another.
//!
//! Each known [`Fault`], and each pair of faults, is a hypothesis, modelled as a list of the engine's
//! Ops. The diagnosis is the simplest hypothesis that maps the expected colours to the actual ones.
//!
//! ```
//! use nitwise::diagnosis::{Picture, Fault, diagnose};
//! use nitwise::{Format, Frame, PixelFormat, Signal};
//!
//! let format = Format::new(Signal::SRGB, PixelFormat::RGB24);
//! let mut expected = Frame::new(format.pixels, 256, 1)?;
//! let mut washed_out = expected.clone();
//! for x in 0..256 {
//!     expected.set_pixel(x, 0, [x as f64; 4]);
//!     washed_out.set_pixel(x, 0, [16.0 + x as f64 * 219.0 / 255.0; 4]);
//! }
//! let found = diagnose(&Picture::new(&expected, format)?, &Picture::new(&washed_out, format)?)?;
//! assert_eq!(found.findings[0].fault, Fault::LimitedReadAsFull);
//! # Ok::<(), nitwise::Error>(())
//! ```

mod dolby_vision;
mod doubt;
mod fault;
mod fault_model;
mod fit;
mod hypothesis;
mod intensity_spline;
mod linear;
mod locate;
mod picture;
mod raster;
mod search;
mod shift;
mod swatches;
mod tone_curve;

pub use self::doubt::Doubt;
pub use self::fault::{Fault, Remedy};
use self::fit::Fit;
use self::hypothesis::SignalPair;
#[doc(hidden)]
pub use self::locate::{Location, Locator};
pub use self::picture::Picture;
use self::raster::{Overlap, Raster};
use self::search::Ranking;
use self::shift::Shift;
use self::swatches::Swatches;
use crate::Result;

/// The former name of [`Picture`].
#[deprecated(note = "use `Picture`")]
pub type Exhibit<'a> = Picture<'a>;

/// If detail agrees less than this, only a close fit of the colours shows that it is one picture.
const MIN_AGREEMENT: f64 = 0.85;
/// A verdict needs this share of the expected picture, with colours this many codes from their mean.
const MIN_SHARE: f64 = 0.02;
const MIN_SPREAD: f64 = 3.0;

/// The outcome of comparing two pictures. All but the first two mean "cannot tell", and come with a
/// [`Doubt`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// They differ by no more than compression and a correct conversion would make them.
    Match,
    /// Known faults explain the difference.
    Explained,
    /// They show the same thing in different colours, and no known fault fits.
    Unexplained,
    /// They show different things.
    Unrelated,
    /// They show the same thing, but there is too little evidence for a match or for a fault.
    Inconclusive,
}

/// One fault that was found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// The kind of fault.
    pub fault: Fault,
    /// What happened to this picture, as a sentence.
    pub message: String,
    /// The share of the squared difference that it explains, from 0 to 1. For shifted chroma,
    /// that is the difference at coloured edges.
    pub explains: f64,
}

/// What [`diagnose`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The outcome.
    pub verdict: Verdict,
    /// Why it cannot be told, if the verdict is neither a match nor a fault.
    pub doubt: Option<Doubt>,
    /// The left, top, width and height of the part of the actual picture that was compared.
    pub region: [usize; 4],
    /// The faults, the largest first.
    pub findings: Vec<Finding>,
    /// Other sets of faults that this content cannot tell from the findings, or from a match.
    /// If the verdict is inconclusive, those that may be present.
    pub alternatives: Vec<Vec<Fault>>,
    /// Whether a tone curve lies between the two, which hides faults of gamma and level.
    pub is_tone_mapped: bool,
    /// The mean difference from a correct conversion, in 255ths of the actual picture's signal.
    pub difference: f64,
    /// The mean difference that remains once the findings are accounted for.
    pub residual: f64,
}

/// Finds what was done to `expected` to give `actual`. They may differ in size, format and signal,
/// and `actual` may be a screenshot that shows some of `expected` among other things.
pub fn diagnose(expected: &Picture<'_>, actual: &Picture<'_>) -> Result<Diagnosis> {
    diagnose_at(expected, actual, Locator::new(actual)?.search(expected)?.as_ref())
}

/// As [`diagnose`], after a [`Locator`] has looked for `expected` in `actual`.
#[doc(hidden)]
pub fn diagnose_at(
    expected: &Picture<'_>,
    actual: &Picture<'_>,
    location: Option<&Location>,
) -> Result<Diagnosis> {
    let compare = |expected: &Picture<'_>| compare(expected, actual, location);
    dolby_vision::allow_for_ignored_rpu(expected, compare(expected)?, compare)
}

fn compare(
    expected: &Picture<'_>,
    actual: &Picture<'_>,
    location: Option<&Location>,
) -> Result<Diagnosis> {
    // A ramp or a tiny picture has no detail to be found by, but its colours may still line up.
    let overlap = location.map_or_else(Overlap::whole, |found| found.overlap.clone());
    let (from, to) = (Raster::of(expected)?, Raster::of(actual)?);
    let is_scaled = (from.width, from.height) != (to.width, to.height);
    let is_identical = !is_scaled && expected.target == actual.target && from.pixels == to.pixels;
    let [[left, right], [top, bottom]] = [(0, to.width), (1, to.height)]
        .map(|(axis, side)| overlap.windows[1][axis].map(|at| (at * side as f64).round() as usize));
    // A player adapts its tone curve to the whole frame, whatever part of it is shown.
    let signals = SignalPair::new(&from, to.signal)?;
    let [from, mut to] = Raster::pair([from, to], overlap.windows);
    let mut ranking = Ranking::new(&signals, &Swatches::new(&from, &to, &overlap));

    let doubt = match location {
        _ if is_identical => None,
        None if expected.is_blank() && actual.is_blank() => Some(Doubt::TooPlain),
        None if !ranking.is_beyond_chance() => Some(Doubt::NotFound),
        Some(found) if found.agreement < MIN_AGREEMENT && !ranking.is_beyond_chance() => {
            Some(Doubt::DetailDiffers)
        }
        _ if overlap.share() < MIN_SHARE || ranking.spread < MIN_SPREAD => Some(Doubt::TooPlain),
        _ => None,
    };
    let shift = Shift::find(&from, &to, &overlap, &ranking.best().chain, is_scaled);
    let shift = shift.filter(|_| doubt.is_none());
    if let Some(shift) = &shift {
        shift.undo(&mut to);
        ranking = Ranking::new(&signals, &Swatches::new(&from, &to, &overlap));
    }
    let mut diagnosis = ranking.diagnosis(is_identical);
    diagnosis.region = [left, top, right - left, bottom - top];
    if let Some(shift) = shift {
        if diagnosis.verdict != Verdict::Explained {
            diagnosis.alternatives.clear();
        }
        (diagnosis.verdict, diagnosis.doubt) = (Verdict::Explained, None);
        diagnosis.findings.push(shift.finding());
        diagnosis.alternatives.iter_mut().for_each(|faults| faults.push(Fault::ChromaShifted));
    }
    Ok(match doubt {
        Some(doubt) => diagnosis.doubted(doubt),
        None => diagnosis,
    })
}

impl Diagnosis {
    /// Withdraws the verdict. What was found becomes one of the alternatives.
    #[doc(hidden)]
    #[must_use]
    pub fn doubted(mut self, doubt: Doubt) -> Diagnosis {
        let found = Vec::from_iter(self.findings.drain(..).map(|finding| finding.fault));
        if doubt == Doubt::NotFound || self.verdict == Verdict::Match {
            self.alternatives.clear();
        } else if !found.is_empty() {
            self.alternatives.insert(0, found);
        }
        let verdict = match doubt {
            Doubt::NotFound => Verdict::Unrelated,
            Doubt::NoKnownFault => Verdict::Unexplained,
            _ => Verdict::Inconclusive,
        };
        Diagnosis { verdict, doubt: Some(doubt), residual: self.difference, ..self }
    }
}

impl Ranking {
    fn diagnosis(&self, is_identical: bool) -> Diagnosis {
        let clean = self.clean();
        let matching = Diagnosis {
            verdict: Verdict::Match,
            doubt: None,
            region: [0; 4],
            findings: Vec::new(),
            alternatives: self.alternatives(clean),
            is_tone_mapped: clean.chain.is_tone_mapped,
            difference: clean.residual,
            residual: clean.residual,
        };
        if let Some(best) = self.best_faulty() {
            let (findings, alternatives) = (self.findings(best), self.alternatives(best));
            let (is_tone_mapped, residual) = (best.chain.is_tone_mapped, best.residual);
            let verdict = Verdict::Explained;
            return Diagnosis {
                verdict,
                findings,
                alternatives,
                is_tone_mapped,
                residual,
                ..matching
            };
        }
        match self.suspects() {
            _ if !self.fits_well(clean) => matching.doubted(Doubt::NoKnownFault),
            suspects if suspects.is_empty() || is_identical => matching,
            alternatives => Diagnosis { alternatives, ..matching.doubted(Doubt::Ambiguous) },
        }
    }

    /// Two faults split the explained share in proportion to what each explains alone.
    fn findings(&self, fit: &Fit) -> Vec<Finding> {
        let explained =
            |residual: f64| (1.0 - (residual / self.clean().residual).powi(2)).max(1e-3);
        let alone = |fault: Fault| explained(self.residual_of(fault));
        let faults = fit.hypothesis.models.iter().map(|model| model.fault());
        let scale = explained(fit.residual) / faults.map(alone).sum::<f64>();
        let finding = |(model, &amount): (&fault_model::FaultModel, &f64)| Finding {
            fault: model.fault(),
            message: model.message(amount),
            explains: alone(model.fault()) * scale,
        };
        let mut findings =
            Vec::from_iter(fit.hypothesis.models.iter().zip(&fit.chain.amounts).map(finding));
        findings.sort_by(|a, b| b.explains.total_cmp(&a.explains));
        findings
    }
}
