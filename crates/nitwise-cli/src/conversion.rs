//! The options that `convert`, `compose`, `explain` and `bench` share, and running a conversion.

use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use nitwise::{Converter, Options, Plan, Signal, ToneMap};
use nitwise_media::{Conversion, Crop, Destination, Input, InputOptions, OutputOptions, Summary};
use serde_json::{Value, json};

use crate::args::{EngineArgs, InputArgs, LookArgs, OutputArgs, SizeArgs, SourceArgs, TargetArgs};
use crate::console::{Console, plural};
use crate::hints::{WithHint, assumption_lines, with_hints};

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
    pub(crate) size: SizeArgs,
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
            (self.input.options(&self.source)?, self.output.options(&self.target));
        (input.threads, output.threads) = (self.engine.threads(), self.engine.threads());
        output.overwrite = output.overwrite.protecting(self.look.files());
        let engine = self.engine.apply_to(self.look.options()?).dither(self.output.dither);
        let engine = engine.chroma_filter(self.output.chroma_filter);
        Ok(ConversionSettings { input, engine, output })
    }

    /// Plans what `convert` would run, without writing anything.
    pub(crate) fn dry_run(&self, input: &Path, output: Option<&Path>) -> Result<Conversion> {
        let settings = self.resolve()?;
        let named = output.map(|output| Destination::new(output, &settings.output)).transpose()?;
        self.plan(&settings, input, named)
    }

    /// Opens `path` and plans its conversion, to a stand-in if there is no `destination`.
    pub(crate) fn plan(
        &self,
        settings: &ConversionSettings,
        path: &Path,
        destination: Option<Destination>,
    ) -> Result<Conversion> {
        let input = Input::open(path, &settings.input)?;
        let default = || self.default_destination(settings, input.info().is_still);
        let destination = destination.map_or_else(default, Ok)?;
        let mut conversion = Conversion::new(input, destination, &settings.engine)?;
        self.crop_and_resize(&mut conversion, path, &settings.input).map(|()| conversion)
    }

    pub(crate) fn crop_and_resize(
        &self,
        conversion: &mut Conversion,
        path: &Path,
        options: &InputOptions,
    ) -> Result<()> {
        let crop =
            self.size.crop.map(|crop| crop.0.map_or_else(|| Crop::black_bars(path, options), Ok));
        Ok(conversion.crop_and_resize(crop.transpose()?, self.size.resize)?)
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
            _ if settings.output.gain_map || settings.output.quality.is_some() => "OUT.jpg",
            (true, None) if is_linear => "OUT.exr",
            (true, None) => "OUT.png",
            (true, Some(pixels)) if pixels.is_rgb() => "OUT.rgb",
            _ => "OUT.raw",
        };
        Ok(Destination::new(name, &settings.output)?)
    }
}

/// The flags of the look that were given, and leave `plan` as it would be without them.
pub(crate) fn ineffective_flags(plan: &Plan, options: &Options) -> Vec<&'static str> {
    let steps = |options: &Options| {
        Plan::new(*plan.effective_source(), *plan.target(), options).map(|plan| plan.steps())
    };
    // These plans see no frame, and so no HDR10+ curve. The conversion warns if there is none.
    let follows_stream = options.clone().tone_map(ToneMap::Hdr10Plus) == *options;
    let tone_map = if follows_stream { ToneMap::Hdr10Plus } else { ToneMap::Auto };
    let defaults = [
        ("--tone-map", options.clone().tone_map(tone_map)),
        ("--gamut-map", options.clone().gamut_map(Default::default())),
        ("--expand", options.clone().expand(Default::default())),
    ];
    let is_ineffective = |default: &Options| default != options && steps(default) == steps(options);
    defaults
        .into_iter()
        .filter(|(_, default)| is_ineffective(default))
        .map(|(flag, _)| flag)
        .collect()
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
    let lines = assumption_lines(&info.assumptions);
    let (now, later) = lines.split_at(if console.is_interactive() { lines.len() } else { 0 });
    now.iter().for_each(|line| console.warn(&input, line));

    let bar = console.progress(info.frame_count);
    let summary = conversion.run(move |frames| bar.set_position(frames))?;
    let seconds = started.elapsed().as_secs_f64();

    later.iter().for_each(|line| console.warn(&input, line));
    let (warnings, losses) = print_warnings(&summary, output, console);
    let (name, frames) = (output.display(), plural(summary.frames, "frame"));
    console.note(format_args!("{name}: {frames} from {source} to {target}, in {seconds:.1} s"));
    Ok(json!({
        "input": input.to_string_lossy(),
        "output": output.to_string_lossy(),
        "source": format_json(&source),
        "target": format_json(&target),
        "frames": summary.frames,
        "seconds": seconds,
        "assumed": with_hints(&info.assumptions),
        "warnings": warnings,
        "losses": losses,
    }))
}

/// Prints the warnings of a finished run. Returns the text of them all, and the losses as JSON.
pub(crate) fn print_warnings(
    summary: &Summary,
    output: &Path,
    console: Console,
) -> (Vec<String>, Vec<Value>) {
    let mut losses = Vec::new();
    for warning in summary.typed_warnings() {
        let (path, message) = (warning.path().unwrap_or(output), warning.with_hint());
        match warning.loss() {
            Some(loss) => {
                console.loss(path, &message);
                losses.push(json!({"kind": loss.id(), "message": message}));
            }
            None => console.warn(path, message),
        }
    }
    (with_hints(summary.typed_warnings()), losses)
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
