//! The `nitwise` command.

mod args;
mod census;
mod commands;
mod console;
mod declared;
mod display;
mod false_colour;
mod finding;
mod folder;
mod interrupt;
mod job;
mod report;
mod show;
#[cfg(feature = "gpu")]
mod viewer;

use std::process::ExitCode;

use clap::Parser;

use crate::commands::Command;
use crate::console::Console;

/// The exit status of any error.
const FAILURE: u8 = 2;

/// Converts and tone-maps HDR video and stills, and keeps their colour right.
#[derive(Debug, Parser)]
#[command(name = "nitwise", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    console: Console,
}

fn main() -> ExitCode {
    quieten_encoders();
    let Cli { command, console } = Cli::parse();
    if !command.forwards_signals() {
        interrupt::clean_up_on_signals(console);
    }
    command.run(console).unwrap_or_else(|error| {
        console.error(format_args!("{error:#}"));
        ExitCode::from(FAILURE)
    })
}

/// SVT-AV1 writes a banner to standard error unless the environment tells it not to.
#[expect(unsafe_code, reason = "there is no other way to reach its log")]
fn quieten_encoders() {
    if std::env::var_os("SVT_LOG").is_none() {
        // SAFETY: no other thread has been started.
        unsafe { std::env::set_var("SVT_LOG", "1") };
    }
}
