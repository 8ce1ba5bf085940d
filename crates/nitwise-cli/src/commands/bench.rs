//! `nitwise bench`: times the conversion of one frame.

use std::hint::black_box;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nitwise::Frame;
use nitwise_media::Pool;
use serde_json::json;

use super::compose;
use crate::console::Console;
use crate::conversion::{ConversionArgs, describe, format_json};

/// Without `--frames`, each measurement has at least this many runs and lasts at least this long.
const MIN_RUNS_AND_TIME: (u64, Duration) = (5, Duration::from_secs(1));

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Here --frames is how many times the frame is converted. Times are medians."
)]
pub(crate) struct Args {
    /// The file whose first frame is converted, or a scene
    #[arg(value_name = "IN")]
    input: PathBuf,
    #[command(flatten)]
    conversion: ConversionArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    if nitwise_media::is_scene(&args.input) {
        return time_scene(args, console);
    }
    let mut conversion = args.conversion.dry_run(&args.input, None)?;
    let picture = conversion.read()?.context("there is no picture")?;
    let (format, size) = (picture.format(), picture.size());
    let (mut copy, source) = (Pool::new().picture(format, size, picture.timing)?, picture.frame());

    let runs = args.conversion.input.frames;
    let (ms_per_frame, frames) =
        median_ms(runs, || Ok(conversion.convert(&picture).map(black_box).map(drop)?))?;
    let (copy_ms, _) = median_ms(runs, || {
        black_box(copy.frame_mut()?).copy_from(&source);
        Ok(())
    })?;

    let converter = conversion.converter();
    let (backend, simd, threads) = (converter.backend(), converter.simd(), converter.threads());
    let (target, (width, height)) = (converter.plan().target(), size);
    console.detail(describe(converter.plan()));
    let gpu_ms = converter.gpu_time().map(|time| time.as_secs_f64() * 1e3);
    let json = json!({
        "ms_per_frame": ms_per_frame,
        "copy_ms": copy_ms,
        "backend": backend.to_string(),
        "simd": simd.to_string(),
        "threads": threads,
        "adapter": converter.adapter(),
        "gpu_ms": gpu_ms,
        "frames": frames,
        "width": width,
        "height": height,
        "source": format_json(&format),
        "target": format_json(target),
    });
    let mut text = format!(
        "{width}x{height} from {format} to {target}\n\
         {ms_per_frame:.2} ms a frame ({:.1} fps) on {backend}, {simd}, threads: {threads}\n\
         {copy_ms:.2} ms for a plain copy, which is {:.1} times as fast",
        1e3 / ms_per_frame,
        ms_per_frame / copy_ms,
    );
    if let Some((adapter, gpu_ms)) = converter.adapter().zip(gpu_ms) {
        text += &format!("\n{gpu_ms:.3} ms of computing on {adapter}, by its own timestamps");
    }
    console.result(&json, text).map(|()| ExitCode::SUCCESS)
}

fn time_scene(args: &Args, console: Console) -> Result<ExitCode> {
    let (mut composition, settings) = compose::open(&args.input, &args.conversion)?;
    let mut compositor = composition
        .compositor(&args.conversion.default_destination(&settings, false)?, &settings.engine)?;
    let (target, (width, height)) = (*compositor.output(), composition.presentation().size);
    let mut frame = Frame::new(target.pixels, width, height)?;
    let draw =
        || Ok(compositor.render(composition.scene_mut(), Duration::ZERO, black_box(&mut frame))?);
    let (ms_per_frame, frames) = median_ms(args.conversion.input.frames, draw)?;
    let mut copy = frame.clone();
    let (copy_ms, _) = median_ms(args.conversion.input.frames, || {
        black_box(&mut copy).copy_from(&frame);
        Ok(())
    })?;
    let converter = compositor.previewer(target)?;
    let json = json!({
        "ms_per_frame": ms_per_frame,
        "copy_ms": copy_ms,
        "backend": converter.backend().to_string(),
        "simd": converter.simd().to_string(),
        "threads": converter.threads(),
        "frames": frames,
        "width": width,
        "height": height,
        "target": format_json(&target),
    });
    console
        .result(&json, format!("{width}x{height} to {target}\n{ms_per_frame:.2} ms a frame"))
        .map(|()| ExitCode::SUCCESS)
}

/// The median time of `work` after one warm-up run, and the number of runs timed.
fn median_ms(runs: Option<u64>, mut work: impl FnMut() -> Result<()>) -> Result<(f64, usize)> {
    work()?;
    let (min_runs, min_time) = runs.map_or(MIN_RUNS_AND_TIME, |runs| (runs, Duration::ZERO));
    let (began, mut times) = (Instant::now(), Vec::new());
    while (times.len() as u64) < min_runs || began.elapsed() < min_time {
        let started = Instant::now();
        work()?;
        times.push(started.elapsed());
    }
    times.sort();
    Ok((times[times.len() / 2].as_secs_f64() * 1e3, times.len()))
}
