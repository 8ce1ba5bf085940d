//! `nitwise pattern`: writes a test pattern.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::value_parser;
use nitwise::PixelLimit;
use nitwise_media::{Destination, Ratio};
use nitwise_tools::{Pattern, PatternOptions, write_pattern};
use serde_json::json;

use crate::args::{OutputArgs, TargetArgs};
use crate::console::{Console, plural};
use crate::conversion::format_json;
use crate::hints::with_hints;
use crate::parse::{Choice, one_of, parse_size};

const PATTERNS: &[Choice<Pattern>] = &[
    (Pattern::Ramp, &["ramp", "ramps"], "Grey, red, green and blue ramps, from black to the peak"),
    (Pattern::Bars, &["bars"], "100 % and 75 % colour bars, above near-black steps"),
    (Pattern::Checker, &["checker"], "The 24 patches of a ColorChecker, at reference white"),
    (Pattern::Steps, &["steps"], "Labelled greys from 0 to 10000 nits, clipped at the peak"),
    (Pattern::Scene, &["scene"], "An animated lake at sunset, in P3 and up to 1000 nits"),
    (Pattern::Diagnose, &["diagnose"], "Patches that tell apart every fault that `diagnose` knows"),
];

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The pattern to draw
    #[arg(value_name = "NAME", ignore_case = true, value_parser = one_of(PATTERNS))]
    pattern: Pattern,
    /// A video, a still, an image sequence, or - for Y4M
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The frame size. Labels and patches are lost in very small frames
    #[arg(long, value_name = "WxH", value_parser = parse_size, default_value = "1920x1080")]
    size: (usize, usize),
    /// The number of frames in a clip [default: 50]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    frames: Option<u64>,
    /// Frames per second, such as 24 or 30000/1001
    #[arg(long, value_name = "RATE", default_value = "25")]
    frame_rate: Ratio,
    /// Refuse a --size with more pixels than this
    #[arg(long, value_name = "N", default_value_t = PixelLimit::default().0)]
    max_pixels: u64,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    storage: OutputArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    console.check_stdout_is_free(&args.output)?;
    let mut options = PatternOptions::default();
    (options.size, options.limit) = (args.size, PixelLimit(args.max_pixels));
    (options.frames, options.frame_rate) = (args.frames, args.frame_rate);
    (options.dither, options.chroma_filter) = (args.storage.dither, args.storage.chroma_filter);
    let destination = Destination::new(&args.output, &args.storage.options(&args.target))?;
    let name = destination.name().to_owned();
    let written = write_pattern(args.pattern, destination, &options, console.progress_callback())?;

    console.warn_all(&name, &written.warnings);
    let frames = plural(written.frames, "frame");
    console.note(format_args!("{}: {frames} of {}", name.display(), written.format));
    console.json_result(&json!({
        "output": name.to_string_lossy(),
        "target": format_json(&written.format),
        "frames": written.frames,
        "warnings": with_hints(&written.warnings),
    }))?;
    Ok(ExitCode::SUCCESS)
}
