//! Counts a library's files by their kind of HDR and by their faults.

use std::collections::BTreeMap;
use std::fmt;

use crate::finding::{Finding, Severity};
use crate::hdr_kind::HdrKind;

/// Numbers of files. It prints as one line of totals.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// Those that were read.
    pub files: u64,
    /// Those with an error, and those with only warnings.
    pub with_errors: u64,
    /// See `with_errors`.
    pub with_warnings: u64,
    /// Those that could not be read.
    pub failed: u64,
    /// Those that are neither videos nor stills.
    pub ignored: u64,
    /// By kind of HDR.
    pub kinds: BTreeMap<HdrKind, u64>,
    /// By fault, the most serious first. Notes are no faults.
    pub faults: BTreeMap<(Severity, &'static str), u64>,
}

/// The severity of the most serious fault, if there is one.
pub fn worst(findings: &[Finding]) -> Option<Severity> {
    findings.iter().filter(|finding| finding.is_fault()).map(|finding| finding.severity).min()
}

impl Tally {
    /// Counts a file that was read.
    pub fn add(&mut self, kind: Option<HdrKind>, findings: &[Finding]) {
        self.files += 1;
        self.with_errors += u64::from(worst(findings) == Some(Severity::Error));
        self.with_warnings += u64::from(worst(findings) == Some(Severity::Warning));
        if let Some(kind) = kind {
            *self.kinds.entry(kind).or_default() += 1;
        }
        for finding in findings.iter().filter(|finding| finding.is_fault()) {
            *self.faults.entry((finding.severity, finding.id)).or_default() += 1;
        }
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Tally { files, with_errors, with_warnings, failed, ignored, .. } = self;
        let noun = if *files == 1 { "file" } else { "files" };
        write!(
            f,
            "{files} {noun} read: {with_errors} with errors, {with_warnings} with only warnings. \
             {failed} unreadable, {ignored} neither video nor still."
        )
    }
}
