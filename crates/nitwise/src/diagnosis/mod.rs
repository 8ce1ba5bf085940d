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

mod fault;
mod fault_model;
mod fit;
mod hypothesis;
mod picture;
mod raster;
mod search;
mod shift;
mod swatches;

pub use self::fault::{Fault, Remedy};
use self::fit::Fit;
use self::hypothesis::SignalPair;
pub use self::picture::Picture;
use self::raster::Raster;
use self::search::Ranking;
use self::shift::Shift;
use self::swatches::Swatches;
use crate::Result;

/// The former name of [`Picture`].
#[deprecated(note = "use `Picture`")]
pub type Exhibit<'a> = Picture<'a>;

/// Pictures with a lower similarity than this show different things.
const MIN_SIMILARITY: f64 = 0.3;

/// The outcome of comparing two pictures.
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
    /// The faults, the largest first.
    pub findings: Vec<Finding>,
    /// Other sets of faults that this content cannot tell from the findings, or from a match.
    pub alternatives: Vec<Vec<Fault>>,
    /// Whether a tone curve lies between the two, which hides faults of gamma and level.
    pub is_tone_mapped: bool,
    /// The mean difference from a correct conversion, in 255ths of the actual picture's signal.
    pub difference: f64,
    /// The mean difference that remains once the findings are accounted for.
    pub residual: f64,
}

/// Finds what was done to `expected` to give `actual`. They may differ in size, format and signal.
pub fn diagnose(expected: &Picture<'_>, actual: &Picture<'_>) -> Result<Diagnosis> {
    let alignment = expected.alignment(actual);
    let [from, mut to] = Raster::pair([expected, actual], alignment.windows)?;
    let signals = SignalPair::new(&from, to.signal)?;
    let mut ranking = Ranking::new(&signals, &Swatches::new(&from, &to));
    if alignment.similarity < MIN_SIMILARITY && !ranking.is_beyond_chance() {
        return Ok(ranking.without_findings(Verdict::Unrelated));
    }

    let shift = Shift::find(&from, &to, &ranking.best().chain);
    if let Some(shift) = &shift {
        shift.undo(&mut to);
        ranking = Ranking::new(&signals, &Swatches::new(&from, &to));
    }
    let mut diagnosis = ranking.diagnosis();
    if let Some(shift) = shift {
        diagnosis.findings.push(shift.finding());
        diagnosis.alternatives.iter_mut().for_each(|faults| faults.push(Fault::ChromaShifted));
        if diagnosis.verdict == Verdict::Match {
            (diagnosis.verdict, diagnosis.alternatives) = (Verdict::Explained, Vec::new());
        }
    }
    Ok(diagnosis)
}

impl Ranking {
    fn diagnosis(&self) -> Diagnosis {
        let clean = self.clean();
        if let Some(best) = self.best_faulty() {
            let (findings, alternatives) = (self.findings(best), self.alternatives(best));
            let (is_tone_mapped, residual) = (best.chain.is_tone_mapped, best.residual);
            let bare = self.without_findings(Verdict::Explained);
            Diagnosis { findings, alternatives, is_tone_mapped, residual, ..bare }
        } else if self.fits_well(clean) {
            Diagnosis {
                alternatives: self.alternatives(clean),
                ..self.without_findings(Verdict::Match)
            }
        } else {
            self.without_findings(Verdict::Unexplained)
        }
    }

    fn without_findings(&self, verdict: Verdict) -> Diagnosis {
        let clean = self.clean();
        Diagnosis {
            verdict,
            findings: Vec::new(),
            alternatives: Vec::new(),
            is_tone_mapped: clean.chain.is_tone_mapped,
            difference: clean.residual,
            residual: clean.residual,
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
