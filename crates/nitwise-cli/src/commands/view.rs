//! `nitwise view`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use nitwise_media::Input;

use crate::args::{InputArgs, LookArgs, SourceArgs};
use crate::console::Console;
use crate::viewer::{KEYS, Playback, Show};

#[derive(Debug, clap::Args)]
#[command(after_help = KEYS)]
pub(crate) struct Args {
    /// A video, which plays without its sound, or a still
    #[arg(value_name = "FILE")]
    file: PathBuf,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    look: LookArgs,
    #[command(flatten)]
    input: InputArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let mut options = args.input.options(&args.source);
    options.apply_gain_map = true;
    let mut input = Input::open(&args.file, &options)?;
    input.turn_upright();
    input.info().assumptions.iter().for_each(|assumption| console.warn(&args.file, assumption));
    input.warnings().iter().for_each(|warning| console.warn(&args.file, warning));
    let show = Show {
        name: args.file.file_name().unwrap_or_default().to_string_lossy().into_owned(),
        pixel_aspect: input.info().presentation.pixel_aspect.to_f64(),
        playback: Playback::new(move || Ok(input.read()?), false)?,
        options: args.look.options()?,
        on_display: Box::new(|_| {}),
        console,
    };
    show.run().map(|()| ExitCode::SUCCESS)
}
