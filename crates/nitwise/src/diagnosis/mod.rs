//! Names the colour bug that turns one picture into another.
//!
//! Each known [`Fault`], and each pair of them, becomes a list of the engine's steps. The simplest
//! that takes the expected picture's colours to the actual one's is the diagnosis.
//!
//! ```
//! use nitwise::diagnosis::{Exhibit, Fault, diagnose};
//! use nitwise::{Format, Frame, PixelFormat, Signal};
//!
//! let format = Format::new(Signal::SRGB, PixelFormat::RGB24);
//! let mut expected = Frame::new(format.pixels, 256, 1)?;
//! let mut washed_out = expected.clone();
//! for x in 0..256 {
//!     expected.set_pixel(x, 0, [x as f64; 4]);
//!     washed_out.set_pixel(x, 0, [16.0 + x as f64 * 219.0 / 255.0; 4]);
//! }
//! let found = diagnose(&Exhibit::new(&expected, format)?, &Exhibit::new(&washed_out, format)?)?;
//! assert_eq!(found.findings[0].fault, Fault::LimitedReadAsFull);
//! # Ok::<(), nitwise::Error>(())
//! ```

mod exhibit;
mod fault;
mod fit;
mod raster;
mod search;
mod shift;
mod slip;
mod swatches;
mod theory;

pub use self::exhibit::Exhibit;
pub use self::fault::Fault;
use self::fit::Fit;
use self::raster::Raster;
use self::search::Ranking;
use self::shift::Shift;
use self::swatches::Swatches;
use self::theory::Case;
use crate::Result;

/// Pictures that are less alike than this show different things.
const LEAST_LIKENESS: f64 = 0.3;

/// What the difference between two pictures comes to.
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
    /// Which.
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
    /// What is left of that once the findings are allowed for.
    pub residual: f64,
}

/// Finds what was done to `expected` to give `actual`. They may differ in size, format and signal.
pub fn diagnose(expected: &Exhibit<'_>, actual: &Exhibit<'_>) -> Result<Diagnosis> {
    let framing = expected.framing(actual);
    let [from, mut to] = Raster::pair([expected, actual], framing.windows)?;
    let case = Case::new(&from, to.signal)?;
    let mut ranking = Ranking::new(&case, &Swatches::new(&from, &to));
    if framing.likeness < LEAST_LIKENESS && !ranking.is_beyond_chance() {
        return Ok(ranking.without_findings(Verdict::Unrelated));
    }

    let shift = Shift::find(&from, &to, &ranking.best().route);
    if let Some(shift) = &shift {
        shift.undo(&mut to);
        ranking = Ranking::new(&case, &Swatches::new(&from, &to));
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
        if let Some(best) = self.culprit() {
            let (findings, alternatives) = (self.findings(best), self.rivals(best));
            let (is_tone_mapped, residual) = (best.route.is_tone_mapped, best.misfit);
            let bare = self.without_findings(Verdict::Explained);
            Diagnosis { findings, alternatives, is_tone_mapped, residual, ..bare }
        } else if self.holds(clean) {
            Diagnosis { alternatives: self.rivals(clean), ..self.without_findings(Verdict::Match) }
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
            is_tone_mapped: clean.route.is_tone_mapped,
            difference: clean.misfit,
            residual: clean.misfit,
        }
    }

    /// Two faults share what they explain by what each would explain alone.
    fn findings(&self, fit: &Fit) -> Vec<Finding> {
        let explained = |misfit: f64| (1.0 - (misfit / self.clean().misfit).powi(2)).max(1e-3);
        let alone = |fault: Fault| explained(self.misfit_of(fault));
        let faults = fit.theory.slips.iter().map(|slip| slip.fault());
        let scale = explained(fit.misfit) / faults.map(alone).sum::<f64>();
        let finding = |(slip, &amount): (&slip::Slip, &f64)| Finding {
            fault: slip.fault(),
            message: slip.message(amount),
            explains: alone(slip.fault()) * scale,
        };
        let mut findings =
            Vec::from_iter(fit.theory.slips.iter().zip(&fit.route.amounts).map(finding));
        findings.sort_by(|a, b| b.explains.total_cmp(&a.explains));
        findings
    }
}
