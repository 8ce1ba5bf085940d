//! `convert`'s options, and the conversion that they describe. `explain` and `bench` take them too.

use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use nitwise::{Converter, Options, Plan, Signal};
use nitwise_media::{Conversion, Destination, Input, InputOptions, OutputOptions};
use serde_json::{Value, json};

use crate::args::{EngineArgs, InputArgs, LookArgs, OutputArgs, SourceArgs, TargetArgs};
use crate::console::Console;

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct JobArgs {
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

/// The options, made ready for any number of files.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub(crate) input: InputOptions,
    pub(crate) engine: Options,
    pub(crate) output: OutputOptions,
}

impl JobArgs {
    pub(crate) fn resolve(&self) -> Result<Job> {
        let (mut input, mut output) =
            (self.input.options(&self.source), self.output.options(&self.target));
        (input.threads, output.threads) = (self.engine.threads(), self.engine.threads());
        output.overwrite = output.overwrite.sparing(self.look.files());
        let engine = self.engine.apply_to(self.look.options()?).dither(self.output.dither);
        let engine = engine.chroma_filter(self.output.chroma_filter);
        Ok(Job { input, engine, output })
    }

    /// The conversion that `convert` would run, to a file of the usual kind if none is named.
    pub(crate) fn rehearse(&self, input: &Path, output: Option<&Path>) -> Result<Conversion> {
        let job = self.resolve()?;
        if let Some(output) = output {
            return job.plan(input, Destination::new(output, &job.output)?);
        }
        let input = job.open(input, &self.usual_destination(&job, false)?)?;
        let destination = self.usual_destination(&job, input.info().is_still)?;
        Ok(Conversion::new(input, destination, &job.engine)?)
    }

    /// Where it can, it takes raw frames, which hold any pixel format and need no encoder.
    pub(crate) fn usual_destination(&self, job: &Job, is_still: bool) -> Result<Destination> {
        let is_linear = job.output.to.over(Signal::SRGB).transfer.is_linear();
        let name = match (is_still, job.output.pixels) {
            _ if self.output.tunes_encoder() => "OUT.mkv",
            (true, None) if is_linear => "OUT.exr",
            (true, None) => "OUT.png",
            (true, Some(pixels)) if pixels.is_rgb() => "OUT.rgb",
            _ => "OUT.raw",
        };
        Ok(Destination::new(name, &job.output)?)
    }
}

impl Job {
    /// Converts one file, says how it went, and gives the same as JSON. Warnings wait for success, so
    /// that in a log a failure is one message.
    pub(crate) fn convert(
        &self,
        input: &Path,
        destination: Destination,
        console: Console,
    ) -> Result<Value> {
        let (started, output) = (Instant::now(), destination.name().to_owned());
        let conversion = self.plan(input, destination)?;
        let (input, info) =
            (conversion.input().name().to_owned(), conversion.input().info().clone());
        let plan = conversion.converter().plan();
        let (source, target) = (*plan.source(), *plan.target());
        console.detail(describe(plan) + &describe_backend(conversion.converter()));

        // Someone who is watching can stop a long run that has guessed wrong.
        let assumed: Vec<_> = info.assumptions.iter().map(ToString::to_string).collect();
        let (now, later) = assumed.split_at(if console.is_watched() { assumed.len() } else { 0 });
        now.iter().for_each(|assumption| console.warn(&input, assumption));

        let bar = console.progress(info.frame_count);
        let mut summary = conversion.run(move |frames| bar.set_position(frames))?;
        if target.signal.transfer == nitwise::Transfer::Pq && target.pixels.bits() < 10 {
            summary
                .output_warnings
                .push("PQ shows bands in 8 bits; BT.2100 asks for 10".to_owned());
        }
        let seconds = started.elapsed().as_secs_f64();

        later
            .iter()
            .chain(&summary.input_warnings)
            .for_each(|warning| console.warn(&input, warning));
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

    fn plan(&self, input: &Path, destination: Destination) -> Result<Conversion> {
        Ok(Conversion::new(self.open(input, &destination)?, destination, &self.engine)?)
    }

    fn open(&self, path: &Path, destination: &Destination) -> Result<Input> {
        let mut options = self.input.clone();
        options.apply_gain_map = destination.is_hdr();
        Ok(Input::open(path, &options)?)
    }
}

/// The two ends of a plan and its steps, as `explain` and `-v` print them.
pub(crate) fn describe(plan: &Plan) -> String {
    format!("from  {}\nto    {}\n{plan}", plan.source(), plan.target())
}

/// What does the work, and why if that was not the first choice.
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
