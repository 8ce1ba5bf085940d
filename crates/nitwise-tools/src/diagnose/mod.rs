//! Finds the matching frames in two files, and has the engine diagnose their difference.

mod clip;
mod search;

use std::path::{Path, PathBuf};

use nitwise::diagnosis::{self, Diagnosis, Doubt, Fault, Locator, Verdict};
use nitwise_media::{Info, InputOptions};

use self::clip::Clip;
use crate::error::{Error, Result};
use crate::finding::{Finding, Fix, Severity};
use crate::progress::Progress;
use crate::report::Figures;
use crate::warning::Warning;

/// Options for a [`Diagnoser`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DiagnoseOptions {
    /// How the correct file is read. `start` and `frames` limit the search for the matching frame,
    /// which saves time but can miss it. A still ignores `start`.
    pub expected: InputOptions,
    /// How the faulty file is read, in the same way.
    pub actual: InputOptions,
    /// Also returns [`Figures`] for a report, at the cost of measuring every frame in that range,
    /// or every keyframe of a long video.
    pub figures: bool,
}

/// Two open files that should show the same content: a correct one, and one as it came out.
///
/// ```
/// use nitwise::diagnosis::Verdict;
/// use nitwise_media::{Destination, OutputOptions};
/// use nitwise_tools::{DiagnoseOptions, Diagnoser, Pattern, PatternOptions, write_pattern};
///
/// # let folder = tempfile::tempdir()?;
/// # let chart = folder.path().join("chart.png");
/// let mut small = PatternOptions::default();
/// small.size = (256, 144);
/// let destination = Destination::new(&chart, &OutputOptions::default())?;
/// write_pattern(Pattern::Diagnose, destination, &small, |_| {})?;
///
/// let found = Diagnoser::open(&chart, &chart, &DiagnoseOptions::default())?.run(|_| {})?;
/// assert_eq!(found.verdict, Verdict::Match);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Diagnoser {
    expected: Clip,
    actual: Clip,
}

/// What a [`Diagnoser`] found.
#[derive(Debug)]
#[non_exhaustive]
pub struct DiagnoseSummary {
    /// Whether the pictures match, and if not, whether the cause is known.
    pub verdict: Verdict,
    /// Why it cannot be told, if the verdict is neither a match nor a fault.
    pub doubt: Option<Doubt>,
    /// The left, top, width and height of the part of the actual picture that was compared.
    pub region: [usize; 4],
    /// Whether the options kept the search from some of the video.
    pub is_search_limited: bool,
    /// The faults, the largest first.
    pub findings: Vec<Finding>,
    /// Other sets of faults that this content cannot tell from the findings, or from a match.
    /// If the verdict is inconclusive, those that may be present.
    pub alternatives: Vec<Vec<Fault>>,
    /// Whether one picture is a tone-mapped form of the other, which hides gamma and level faults.
    pub is_tone_mapped: bool,
    /// The mean difference from a correct conversion, in 8-bit codes of the actual picture.
    pub difference: f64,
    /// The difference that remains once the findings are accounted for.
    pub residual: f64,
    /// The frame that was taken from the correct file.
    pub expected: ComparedFrame,
    /// The frame that was taken from the faulty file.
    pub actual: ComparedFrame,
}

/// One of the two frames that were compared. Prints as its file, number and format.
#[derive(Debug)]
#[non_exhaustive]
pub struct ComparedFrame {
    /// The name of the input, for messages.
    pub name: PathBuf,
    /// The frame's number, counted from 0 at the start of the search. In a long video it follows
    /// from the frame's time, and so is approximate if the frame rate varies.
    pub index: u64,
    /// The frame's time, from the start of the file.
    pub seconds: f64,
    /// The frame's signal and pixel format.
    pub format: nitwise::Format,
    /// How the file was read, and what was assumed.
    pub info: Info,
    /// The warnings from decoding.
    pub warnings: Vec<Warning>,
    /// The frame and its file's plots, if [`DiagnoseOptions::figures`] is set.
    pub figures: Option<Figures>,
}

impl Diagnoser {
    /// Opens two stills or videos, of any sizes and signals. One may be `-`, for standard input.
    pub fn open(
        expected: impl AsRef<Path>,
        actual: impl AsRef<Path>,
        options: &DiagnoseOptions,
    ) -> Result<Diagnoser> {
        let (expected, actual) = (expected.as_ref(), actual.as_ref());
        if expected == "-" && actual == "-" {
            return Err(Error::Invalid("only one of the two can be standard input".into()));
        }
        Ok(Diagnoser {
            expected: Clip::open(expected, &options.expected, options.figures)?,
            actual: Clip::open(actual, &options.actual, options.figures)?,
        })
    }

    /// The files that are read, which a report must not overwrite.
    pub fn files(&self) -> Vec<PathBuf> {
        [self.expected.pass.input.files(), self.actual.pass.input.files()].concat()
    }

    /// Finds the frames that match, and compares them. `progress` counts the frames searched, and
    /// its total grows when the search returns to a part of the video.
    pub fn run(self, mut progress: impl FnMut(Progress) + Send) -> Result<DiagnoseSummary> {
        let Diagnoser { mut expected, mut actual } = self;
        let is_recording =
            expected.pass.input.info().is_still && !actual.pass.input.info().is_still;
        let (searched, sought) =
            if is_recording { (&mut actual, &mut expected) } else { (&mut expected, &mut actual) };
        let mut frames = 0;
        sought.skip_blank_frames(|| {
            frames += 1;
            progress(Progress { frames, total_frames: None });
        })?;
        let locator = sought.chosen.examine(sought.pixel_aspect(), |it| Ok(Locator::new(it)?))?;
        let moment = search::find(searched, &locator, &mut progress)?;
        let is_search_limited = searched.is_limited();

        let mut found = expected.chosen.examine(expected.pixel_aspect(), |from| {
            actual.chosen.examine(actual.pixel_aspect(), |to| {
                Ok(match is_recording {
                    true => diagnosis::diagnose(from, to)?,
                    false => diagnosis::diagnose_at(from, to, moment.location.as_ref())?,
                })
            })
        })?;
        if moment.is_fading && could_be_a_fade(&found) {
            found = found.doubted(Doubt::Fading);
        }
        Ok(DiagnoseSummary {
            verdict: found.verdict,
            doubt: found.doubt,
            region: found.region,
            is_search_limited,
            findings: found.findings.iter().map(finding).collect(),
            alternatives: found.alternatives,
            is_tone_mapped: found.is_tone_mapped,
            difference: found.difference,
            residual: found.residual,
            expected: ComparedFrame::new(expected, "Expected")?,
            actual: ComparedFrame::new(actual, "Actual")?,
        })
    }
}

fn could_be_a_fade(found: &Diagnosis) -> bool {
    let is_of_level = |it: &diagnosis::Finding| {
        matches!(it.fault, Fault::WhiteLevelMismatch | Fault::GammaMismatch)
    };
    !found.findings.is_empty() && found.findings.iter().all(is_of_level)
}

fn finding(
    &diagnosis::Finding { fault, ref message, explains, .. }: &diagnosis::Finding,
) -> Finding {
    let place = if fault == Fault::ChromaShifted { " at coloured edges" } else { "" };
    let evidence =
        format!("It explains {:.0} % of the difference{place}.", (explains * 100.0).floor());
    Finding {
        cause: Some(fault.cause()),
        explains: Some(explains),
        ..Finding::new(Severity::Error, fault.id(), message, evidence, Fix::Pipeline(fault))
    }
}

impl std::fmt::Display for ComparedFrame {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let frame = (!self.info.is_still)
            .then(|| format!(", frame {} at {:.2} s", self.index, self.seconds));
        write!(f, "{}{}: {}", self.name.display(), frame.unwrap_or_default(), self.format)
    }
}

impl ComparedFrame {
    fn new(mut clip: Clip, heading: &'static str) -> Result<ComparedFrame> {
        clip.complete_stats()?;
        let (input, clip::Moment { picture, index, seconds }) = (&clip.pass.input, clip.chosen);
        let mut frame = ComparedFrame {
            name: input.name().to_owned(),
            index,
            seconds,
            format: picture.format(),
            info: input.info().clone(),
            warnings: Warning::of_input(input),
            figures: None,
        };
        let caption = frame.to_string();
        frame.figures = clip.stats.map(|stats| Figures { heading, caption, picture, stats });
        Ok(frame)
    }
}
