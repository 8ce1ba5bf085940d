//! `nitwise view`: shows a file in a window.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use nitwise_media::{Info, Input, InputOptions, Picture};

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
    let (path, options) = (args.file.clone(), args.input.options(&args.source)?);
    let input = open(&path, &options)?;
    console.warn_all(&args.file, &input.info().assumptions);
    console.warn_all(&args.file, &input.typed_warnings());
    let Info { presentation, is_still, .. } = *input.info();
    // A pipe cannot be opened again.
    let can_seek = !is_still && input.files().first().is_some_and(|file| file.is_file());
    let mut playback = Playback::new(reader(input), false)?;
    if can_seek {
        let first = options.start;
        let reopen = move |start| {
            let mut options = options.clone();
            options.start = start;
            Ok(Box::new(reader(open(&path, &options)?)) as _)
        };
        playback = playback.seekable(first, Box::new(reopen));
    }
    let viewer = ViewerOptions {
        name: args.file.file_name().unwrap_or_default().to_string_lossy().into_owned(),
        pixel_aspect: presentation.pixel_aspect.to_f64(),
        playback,
        options: args.look.options()?,
        on_display: Box::new(|_| {}),
        console,
    };
    viewer.run().map(|()| ExitCode::SUCCESS)
}

fn open(path: &Path, options: &InputOptions) -> Result<Input> {
    let mut input = Input::open(path, options)?;
    input.use_gain_maps();
    input.auto_rotate();
    Ok(input)
}

fn reader(mut input: Input) -> impl FnMut() -> Result<Option<Picture>> + Send {
    move || Ok(input.read()?)
}
