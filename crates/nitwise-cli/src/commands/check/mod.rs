//! `nitwise check`.

mod declarations;
mod pixels;
mod remedy;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::mpsc::sync_channel;
use std::thread;

use anyhow::{Result, anyhow};
use nitwise::Nits;
use nitwise_media::{ErrorKind, Info, Input, Picture};
use nitwise_metadata::Description;
use nitwise_metadata::bitstream::Extra;
use nitwise_metadata::file::{Extent, Survey};
use serde_json::{Value, json};

use self::remedy::Remedy;
use crate::args::{InputArgs, SourceArgs};
use crate::census::Census;
use crate::console::Console;
use crate::declared::{Declared, survey_if_known};
use crate::finding::{self, Finding, Severity};
use crate::job::format_json;
use crate::report::{Panel, ReportArgs};
use crate::show::nits_json;

const TITLE: &str = "nitwise check";

#[derive(Debug, clap::Args)]
#[command(
    after_help = "The exit status is 1 if there is an error. Warnings and notes leave it at 0."
)]
pub(crate) struct Args {
    /// A video, a still, numbered stills, or - for Y4M
    #[arg(value_name = "FILE")]
    file: PathBuf,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    input: InputArgs,
}

/// What the rules have to go on, besides the pixels.
struct Subject<'a> {
    survey: Option<&'a Survey>,
    info: &'a Info,
    /// What the file states, believable or not.
    stated: Description,
    /// Whether every frame was measured.
    is_whole: bool,
    remedy: Remedy<'a>,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let (path, options) = (&*args.file, args.input.options(&args.source));
    let is_whole = options.frames.is_none() && options.start.is_zero();
    // The decoder has the last word on damage, and --salvage may overrule it.
    let survey = match survey_if_known(path, if is_whole { Extent::Whole } else { Extent::Start }) {
        _ if options.raw.is_some() => None,
        Err(_) if options.salvage => None,
        survey => survey?,
    };
    let has_dolby_vision = survey.as_ref().is_some_and(|survey| {
        survey.dolby_vision.is_some() || survey.extras.contains(&Extra::DolbyVision)
    });
    let mut input = match Input::open(path, &options) {
        Err(error) if has_dolby_vision && error.kind() == ErrorKind::Unsupported => {
            let findings = [declarations::dolby_vision_only(&error.to_string())];
            let summary = format!(
                "{}: {}. Its pixels could not be measured.",
                path.display(),
                count(&findings)
            );
            if let Some(file) = args.report.create(std::slice::from_ref(&args.file))? {
                file.save(TITLE, &summary, &findings, &[])?;
            }
            return conclude(&findings, &summary, json!({"measured": null}), console);
        }
        input => input?,
    };
    let report = args.report.create(input.files())?;
    if report.is_some() {
        input.turn_upright();
    }
    let (census, brightest) = measure(&mut input, console)?;
    input.warnings().iter().for_each(|warning| console.warn(input.name(), warning));

    let info = input.info();
    let declared = Declared { survey, info: Some(info.clone()), warnings: Vec::new() };
    let (survey, stated) = (declared.survey.as_ref(), declared.stated());
    let subject = Subject {
        survey,
        info,
        stated,
        is_whole,
        remedy: Remedy::new(path, survey, info, options.raw.is_some()),
    };
    let mut findings = [declarations::check(&subject), pixels::check(&subject, &census)].concat();
    findings.sort_by_key(|finding| finding.severity);

    let (most, frames) = (census.most(), census.frames);
    let summary = format!(
        "{}: {}. {frames} frame{} of {}, with MaxCLL {:.0} and MaxFALL {:.0} nits.",
        input.name().display(),
        count(&findings),
        if frames == 1 { "" } else { "s" },
        info.format,
        most.max,
        most.average,
    );
    if let Some((file, picture)) = report.zip(brightest) {
        let seconds = picture.timing.start_seconds();
        let caption = if frames == 1 {
            "In SDR".to_owned()
        } else {
            format!("The brightest frame, at {seconds:.2} s, in SDR")
        };
        let panel = Panel { heading: "Picture", caption, picture: &picture, census: &census };
        file.save(TITLE, &summary, &findings, &[panel])?;
    }
    let nits = |level: f64| nits_json(Some(Nits((level * 10.0).round() / 10.0)));
    let measured =
        json!({"frames": frames, "max_cll": nits(most.max), "max_fall": nits(most.average)});
    conclude(
        &findings,
        &summary,
        json!({"measured": measured, "source": format_json(&info.format)}),
        console,
    )
}

/// Measures each frame while the next is decoded, and keeps the one that is brightest on average.
fn measure(input: &mut Input, console: Console) -> Result<(Census, Option<Picture>)> {
    let (mut census, bar) =
        (Census::new(input.info().format)?, console.progress(input.info().frame_count));
    thread::scope(|scope| {
        let (decoded, to_measure) = sync_channel::<Picture>(2);
        let measurer = thread::Builder::new().spawn_scoped(scope, move || {
            let (mut brightest, mut most) = (None, f64::NEG_INFINITY);
            for picture in bar.wrap_iter(to_measure.into_iter()) {
                let average = census.add(&picture)?.average;
                if average > most {
                    (brightest, most) = (Some(picture), average);
                }
            }
            Ok((census, brightest))
        })?;
        while let Some(picture) = input.read()?
            && decoded.send(picture).is_ok()
        {}
        drop(decoded);
        measurer.join().map_err(|_| anyhow!("measuring failed"))?
    })
}

fn count(findings: &[Finding]) -> String {
    let of = |severity: Severity| match findings
        .iter()
        .filter(|found| found.severity == severity)
        .count()
    {
        0 => None,
        1 => Some(format!("1 {severity}")),
        many => Some(format!("{many} {severity}s")),
    };
    let counts = Vec::from_iter([Severity::Error, Severity::Warning].into_iter().filter_map(of));
    if counts.is_empty() { "no faults".to_owned() } else { counts.join(" and ") }
}

fn conclude(
    findings: &[Finding],
    summary: &str,
    mut json: Value,
    console: Console,
) -> Result<ExitCode> {
    let (notes, faults): (Vec<_>, Vec<_>) =
        findings.iter().partition(|found| found.severity == Severity::Note);
    json["faults"] = faults.into_iter().map(Finding::json).collect();
    json["notes"] = notes.into_iter().map(Finding::json).collect();
    console.result(&json, finding::text(findings, summary))?;
    Ok(ExitCode::from(u8::from(findings.iter().any(|found| found.severity == Severity::Error))))
}

/// A share, as a percentage with two or three figures.
fn percent(share: f64) -> String {
    let decimals = if share < 0.01 { 2 } else { usize::from(share < 0.1) };
    format!("{:.decimals$} %", share * 100.0)
}
