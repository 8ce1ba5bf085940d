//! `nitwise completions`: prints a shell's completion script.

use std::process::ExitCode;

use anyhow::Result;
use clap_complete::Shell;

use crate::console::Console;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The shell to print the script for
    shell: Shell,
}

pub(crate) fn run(args: &Args, mut parser: clap::Command, console: Console) -> Result<ExitCode> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut parser, "nitwise", &mut script);
    console.print(String::from_utf8_lossy(&script)).map(|()| ExitCode::SUCCESS)
}
