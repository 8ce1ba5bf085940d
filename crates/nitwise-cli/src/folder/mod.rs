//! `nitwise convert FOLDER FOLDER`.
//!
//! An output exists only when it is whole, so the outputs themselves are the record of what is done.

mod shard;
mod tree;

use std::fs;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result};
use nitwise_media::{Destination, ErrorKind, OutputOptions};
use serde_json::{Value, json};

use self::shard::Shard;
use self::tree::{Entry, Naming, Tree};
use crate::console::Console;
use crate::job::Job;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Folders")]
pub(crate) struct FolderArgs {
    /// Take only share I of N; workers numbered from 0 or from 1 cover all, each file once
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// The extension of every video [default: its own for mov, mkv and webm, and otherwise mp4]
    #[arg(long, value_name = "EXT")]
    video_extension: Option<String>,
    /// The extension of every still [default: its own for JPEG to SDR, and otherwise png]
    #[arg(long, value_name = "EXT")]
    still_extension: Option<String>,
}

impl FolderArgs {
    pub(crate) fn is_given(&self) -> bool {
        self.shard.is_some() || self.video_extension.is_some() || self.still_extension.is_some()
    }
}

enum Outcome {
    Converted(Value),
    AlreadyDone,
    NotMedia,
}

/// Mirrors one tree in another. With `redo`, outputs that exist are made again.
pub(crate) fn convert(
    job: &Job,
    [input, output]: [&Path; 2],
    args: &FolderArgs,
    redo: bool,
    console: Console,
) -> Result<ExitCode> {
    let naming =
        Naming::new(args.video_extension.as_deref(), args.still_extension.as_deref(), &job.output)?;
    let tree = Tree::walk(input, output, &naming)?;
    for [entry, namesake] in tree.doubtful(output).filter(|_| !redo) {
        let [own, other] = [entry, namesake].map(|entry| entry.source.display());
        console.warn(
            &output.join(&entry.target),
            format_args!("it may have been made from {other}; remove it to make it from {own}"),
        );
    }
    let Tree { entries, unreadable } = tree;
    let mut job = job.clone();
    job.output.overwrite =
        job.output.overwrite.sparing(entries.iter().map(|entry| input.join(&entry.source)));

    let is_ours = |relative: &Path| args.shard.is_none_or(|shard| shard.holds(relative));
    let unreadable = unreadable.into_iter().filter(|(folder, _)| is_ours(folder));
    let mut failed: Vec<_> =
        unreadable.map(|(folder, error)| (input.join(folder), error)).collect();
    let (mut converted, mut skipped, mut ignored) = (Vec::new(), 0, 0);
    for entry in entries.iter().filter(|entry| is_ours(&entry.source)) {
        let (source, target) = (input.join(&entry.source), output.join(&entry.target));
        match convert_one(&job, entry, [&source, &target], redo, console) {
            Ok(Outcome::Converted(report)) => converted.push(report),
            Ok(Outcome::AlreadyDone) => skipped += 1,
            Ok(Outcome::NotMedia) => ignored += 1,
            Err(error) => failed.push((source, error)),
        }
    }

    let (done, faults) = (converted.len(), failed.len());
    console.note(format_args!("{done} converted, {skipped} already done, {faults} failed, {ignored} neither video nor still"));
    failed.iter().for_each(|(_, error)| console.error(format_args!("{error:#}")));
    if console.json {
        let failure = |(path, error): &(std::path::PathBuf, anyhow::Error)| json!({"input": path.to_string_lossy(), "error": format!("{error:#}")});
        let failed: Vec<_> = failed.iter().map(failure).collect();
        console.result(&json!({"converted": converted, "skipped": skipped, "ignored": ignored, "failed": failed}), "")?;
    }
    Ok(if faults == 0 { ExitCode::SUCCESS } else { ExitCode::from(crate::FAILURE) })
}

fn convert_one(
    job: &Job,
    entry: &Entry,
    [source, target]: [&Path; 2],
    redo: bool,
    console: Console,
) -> Result<Outcome> {
    let modified = |path: &Path| fs::metadata(path).and_then(|found| found.modified()).ok();
    if !entry.is_media {
        console.detail(format_args!("{}: neither a video nor a still", source.display()));
        return Ok(Outcome::NotMedia);
    } else if target.is_file() && !redo {
        if modified(target) < modified(source) {
            console.warn(
                target,
                "it is older than its input; remove it, or give -y, to make it again",
            );
        }
        return Ok(Outcome::AlreadyDone);
    }
    if let Some(folder) = target.parent() {
        fs::create_dir_all(folder).with_context(|| folder.display().to_string())?;
    }
    // Options for the encoder are meant for the videos among the files.
    let mut options: OutputOptions = job.output.clone();
    if entry.is_still {
        (options.codec, options.crf, options.pixels) =
            (None, None, options.pixels.filter(|pixels| pixels.is_rgb()));
        options.codec_options.clear();
    }
    match job.convert(source, Destination::literal(target, &options)?, console) {
        Ok(report) => Ok(Outcome::Converted(report)),
        Err(error) => match error.downcast_ref::<nitwise_media::Error>() {
            Some(fault) if fault.kind() == ErrorKind::NoVideo => Ok(Outcome::NotMedia),
            Some(fault) if fault.path() == Some(source) => Err(error),
            _ => Err(error.context(source.display().to_string())),
        },
    }
}
