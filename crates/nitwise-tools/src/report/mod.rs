//! Renders findings, pictures and plots as one self-contained HTML page with no script.

mod pictures;
mod plots;

use nitwise_media::Picture;

use crate::error::Result;
use crate::finding::Finding;
use crate::stats::ContentStats;

const STYLE: &str = include_str!("style.css");
/// A second defence: even text that was not escaped could neither run nor fetch anything.
const POLICY: &str = "default-src 'none'; img-src data:; style-src 'unsafe-inline'";

/// What a [`Report`] shows of one file: a frame in SDR and in false colour, light levels over time,
/// a luminance histogram and a chromaticity diagram.
#[derive(Debug)]
pub struct Figures {
    pub(crate) heading: &'static str,
    pub(crate) caption: String,
    pub(crate) picture: Picture,
    pub(crate) stats: ContentStats,
}

/// Builds an HTML page. All text is escaped. The caller words each fix, since only it knows what
/// its users should type or click.
///
/// ```
/// let page = nitwise_tools::Report::new("Delivery check", "<clip>.mp4: no faults.").to_html();
/// assert!(page.contains("&#60;clip&#62;.mp4"));
/// ```
#[derive(Clone, Debug)]
pub struct Report {
    title: String,
    summary: String,
    findings: String,
    /// The `<figure>` elements of each file.
    columns: Vec<[String; FIGURES]>,
}

/// The number of figures for each file.
const FIGURES: usize = 5;

impl Report {
    /// A page with a title and a line of summary.
    pub fn new(title: &str, summary: &str) -> Report {
        let (title, summary) = (title.to_owned(), escaped(summary));
        Report { title, summary, findings: String::new(), columns: Vec::new() }
    }

    /// Adds a finding whose fix is described in prose.
    pub fn add_finding(&mut self, finding: &Finding, fix: &str) {
        self.findings += &article(finding, "span", fix);
    }

    /// Adds a finding whose fix is a command, shown as code for copying.
    pub fn add_finding_with_command(&mut self, finding: &Finding, command: &str) {
        self.findings += &article(finding, "code", command);
    }

    /// Renders and adds one file's figures. Those of two files are shown side by side.
    pub fn add_figures(&mut self, figures: &Figures) -> Result<()> {
        self.columns.push(render(figures)?);
        Ok(())
    }

    /// The whole page.
    pub fn to_html(&self) -> String {
        let Report { title, summary, findings, columns } = self;
        let row = |index: usize| columns.iter().map(move |column| &*column[index]);
        let figures: String = (0..FIGURES).flat_map(row).collect();
        let start = page_start(title);
        format!(
            "{start}<p id=\"summary\">{summary}</p>\n{findings}<main>\n{figures}</main>\n</html>\n"
        )
    }
}

/// The head of a page, and its heading.
pub(crate) fn page_start(title: &str) -> String {
    let title = escaped(title);
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}</title>\n<style>\n{STYLE}</style>\n<h1>{title}</h1>\n"
    )
}

fn article(finding: &Finding, fix_element: &str, fix: &str) -> String {
    let details = [
        ("evidence", "span", &*finding.evidence),
        ("cause", "span", finding.cause.unwrap_or_default()),
        ("fix", fix_element, fix),
    ];
    let detail = |(label, element, text): (&str, &str, &str)| {
        format!("<dt>{label}</dt><dd><{element}>{}</{element}></dd>", escaped(text))
    };
    let details: String =
        details.into_iter().filter(|(.., text)| !text.is_empty()).map(detail).collect();
    let (Finding { severity, id, .. }, message) = (finding, escaped(&finding.message));
    format!(
        "<article class=\"{severity}\"><h2><b>{severity}</b> {id}</h2><p>{message}</p><dl>{details}</dl></article>\n"
    )
}

fn render(Figures { heading, caption, picture, stats }: &Figures) -> Result<[String; FIGURES]> {
    let figure = |(class, heading, caption, body): (&str, &str, &str, String)| {
        let [heading, caption] = [heading, caption].map(escaped);
        format!(
            "<figure class=\"{class}\"><figcaption><b>{heading}</b> {caption}</figcaption>{body}</figure>\n"
        )
    };
    let figures = [
        ("picture", *heading, &**caption, pictures::preview(picture)?),
        ("false-colour", "False colour", "Luminance, in nits", pictures::false_colour(picture)?),
        ("light", "Light over time", "The largest of R, G and B, in nits", plots::light(stats)),
        ("histogram", "Histogram", "Luminance, in nits", plots::histogram(stats)),
        (
            "chromaticity",
            "Chromaticity",
            "CIE 1931 x and y, above 1 nit",
            plots::chromaticity(stats),
        ),
    ];
    Ok(figures.map(figure))
}

/// Escapes text for an HTML element or attribute, and makes control characters visible.
pub(crate) fn escaped(text: &str) -> String {
    let character = |character: char| match character {
        '&' | '<' | '>' | '"' | '\'' => format!("&#{};", u32::from(character)),
        _ if character.is_control() => character.escape_default().to_string(),
        _ => character.to_string(),
    };
    text.chars().map(character).collect()
}
