//! `nitwise diagnose`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::value_parser;
use nitwise::diagnosis::{Diagnosis, Exhibit, Fault, Verdict, diagnose};
use nitwise::{PixelLimit, SignalSpec};
use nitwise_media::{Input, InputOptions, Picture};
use serde_json::{Value, json};

use crate::args::parse_time;
use crate::census::Census;
use crate::console::Console;
use crate::finding::{self, Finding, Severity};
use crate::job::format_json;
use crate::report::{Panel, ReportArgs};

/// A frame that is this like the other picture ends the search, unless one of the next few is more so.
const GOOD_LIKENESS: f64 = 0.8;
const PATIENCE: u64 = 12;

#[derive(Debug, clap::Args)]
#[command(after_help = "The exit status is 0 if the pictures match, and 1 if they do not.")]
pub(crate) struct Args {
    /// A still or a video that is right
    #[arg(value_name = "EXPECTED")]
    expected: PathBuf,
    /// The same content as it came out, at any size: a screenshot or a recording, say
    #[arg(value_name = "ACTUAL")]
    actual: PathBuf,
    /// What EXPECTED is, laid over its own tags
    #[arg(long, value_name = "SIGNAL")]
    from: Option<SignalSpec>,
    /// What ACTUAL is, laid over its own tags
    #[arg(long, value_name = "SIGNAL")]
    to: Option<SignalSpec>,
    /// Start this far into each video: seconds, or [HH:]MM:SS.mmm
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    start: Option<std::time::Duration>,
    /// Search no more than this many frames for the one that the other file shows
    #[arg(long, value_name = "N", default_value_t = 300, value_parser = value_parser!(u64).range(1..))]
    frames: u64,
    /// Take what can be read of a damaged or truncated video
    #[arg(long)]
    salvage: bool,
    /// The most pixels that a frame may have
    #[arg(long, value_name = "N", default_value_t = PixelLimit::default().0)]
    max_pixels: u64,
    #[command(flatten)]
    report: ReportArgs,
}

/// One of the two files, and the frame of it that is compared.
struct Side {
    input: Input,
    picture: Picture,
    index: u64,
    /// Of the frames that have been read, if there is to be a report.
    census: Option<Census>,
}

impl Side {
    fn open(path: &Path, signal: Option<SignalSpec>, args: &Args) -> Result<Side> {
        let mut options = InputOptions::default();
        (options.from, options.frames) = (signal.unwrap_or_default(), Some(args.frames));
        (options.limit, options.salvage) = (PixelLimit(args.max_pixels), args.salvage);
        // A still has no later start.
        let is_still = || Input::open(path, &options).is_ok_and(|input| input.info().is_still);
        options.start = args.start.filter(|_| !(path.is_file() && is_still())).unwrap_or_default();
        let mut input = Input::open(path, &options)?;
        input.turn_upright();
        let picture =
            input.read()?.with_context(|| format!("{}: it has no picture", path.display()))?;
        Ok(Side { input, picture, index: 0, census: None })
    }

    /// From the first frame on, measures what is read.
    fn start_census(&mut self) -> Result<()> {
        self.census.insert(Census::new(self.picture.format())?).add(&self.picture).map(drop)
    }

    fn read(&mut self) -> Result<Option<Picture>> {
        let picture = self.input.read()?;
        if let Some((census, picture)) = self.census.as_mut().zip(picture.as_ref()) {
            census.add(picture)?;
        }
        Ok(picture)
    }

    /// Its part of the report, once the rest of its frames are measured.
    fn panel<'a>(&'a mut self, heading: &'a str) -> Result<Option<Panel<'a>>> {
        while self.read()?.is_some() {}
        let (caption, picture) = (self.caption(), &self.picture);
        Ok(self.census.as_ref().map(|census| Panel { heading, caption, picture, census }))
    }

    /// Moves on to the frame with the highest `merit`, which is good enough from `good` up.
    fn seek(
        &mut self,
        good: f64,
        patience: u64,
        merit: impl Fn(&Exhibit<'_>) -> f64,
    ) -> Result<()> {
        let merit_of = |picture: &Picture| {
            Exhibit::new(&picture.frame(), picture.format()).map(|exhibit| merit(&exhibit))
        };
        let (mut best, mut index) = (merit_of(&self.picture)?, self.index);
        while (best < good || index < self.index + patience)
            && let Some(picture) = self.read()?
        {
            index += 1;
            let merit = merit_of(&picture)?;
            if merit > best {
                (best, self.picture, self.index) = (merit, picture, index);
            }
        }
        Ok(())
    }

    /// Finds the frame that `other` shows.
    fn follow(&mut self, other: &Side) -> Result<()> {
        let frame = other.picture.frame();
        let shown = Exhibit::new(&frame, other.picture.format())?;
        self.seek(GOOD_LIKENESS, PATIENCE, |exhibit| exhibit.likeness(&shown))
    }

    fn caption(&self) -> String {
        let frame = (!self.input.info().is_still).then(|| format!(", frame {}", self.index));
        format!(
            "{}{}: {}",
            self.input.name().display(),
            frame.unwrap_or_default(),
            self.picture.format()
        )
    }

    fn json(&self) -> Value {
        let mut json = format_json(&self.picture.format());
        (json["file"], json["frame"]) =
            (json!(self.input.name().to_string_lossy()), json!(self.index));
        json
    }
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let pipe = Path::new("-");
    ensure!(
        args.expected != pipe || args.actual != pipe,
        "only one of the two can be standard input"
    );
    let (mut expected, mut actual) =
        (Side::open(&args.expected, args.from, args)?, Side::open(&args.actual, args.to, args)?);
    let report = args.report.create(&[expected.input.files(), actual.input.files()].concat())?;
    if report.is_some() {
        expected.start_census().and(actual.start_census())?;
    }
    if expected.input.info().is_still {
        actual.follow(&expected)?;
    } else {
        actual.seek(1.0, 0, |exhibit| f64::from(!exhibit.is_blank()))?;
        expected.follow(&actual)?;
    }
    for (Side { input, .. }, flag) in [(&expected, "--from"), (&actual, "--to")] {
        // That an untagged still is sRGB goes without saying.
        let assumed = input.info().assumptions.iter().filter(|_| !input.info().is_still);
        assumed.for_each(|guess| {
            console.warn(input.name(), guess.to_string().replace("--from", flag))
        });
        input.warnings().iter().for_each(|warning| console.warn(input.name(), warning));
    }

    let frames = [&expected, &actual].map(|side| side.picture.frame());
    let diagnosis = diagnose(
        &Exhibit::new(&frames[0], expected.picture.format())?,
        &Exhibit::new(&frames[1], actual.picture.format())?,
    )?;
    let (summary, findings) = (summary(&diagnosis), findings(&diagnosis));
    if let Some(file) = report {
        let panels = [expected.panel("Expected")?, actual.panel("Actual")?];
        file.save(
            "nitwise diagnose",
            &summary,
            &findings,
            &Vec::from_iter(panels.into_iter().flatten()),
        )?;
    }

    let ids = |faults: &Vec<Fault>| Vec::from_iter(faults.iter().map(|fault| fault.id()));
    let json = json!({
        "verdict": verdict(diagnosis.verdict),
        "summary": summary,
        "faults": Value::from_iter(findings.iter().map(Finding::json)),
        "alternatives": Value::from_iter(diagnosis.alternatives.iter().map(ids)),
        "difference": diagnosis.difference,
        "residual": diagnosis.residual,
        "tone_mapped": diagnosis.is_tone_mapped,
        "expected": expected.json(),
        "actual": actual.json(),
    });
    console.detail(format_args!(
        "expected  {}\nactual    {}",
        expected.caption(),
        actual.caption()
    ));
    console.result(&json, finding::text(&findings, &summary))?;
    Ok(ExitCode::from(u8::from(diagnosis.verdict != Verdict::Match)))
}

fn verdict(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Match => "match",
        Verdict::Explained => "explained",
        Verdict::Unrelated => "unrelated",
        _ => "unexplained",
    }
}

fn findings(diagnosis: &Diagnosis) -> Vec<Finding> {
    let finding = |found: &nitwise::diagnosis::Finding| {
        let whole = if found.fault == Fault::ChromaShifted { " at coloured edges" } else { "" };
        let evidence = format!(
            "It explains {:.0} % of the difference{whole}.",
            (found.explains * 100.0).floor()
        );
        Finding {
            cause: Some(found.fault.cause()),
            explains: Some(found.explains),
            ..Finding::new(Severity::Error, found.fault.id(), &found.message, evidence)
                .advise(found.fault.fix())
        }
    };
    diagnosis.findings.iter().map(finding).collect()
}

fn summary(diagnosis: &Diagnosis) -> String {
    let Diagnosis { difference, residual, .. } = diagnosis;
    let mut text = match diagnosis.verdict {
        Verdict::Match => "The pictures match.".to_owned(),
        Verdict::Unrelated => return "The pictures are unrelated: they show different things. For a video, --start or --frames may reach the right frame.".to_owned(),
        Verdict::Explained if difference == residual => "The colours match, but are out of place.".to_owned(),
        Verdict::Explained => format!("The colours differ by {difference:.1} codes of 255, and by {residual:.1} once this is allowed for."),
        _ => format!("The colours differ by {difference:.1} codes of 255, and no known fault fits."),
    };
    if diagnosis.is_tone_mapped {
        text += " Tone mapping lies between them, and would hide a fault of gamma or of level.";
    }
    let named =
        |faults: &Vec<Fault>| Vec::from_iter(faults.iter().map(|fault| fault.id())).join(" with ");
    let others = Vec::from_iter(diagnosis.alternatives.iter().map(named)).join(", or ");
    if !others.is_empty() {
        let doubt =
            if diagnosis.findings.is_empty() { "would not show" } else { "cannot tell this from" };
        text += &format!(
            " The content {doubt} {others}; `nitwise pattern diagnose` makes a chart on which all faults differ."
        );
    }
    text
}
