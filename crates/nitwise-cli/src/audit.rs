//! Runs `probe` or `check` over several files and folders: a line for each file, and a summary.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use nitwise_media::ErrorKind;
use nitwise_tools::library::{Files, Tally, worst};
use nitwise_tools::{Finding, HdrKind, Report, Shard};
use serde_json::{Value, json};

use crate::console::{Console, FAILURE, plural, table};
use crate::findings::ReportArgs;
use crate::hints::error_message;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Folders")]
pub(crate) struct AuditArgs {
    /// Take only share I of N, counting from 0 or from 1. Shares are balanced by file count, not by
    /// size
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
}

/// What a command found in one file.
pub(crate) struct Record {
    pub(crate) kind: Option<HdrKind>,
    pub(crate) findings: Vec<Finding>,
    /// What its line says of it, besides its name, kind and faults.
    pub(crate) detail: String,
    pub(crate) json: Value,
    /// Its own page, if a report is wanted.
    pub(crate) page: Option<Report>,
}

impl AuditArgs {
    /// The file, if `paths` name just one, which then gets a full answer in place of a line.
    pub(crate) fn single<'a>(&self, paths: &'a [PathBuf]) -> Option<&'a Path> {
        match paths {
            [path] if !path.is_dir() && self.shard.is_none() => Some(path),
            _ => None,
        }
    }

    /// Examines each file, and prints as it goes. A file that fails does not stop the others.
    pub(crate) fn run(
        &self,
        paths: &[PathBuf],
        (report, title): (&ReportArgs, &str),
        console: Console,
        examine: impl Fn(&Path) -> Result<Record>,
    ) -> Result<Tally> {
        ensure!(paths.iter().all(|path| path != "-"), "standard input must be the only input");
        let mut index = report.create_index(title, paths)?;
        let (mut files, mut tally) = (Files::new(paths, self.shard), Tally::default());
        for (path, listed) in &mut files {
            let name = path.to_string_lossy();
            match listed.map_err(Into::into).and_then(|()| examine(&path)) {
                Ok(mut record) => {
                    tally.add(record.kind, &record.findings);
                    if let Some((index, page)) = index.as_mut().zip(record.page.as_ref()) {
                        index.add(&path, record.kind, &record.findings, page)?;
                    }
                    record.json["file"] = json!(name);
                    console.record(&record.json, record.line(&name))?;
                }
                Err(error) if has_no_video(&error) && !paths.contains(&path) => tally.ignored += 1,
                Err(error) => {
                    tally.failed += 1;
                    let message = error_message(&error);
                    let cause = message.strip_prefix(&format!("{name}: ")).unwrap_or(&message);
                    index.as_mut().map(|index| index.add_failure(&path, cause)).transpose()?;
                    let line = line(["unreadable", "", &name, cause]);
                    console.record(&json!({"file": name, "error": cause}), line)?;
                }
            }
        }
        tally.ignored += files.ignored;
        index.map(|index| index.finish(&tally)).transpose()?;
        console.record(&summary_json(&tally), summary(&tally))?;
        Ok(tally)
    }
}

/// An unreadable file outranks a fault.
pub(crate) fn exit_status(tally: &Tally, has_faults: bool) -> ExitCode {
    ExitCode::from(if tally.failed > 0 { FAILURE } else { u8::from(has_faults) })
}

/// Whether the file is a container with only sound in it.
fn has_no_video(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(nitwise_tools::Error::Media(it)) if it.kind() == ErrorKind::NoVideo)
}

impl Record {
    fn line(&self, name: &str) -> String {
        let status = worst(&self.findings).map_or("ok".into(), |severity| severity.to_string());
        let kind = self.kind.map(|kind| kind.to_string()).unwrap_or_default();
        let faults = self.findings.iter().filter(|it| it.is_fault()).map(|it| it.id);
        let details = [&*self.detail, &Vec::from_iter(faults).join(", ")].map(str::to_owned);
        let details = Vec::from_iter(details.into_iter().filter(|text| !text.is_empty()));
        line([&status, &kind, name, &details.join("; ")])
    }
}

fn line([status, kind, name, details]: [&str; 4]) -> String {
    let colon = if details.is_empty() { "" } else { ": " };
    table(&[vec![format!("{status:10}  {kind:12}  {name}{colon}{details}")]])
}

fn summary(tally: &Tally) -> String {
    let kinds =
        tally.kinds.iter().map(|(kind, &count)| vec![kind.to_string(), plural(count, "file")]);
    let faults = (tally.faults.iter())
        .map(|((severity, id), &count)| vec![format!("{severity}: {id}"), plural(count, "file")]);
    let parts = [table(&Vec::from_iter(kinds)), table(&Vec::from_iter(faults)), tally.to_string()];
    parts.iter().filter(|part| !part.is_empty()).flat_map(|part| ["\n", part]).collect()
}

fn summary_json(tally: &Tally) -> Value {
    let kinds = tally.kinds.iter().map(|(kind, &count)| (kind.id(), count));
    let fault = |((severity, id), count): (&(nitwise_tools::Severity, _), _)| json!({"id": id, "severity": severity.to_string(), "files": count});
    json!({"summary": {
        "files": tally.files,
        "with_errors": tally.with_errors,
        "with_warnings": tally.with_warnings,
        "failed": tally.failed,
        "ignored": tally.ignored,
        "hdr": Value::from_iter(kinds),
        "faults": Value::from_iter(tally.faults.iter().map(fault)),
    }})
}
