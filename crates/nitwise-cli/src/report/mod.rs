//! `--report`: one page of HTML that needs no other file, and has no script.

mod pictures;
mod plots;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use nitwise_media::{AtomicFile, Picture};

use crate::args::OverwriteArgs;
use crate::census::Census;
use crate::finding::Finding;

const STYLE: &str = include_str!("style.css");
/// Should any text escape its escaping, it can still neither run nor fetch anything.
const POLICY: &str = "default-src 'none'; img-src data:; style-src 'unsafe-inline'";

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct ReportArgs {
    /// Also write a page with the findings, plots of the light and the colours, and pictures
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    overwrite: OverwriteArgs,
}

/// Where a page goes.
pub(crate) struct ReportFile {
    path: PathBuf,
    file: AtomicFile,
}

impl ReportArgs {
    /// Starts the file, so that a bad name is refused before the work and not after it.
    pub(crate) fn create(&self, inputs: &[PathBuf]) -> Result<Option<ReportFile>> {
        let Some(path) = self.report.clone() else { return Ok(None) };
        ensure!(path != Path::new("-"), "--report cannot write to standard output; name a file");
        let file = AtomicFile::create(&path, &self.overwrite.policy().sparing(inputs))?;
        Ok(Some(ReportFile { path, file }))
    }
}

/// A file's part in a page.
pub(crate) struct Panel<'a> {
    pub(crate) heading: &'a str,
    pub(crate) caption: String,
    pub(crate) picture: &'a Picture,
    pub(crate) census: &'a Census,
}

impl ReportFile {
    /// Writes the page. Two panels stand side by side, figure by figure.
    pub(crate) fn save(
        mut self,
        title: &str,
        summary: &str,
        findings: &[Finding],
        panels: &[Panel<'_>],
    ) -> Result<()> {
        let mut columns = panels.iter().map(figures).collect::<Result<Vec<_>>>()?;
        let rows = columns.first().map_or(0, Vec::len);
        let figures: String = (0..rows * columns.len())
            .map(|index| std::mem::take(&mut columns[index % panels.len()][index / panels.len()]))
            .collect();
        let (title, summary) = (escaped(title), escaped(summary));
        let findings: String = findings.iter().map(article).collect();
        let page = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{STYLE}</style>\n\
             <h1>{title}</h1>\n<p id=\"summary\">{summary}</p>\n{findings}<main>\n{figures}</main>\n</html>\n"
        );
        self.file.write_all(page.as_bytes()).with_context(|| self.path.display().to_string())?;
        Ok(self.file.commit()?)
    }
}

fn article(finding: &Finding) -> String {
    let detail = |(label, text): (&str, &str)| {
        let tag = if label == "fix" && finding.is_command { "code" } else { "span" };
        format!("<dt>{label}</dt><dd><{tag}>{}</{tag}></dd>", escaped(text))
    };
    let (Finding { severity, id, .. }, message) = (finding, escaped(&finding.message));
    let details: String = finding.details().map(detail).collect();
    format!(
        "<article class=\"{severity}\"><h2><b>{severity}</b> {id}</h2><p>{message}</p><dl>{details}</dl></article>\n"
    )
}

fn figures(Panel { heading, caption, picture, census }: &Panel<'_>) -> Result<Vec<String>> {
    let figure = |(class, heading, caption, body): (&str, &str, &str, String)| {
        let [heading, caption] = [heading, caption].map(escaped);
        format!(
            "<figure class=\"{class}\"><figcaption><b>{heading}</b> {caption}</figcaption>{body}</figure>\n"
        )
    };
    let figures = [
        ("picture", *heading, &**caption, pictures::preview(picture)?),
        ("false-colour", "False colour", "Luminance, in nits", pictures::false_colour(picture)?),
        ("light", "Light over time", "The largest of R, G and B, in nits", plots::light(census)),
        ("histogram", "Histogram", "Luminance, in nits", plots::histogram(census)),
        (
            "chromaticity",
            "Chromaticity",
            "CIE 1931 x and y, above 1 nit",
            plots::chromaticity(census),
        ),
    ];
    Ok(figures.map(figure).into())
}

/// Text that stays text, in an element or an attribute. Control characters are shown.
fn escaped(text: &str) -> String {
    let character = |character: char| match character {
        '&' | '<' | '>' | '"' | '\'' => format!("&#{};", u32::from(character)),
        _ if character.is_control() => character.escape_default().to_string(),
        _ => character.to_string(),
    };
    text.chars().map(character).collect()
}
