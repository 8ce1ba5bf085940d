//! `nitwise explain`: prints the plan of a conversion without running it.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use nitwise::{Converter, Format, Matrix, PixelFormat, Signal};
use serde_json::json;

use crate::console::Console;
use crate::conversion::{ConversionArgs, describe, describe_backend, format_json};
use crate::hints::with_hints;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The input, or a scene; without one, --from describes it [default signal: hdr10]
    #[arg(value_name = "IN")]
    input: Option<PathBuf>,
    /// The output, which is not written: its extension sets the defaults
    #[arg(value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    conversion: ConversionArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let Some(input) = &args.input else {
        return explain(&without_input(&args.conversion)?, &[], &[], console);
    };
    if nitwise_media::is_scene(input) {
        return super::compose::explain(input, args.output.as_deref(), &args.conversion, console);
    }
    let conversion = args.conversion.dry_run(input, args.output.as_deref())?;
    let input = conversion.input();
    let assumed = with_hints(&input.info().assumptions);
    explain(conversion.converter(), &assumed, &with_hints(&input.typed_warnings()), console)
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
        "source": format_json(plan.effective_source()),
        "target": format_json(plan.target()),
        "steps": plan.steps(),
        "adaptive": plan.is_adaptive(),
        "backend": converter.backend().to_string(),
        "assumed": assumed,
        "warnings": warnings,
    });
    console.result(&json, text).map(|()| ExitCode::SUCCESS)
}

/// The converter for `--from`, in the pixel format that such a signal usually has.
fn without_input(args: &ConversionArgs) -> Result<Converter> {
    let settings = args.resolve()?;
    let signal = settings.input.from.over(Signal::HDR10);
    let usual = match (signal.matrix, signal.transfer.is_hdr()) {
        _ if signal.transfer.is_linear() => PixelFormat::GBRP_F32,
        (Matrix::Rgb, false) => PixelFormat::RGB24,
        (Matrix::Rgb, true) => PixelFormat::RGB48,
        (_, false) => PixelFormat::YUV420P,
        (_, true) => PixelFormat::YUV420P10,
    };
    let source = Format::new(signal, settings.input.raw.map_or(usual, |(pixels, _)| pixels));
    let is_rgb = settings.output.to.over(Signal::SDR).matrix == Matrix::Rgb;
    let target = args.default_destination(&settings, is_rgb)?.format_for(&source)?;
    Ok(Converter::new(source, target, &settings.engine)?)
}
