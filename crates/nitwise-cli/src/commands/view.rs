//! `nitwise view`: shows a file in a window.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use nitwise_media::Input;

use crate::args::{InputArgs, LookArgs, SourceArgs};
use crate::console::Console;
use crate::viewer::{KEYS, Playback, ViewerOptions};

#[derive(Debug, clap::Args)]
#[command(after_help = KEYS)]
pub(crate) struct Args {
    /// A video, which plays without audio, or a still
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
    let mut input = Input::open(&args.file, &args.input.options(&args.source)?)?;
    input.use_gain_maps();
    input.auto_rotate();
    console.warn_all(&args.file, &input.info().assumptions);
    console.warn_all(&args.file, &input.typed_warnings());
    let viewer = ViewerOptions {
        name: args.file.file_name().unwrap_or_default().to_string_lossy().into_owned(),
        pixel_aspect: input.info().presentation.pixel_aspect.to_f64(),
        playback: Playback::new(move || Ok(input.read()?), false)?,
        options: args.look.options()?,
        on_display: Box::new(|_| {}),
        console,
    };
    viewer.run().map(|()| ExitCode::SUCCESS)
}
