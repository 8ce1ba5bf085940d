//! `nitwise compose`: renders a scene file. Also `nitwise explain` for a scene.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Result, ensure};
use nitwise::SignalSpec;
use nitwise_media::{Composition, Destination, InputOptions};
use serde_json::json;

use crate::console::{Console, plural};
use crate::conversion::{ConversionArgs, ConversionSettings, format_json, print_warnings};
use crate::hints::with_hints;

#[derive(Debug, clap::Args)]
#[command(after_help = "--to, --frames and --frame-rate override the scene's [canvas].")]
pub(crate) struct Args {
    /// A scene file: a [canvas] and its [[layer]]s, from the bottom up
    #[arg(value_name = "SCENE.toml")]
    scene: PathBuf,
    /// A video, a still, an image sequence, or - for Y4M
    #[arg(value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    conversion: ConversionArgs,
}

pub(super) fn check_scene_options(input: &InputOptions) -> Result<()> {
    ensure!(
        input.from == SignalSpec::default() && input.raw.is_none() && input.start.is_zero(),
        "--from, --size and --start do not apply to a scene: each layer has its own `signal`"
    );
    ensure!(input.duration.is_none(), "--duration and --end do not apply to a scene: use --frames");
    Ok(())
}

/// Opens a scene, and returns it with settings whose target defaults to its canvas's signal.
pub(super) fn open(
    scene: &Path,
    args: &ConversionArgs,
) -> Result<(Composition, ConversionSettings)> {
    let mut settings = args.resolve()?;
    check_scene_options(&settings.input)?;
    ensure!(
        args.size.crop.is_none() && args.size.resize.is_none(),
        "--crop and --resize do not apply to a scene: each layer has its own `crop` and `size`"
    );
    let composition = Composition::open(scene, &settings.input)?;
    settings.output = composition.output_options(&settings.output);
    Ok((composition, settings))
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    console.check_stdout_is_free(&args.output)?;
    let (started, (composition, settings)) = (Instant::now(), open(&args.scene, &args.conversion)?);
    let destination = Destination::new(&args.output, &settings.output)?;
    let (name, target) = (
        destination.name().to_owned(),
        *composition.compositor(&destination, &settings.engine)?.output(),
    );
    let bar = console.progress(composition.frame_count());
    let summary =
        composition.run(destination, &settings.engine, move |frames| bar.set_position(frames))?;

    let (warnings, losses) = print_warnings(&summary, &name, console);
    let (frames, seconds) = (plural(summary.frames, "frame"), started.elapsed().as_secs_f64());
    console.note(format_args!("{}: {frames} of {target}, in {seconds:.1} s", name.display()));
    console.json_result(&json!({
        "output": name.to_string_lossy(),
        "target": format_json(&target),
        "frames": summary.frames,
        "seconds": seconds,
        "warnings": warnings,
        "losses": losses,
    }))?;
    Ok(ExitCode::SUCCESS)
}

/// Renders the first frame, and prints each conversion that was needed.
pub(super) fn explain(
    scene: &Path,
    output: Option<&Path>,
    args: &ConversionArgs,
    console: Console,
) -> Result<ExitCode> {
    let (mut composition, settings) = open(scene, args)?;
    let destination = output.map_or_else(
        || args.default_destination(&settings, false),
        |path| Ok(Destination::new(path, &settings.output)?),
    )?;
    let mut compositor = composition.compositor(&destination, &settings.engine)?;
    composition.read(&mut compositor)?;
    let text = compositor.explain();
    let warnings = [&with_hints(&composition.typed_warnings()), compositor.warnings()].concat();
    let (target, steps) = (format_json(compositor.output()), Vec::from_iter(text.lines()));
    let json = json!({"target": target, "steps": steps, "warnings": warnings});
    console.result(&json, text + &warnings.join("\n")).map(|()| ExitCode::SUCCESS)
}
