//! `nitwise diagnose`: prints the colour bug that turned one picture into another.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::value_parser;
use nitwise::diagnosis::{Fault, Verdict};
use nitwise::{PixelLimit, SignalSpec};
use nitwise_tools::{ComparedFrame, DiagnoseOptions, DiagnoseSummary, Diagnoser};
use serde_json::{Value, json};

use crate::console::Console;
use crate::conversion::format_json;
use crate::findings::{Findings, ReportArgs};
use crate::hints::assumption_message;
use crate::parse::parse_time;

#[derive(Debug, clap::Args)]
#[command(after_help = "The exit status is 0 if the pictures match, and 1 if they do not.")]
pub(crate) struct Args {
    /// A still or a video with the right colours
    #[arg(value_name = "EXPECTED")]
    expected: PathBuf,
    /// The same content as it came out, at any size: a screenshot or a recording, say
    #[arg(value_name = "ACTUAL")]
    actual: PathBuf,
    /// The signal of EXPECTED, overriding its tags
    #[arg(long, value_name = "SIGNAL")]
    from: Option<SignalSpec>,
    /// The signal of ACTUAL, overriding its tags
    #[arg(long, value_name = "SIGNAL")]
    to: Option<SignalSpec>,
    /// Start this far into each video: seconds, or [HH:]MM:SS.mmm
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    start: Option<std::time::Duration>,
    /// Search at most this many frames for the one that the other file shows. More take longer
    #[arg(long, value_name = "N", default_value_t = 300, value_parser = value_parser!(u64).range(1..))]
    frames: u64,
    /// Read what is intact of a damaged or truncated video; frames may be missing
    #[arg(long)]
    salvage: bool,
    /// Refuse frames with more pixels than this. A higher limit lets a bad file take more memory
    #[arg(long, value_name = "N", default_value_t = PixelLimit::default().0)]
    max_pixels: u64,
    #[command(flatten)]
    report: ReportArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let mut options = DiagnoseOptions::default();
    options.figures = args.report.report.is_some();
    for (input, signal) in [(&mut options.expected, args.from), (&mut options.actual, args.to)] {
        input.from = signal.unwrap_or_default();
        (input.start, input.frames) = (args.start.unwrap_or_default(), Some(args.frames));
        (input.limit, input.salvage) = (PixelLimit(args.max_pixels), args.salvage);
    }
    let diagnoser = Diagnoser::open(&args.expected, &args.actual, &options)?;
    let report = args.report.create(&diagnoser.files())?;
    let found = diagnoser.run(console.progress_callback())?;

    let (expected, actual) = (&found.expected, &found.actual);
    for (frame, flag) in [(expected, "--from"), (actual, "--to")] {
        // An untagged still is sRGB by convention, which needs no warning.
        for assumption in frame.info.assumptions.iter().filter(|_| !frame.info.is_still) {
            console.warn(&frame.name, assumption_message(assumption, flag));
        }
        console.warn_all(&frame.name, &frame.warnings);
    }
    let summary = summary(&found);
    let findings = Findings::new(&found.findings, &summary, None);
    if let Some(report) = report {
        let figures = expected.figures.iter().chain(&actual.figures);
        findings.save_report(report, "nitwise diagnose", figures)?;
    }

    let verdict = match found.verdict {
        Verdict::Match => "match",
        Verdict::Explained => "explained",
        Verdict::Unrelated => "unrelated",
        _ => "unexplained",
    };
    let json = json!({
        "verdict": verdict,
        "summary": summary,
        "faults": findings.json(|_| true),
        "alternatives": Value::from_iter(found.alternatives.iter().map(|faults| ids(faults))),
        "difference": found.difference,
        "residual": found.residual,
        "tone_mapped": found.is_tone_mapped,
        "expected": frame_json(expected),
        "actual": frame_json(actual),
    });
    console.detail(format_args!("expected  {expected}\nactual    {actual}"));
    console.result(&json, findings.text())?;
    Ok(ExitCode::from(u8::from(found.verdict != Verdict::Match)))
}

fn ids(faults: &[Fault]) -> Vec<&'static str> {
    faults.iter().map(|fault| fault.id()).collect()
}

fn frame_json(frame: &ComparedFrame) -> Value {
    let mut json = format_json(&frame.format);
    (json["file"], json["frame"]) = (json!(frame.name.to_string_lossy()), json!(frame.index));
    json
}

fn summary(found: &DiagnoseSummary) -> String {
    let DiagnoseSummary { difference, residual, .. } = found;
    let differ = format!("The colours differ by {difference:.1} codes of 255");
    let mut text = match found.verdict {
        Verdict::Match => "The pictures match.".to_owned(),
        Verdict::Unrelated => {
            return "The pictures are unrelated: they show different things. For a video, --start \
                    or --frames may reach the right frame."
                .to_owned();
        }
        Verdict::Explained if difference == residual => {
            "The colours match, but are out of place.".to_owned()
        }
        Verdict::Explained => format!("{differ}, and by {residual:.1} once this is allowed for."),
        _ => format!("{differ}, and no known fault fits."),
    };
    if found.is_tone_mapped {
        text += " Tone mapping lies between them, and would hide a fault of gamma or of level.";
    }
    let others = found.alternatives.iter().map(|faults| ids(faults).join(" with "));
    let others = Vec::from_iter(others).join(", or ");
    if !others.is_empty() {
        let doubt =
            if found.findings.is_empty() { "would not show" } else { "cannot tell this from" };
        text += &format!(
            " The content {doubt} {others}; `nitwise pattern diagnose` makes a chart on which all faults differ."
        );
    }
    text
}
