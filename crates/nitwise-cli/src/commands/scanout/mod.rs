//! `nitwise scanout`.

mod library;
mod plan;
mod reset;
mod run;
mod settings;
mod status;

use std::path::{self, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};
use nitwise_scanout::control;

use crate::console::Console;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Run a program that draws straight to KMS, with its colour managed
    Run(run::Args),
    /// Change the settings of a running program, from its next frame on
    Set(status::SetArgs),
    /// Print how a running program's frames reach each display, and what they cost
    Status(SocketArgs),
    /// Print what would be done for a display, with no device
    Plan(plan::Args),
    /// Restore the colour state that a killed run left behind, or else set plain SDR
    Reset(reset::Args),
}

#[derive(Debug, clap::Args)]
struct SocketArgs {
    /// The control socket [default: $XDG_RUNTIME_DIR/nitwise/scanout.sock]
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
}

impl SocketArgs {
    /// In full, since the program may change its folder.
    fn path(&self) -> Result<PathBuf> {
        let socket = self.socket.clone().map_or_else(control::usual_socket, Ok)?;
        path::absolute(socket).context("--socket")
    }

    /// Where `run` keeps the earlier colour state, in case it is killed itself.
    fn saved_state(&self) -> Result<PathBuf> {
        Ok(self.path()?.with_added_extension("saved"))
    }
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
