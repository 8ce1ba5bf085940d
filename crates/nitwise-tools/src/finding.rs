//! A fault found by checking or diagnosing, and how to fix it.

use std::fmt;

use nitwise::SignalSpec;
use nitwise::diagnosis::Fault;

use crate::tag::TagOptions;

/// How serious a [`Finding`] is. The most serious sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// The picture will be shown wrongly, or the file contradicts itself.
    Error,
    /// Some players will show the picture wrongly, or it looks wrong but may be intended.
    Warning,
    /// Nothing is wrong.
    Note,
}

/// One fault in a file, or one cause of the difference between two pictures.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// How serious the fault is.
    pub severity: Severity,
    /// A name that stays the same in every release, such as `max-cll-mismatch`.
    pub id: &'static str,
    /// What is wrong, as a sentence.
    pub message: String,
    /// The values or measurements that show the fault.
    pub evidence: String,
    /// Where such a fault usually arises, if that is known.
    pub cause: Option<&'static str>,
    /// In a diagnosis, the fraction of the difference that this fault explains, from 0 to 1.
    pub explains: Option<f64>,
    /// What to do about the fault.
    pub fix: Fix,
}

/// What to do about a [`Finding`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Fix {
    /// Follow this advice. No tool here can fix the file.
    Advice(String),
    /// Call [`tag`](crate::tag) on the file with these options.
    Retag(Box<TagOptions>),
    /// The file's format cannot be retagged. Remux a video to MP4 or Matroska, or save a still as
    /// PNG, and then call [`tag`](crate::tag) with these options.
    RemuxAndRetag(Box<TagOptions>),
    /// Convert the pixels.
    #[non_exhaustive]
    Convert {
        /// The overrides for the input's tags: [`InputOptions::from`](nitwise_media::InputOptions).
        from: Box<SignalSpec>,
        /// The signal to convert to: [`OutputOptions::to`](nitwise_media::OutputOptions).
        to: Box<SignalSpec>,
    },
    /// Retag with the true mastering display, which cannot be worked out from the file.
    DeclareMasteringDisplay,
    /// Check MaxCLL and the mastering peak. If both are true, tone-map down to that peak.
    LimitPeak,
    /// Fix the program that made the picture, as [`Fault::fix`] and [`Fault::remedies`] describe.
    Pipeline(Fault),
}

impl Finding {
    pub(crate) fn new(
        severity: Severity,
        id: &'static str,
        message: impl Into<String>,
        evidence: impl Into<String>,
        fix: Fix,
    ) -> Finding {
        let (message, evidence) = (message.into(), evidence.into());
        Finding { severity, id, message, evidence, cause: None, explains: None, fix }
    }

    /// Whether it is more than a note.
    #[doc(hidden)]
    pub fn is_fault(&self) -> bool {
        self.severity != Severity::Note
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
            Severity::Note => "note",
        })
    }
}
