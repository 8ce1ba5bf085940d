//! The options that `convert`, `compose`, `explain` and `bench` share, and running a conversion.

use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use nitwise::{Converter, Options, Plan, Signal};
use nitwise_media::{Conversion, Destination, Input, InputOptions, OutputOptions, Summary};
use serde_json::{Value, json};

use crate::args::{EngineArgs, InputArgs, LookArgs, OutputArgs, SourceArgs, TargetArgs};
use crate::console::{Console, plural};
use crate::hints::{WithHint, with_hints};

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct ConversionArgs {
    #[command(flatten)]
    pub(crate) source: SourceArgs,
    #[command(flatten)]
    pub(crate) target: TargetArgs,
    #[command(flatten)]
    pub(crate) look: LookArgs,
    #[command(flatten)]
    pub(crate) input: InputArgs,
    #[command(flatten)]
    pub(crate) output: OutputArgs,
    #[command(flatten)]
    pub(crate) engine: EngineArgs,
}

/// The arguments as library options, with the LUT loaded.
#[derive(Clone, Debug)]
pub(crate) struct ConversionSettings {
    pub(crate) input: InputOptions,
    pub(crate) engine: Options,
    pub(crate) output: OutputOptions,
}

impl ConversionArgs {
    pub(crate) fn resolve(&self) -> Result<ConversionSettings> {
        let (mut input, mut output) =
            (self.input.options(&self.source), self.output.options(&self.target));
        (input.threads, output.threads) = (self.engine.threads(), self.engine.threads());
        output.overwrite = output.overwrite.protecting(self.look.files());
        let engine = self.engine.apply_to(self.look.options()?).dither(self.output.dither);
        let engine = engine.chroma_filter(self.output.chroma_filter);
        Ok(ConversionSettings { input, engine, output })
    }

    /// Plans what `convert` would run, without writing anything.
    pub(crate) fn dry_run(&self, input: &Path, output: Option<&Path>) -> Result<Conversion> {
        let settings = self.resolve()?;
        if let Some(output) = output {
            return settings.plan(input, Destination::new(output, &settings.output)?);
        }
        let input = Input::open(input, &settings.input)?;
        let destination = self.default_destination(&settings, input.info().is_still)?;
        Ok(Conversion::new(input, destination, &settings.engine)?)
    }

    /// A stand-in for an output that was not named. Raw frames are preferred, because they hold any
    /// pixel format and need no encoder.
    pub(crate) fn default_destination(
        &self,
        settings: &ConversionSettings,
        is_still: bool,
    ) -> Result<Destination> {
        let is_linear = settings.output.to.over(Signal::SRGB).transfer.is_linear();
        let name = match (is_still, settings.output.pixels) {
            _ if self.output.tunes_encoder() => "OUT.mkv",
            (true, None) if is_linear => "OUT.exr",
            (true, None) => "OUT.png",
            (true, Some(pixels)) if pixels.is_rgb() => "OUT.rgb",
            _ => "OUT.raw",
        };
        Ok(Destination::new(name, &settings.output)?)
    }
}

impl ConversionSettings {
    pub(crate) fn plan(&self, input: &Path, destination: Destination) -> Result<Conversion> {
        Ok(Conversion::new(Input::open(input, &self.input)?, destination, &self.engine)?)
    }
}

/// Runs a conversion, prints how it went, and returns the same as JSON. Warnings are printed only
/// after success, so that in a log a failure is one message.
pub(crate) fn run(
    conversion: Conversion,
    output: &Path,
    started: Instant,
    console: Console,
) -> Result<Value> {
    let (input, info) = (conversion.input().name().to_owned(), conversion.input().info().clone());
    let plan = conversion.converter().plan();
    let (source, target) = (*plan.effective_source(), *plan.target());
    console.detail(describe(plan) + &describe_backend(conversion.converter()));

    // At a terminal, assumptions come first, so that a long run with a wrong guess can be stopped.
    let assumed = &info.assumptions;
    let (now, later) = assumed.split_at(if console.is_interactive() { assumed.len() } else { 0 });
    console.warn_all(&input, now);

    let bar = console.progress(info.frame_count);
    let summary = conversion.run(move |frames| bar.set_position(frames))?;
    let seconds = started.elapsed().as_secs_f64();

    console.warn_all(&input, later);
    let warnings = print_warnings(&summary, output, console);
    let (name, frames) = (output.display(), plural(summary.frames, "frame"));
    console.note(format_args!("{name}: {frames} from {source} to {target}, in {seconds:.1} s"));
    Ok(json!({
        "input": input.to_string_lossy(),
        "output": output.to_string_lossy(),
        "source": format_json(&source),
        "target": format_json(&target),
        "frames": summary.frames,
        "seconds": seconds,
        "assumed": with_hints(assumed),
        "warnings": warnings,
    }))
}

/// Prints the warnings of a finished run, and returns their text.
pub(crate) fn print_warnings(summary: &Summary, output: &Path, console: Console) -> Vec<String> {
    let warnings = summary.typed_warnings();
    for warning in warnings {
        console.warn(warning.path().unwrap_or(output), warning.with_hint());
    }
    with_hints(warnings)
}

/// A plan's source, target and steps, as `explain` and `-v` print them.
pub(crate) fn describe(plan: &Plan) -> String {
    format!("from  {}\nto    {}\n{plan}", plan.effective_source(), plan.target())
}

/// The back end, with the reason if it is a fallback.
pub(crate) fn describe_backend(converter: &Converter) -> String {
    let adapter = converter.adapter().map(|name| format!(": {name}"));
    let reason = converter.fallback().map(|reason| format!(", since {reason}"));
    format!("runs on the {}{}", converter.backend(), adapter.or(reason).unwrap_or_default())
}

pub(crate) fn format_json(format: &nitwise::Format) -> Value {
    let cicp = format.signal.cicp();
    let is_full = u8::from(format.signal.range == nitwise::Range::Full);
    json!({
        "signal": format.signal.to_string(),
        "cicp": [cicp.primaries, cicp.transfer, cicp.matrix, is_full],
        "pixel_format": format.pixels.name(),
    })
}
