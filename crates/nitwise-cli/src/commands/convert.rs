//! `nitwise convert`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use nitwise_media::Destination;

use crate::console::Console;
use crate::folder::{self, FolderArgs};
use crate::job::JobArgs;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A video or a still, numbered stills such as shot.%04d.exr, a folder, or - for Y4M
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The same; its extension tells the format
    #[arg(value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten)]
    folder: FolderArgs,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let job = args.job.resolve()?;
    if args.input.is_dir() {
        let (folders, redo) = ([&*args.input, &*args.output], args.job.output.overwrite.is_allowed);
        return folder::convert(&job, folders, &args.folder, redo, console);
    }
    ensure!(
        !args.folder.is_given(),
        "--shard and the --*-extension options are for a folder, and {} is none",
        args.input.display()
    );
    console.make_way_for(&args.output)?;
    let destination = Destination::new(&args.output, &job.output)?;
    let report = job.convert(&args.input, destination, console)?;
    if console.json {
        console.result(&report, "")?;
    }
    Ok(ExitCode::SUCCESS)
}
