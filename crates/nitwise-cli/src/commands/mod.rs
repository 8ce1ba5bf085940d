//! The command line's grammar, and one module for each subcommand.

mod bench;
mod check;
#[cfg(feature = "streaming")]
mod client;
mod completions;
mod compose;
mod convert;
mod diagnose;
mod explain;
mod export;
#[cfg(feature = "streaming")]
mod host;
mod man;
mod pattern;
mod probe;
#[cfg(all(feature = "scanout", target_os = "linux"))]
mod scanout;
mod selftest;
mod tag;
#[cfg(feature = "viewer")]
mod view;

use std::process::ExitCode;

use anyhow::Result;
use clap::CommandFactory;

use crate::console::Console;
use crate::examples::with_examples;

/// Converts and tone-maps HDR video and stills, and keeps their colour right.
#[derive(Debug, clap::Parser)]
#[command(name = "nitwise", version, max_term_width = 100)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    #[command(flatten)]
    pub(crate) console: Console,
}

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Convert a video, a still, an image sequence or a folder
    Convert(convert::Args),
    /// Print the plan that `convert` would run, and what was assumed
    Explain(explain::Args),
    /// Time the conversion of consecutive frames, against a plain copy
    Bench(bench::Args),
    /// Print the colour metadata of videos, stills, LUTs or EDIDs
    Probe(probe::Args),
    /// Rewrite colour metadata without re-encoding
    Tag(tag::Args),
    /// Check colour metadata against itself and against the pixels, in files or folders
    Check(check::Args),
    /// Name the colour bug that turns one picture into another
    Diagnose(diagnose::Args),
    /// Draw a test pattern, in any signal, as a still or a clip
    Pattern(pattern::Args),
    /// Export a conversion as a .cube LUT or as a shader
    Export(export::Args),
    /// Composite SDR and HDR layers, as a scene file describes them
    Compose(compose::Args),
    /// Show a video or a still in a window, in HDR if the display supports it
    #[cfg(feature = "viewer")]
    View(view::Args),
    /// Stream a video or a scene to clients, each in a signal that its display supports
    #[cfg(feature = "streaming")]
    Host(host::Args),
    /// Record or show a host's stream
    #[cfg(feature = "streaming")]
    Client(client::Args),
    /// Colour-manage any program that draws directly to KMS
    #[cfg(all(feature = "scanout", target_os = "linux"))]
    Scanout(scanout::Args),
    /// Check and time every back end against the reference, and list the displays
    Selftest(selftest::Args),
    /// Print the completion script for a shell
    Completions(completions::Args),
    /// Write the manual pages into a folder
    Man(man::Args),
}

impl Cli {
    pub(crate) fn parser() -> clap::Command {
        with_examples(Cli::command())
    }
}

impl Command {
    /// Whether Unix signals are passed on to a child process, instead of handled here.
    pub(crate) fn forwards_signals(&self) -> bool {
        match self {
            #[cfg(all(feature = "scanout", target_os = "linux"))]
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
            #[cfg(feature = "viewer")]
            Command::View(args) => view::run(&args, console),
            #[cfg(feature = "streaming")]
            Command::Host(args) => host::run(&args, console),
            #[cfg(feature = "streaming")]
            Command::Client(args) => client::run(&args, console),
            #[cfg(all(feature = "scanout", target_os = "linux"))]
            Command::Scanout(args) => scanout::run(&args, console),
            Command::Selftest(args) => selftest::run(&args, console),
            Command::Completions(args) => completions::run(&args, Cli::parser(), console),
            Command::Man(args) => man::run(&args, Cli::parser(), console),
        }
    }
}
