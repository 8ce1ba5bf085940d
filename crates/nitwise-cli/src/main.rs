//! The `nitwise` command: parses arguments, calls the libraries, and prints the results.

mod args;
mod audit;
mod commands;
mod console;
mod conversion;
mod examples;
mod findings;
mod hints;
mod interrupt;
mod parse;
#[cfg(feature = "viewer")]
mod viewer;

use std::process::ExitCode;

use clap::FromArgMatches;

use crate::commands::Cli;
use crate::console::FAILURE;

fn main() -> ExitCode {
    silence_svt_av1();
    let parsed = Cli::parser().try_get_matches().and_then(|found| Cli::from_arg_matches(&found));
    let Cli { command, console } = parsed.unwrap_or_else(|error| {
        let Some(hint) = hints::usage_hint(&error, &Vec::from_iter(std::env::args_os().skip(1)))
        else {
            error.exit()
        };
        eprintln!("nitwise: error: {hint}");
        std::process::exit(FAILURE.into())
    });
    if !command.forwards_signals() {
        interrupt::clean_up_on_signals(console);
    }
    command.run(console).unwrap_or_else(|error| {
        console.error(hints::error_message(&error));
        ExitCode::from(FAILURE)
    })
}

/// SVT-AV1 writes a banner to standard error unless the environment tells it not to.
#[expect(unsafe_code, reason = "there is no other way to reach its log")]
fn silence_svt_av1() {
    if std::env::var_os("SVT_LOG").is_none() {
        // SAFETY: no other thread has been started.
        unsafe { std::env::set_var("SVT_LOG", "1") };
    }
}
