//! Prints the findings of `check` and `diagnose`: as text, as JSON, and as an HTML report.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use nitwise_media::AtomicFile;
use nitwise_tools::library::IndexPage;
use nitwise_tools::{Figures, Finding, Report};
use serde_json::{Value, json};

use crate::args::OverwriteArgs;
use crate::console::table;
use crate::hints::{CheckedFile, FixText, fix_text};

/// Findings with their fixes in the command's words, and a line of summary.
pub(crate) struct Findings<'a> {
    list: Vec<(&'a Finding, FixText)>,
    summary: &'a str,
}

impl<'a> Findings<'a> {
    pub(crate) fn new(
        findings: &'a [Finding],
        summary: &'a str,
        file: Option<&CheckedFile<'_>>,
    ) -> Self {
        let list = findings.iter().map(|finding| (finding, fix_text(&finding.fix, file))).collect();
        Findings { list, summary }
    }

    /// A paragraph for each finding, and then the summary.
    pub(crate) fn text(&self) -> String {
        let paragraph = |(finding, fix): &(&Finding, FixText)| {
            let Finding { severity, id, message, evidence, cause, .. } = finding;
            let mut rows = vec![vec![format!("{severity}: {id}: {message}")]];
            rows.push(vec!["  evidence".into(), evidence.clone()]);
            rows.extend(cause.map(|cause| vec!["  cause".into(), cause.into()]));
            rows.push(vec!["  fix".into(), fix.text.clone()]);
            table(&rows) + "\n"
        };
        self.list.iter().map(paragraph).collect::<String>() + &table(&[vec![self.summary.into()]])
    }

    /// An array of the findings that pass `filter`.
    pub(crate) fn json(&self, filter: impl Fn(&Finding) -> bool) -> Value {
        let object = |(finding, fix): &(&Finding, FixText)| {
            let mut json = json!({
                "id": finding.id,
                "severity": finding.severity.to_string(),
                "message": finding.message,
                "evidence": finding.evidence,
                "fix": fix.text,
                "command": fix.is_command.then_some(&fix.text),
            });
            if let Some((cause, explains)) = finding.cause.zip(finding.explains) {
                (json["cause"], json["explains"]) = (cause.into(), explains.into());
            }
            json
        };
        self.list.iter().filter(|(finding, _)| filter(finding)).map(object).collect()
    }

    /// Adds the lists `faults` and `notes` to a file's JSON.
    pub(crate) fn add_to(&self, json: &mut Value) {
        json["faults"] = self.json(Finding::is_fault);
        json["notes"] = self.json(|finding| !finding.is_fault());
    }

    pub(crate) fn report<'f>(
        &self,
        title: &str,
        figures: impl IntoIterator<Item = &'f Figures>,
    ) -> Result<Report> {
        let mut report = Report::new(title, self.summary);
        for (finding, fix) in &self.list {
            match fix.is_command {
                true => report.add_finding_with_command(finding, &fix.text),
                false => report.add_finding(finding, &fix.text),
            }
        }
        figures.into_iter().try_for_each(|figures| report.add_figures(figures))?;
        Ok(report)
    }
}

pub(crate) fn save_report((path, mut file): (&PathBuf, AtomicFile), report: &Report) -> Result<()> {
    file.write_all(report.to_html().as_bytes()).with_context(|| path.display().to_string())?;
    Ok(file.commit()?)
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct ReportArgs {
    /// Also write an HTML page with the findings, pictures, and plots of light and colour. For
    /// several files, it links to a page for each, in the folder FILE-files
    #[arg(long, value_name = "FILE.html")]
    pub(crate) report: Option<PathBuf>,
    #[command(flatten)]
    overwrite: OverwriteArgs,
}

impl ReportArgs {
    /// Creates the report's file, so that a bad name is refused before the work and not after it.
    pub(crate) fn create(&self, inputs: &[PathBuf]) -> Result<Option<(&PathBuf, AtomicFile)>> {
        let create = |path| {
            Ok((path, AtomicFile::create(path, &self.overwrite.policy().protecting(inputs))?))
        };
        self.path()?.map(create).transpose()
    }

    /// The same for the page of several files.
    pub(crate) fn create_index(
        &self,
        title: &str,
        inputs: &[PathBuf],
    ) -> Result<Option<IndexPage>> {
        let create = |path: &PathBuf| {
            IndexPage::create(path, title, self.overwrite.policy().protecting(inputs))
        };
        Ok(self.path()?.map(create).transpose()?)
    }

    fn path(&self) -> Result<Option<&PathBuf>> {
        let is_stdout = self.report.as_ref().is_some_and(|path| path == "-");
        ensure!(!is_stdout, "--report cannot write to standard output; name a file");
        Ok(self.report.as_ref())
    }
}
