//! `nitwise diagnose`: prints the colour bug that turned one picture into another.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::value_parser;
use nitwise::diagnosis::{Doubt, Fault, Verdict};
use nitwise::{PixelLimit, SignalSpec};
use nitwise_tools::{ComparedFrame, DiagnoseOptions, DiagnoseSummary, Diagnoser};
use serde_json::{Value, json};

use crate::console::Console;
use crate::conversion::format_json;
use crate::findings::{Findings, ReportArgs, save_report};
use crate::hints::assumption_message;
use crate::parse::parse_time;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "The exit status is 0 if the pictures match, and 1 if a fault is named or it cannot be told."
)]
pub(crate) struct Args {
    /// A still or a video with the right colours
    #[arg(value_name = "EXPECTED")]
    expected: PathBuf,
    /// The same content as it came out, at any size: a recording, or a screenshot with the picture
    /// anywhere in it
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
    /// Search at most this many frames for the one that the other file shows [default: all]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    frames: Option<u64>,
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
        (input.start, input.frames) = (args.start.unwrap_or_default(), args.frames);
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
        save_report(report, &findings.report("nitwise diagnose", figures)?)?;
    }

    let verdict = match found.verdict {
        Verdict::Match => "match",
        Verdict::Explained => "explained",
        Verdict::Unrelated => "unrelated",
        Verdict::Unexplained => "unexplained",
        _ => "inconclusive",
    };
    let [left, top, width, height] = found.region;
    let region = json!({"left": left, "top": top, "width": width, "height": height});
    let doubt = |doubt: Doubt| json!({"id": doubt.id(), "reason": doubt.to_string(), "try": advice(doubt, &found)});
    let json = json!({
        "verdict": verdict,
        "cannot_tell": found.doubt.map(doubt),
        "region": (found.verdict != Verdict::Unrelated).then_some(region),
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
    json["seconds"] = json!((frame.seconds * 1000.0).round() / 1000.0);
    json
}

fn advice(doubt: Doubt, found: &DiagnoseSummary) -> String {
    let hint = match doubt {
        Doubt::NotFound | Doubt::DetailDiffers | Doubt::NoKnownFault if found.is_search_limited => {
            return "Search all of the video: --start or --frames left some of it out.".into();
        }
        Doubt::NoKnownFault | Doubt::Ambiguous => " `nitwise pattern diagnose` makes one.",
        _ => "",
    };
    format!("{}{hint}", doubt.advice())
}

fn summary(found: &DiagnoseSummary) -> String {
    let DiagnoseSummary { difference, residual, region: [left, top, width, height], .. } = found;
    let others = found.alternatives.iter().map(|faults| ids(faults).join(" with "));
    let others = Some(Vec::from_iter(others).join(", or ")).filter(|text| !text.is_empty());
    let mut sentences = Vec::new();
    if let Some(doubt) = found.doubt {
        sentences.push(format!("Nitwise cannot tell. {doubt}"));
        sentences.extend(others.map(|others| format!("It may be {others}.")));
        sentences.push(advice(doubt, found));
    } else {
        sentences.push(match found.verdict {
            Verdict::Match => "The pictures match.".into(),
            _ if difference == residual => "The colours match, but are out of place.".into(),
            _ => format!(
                "The colours differ by {difference:.1} codes of 255, and by {residual:.1} once this is allowed for."
            ),
        });
        let caveat = "Tone mapping lies between them, and would hide a fault of gamma or of level.";
        sentences.extend(found.is_tone_mapped.then(|| caveat.into()));
        let limit = if found.findings.is_empty() { "would not show" } else { "fits equally" };
        sentences.extend(others.map(|others| {
            format!("The content {limit} {others}; `nitwise pattern diagnose` makes a chart on which all faults differ.")
        }));
    }
    if found.verdict != Verdict::Unrelated {
        let video = [&found.expected, &found.actual].into_iter().find(|it| !it.info.is_still);
        let moment = video.map(|it| format!(", with frame {} at {:.2} s", it.index, it.seconds));
        let moment = moment.unwrap_or_default();
        sentences.push(format!("Compared: {width}x{height} pixels at {left},{top}{moment}."));
    }
    sentences.join(" ")
}
