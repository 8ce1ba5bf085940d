//! `nitwise compose`, and `nitwise explain` for a scene.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Result, ensure};
use nitwise::SignalSpec;
use nitwise_media::{Composition, Destination, InputOptions};
use serde_json::json;

use crate::console::Console;
use crate::job::{Job, JobArgs, format_json};

#[derive(Debug, clap::Args)]
#[command(after_help = "--to, --frames and --frame-rate lie over what the scene's [canvas] says.")]
pub(crate) struct Args {
    /// A [canvas] and its [[layer]]s, bottom first
    #[arg(value_name = "SCENE.toml")]
    scene: PathBuf,
    /// A video, a still, numbered stills, or - for Y4M
    #[arg(value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    job: JobArgs,
}

pub(super) fn open_scene(scene: &Path, input: &InputOptions) -> Result<Composition> {
    ensure!(
        input.from == SignalSpec::default() && input.raw.is_none() && input.start.is_zero(),
        "--from, --size and --start do not apply to a scene: each layer has its own `signal`"
    );
    Ok(Composition::open(scene, input)?)
}

/// A scene, and the job with the scene's signal in it.
pub(super) fn open(scene: &Path, args: &JobArgs) -> Result<(Composition, Job)> {
    let mut job = args.resolve()?;
    let composition = open_scene(scene, &job.input)?;
    job.output = composition.output_options(&job.output);
    Ok((composition, job))
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    console.make_way_for(&args.output)?;
    let (started, (composition, job)) = (Instant::now(), open(&args.scene, &args.job)?);
    let destination = Destination::new(&args.output, &job.output)?;
    let (name, target) = (
        destination.name().to_owned(),
        *composition.compositor(&destination, &job.engine)?.output(),
    );
    let bar = console.progress(composition.frame_count());
    let summary =
        composition.run(destination, &job.engine, move |frames| bar.set_position(frames))?;

    summary.input_warnings.iter().for_each(|warning| console.warn(&args.scene, warning));
    summary.output_warnings.iter().for_each(|warning| console.warn(&name, warning));
    let (frames, seconds) = (summary.frames, started.elapsed().as_secs_f64());
    let plural = if frames == 1 { "" } else { "s" };
    console.note(format_args!(
        "{}: {frames} frame{plural} of {target}, in {seconds:.1} s",
        name.display()
    ));
    if console.json {
        let warnings = [summary.input_warnings, summary.output_warnings].concat();
        let report = json!({"output": name.to_string_lossy(), "target": format_json(&target), "frames": frames, "seconds": seconds, "warnings": warnings});
        console.result(&report, "")?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Draws the first frame, and prints each conversion that it took.
pub(super) fn explain(
    scene: &Path,
    output: Option<&Path>,
    args: &JobArgs,
    console: Console,
) -> Result<ExitCode> {
    let (mut composition, job) = open(scene, args)?;
    let destination = output.map_or_else(
        || args.usual_destination(&job, false),
        |path| Ok(Destination::new(path, &job.output)?),
    )?;
    let mut compositor = composition.compositor(&destination, &job.engine)?;
    composition.read(&mut compositor)?;
    let (text, warnings) =
        (compositor.explain(), [composition.warnings(), compositor.warnings().to_vec()].concat());
    let json = json!({"target": format_json(compositor.output()), "steps": text.lines().collect::<Vec<_>>(), "warnings": warnings});
    console.result(&json, text + &warnings.join("\n")).map(|()| ExitCode::SUCCESS)
}
