//! `nitwise selftest`: checks and times every back end, and lists the displays, for a bug report.

mod displays;

use std::env::consts::{ARCH, OS};
use std::process::ExitCode;

use anyhow::Result;
use nitwise::Backend;
use nitwise_tools::selftest::{self, BackendReport, Outcome};
use serde_json::{Value, json};

use crate::console::{Console, plural, table};
use crate::parse::parse_size;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "WGPU_BACKEND and WGPU_ADAPTER_NAME narrow the GPUs that are tried. No display is changed."
)]
pub(crate) struct Args {
    /// The size of the test frames. Small ones are quick, but their times mean little
    #[arg(long, value_name = "WxH", value_parser = parse_size, default_value = "1920x1080")]
    size: (usize, usize),
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let reports = selftest::run(args.size, |name| console.note(format_args!("running {name}")))?;
    let (version, (width, height)) = (env!("CARGO_PKG_VERSION"), args.size);
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let failures = reports.iter().filter(|report| !report.has_passed()).count();
    let displays = displays::list();

    let mut text = format!(
        "nitwise {version} on {OS} {ARCH}, {}, frames of {width}x{height}\n\n",
        plural(cores as u64, "core")
    );
    text.extend(reports.iter().map(backend_text));
    if reports.iter().all(|report| report.backend != Backend::Gpu) {
        text += "gpu: none was found, so none was checked\n";
    }
    text += "\n";
    text.extend(displays.iter().map(|display| display.text()));
    text += &match failures {
        0 => "\nevery back end that was checked matches the reference".to_owned(),
        _ => format!("\nFAILED: {}", plural(failures as u64, "back end")),
    };
    let json = json!({
        "version": version,
        "os": OS,
        "arch": ARCH,
        "cores": cores,
        "width": width,
        "height": height,
        "passed": failures == 0,
        "backends": Vec::from_iter(reports.iter().map(backend_json)),
        "displays": Vec::from_iter(displays.iter().map(|display| display.json())),
    });
    console.result(&json, text).map(|()| ExitCode::from(u8::from(failures > 0)))
}

fn backend_text(report: &BackendReport) -> String {
    let row = |(name, result): &(&str, Result<Outcome, String>)| match result {
        Ok(Outcome { deviation, ms }) => vec![
            format!("  {name}"),
            if deviation.is_allowed { "ok" } else { "FAILED" }.to_owned(),
            format!("{ms:8.2} ms"),
            format!("worst {}", plural(deviation.worst as u64, "code")),
            format!("{:.3} % over one", deviation.share_over_one * 100.0),
        ],
        Err(error) => vec![format!("  {name}"), "FAILED".to_owned(), error.clone()],
    };
    let heading = table(&[vec![format!("{}: {}", report.backend, report.name)]]);
    heading + &table(&Vec::from_iter(report.cases.iter().map(row)))
}

fn backend_json(report: &BackendReport) -> Value {
    let case = |(name, result): &(&str, Result<Outcome, String>)| {
        let (outcome, deviation) =
            (result.as_ref().ok(), result.as_ref().ok().map(|it| it.deviation));
        json!({
            "name": name,
            "passed": deviation.is_some_and(|it| it.is_allowed),
            "ms_per_frame": outcome.map(|it| it.ms),
            "worst_codes": deviation.map(|it| it.worst),
            "share_over_one_code": deviation.map(|it| it.share_over_one),
            "error": result.as_ref().err(),
        })
    };
    json!({
        "backend": report.backend.to_string(),
        "name": report.name,
        "passed": report.has_passed(),
        "cases": Vec::from_iter(report.cases.iter().map(case)),
    })
}
