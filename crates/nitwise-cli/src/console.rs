//! All of the command's output: results go to standard output, and messages to standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressState, ProgressStyle};
use nitwise_tools::Progress;

use crate::hints::WithHint;

/// The exit status of any error.
pub(crate) const FAILURE: u8 = 2;

#[derive(Clone, Copy, Debug, clap::Args)]
#[command(next_help_heading = "Messages", next_display_order = 900)]
pub(crate) struct Console {
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub(crate) json: bool,
    /// Print only results, errors and what was lost; other warnings are hidden
    #[arg(short, long, global = true, overrides_with = "verbose")]
    quiet: bool,
    /// Also print details, such as the conversion plan
    #[arg(short, long, global = true, overrides_with = "quiet")]
    verbose: bool,
}

impl Console {
    /// Prints a result. A closed pipe, as after `head`, is not an error.
    pub(crate) fn print(self, text: impl Display) -> Result<()> {
        match writeln!(io::stdout(), "{}", text.to_string().trim_end()) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            written => written.context("standard output"),
        }
    }

    /// Prints a result, as JSON if `--json` was given.
    pub(crate) fn result(self, json: &serde_json::Value, text: impl Display) -> Result<()> {
        if self.json { self.print(format_args!("{json:#}")) } else { self.print(text) }
    }

    /// Prints one of several results. With `--json`, each is one line.
    pub(crate) fn record(self, json: &serde_json::Value, text: impl Display) -> Result<()> {
        if self.json { self.print(json) } else { self.print(text) }
    }

    /// Prints the result of a command that has no text to print, if `--json` was given.
    pub(crate) fn json_result(self, json: &serde_json::Value) -> Result<()> {
        if self.json { self.result(json, "") } else { Ok(()) }
    }

    /// Refuses to send both a picture and JSON to standard output.
    pub(crate) fn check_stdout_is_free(self, output: &Path) -> Result<()> {
        ensure!(!self.json || output != Path::new("-"), "--json and - both need standard output");
        Ok(())
    }

    pub(crate) fn error(self, message: impl Display) {
        print_to_stderr(format_args!("nitwise: error: {message}"));
    }

    pub(crate) fn warn(self, path: &Path, message: impl Display) {
        self.note(format_args!("nitwise: warning: {}: {message}", path.display()));
    }

    /// Reports something that the output lacks. Not even `-q` hides it.
    pub(crate) fn loss(self, path: &Path, message: impl Display) {
        print_to_stderr(format_args!("nitwise: warning: {}: {message}", path.display()));
    }

    /// Prints a library's warnings about one file, each with its hint.
    pub(crate) fn warn_all(self, path: &Path, warnings: &[impl WithHint]) {
        warnings.iter().for_each(|warning| self.warn(path, warning.with_hint()));
    }

    /// Prints a status message, unless `-q` was given.
    pub(crate) fn note(self, message: impl Display) {
        if !self.quiet {
            print_to_stderr(message);
        }
    }

    /// Prints details, if `-v` was given.
    pub(crate) fn detail(self, lines: impl Display) {
        if self.verbose {
            lines.to_string().lines().for_each(print_to_stderr);
        }
    }

    /// Whether messages go to a terminal.
    pub(crate) fn is_interactive(self) -> bool {
        !self.quiet && io::stderr().is_terminal()
    }

    /// A progress bar that counts frames. It appears only on a terminal, and is cleared when
    /// dropped.
    pub(crate) fn progress(self, frames: Option<u64>) -> ProgressBar {
        if !self.is_interactive() {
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

    /// A callback for `nitwise_tools` that drives a progress bar.
    pub(crate) fn progress_callback(self) -> impl FnMut(Progress) + Send {
        let mut bar = None;
        move |done| {
            let bar = bar.get_or_insert_with(|| self.progress(done.total_frames));
            done.total_frames.inspect(|&total| bar.set_length(total));
            bar.set_position(done.frames)
        }
    }
}

/// Prints one line, over any progress bar.
fn print_to_stderr(message: impl Display) {
    let clear_line = if io::stderr().is_terminal() { "\r\x1b[K" } else { "" };
    _ = writeln!(io::stderr(), "{clear_line}{}", escape_controls(&message.to_string()));
}

/// Names and tags come from files, so their control characters must not reach the terminal.
fn escape_controls(text: &str) -> String {
    let escape = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.into() };
    text.chars().map(escape).collect()
}

/// Formats rows in aligned columns.
pub(crate) fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        let padded = rows.iter().filter(|row| column + 1 < row.len());
        padded.map(|row| row[column].chars().count()).max().unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        let cells =
            row.iter().enumerate().map(|(column, cell)| format!("{cell:0$}  ", width(column)));
        escape_controls(cells.collect::<String>().trim_end()) + "\n"
    };
    rows.iter().map(line).collect()
}

/// A count with its noun, such as "1 frame" or "2 frames".
pub(crate) fn plural(count: u64, noun: impl Display) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
