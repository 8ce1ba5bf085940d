//! `nitwise check`: prints the faults in one file.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use nitwise::Nits;
use nitwise_tools::describe::nits_json;
use nitwise_tools::{CheckOptions, CheckSummary, Checker, Severity};
use serde_json::json;

use crate::args::{InputArgs, SourceArgs};
use crate::console::{Console, plural};
use crate::conversion::format_json;
use crate::findings::{Findings, ReportArgs};
use crate::hints::CheckedFile;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "The exit status is 1 if there is an error. Warnings and notes leave it at 0."
)]
pub(crate) struct Args {
    /// A video, a still, an image sequence, or - for Y4M
    #[arg(value_name = "FILE")]
    file: PathBuf,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    input: InputArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let mut options = CheckOptions::default();
    options.input = args.input.options(&args.source)?;
    options.figures = args.report.report.is_some();
    let checker = Checker::open(&args.file, &options)?;
    let report = args.report.create(checker.files())?;
    let check = checker.run(console.progress_callback())?;
    console.warn_all(&check.name, &check.warnings);

    let file = CheckedFile {
        path: &args.file,
        is_still: check.info.as_ref().is_some_and(|info| info.is_still),
        can_retag: check.can_retag,
        raw: options.input.raw,
    };
    let summary = summary(&check);
    let findings = Findings::new(&check.findings, &summary, Some(&file));
    if let Some(report) = report {
        findings.save_report(report, "nitwise check", &check.figures)?;
    }

    let nits = |level: Nits| nits_json(Some(Nits((level.0 * 10.0).round() / 10.0)));
    let measured = check.measured.map(|light| {
        json!({"frames": light.frames, "max_cll": nits(light.max_cll), "max_fall": nits(light.max_fall)})
    });
    let mut json = json!({
        "faults": findings.json(|finding| finding.severity != Severity::Note),
        "notes": findings.json(|finding| finding.severity == Severity::Note),
        "measured": measured,
    });
    if let Some(info) = &check.info {
        json["source"] = format_json(&info.format);
    }
    console.result(&json, findings.text())?;
    let has_error = check.findings.iter().any(|finding| finding.severity == Severity::Error);
    Ok(ExitCode::from(u8::from(has_error)))
}

fn summary(check: &CheckSummary) -> String {
    let count = |severity: Severity| {
        let count = check.findings.iter().filter(|finding| finding.severity == severity).count();
        (count > 0).then(|| plural(count as u64, severity))
    };
    let counts = Vec::from_iter([Severity::Error, Severity::Warning].into_iter().filter_map(count));
    let faults = if counts.is_empty() { "no faults".to_owned() } else { counts.join(" and ") };
    let pixels = match check.measured.zip(check.info.as_ref()) {
        Some((light, info)) => {
            let (frames, format) = (plural(light.frames, "frame"), info.format);
            let (max_cll, max_fall) = (light.max_cll.0, light.max_fall.0);
            format!("{frames} of {format}, with MaxCLL {max_cll:.0} and MaxFALL {max_fall:.0} nits")
        }
        None => "Its pixels could not be measured".to_owned(),
    };
    format!("{}: {faults}. {pixels}.", check.name.display())
}
