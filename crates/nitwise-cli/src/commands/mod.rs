//! One thin module for each command.

mod bench;
mod check;
mod client;
mod completions;
mod compose;
mod convert;
mod diagnose;
mod explain;
mod export;
mod host;
mod man;
mod pattern;
mod probe;
#[cfg(target_os = "linux")]
mod scanout;
mod tag;
#[cfg(feature = "gpu")]
mod view;

use std::process::ExitCode;

use anyhow::Result;

use crate::console::Console;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Convert a video, a still, a numbered sequence or a folder
    Convert(convert::Args),
    /// Print the plan that `convert` would run, and what was assumed
    Explain(explain::Args),
    /// Time the pixel work of `convert` on one frame, beside a plain copy of it
    Bench(bench::Args),
    /// Print what a video, a still, a look-up table or an EDID declares
    Probe(probe::Args),
    /// Rewrite colour metadata without re-encoding
    Tag(tag::Args),
    /// Hold a file's declarations against each other and against its pixels
    Check(check::Args),
    /// Name the colour bug that turns one picture into another
    Diagnose(diagnose::Args),
    /// Draw a test pattern, in any signal, as a still or a clip
    Pattern(pattern::Args),
    /// Write a conversion as a .cube look-up table or as a shader
    Export(export::Args),
    /// Mix SDR and HDR layers, as a scene file describes them
    Compose(compose::Args),
    /// Show a video or a still in a window, in HDR where the display is
    #[cfg(feature = "gpu")]
    View(view::Args),
    /// Stream a video or a scene to clients, each in the signal that it can show
    Host(host::Args),
    /// Record or show a host's stream
    Client(client::Args),
    /// Manage the colour of any program that draws straight to KMS
    #[cfg(target_os = "linux")]
    Scanout(scanout::Args),
    /// Print the completion script for a shell
    Completions(completions::Args),
    /// Write the manual pages into a folder
    Man(man::Args),
}

impl Command {
    /// Whether signals are for a program that it runs, and not for itself.
    pub(crate) fn forwards_signals(&self) -> bool {
        match self {
            #[cfg(target_os = "linux")]
            Command::Scanout(args) => args.runs_a_program(),
            _ => false,
        }
    }

    pub(crate) fn run(self, console: Console) -> Result<ExitCode> {
        match self {
            Command::Convert(args) => convert::run(&args, console),
            Command::Explain(args) => explain::run(&args, console),
            Command::Bench(args) => bench::run(&args, console),
            Command::Probe(args) => probe::run(&args, console),
            Command::Tag(args) => tag::run(&args, console),
            Command::Check(args) => check::run(&args, console),
            Command::Diagnose(args) => diagnose::run(&args, console),
            Command::Pattern(args) => pattern::run(&args, console),
            Command::Compose(args) => compose::run(&args, console),
            Command::Export(args) => export::run(&args, console),
            #[cfg(feature = "gpu")]
            Command::View(args) => view::run(&args, console),
            Command::Host(args) => host::run(&args, console),
            Command::Client(args) => client::run(&args, console),
            #[cfg(target_os = "linux")]
            Command::Scanout(args) => scanout::run(&args, console),
            Command::Completions(args) => completions::run(&args, console),
            Command::Man(args) => man::run(&args, console),
        }
    }
}
