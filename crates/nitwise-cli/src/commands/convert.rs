//! `nitwise convert`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Result, ensure};
use nitwise_media::Destination;
use serde_json::{Value, json};

use crate::console::Console;
use crate::job::{Job, JobArgs, describe, format_json};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A video or a still, numbered stills such as shot.%04d.exr, a folder, or - for Y4M
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The same; its extension tells the format
    #[arg(value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    job: JobArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let job = args.job.resolve()?;
    ensure!(
        !console.json || args.output != Path::new("-"),
        "--json and - both need standard output"
    );
    let destination = Destination::new(&args.output, &job.output)?;
    let report = convert(&job, &args.input, destination, console)?;
    if console.json {
        console.result(&report, "")?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Converts one file, says how it went, and gives the same as JSON. Warnings wait for success, so
/// that in a log a failure is one message.
pub(super) fn convert(
    job: &Job,
    input: &Path,
    destination: Destination,
    console: Console,
) -> Result<Value> {
    let (started, output) = (Instant::now(), destination.name().to_owned());
    let conversion = job.plan(input, destination)?;
    let (input, info) = (conversion.input().name().to_owned(), conversion.input().info().clone());
    let plan = conversion.converter().plan();
    let (source, target) = (*plan.source(), *plan.target());
    console.detail(describe(plan));

    // Someone who is watching can stop a long run that has guessed wrong.
    let assumed: Vec<_> = info.assumptions.iter().map(ToString::to_string).collect();
    let (now, later) = assumed.split_at(if console.is_watched() { assumed.len() } else { 0 });
    now.iter().for_each(|assumption| console.warn(&input, assumption));

    let bar = console.progress(info.frame_count);
    let summary = conversion.run(move |frames| bar.set_position(frames))?;
    let seconds = started.elapsed().as_secs_f64();

    later.iter().chain(&summary.input_warnings).for_each(|warning| console.warn(&input, warning));
    summary.output_warnings.iter().for_each(|warning| console.warn(&output, warning));
    let (frames, plural) = (summary.frames, if summary.frames == 1 { "" } else { "s" });
    console.note(format_args!(
        "{}: {frames} frame{plural} from {source} to {target}, in {seconds:.1} s",
        output.display()
    ));
    Ok(json!({
        "input": input.to_string_lossy(),
        "output": output.to_string_lossy(),
        "source": format_json(&source),
        "target": format_json(&target),
        "frames": frames,
        "seconds": seconds,
        "assumed": assumed,
        "warnings": ([summary.input_warnings, summary.output_warnings].concat()),
    }))
}
