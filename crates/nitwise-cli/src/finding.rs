//! What `check` and `diagnose` find, as text and as JSON.

use std::fmt;

use serde_json::{Value, json};

use crate::show::table;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Severity {
    /// The picture will be shown wrongly, or the file contradicts itself. Only this fails.
    Error,
    /// Some players will show it wrongly, or it looks wrong and may be meant.
    Warning,
    /// Nothing is wrong.
    Note,
}

#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub(crate) severity: Severity,
    pub(crate) id: &'static str,
    pub(crate) message: String,
    pub(crate) evidence: String,
    /// Where such a fault usually arises.
    pub(crate) cause: Option<&'static str>,
    /// The share of a difference that it explains.
    pub(crate) explains: Option<f64>,
    pub(crate) fix: String,
    /// Whether `fix` is a line for a shell, and not advice.
    pub(crate) is_command: bool,
}

impl Finding {
    pub(crate) fn new(
        severity: Severity,
        id: &'static str,
        message: impl Into<String>,
        evidence: impl Into<String>,
    ) -> Finding {
        let (message, evidence, fix) = (message.into(), evidence.into(), String::new());
        Finding {
            severity,
            id,
            message,
            evidence,
            cause: None,
            explains: None,
            fix,
            is_command: false,
        }
    }

    pub(crate) fn advise(self, advice: &str) -> Finding {
        Finding { fix: advice.to_owned(), is_command: false, ..self }
    }

    pub(crate) fn json(&self) -> Value {
        let Finding { id, message, evidence, fix, .. } = self;
        let mut json = json!({"id": id, "severity": self.severity.to_string(), "message": message, "evidence": evidence, "fix": fix});
        json["command"] = self.is_command.then_some(&**fix).into();
        if let Some((cause, explains)) = self.cause.zip(self.explains) {
            (json["cause"], json["explains"]) = (cause.into(), explains.into());
        }
        json
    }

    /// What it says beyond its message, under labels.
    pub(crate) fn details(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let details = [
            ("evidence", &*self.evidence),
            ("cause", self.cause.unwrap_or_default()),
            ("fix", &self.fix),
        ];
        details.into_iter().filter(|(_, text)| !text.is_empty())
    }
}

/// Each finding as a paragraph, and then the summary.
pub(crate) fn text(findings: &[Finding], summary: &str) -> String {
    let paragraph = |finding: &Finding| {
        let heading = vec![format!("{}: {}: {}", finding.severity, finding.id, finding.message)];
        let details =
            finding.details().map(|(label, text)| vec![format!("  {label}"), text.to_owned()]);
        table(&Vec::from_iter([heading].into_iter().chain(details))) + "\n"
    };
    findings.iter().map(paragraph).collect::<String>() + &table(&[vec![summary.to_owned()]])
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
