//! `nitwise man`: writes the manual pages.

use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};

use crate::console::Console;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Where to put nitwise.1, and a page for each command
    folder: PathBuf,
}

pub(crate) fn run(
    Args { folder }: &Args,
    parser: clap::Command,
    console: Console,
) -> Result<ExitCode> {
    fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(parser, folder))
        .with_context(|| folder.display().to_string())?;
    console.note(format_args!("{}: wrote the manual pages", folder.display()));
    Ok(ExitCode::SUCCESS)
}
