//! `nitwise scanout`: colour management for programs that draw directly to KMS.

mod args;
mod plan;
mod reset;
mod run;
mod status;

use std::process::ExitCode;

use anyhow::Result;

use self::args::SocketArgs;
use crate::console::Console;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Run a program that draws directly to KMS, with its colour managed
    Run(run::Args),
    /// Change the settings of a running program, from its next frame on
    Set(status::SetArgs),
    /// Print how a running program's frames reach each display, and what they cost
    Status(SocketArgs),
    /// Print the signal and the KMS properties for an EDID, without needing a device
    Plan(plan::Args),
    /// Restore the colour state that a killed run left behind, or else set plain SDR
    Reset(reset::Args),
}

impl Args {
    pub(crate) fn runs_a_program(&self) -> bool {
        matches!(self.command, Command::Run(_))
    }
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    match &args.command {
        Command::Run(args) => return run::run(args, console),
        Command::Set(args) => status::set(args, console),
        Command::Status(socket) => status::status(socket, console),
        Command::Plan(args) => plan::run(args, console),
        Command::Reset(args) => reset::run(args, console),
    }
    .map(|()| ExitCode::SUCCESS)
}
