//! Finds the matching frames in two files, and has the engine diagnose their difference.

use std::path::{Path, PathBuf};

use nitwise::diagnosis::{self, Fault, Verdict};
use nitwise_media::{Info, Input, InputOptions, Picture};

use crate::error::{Error, Result};
use crate::finding::{Finding, Fix, Severity};
use crate::progress::Progress;
use crate::report::Figures;
use crate::stats::ContentStats;
use crate::warning::Warning;

/// A frame with this similarity ends the search, unless one of the next [`LOOK_AHEAD`] is better.
const GOOD_SIMILARITY: f64 = 0.8;
const LOOK_AHEAD: u64 = 12;

/// Options for a [`Diagnoser`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DiagnoseOptions {
    /// How the correct file is read. `start` and `frames` limit the search for the matching frame,
    /// which saves time but can miss it. A still ignores `start`.
    pub expected: InputOptions,
    /// How the faulty file is read, in the same way.
    pub actual: InputOptions,
    /// Also returns [`Figures`] for a report, at the cost of decoding every frame in that range.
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
    expected: FrameSearch,
    actual: FrameSearch,
}

/// What a [`Diagnoser`] found.
#[derive(Debug)]
#[non_exhaustive]
pub struct DiagnoseSummary {
    /// Whether the pictures match, and if not, whether the cause is known.
    pub verdict: Verdict,
    /// The faults, the largest first.
    pub findings: Vec<Finding>,
    /// Other sets of faults that this content cannot tell from the findings, or from a match.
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
    /// The frame's number, counted from 0 at the start of the search.
    pub index: u64,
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
            expected: FrameSearch::open(expected, &options.expected, options.figures)?,
            actual: FrameSearch::open(actual, &options.actual, options.figures)?,
        })
    }

    /// The files that are read, which a report must not overwrite.
    pub fn files(&self) -> Vec<PathBuf> {
        [self.expected.input.files(), self.actual.input.files()].concat()
    }

    /// Finds the frames that match, and compares them. `progress` counts the frames searched.
    pub fn run(self, mut progress: impl FnMut(Progress) + Send) -> Result<DiagnoseSummary> {
        let Diagnoser { mut expected, mut actual } = self;
        let mut frames = 0;
        let on_frame = &mut || {
            frames += 1;
            progress(Progress { frames, total_frames: None });
        };
        if expected.input.info().is_still {
            actual.find_match(&expected, on_frame)?;
        } else {
            actual.seek(1.0, 0, |frame| f64::from(!frame.is_blank()), on_frame)?;
            expected.find_match(&actual, on_frame)?;
        }

        let frames = [&expected, &actual].map(|search| search.picture.frame());
        let found = diagnosis::diagnose(
            &diagnosis::Picture::new(&frames[0], expected.picture.format())?,
            &diagnosis::Picture::new(&frames[1], actual.picture.format())?,
        )?;
        Ok(DiagnoseSummary {
            verdict: found.verdict,
            findings: found.findings.iter().map(finding).collect(),
            alternatives: found.alternatives,
            is_tone_mapped: found.is_tone_mapped,
            difference: found.difference,
            residual: found.residual,
            expected: expected.finish("Expected")?,
            actual: actual.finish("Actual")?,
        })
    }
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
        let frame = (!self.info.is_still).then(|| format!(", frame {}", self.index));
        write!(f, "{}{}: {}", self.name.display(), frame.unwrap_or_default(), self.format)
    }
}

/// One of the two files, and its best frame so far.
#[derive(Debug)]
struct FrameSearch {
    input: Input,
    picture: Picture,
    index: u64,
    /// Of all the frames read so far, if figures are wanted.
    stats: Option<ContentStats>,
}

impl FrameSearch {
    fn open(path: &Path, options: &InputOptions, keeps_stats: bool) -> Result<FrameSearch> {
        let mut from_start = options.clone();
        from_start.start = std::time::Duration::ZERO;
        let is_still = || Input::open(path, &from_start).is_ok_and(|input| input.info().is_still);
        let ignores_start = !options.start.is_zero() && path.is_file() && is_still();
        let mut input = Input::open(path, if ignores_start { &from_start } else { options })?;
        input.auto_rotate();
        let picture =
            input.read()?.ok_or_else(|| Error::invalid_file(path, "it has no picture"))?;
        let mut stats = None;
        if keeps_stats {
            stats.insert(ContentStats::new(picture.format())?).add(&picture)?;
        }
        Ok(FrameSearch { input, picture, index: 0, stats })
    }

    fn read(&mut self) -> Result<Option<Picture>> {
        let picture = self.input.read()?;
        if let Some((stats, picture)) = self.stats.as_mut().zip(picture.as_ref()) {
            stats.add(picture)?;
        }
        Ok(picture)
    }

    /// Advances to the frame with the highest `score`. Once a frame scores `good`, only
    /// `look_ahead` frames past the best are tried.
    fn seek(
        &mut self,
        good: f64,
        look_ahead: u64,
        score: impl Fn(&diagnosis::Picture<'_>) -> f64,
        on_frame: &mut impl FnMut(),
    ) -> Result<()> {
        let score_of = |picture: &Picture| {
            diagnosis::Picture::new(&picture.frame(), picture.format()).map(|frame| score(&frame))
        };
        let (mut best, mut index) = (score_of(&self.picture)?, self.index);
        while (best < good || index < self.index + look_ahead)
            && let Some(picture) = self.read()?
        {
            index += 1;
            let score = score_of(&picture)?;
            if score > best {
                (best, self.picture, self.index) = (score, picture, index);
            }
            on_frame();
        }
        Ok(())
    }

    /// Advances to the frame that is most similar to `other`'s.
    fn find_match(&mut self, other: &FrameSearch, on_frame: &mut impl FnMut()) -> Result<()> {
        let frame = other.picture.frame();
        let wanted = diagnosis::Picture::new(&frame, other.picture.format())?;
        self.seek(GOOD_SIMILARITY, LOOK_AHEAD, |frame| frame.similarity(&wanted), on_frame)
    }

    fn finish(mut self, heading: &'static str) -> Result<ComparedFrame> {
        // The plots cover the frames after the match too.
        while self.stats.is_some() && self.read()?.is_some() {}
        let FrameSearch { input, picture, index, stats } = self;
        let mut frame = ComparedFrame {
            name: input.name().to_owned(),
            index,
            format: picture.format(),
            info: input.info().clone(),
            warnings: Warning::of_input(&input),
            figures: None,
        };
        let caption = frame.to_string();
        frame.figures = stats.map(|stats| Figures { heading, caption, picture, stats });
        Ok(frame)
    }
}
