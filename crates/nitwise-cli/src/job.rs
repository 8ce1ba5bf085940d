//! `convert`'s options, and the conversion that they describe. `explain` and `bench` take them too.

use std::path::Path;

use anyhow::Result;
use nitwise::{Options, Plan};
use nitwise_media::{Conversion, Destination, Input, InputOptions, OutputOptions};

use crate::args::{EngineArgs, InputArgs, LookArgs, OutputArgs, SourceArgs, TargetArgs};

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

    /// Raw frames hold any pixel format, and need no encoder.
    pub(crate) fn usual_destination(&self, job: &Job, is_still: bool) -> Result<Destination> {
        let name = match (self.output.tunes_encoder(), is_still) {
            (true, _) => "OUT.mkv",
            (false, true) if self.output.pixel_format.is_none_or(|pixels| pixels.is_rgb()) => {
                "OUT.rgb"
            }
            (false, _) => "OUT.raw",
        };
        Ok(Destination::new(name, &job.output)?)
    }
}

impl Job {
    pub(crate) fn plan(&self, input: &Path, destination: Destination) -> Result<Conversion> {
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

pub(crate) fn format_json(format: &nitwise::Format) -> serde_json::Value {
    let cicp = format.signal.cicp();
    let is_full = u8::from(format.signal.range == nitwise::Range::Full);
    serde_json::json!({
        "signal": format.signal.to_string(),
        "cicp": [cicp.primaries, cicp.transfer, cicp.matrix, is_full],
        "pixel_format": format.pixels.name(),
    })
}
