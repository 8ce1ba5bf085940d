//! `nitwise convert`: converts one file, several files, or a folder tree.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Error, Result, bail, ensure};
use nitwise_media::Destination;
use nitwise_tools::{FolderAction, FolderConversion, FolderEntry, FolderOptions, Shard};
use serde_json::{Value, json};

use crate::console::{Console, FAILURE, plural};
use crate::conversion::{self, ConversionArgs, ConversionSettings};
use crate::hints::error_message;

#[derive(Debug, clap::Args)]
#[command(override_usage = "nitwise convert [OPTIONS] <IN>... <OUT>")]
pub(crate) struct Args {
    /// IN and then OUT: each a video, a still, an image sequence such as shot.%04d.exr, a folder, or
    /// - for Y4M. OUT's extension chooses its format. Several inputs go into a folder
    // One list, since clap mishandles `--` when a second positional follows a list.
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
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
    /// The extension of every still [default: its own for JPEG to SDR, jpg with --gain-map, and
    /// otherwise png]
    #[arg(long, value_name = "EXT")]
    still_extension: Option<String>,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let [inputs @ .., output] = &args.paths[..] else { bail!("name an input and an output") };
    let settings = args.conversion.resolve()?;
    let is_folder = output.is_dir() || output.as_os_str().as_encoded_bytes().ends_with(b"/");
    let input = match inputs {
        [] => bail!("name an output after {}, such as out.mp4", output.display()),
        [input] if !input.is_dir() && !is_folder => input,
        [_, _, ..] if !is_folder && Destination::literal(output, &Default::default()).is_ok() => {
            bail!("{}: several inputs need a folder as their output", output.display())
        }
        _ => return convert_folder(args, (inputs, output), settings, console),
    };
    let FolderArgs { shard, video_extension, still_extension } = &args.folder;
    ensure!(
        shard.is_none() && video_extension.is_none() && still_extension.is_none(),
        "--shard and the --*-extension options are for a folder, and {} is not one",
        input.display()
    );
    console.check_stdout_is_free(output)?;
    let destination = Destination::new(output, &settings.output)?;
    let (started, output) = (Instant::now(), destination.name().to_owned());
    let plan = args.conversion.plan(&settings, input, Some(destination))?;
    let mut ineffective = conversion::ineffective_flags(plan.converter().plan(), &settings.engine);
    // The plan is the base's, and an expansion makes the gain map.
    let is_sdr = !plan.input().info().format.signal.transfer.is_hdr();
    ineffective.retain(|&flag| !(flag == "--expand" && settings.output.gain_map && is_sdr));
    let json = conversion::run(plan, &output, started, console)?;
    for flag in ineffective {
        console.warn(
            input,
            format_args!("{flag} had no effect, as this conversion needs no such step"),
        );
    }
    console.json_result(&json).map(|()| ExitCode::SUCCESS)
}

fn convert_folder(
    args: &Args,
    (inputs, root): (&[PathBuf], &Path),
    settings: ConversionSettings,
    console: Console,
) -> Result<ExitCode> {
    let mut options = FolderOptions::default();
    ConversionSettings { input: options.input, engine: options.engine, output: options.output } =
        settings;
    options.reconvert = args.conversion.output.overwrite.is_allowed;
    options.shard = args.folder.shard;
    options.video_extension = args.folder.video_extension.clone();
    options.still_extension = args.folder.still_extension.clone();

    let (mut converted, mut failed, mut skipped, mut ignored) = (Vec::new(), Vec::new(), 0, 0);
    let mut entries = match inputs {
        [folder] if folder.is_dir() => FolderConversion::new(folder, root, &options),
        paths => FolderConversion::of_paths(paths, root, &options),
    }?;
    while let (started, Some(FolderEntry { input, output, action, warnings, .. })) =
        (Instant::now(), entries.next())
    {
        console.warn_all(&output, &warnings);
        match action {
            Ok(FolderAction::Convert(mut plan)) => {
                let framed = args.conversion.crop_and_resize(&mut plan, &input, &options.input);
                match framed.and_then(|()| conversion::run(*plan, &output, started, console)) {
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
    print_losses(&converted, root, console);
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

/// Counts the files that lost each kind of thing, since their own lines have long scrolled away.
fn print_losses(converted: &[Value], folder: &Path, console: Console) {
    let mut files = BTreeMap::<_, BTreeSet<_>>::new();
    for (index, file) in converted.iter().enumerate() {
        for loss in file["losses"].as_array().into_iter().flatten() {
            files.entry(loss["kind"].as_str().unwrap_or_default()).or_default().insert(index);
        }
    }
    let count = |(kind, files): (_, BTreeSet<_>)| {
        format!("{kind} from {}", plural(files.len() as u64, "file"))
    };
    if !files.is_empty() {
        let counts = Vec::from_iter(files.into_iter().map(count));
        console.loss(folder, format_args!("lost in all: {}", counts.join(", ")));
    }
}

/// In a list of failures, each message must start with its input's name.
fn failure_message(input: &Path, error: &Error) -> String {
    let (name, message) = (format!("{}: ", input.display()), error_message(error));
    if message.starts_with(&name) { message } else { name + &message }
}
