//! Probes, checks, diagnoses and retags HDR files, draws test patterns, and converts folders.
//!
//! | To | Use | Result |
//! |---|---|---|
//! | Read what a file declares | [`probe`] | [`Probe`] |
//! | Find faults in one file | [`Checker`] | [`CheckSummary`] |
//! | Name the bug that turned one picture into another | [`Diagnoser`] | [`DiagnoseSummary`] |
//! | Rewrite metadata without re-encoding | [`tag`] | [`TagSummary`] |
//! | Draw a test pattern | [`write_pattern`] | [`PatternSummary`] |
//! | Convert a folder tree | [`FolderConversion`] | A [`FolderEntry`] for each file |
//! | Show findings as an HTML page | [`Report`] | A string |
//!
//! Nothing here prints. A fault in a file is a [`Finding`], which carries a typed [`Fix`]. A
//! [`Warning`] comes with a result, and an [`Error`] in place of one.
//!
//! This example writes a test chart with too low a MaxCLL, finds the fault, and applies the fix:
//!
//! ```
//! use nitwise_media::{Destination, OutputOptions};
//! use nitwise_tools::{
//!     CheckOptions, Checker, Fix, Pattern, PatternOptions, TagOptions, tag, write_pattern,
//! };
//!
//! # let folder = tempfile::tempdir()?;
//! # std::env::set_current_dir(&folder)?;
//! let (mut output, mut pattern) = (OutputOptions::default(), PatternOptions::default());
//! (output.to, pattern.size) = ("hdr10".parse()?, (192, 108));
//! write_pattern(Pattern::Checker, Destination::new("chart.png", &output)?, &pattern, |_| {})?;
//!
//! let mut too_low = TagOptions::default();
//! too_low.content_light = Some(nitwise_metadata::parse_content_light("50,45")?);
//! tag("chart.png", "wrong.png", &too_low, |_| {})?;
//!
//! let check = |path| Checker::open(path, &CheckOptions::default())?.run(|_| {});
//! let finding = &check("wrong.png")?.findings[0];
//! assert_eq!(finding.id, "max-cll-mismatch");
//! if let Fix::Retag(options) = &finding.fix {
//!     tag("wrong.png", "fixed.png", options, |_| {})?;
//! }
//! assert!(check("fixed.png")?.findings.is_empty());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// The hidden modules are shared with the command, and may change in any release.
#[doc(hidden)]
pub mod bench;
mod check;
#[doc(hidden)]
pub mod describe;
mod diagnose;
mod error;
#[doc(hidden)]
pub mod false_colour;
mod files;
mod finding;
mod folder;
mod hdr_kind;
#[doc(hidden)]
pub mod library;
mod media_content;
mod pattern;
mod probe;
mod progress;
mod report;
#[doc(hidden)]
pub mod selftest;
mod stats;
mod tag;
mod warning;

#[doc(hidden)]
pub use check::check_tags;
pub use check::{CheckOptions, CheckSummary, Checker, MeasuredLight};
pub use diagnose::{ComparedFrame, DiagnoseOptions, DiagnoseSummary, Diagnoser};
pub use error::{Error, Result};
pub use files::{read_edid, read_lut};
pub use finding::{Finding, Fix, Severity};
pub use folder::{FolderAction, FolderConversion, FolderEntry, FolderOptions, Shard};
pub use hdr_kind::HdrKind;
pub use pattern::{Pattern, PatternOptions, PatternSummary, write_pattern};
pub use probe::{MediaProbe, MetadataSyntax, Probe, ProbeOptions, probe};
pub use progress::Progress;
pub use report::{Figures, Report};
pub use tag::{TagOptions, TagSummary, tag};
pub use warning::Warning;
