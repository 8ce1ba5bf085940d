//! `nitwise bench`: times the conversion of consecutive frames.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use nitwise::Converter;
use nitwise_tools::bench::{Times, time_clip, time_scene};
use serde_json::{Value, json};

use super::compose;
use crate::console::Console;
use crate::conversion::{ConversionArgs, describe, format_json};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Here --frames is how many are timed: up to 60 by default. A short input repeats."
)]
pub(crate) struct Args {
    /// The file whose frames are decoded and then timed, or a scene
    #[arg(value_name = "IN")]
    input: PathBuf,
    #[command(flatten)]
    conversion: ConversionArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    if nitwise_media::is_scene(&args.input) {
        return run_scene(args, console);
    }
    let mut conversion = args.conversion.dry_run(&args.input, None)?;
    let picture = conversion.read()?.context("there is no picture")?;
    let (width, height) = picture.size();
    let times = time_clip(&mut conversion, picture, args.conversion.input.frames)?;

    let (converter, Times { work_ms, copy_ms, .. }) = (conversion.converter(), times);
    let (backend, simd, threads) = (converter.backend(), converter.simd(), converter.threads());
    let (source, target) = (converter.plan().effective_source(), converter.plan().target());
    console.detail(describe(converter.plan()));
    let gpu_ms = converter.gpu_time().map(|time| time.as_secs_f64() * 1e3);
    let mut json = times_json(times, converter, (width, height));
    (json["adapter"], json["gpu_ms"]) = (json!(converter.adapter()), json!(gpu_ms));
    (json["source"], json["target"]) = (format_json(source), format_json(target));
    let mut text = format!(
        "{width}x{height} from {source} to {target}\n\
         {work_ms:.2} ms a frame ({:.1} fps) on {backend}, {simd}, threads: {threads}\n\
         {copy_ms:.2} ms for a plain copy, which is {:.1} times as fast",
        1e3 / work_ms,
        work_ms / copy_ms,
    );
    if let Some((adapter, gpu_ms)) = converter.adapter().zip(gpu_ms) {
        text += &format!("\n{gpu_ms:.3} ms of computing on {adapter}, by its own timestamps");
    }
    console.result(&json, text).map(|()| ExitCode::SUCCESS)
}

fn run_scene(args: &Args, console: Console) -> Result<ExitCode> {
    let (mut composition, settings) = compose::open(&args.input, &args.conversion)?;
    let destination = args.conversion.default_destination(&settings, false)?;
    let mut compositor = composition.compositor(&destination, &settings.engine)?;
    let times = time_scene(&mut compositor, composition.scene_mut(), args.conversion.input.frames)?;
    let (target, (width, height)) = (*compositor.output(), composition.presentation().size);
    let mut json = times_json(times, &compositor.previewer(target)?, (width, height));
    json["target"] = format_json(&target);
    let text = format!("{width}x{height} to {target}\n{:.2} ms a frame", times.work_ms);
    console.result(&json, text).map(|()| ExitCode::SUCCESS)
}

fn times_json(times: Times, converter: &Converter, (width, height): (usize, usize)) -> Value {
    json!({
        "ms_per_frame": times.work_ms,
        "copy_ms": times.copy_ms,
        "backend": converter.backend().to_string(),
        "simd": converter.simd().to_string(),
        "threads": converter.threads(),
        "frames": times.runs,
        "width": width,
        "height": height,
    })
}
