//! `nitwise explain`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use nitwise::{Converter, Format, Matrix, PixelFormat, Signal};
use serde_json::json;

use crate::console::Console;
use crate::job::{JobArgs, describe, describe_backend, format_json};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The input, or a scene; without one, --from describes it [default signal: hdr10]
    #[arg(value_name = "IN")]
    input: Option<PathBuf>,
    /// The output, which is not written: its extension sets the defaults
    #[arg(value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    job: JobArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let Some(input) = &args.input else {
        return explain(&without_input(&args.job)?, &[], &[], console);
    };
    if nitwise_media::is_scene(input) {
        return super::compose::explain(input, args.output.as_deref(), &args.job, console);
    }
    let conversion = args.job.rehearse(input, args.output.as_deref())?;
    let input = conversion.input();
    let assumed: Vec<_> = input.info().assumptions.iter().map(ToString::to_string).collect();
    explain(conversion.converter(), &assumed, &input.warnings(), console)
}

fn explain(
    converter: &Converter,
    assumed: &[String],
    warnings: &[String],
    console: Console,
) -> Result<ExitCode> {
    let plan = converter.plan();
    let mut text = describe(plan);
    if plan.is_adaptive() {
        text += "the levels above are a first guess: each scene is measured\n";
    }
    text += &format!("{}\n", describe_backend(converter));
    assumed.iter().chain(warnings).for_each(|line| text.extend([line, "\n"]));
    let json = json!({
        "source": format_json(plan.source()),
        "target": format_json(plan.target()),
        "steps": plan.steps(),
        "adaptive": plan.is_adaptive(),
        "backend": converter.backend().to_string(),
        "assumed": assumed,
        "warnings": warnings,
    });
    console.result(&json, text).map(|()| ExitCode::SUCCESS)
}

/// The plan for the pixels that usually carry the signal.
fn without_input(args: &JobArgs) -> Result<Converter> {
    let job = args.resolve()?;
    let signal = job.input.from.over(Signal::HDR10);
    let usual = match (signal.matrix, signal.transfer.is_hdr()) {
        _ if signal.transfer.is_linear() => PixelFormat::GBRP_F32,
        (Matrix::Rgb, false) => PixelFormat::RGB24,
        (Matrix::Rgb, true) => PixelFormat::RGB48,
        (_, false) => PixelFormat::YUV420P,
        (_, true) => PixelFormat::YUV420P10,
    };
    let source = Format::new(signal, job.input.raw.map_or(usual, |(pixels, _)| pixels));
    let is_rgb = job.output.to.over(Signal::SDR).matrix == Matrix::Rgb;
    let target = args.usual_destination(&job, is_rgb)?.format_for(&source)?;
    Ok(Converter::new(source, target, &job.engine)?)
}
