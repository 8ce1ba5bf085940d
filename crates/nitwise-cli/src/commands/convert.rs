//! `nitwise convert`: converts one file, or a folder tree.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Error, Result, ensure};
use nitwise_media::Destination;
use nitwise_tools::{FolderAction, FolderConversion, FolderEntry, FolderOptions, Shard};
use serde_json::json;

use crate::console::{Console, FAILURE};
use crate::conversion::{self, ConversionArgs, ConversionSettings};
use crate::hints::error_message;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A video or a still, an image sequence such as shot.%04d.exr, a folder, or - for Y4M
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Any of the same; its extension chooses the format
    #[arg(value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    conversion: ConversionArgs,
    #[command(flatten)]
    folder: FolderArgs,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Folders")]
struct FolderArgs {
    /// Convert only share I of N, counting from 0 or from 1. Shares are balanced by file count, not
    /// by size
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// The extension of every video [default: its own for mov, mkv and webm, and otherwise mp4, or
    /// mkv where MP4 may not hold the audio]
    #[arg(long, value_name = "EXT")]
    video_extension: Option<String>,
    /// The extension of every still [default: its own for JPEG to SDR, and otherwise png]
    #[arg(long, value_name = "EXT")]
    still_extension: Option<String>,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let settings = args.conversion.resolve()?;
    if args.input.is_dir() {
        return convert_folder(args, settings, console);
    }
    let FolderArgs { shard, video_extension, still_extension } = &args.folder;
    ensure!(
        shard.is_none() && video_extension.is_none() && still_extension.is_none(),
        "--shard and the --*-extension options are for a folder, and {} is not one",
        args.input.display()
    );
    console.check_stdout_is_free(&args.output)?;
    let destination = Destination::new(&args.output, &settings.output)?;
    let (started, output) = (Instant::now(), destination.name().to_owned());
    let json =
        conversion::run(settings.plan(&args.input, destination)?, &output, started, console)?;
    console.json_result(&json).map(|()| ExitCode::SUCCESS)
}

fn convert_folder(args: &Args, settings: ConversionSettings, console: Console) -> Result<ExitCode> {
    let mut options = FolderOptions::default();
    ConversionSettings { input: options.input, engine: options.engine, output: options.output } =
        settings;
    options.reconvert = args.conversion.output.overwrite.is_allowed;
    options.shard = args.folder.shard;
    options.video_extension = args.folder.video_extension.clone();
    options.still_extension = args.folder.still_extension.clone();

    let (mut converted, mut failed, mut skipped, mut ignored) = (Vec::new(), Vec::new(), 0, 0);
    let mut entries = FolderConversion::new(&args.input, &args.output, &options)?;
    while let (started, Some(FolderEntry { input, output, action, warnings, .. })) =
        (Instant::now(), entries.next())
    {
        console.warn_all(&output, &warnings);
        match action {
            Ok(FolderAction::Convert(plan)) => {
                match conversion::run(*plan, &output, started, console) {
                    Ok(json) => converted.push(json),
                    Err(error) => failed.push((failure_message(&input, &error), input)),
                }
            }
            Ok(FolderAction::AlreadyDone) => skipped += 1,
            Ok(_) => {
                console.detail(format_args!("{}: neither a video nor a still", input.display()));
                ignored += 1;
            }
            Err(error) => failed.push((failure_message(&input, &error.into()), input)),
        }
    }

    let (done, failures) = (converted.len(), failed.len());
    console.note(format_args!(
        "{done} converted, {skipped} already done, {failures} failed, {ignored} neither video nor still"
    ));
    failed.iter().for_each(|(message, _)| console.error(message));
    let failed = Vec::from_iter(
        failed
            .iter()
            .map(|(error, input)| json!({"input": input.to_string_lossy(), "error": error})),
    );
    console.json_result(
        &json!({"converted": converted, "skipped": skipped, "ignored": ignored, "failed": failed}),
    )?;
    Ok(if failures == 0 { ExitCode::SUCCESS } else { ExitCode::from(FAILURE) })
}

/// In a list of failures, each message must start with its input's name.
fn failure_message(input: &std::path::Path, error: &Error) -> String {
    let (name, message) = (format!("{}: ", input.display()), error_message(error));
    if message.starts_with(&name) { message } else { name + &message }
}
