//! `nitwise check`: prints the faults in one file, or in many.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use nitwise::Nits;
use nitwise_tools::describe::nits_json;
use nitwise_tools::library::worst;
use nitwise_tools::{CheckOptions, CheckSummary, Checker, Severity};
use serde_json::json;

use crate::args::{InputArgs, SourceArgs};
use crate::audit::{AuditArgs, Record, exit_status};
use crate::console::{Console, plural};
use crate::conversion::format_json;
use crate::findings::{Findings, ReportArgs, save_report};
use crate::hints::CheckedFile;

const TITLE: &str = "nitwise check";

#[derive(Debug, clap::Args)]
#[command(
    after_help = "The exit status is 1 if there is an error. Warnings and notes leave it at 0."
)]
pub(crate) struct Args {
    /// A video, a still, an image sequence, a folder, or - for Y4M. Several files get a line each,
    /// and a summary
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Decode only 24 keyframes from all over each video. Much faster, but it can miss a brief
    /// highlight or late damage
    #[arg(long)]
    quick: bool,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    audit: AuditArgs,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    input: InputArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let mut options = CheckOptions::default();
    options.input = args.input.options(&args.source)?;
    (options.figures, options.quick) = (args.report.report.is_some(), args.quick);
    let Some(path) = args.audit.single(&args.paths) else {
        let examine =
            |path: &Path| Ok(check(Checker::open(path, &options)?, path, &options, console)?.0);
        let tally = args.audit.run(&args.paths, (&args.report, TITLE), console, examine)?;
        return Ok(exit_status(&tally, tally.with_errors > 0));
    };

    let checker = Checker::open(path, &options)?;
    let report = args.report.create(checker.files())?;
    let (record, text) = check(checker, path, &options, console)?;
    if let Some((report, page)) = report.zip(record.page) {
        save_report(report, &page)?;
    }
    console.result(&record.json, text)?;
    Ok(ExitCode::from(u8::from(worst(&record.findings) == Some(Severity::Error))))
}

/// What is found in one file, and its full text.
fn check(
    checker: Checker,
    path: &Path,
    options: &CheckOptions,
    console: Console,
) -> Result<(Record, String)> {
    let check = checker.run(console.progress_callback())?;
    console.warn_all(&check.name, &check.warnings);
    let file = CheckedFile {
        path,
        is_still: check.info.as_ref().is_some_and(|info| info.is_still),
        can_retag: check.can_retag,
        raw: options.input.raw,
    };
    let summary = summary(&check);
    let findings = Findings::new(&check.findings, &summary, Some(&file));
    let page = options.figures.then(|| findings.report(TITLE, &check.figures)).transpose()?;

    let nits = |level: Nits| nits_json(Some(Nits((level.0 * 10.0).round() / 10.0)));
    let measured = check.measured.map(|light| {
        json!({"frames": light.frames, "max_cll": nits(light.max_cll), "max_fall": nits(light.max_fall)})
    });
    let mut json = json!({"hdr": check.kind.map(|kind| kind.id()), "measured": measured});
    findings.add_to(&mut json);
    if let Some(info) = &check.info {
        json["source"] = format_json(&info.format);
    }
    let (text, detail) = (findings.text(), String::new());
    Ok((Record { kind: check.kind, findings: check.findings, detail, json, page }, text))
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
