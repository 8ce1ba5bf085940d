//! Checks a file's colour metadata against itself and against the pixels.
//!
//! A new check is one function in `declarations` or `pixels`, added to the list at the top of that file.

mod declarations;
mod dynamic;
mod pixels;
mod subject;

use std::path::{Path, PathBuf};
use std::sync::mpsc::IntoIter;

use nitwise::Nits;
use nitwise_media::pipeline::read_ahead;
use nitwise_media::{Info, Input, InputOptions, Picture};
use nitwise_metadata::file::{Extent, FileReport, Format};

use self::dynamic::DynamicTally;
use self::subject::Subject;
use crate::error::Result;
use crate::files::read_metadata_if_supported;
use crate::finding::Finding;
use crate::hdr_kind::HdrKind;
use crate::probe::MediaProbe;
use crate::progress::Progress;
use crate::report::Figures;
use crate::stats::ContentStats;
use crate::warning::Warning;

/// A quick check decodes about this many frames.
const QUICK_FRAMES: u64 = 24;

/// Options for a [`Checker`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckOptions {
    /// How the file is read. Setting `start` or `frames` is faster, but misses faults in the other
    /// frames, and cannot show that MaxCLL or MaxFALL is too high.
    pub input: InputOptions,
    /// Also returns [`Figures`] for a report, at the cost of rotating each frame upright.
    pub figures: bool,
    /// Decodes only 24 keyframes from all over a video, or 24 frames in a row if it has no
    /// timestamps or `input` chooses a part. It has the drawbacks of any part.
    pub quick: bool,
}

/// A file that is open and ready to be checked.
#[derive(Debug)]
pub struct Checker {
    metadata: Option<FileReport>,
    /// What ended the reading of the metadata early.
    damage: Option<String>,
    input: Input,
    is_whole: bool,
    /// Whether a quick check leaves frames out.
    is_sample: bool,
    keeps_figures: bool,
}

/// What a [`Checker`] found.
#[derive(Debug)]
#[non_exhaustive]
pub struct CheckSummary {
    /// The name of the input, for messages.
    pub name: PathBuf,
    /// The faults and notes, the most serious first.
    pub findings: Vec<Finding>,
    /// The kind of HDR.
    pub kind: Option<HdrKind>,
    /// How the file was read. It is always present.
    pub info: Option<Info>,
    /// The light levels of the pixels. They are always present.
    pub measured: Option<MeasuredLight>,
    /// Whether [`tag`](crate::tag) can rewrite a file of this format.
    pub can_retag: bool,
    /// The warnings from decoding.
    pub warnings: Vec<Warning>,
    /// The brightest frame and the plots, if [`CheckOptions::figures`] is set.
    pub figures: Option<Figures>,
}

/// Content light levels, as CTA-861.3 defines them. For SDR they are estimated from sampled pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeasuredLight {
    /// The number of frames measured.
    pub frames: u64,
    /// The highest max(R, G, B) of any pixel.
    pub max_cll: Nits,
    /// The highest average of max(R, G, B) of any frame.
    pub max_fall: Nits,
}

impl Checker {
    /// Reads the metadata of a video, a still or an image sequence. `-` is standard input.
    pub fn open(path: impl AsRef<Path>, options: &CheckOptions) -> Result<Checker> {
        let (path, keeps_figures, is_quick) = (path.as_ref(), options.figures, options.quick);
        let options = &options.input;
        let extent = if !is_quick && !is_part(options) { Extent::Whole } else { Extent::Start };
        // When salvaging, the decoder decides how much of a damaged file is usable.
        let (metadata, damage) = match read_metadata_if_supported(path, extent) {
            _ if options.raw.is_some() => (None, None),
            Err(_) if options.salvage => (None, None),
            metadata => metadata?,
        };
        let mut input = Input::open(path, options)?;
        if damage.is_some() {
            // Damage is a finding, so the pictures after it are measured too.
            let mut options = options.clone();
            options.salvage = true;
            input = Input::open(path, &options)?;
        }
        let is_sample = is_quick && input.info().frame_count.is_none_or(|it| it > QUICK_FRAMES);
        let is_whole = !is_sample && !is_part(options);
        if is_sample {
            input = sampled(input, path, options, damage.is_some())?;
        }
        let damage = damage.filter(|_| !options.salvage);
        Ok(Checker { metadata, damage, input, is_whole, is_sample, keeps_figures })
    }

    /// The files that are read, which a report must not overwrite.
    pub fn files(&self) -> &[PathBuf] {
        self.input.files()
    }

    /// Decodes and measures the frames, and applies every rule.
    pub fn run(self, progress: impl FnMut(Progress) + Send) -> Result<CheckSummary> {
        let Checker { metadata, damage, mut input, is_whole, is_sample, keeps_figures } = self;
        let can_retag = can_retag(metadata.as_ref());
        if keeps_figures {
            input.auto_rotate();
        }
        let most_frames = if is_sample { QUICK_FRAMES } else { u64::MAX };
        let (stats, dynamic, brightest) = measure(&mut input, most_frames, progress)?;

        let info = input.info();
        let kind =
            HdrKind::of(metadata.as_ref(), brightest.as_ref().map(|picture| (info, picture)));
        let probe = MediaProbe { metadata, info: Some(info.clone()), kind, warnings: Vec::new() };
        let (metadata, stated) = (probe.metadata.as_ref(), probe.declared());
        let subject = Subject { metadata, info, stated, is_whole, can_retag };
        let mut findings = pixels::check(&subject, &stats);
        findings.extend(dynamic.findings());
        if is_sample {
            findings.iter_mut().for_each(pixels::allow_for_sampling);
        }
        findings.splice(..0, declarations::check(&subject));
        findings.extend(damage.as_deref().map(declarations::damaged));
        findings.sort_by_key(|finding| finding.severity);

        let (frames, maximum) = (stats.frames, stats.maximum());
        let measured =
            MeasuredLight { frames, max_cll: Nits(maximum.max), max_fall: Nits(maximum.average) };
        let figures = brightest.filter(|_| keeps_figures).map(|picture| {
            let caption = match frames {
                1 => "In SDR".to_owned(),
                _ => format!(
                    "The brightest frame, at {:.2} s, in SDR",
                    picture.timing.start_seconds()
                ),
            };
            Figures { heading: "Picture", caption, picture, stats }
        });
        Ok(CheckSummary {
            name: input.name().to_owned(),
            findings,
            kind,
            info: probe.info,
            measured: Some(measured),
            can_retag,
            warnings: Warning::of_input(&input),
            figures,
        })
    }
}

/// The faults that show in a file's tags alone, and whether [`tag`](crate::tag) can rewrite it.
pub fn check_tags(probe: &MediaProbe) -> (Vec<Finding>, bool) {
    let (metadata, stated) = (probe.metadata.as_ref(), probe.declared());
    let can_retag = can_retag(metadata);
    let subject = |info| Subject { metadata, info, stated, is_whole: false, can_retag };
    let mut findings =
        probe.info.as_ref().map_or(Vec::new(), |it| declarations::check(&subject(it)));
    findings.extend(probe.warnings.iter().filter_map(|warning| match warning {
        Warning::Damaged { cause } => Some(declarations::damaged(cause)),
        _ => None,
    }));
    findings.sort_by_key(|finding| finding.severity);
    (findings, can_retag)
}

fn can_retag(metadata: Option<&FileReport>) -> bool {
    metadata.is_some_and(|metadata| metadata.format != Format::MpegTs)
}

fn is_part(options: &InputOptions) -> bool {
    options.frames.is_some() || options.duration.is_some() || !options.start.is_zero()
}

/// Opens a video again, to give keyframes at even intervals. Any other input stays as it is.
fn sampled(input: Input, path: &Path, options: &InputOptions, is_damaged: bool) -> Result<Input> {
    let Info { frame_count, presentation, .. } = input.info();
    let Some(frames) = frame_count.filter(|_| !is_part(options)) else {
        return Ok(input);
    };
    let spacing = frames as f64 / presentation.frame_rate.to_f64() / QUICK_FRAMES as f64;
    let mut options = options.clone();
    options.salvage |= is_damaged;
    Ok(Input::skim(path, &options, spacing, Some(spacing))?.unwrap_or(input))
}

/// Measures each frame while the next is decoded, and keeps the one with the highest average.
fn measure(
    input: &mut Input,
    most_frames: u64,
    mut progress: impl FnMut(Progress),
) -> Result<(ContentStats, DynamicTally, Option<Picture>)> {
    let (mut stats, total_frames) = (
        ContentStats::new(input.info().format)?,
        input.info().frame_count.map(|it| it.min(most_frames)),
    );
    let measure_all = |pictures: IntoIter<Picture>| {
        let (mut brightest, mut highest_average) = (None, f64::NEG_INFINITY);
        let mut dynamic = DynamicTally::default();
        for picture in pictures {
            let average = stats.add(&picture, picture.timing.start_seconds())?.average;
            dynamic.add(picture.side_data(), Nits(average));
            if average > highest_average {
                (brightest, highest_average) = (Some(picture), average);
            }
            progress(Progress { frames: stats.frames, total_frames });
        }
        Ok((stats, dynamic, brightest))
    };
    let mut wanted = 0..most_frames;
    read_ahead(2, || wanted.next().map_or(Ok(None), |_| input.read()), measure_all)
}
