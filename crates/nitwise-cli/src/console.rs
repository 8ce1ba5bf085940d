//! All that the command says: results on standard output, and the rest on standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressState, ProgressStyle};

#[derive(Clone, Copy, Debug, clap::Args)]
#[command(next_help_heading = "Messages", next_display_order = 900)]
pub(crate) struct Console {
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub(crate) json: bool,
    /// Print only results and errors
    #[arg(short, long, global = true, overrides_with = "verbose")]
    quiet: bool,
    /// Also print the plan
    #[arg(short, long, global = true, overrides_with = "quiet")]
    verbose: bool,
}

impl Console {
    /// Prints a result. A reader that has gone, such as `head`, is no error.
    pub(crate) fn print(self, text: impl Display) -> Result<()> {
        match writeln!(io::stdout(), "{}", text.to_string().trim_end()) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            written => written.context("standard output"),
        }
    }

    /// Prints a result in the form that was asked for.
    pub(crate) fn result(self, json: &serde_json::Value, text: impl Display) -> Result<()> {
        if self.json { self.print(format_args!("{json:#}")) } else { self.print(text) }
    }

    /// Refuses to send both a picture and JSON to standard output.
    pub(crate) fn make_way_for(self, output: &Path) -> Result<()> {
        ensure!(!self.json || output != Path::new("-"), "--json and - both need standard output");
        Ok(())
    }

    pub(crate) fn error(self, message: impl Display) {
        say(format_args!("nitwise: error: {message}"));
    }

    pub(crate) fn warn(self, path: &Path, message: impl Display) {
        self.note(format_args!("nitwise: warning: {}: {message}", path.display()));
    }

    /// Says what is happening, unless `-q`.
    pub(crate) fn note(self, message: impl Display) {
        if !self.quiet {
            say(message);
        }
    }

    /// Says more, if `-v`.
    pub(crate) fn detail(self, lines: impl Display) {
        if self.verbose {
            lines.to_string().lines().for_each(say);
        }
    }

    /// Whether messages go to a terminal.
    pub(crate) fn is_watched(self) -> bool {
        !self.quiet && io::stderr().is_terminal()
    }

    /// A bar that counts frames. It shows only on a terminal, and goes when it is dropped.
    pub(crate) fn progress(self, frames: Option<u64>) -> ProgressBar {
        if !self.is_watched() {
            return ProgressBar::hidden();
        }
        let (bar, template) = match frames {
            Some(frames) => {
                (ProgressBar::new(frames), "{wide_bar} {pos}/{len} frames, {speed}, {eta} left")
            }
            None => (ProgressBar::no_length(), "{spinner} {pos} frames, {speed}, {elapsed} so far"),
        };
        let speed = |state: &ProgressState, text: &mut dyn std::fmt::Write| {
            _ = write!(text, "{:.1} fps", state.per_sec());
        };
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| bar.style());
        bar.with_style(style.with_key("speed", speed)).with_finish(ProgressFinish::AndClear)
    }
}

/// One line, over any progress bar. Names and tags come from files, so their control characters are
/// shown and not obeyed.
fn say(message: impl Display) {
    let mut line = String::from(if io::stderr().is_terminal() { "\r\x1b[K" } else { "" });
    for character in message.to_string().chars() {
        if character.is_control() {
            line.extend(character.escape_default());
        } else {
            line.push(character);
        }
    }
    _ = writeln!(io::stderr(), "{line}");
}
