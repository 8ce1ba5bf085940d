//! One HTML page for a whole library, which links to a page for each file.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use nitwise_media::{AtomicFile, Overwrite};

use super::tally::{Tally, worst};
use crate::error::{Error, Result};
use crate::finding::Finding;
use crate::hdr_kind::HdrKind;
use crate::media_content::media_content;
use crate::report::{Report, escaped, page_start};

/// A library's page, written row by row. It appears under its name only when it is finished.
#[derive(Debug)]
pub struct IndexPage {
    path: PathBuf,
    file: AtomicFile,
    overwrite: Overwrite,
    /// Holds the files' pages, which are numbered so that no file's name is part of a link.
    folder: PathBuf,
    pages: u64,
}

impl IndexPage {
    /// Starts `NAME.html`, and creates the folder `NAME-files` beside it.
    pub fn create(path: &Path, title: &str, overwrite: Overwrite) -> Result<IndexPage> {
        // The library is not listed in advance, so any video or still may be one of the inputs.
        let overwrite = overwrite
            .protecting(Some(path).filter(|it| it.is_file() && media_content(it).is_some()));
        let file = AtomicFile::create(path, &overwrite)?;
        let mut name = path.file_stem().unwrap_or_default().to_owned();
        name.push("-files");
        let folder = path.with_file_name(name);
        fs::create_dir_all(&folder).map_err(|error| Error::in_file(&folder, error))?;
        let mut page = IndexPage { path: path.to_owned(), file, overwrite, folder, pages: 0 };
        let heads = "<tr><th>File</th><th>Kind</th><th>Faults</th></tr>";
        page.write(&format!(
            "{}<div class=\"library\">\n<table id=\"files\">\n{heads}\n",
            page_start(title)
        ))?;
        Ok(page)
    }

    /// Saves a file's own page, and adds a row that links to it.
    pub fn add(
        &mut self,
        name: &Path,
        kind: Option<HdrKind>,
        findings: &[Finding],
        report: &Report,
    ) -> Result<()> {
        self.pages += 1;
        let own = format!("{}.html", self.pages);
        let path = self.folder.join(&own);
        let mut file = AtomicFile::create(&path, &self.overwrite)?;
        file.write_all(report.to_html().as_bytes())
            .map_err(|error| Error::in_file(&path, error))?;
        file.commit()?;

        let folder =
            percent_encoded(self.folder.file_name().unwrap_or_default().as_encoded_bytes());
        let link = format!("<a href=\"{folder}/{own}\">{}</a>", escaped(&name.to_string_lossy()));
        let fault = |it: &Finding| format!("<b class=\"{}\">{}</b> ", it.severity, it.id);
        let faults: String = match worst(findings) {
            Some(_) => findings.iter().filter(|it| it.is_fault()).map(fault).collect(),
            None => "none".into(),
        };
        let kind = kind.map(|kind| kind.to_string()).unwrap_or_default();
        self.write(&row(&[&link, &kind, &faults]))
    }

    /// Adds a row for a file that could not be read.
    pub fn add_failure(&mut self, name: &Path, cause: &str) -> Result<()> {
        let cause = format!("<b class=\"error\">unreadable</b> {}", escaped(cause));
        self.write(&row(&[&escaped(&name.to_string_lossy()), "", &cause]))
    }

    /// Adds the summary, which the style sheet moves to the top.
    pub fn finish(mut self, tally: &Tally) -> Result<()> {
        let kinds: String =
            tally.kinds.iter().map(|(kind, n)| row(&[&kind.to_string(), &n.to_string()])).collect();
        let fault = |((severity, id), count): (&(_, _), &u64)| {
            row(&[&format!("<b class=\"{severity}\">{severity}</b> {id}"), &count.to_string()])
        };
        let faults: String = tally.faults.iter().map(fault).collect();
        self.write(&format!(
            "</table>\n<header><p id=\"summary\">{tally}</p>\n<main>\n\
             <table id=\"kinds\"><tr><th>Kind of HDR</th><th>Files</th></tr>\n{kinds}</table>\n\
             <table id=\"faults\"><tr><th>Fault</th><th>Files</th></tr>\n{faults}</table>\n\
             </main></header>\n</div>\n</html>\n"
        ))?;
        Ok(self.file.commit()?)
    }

    fn write(&mut self, html: &str) -> Result<()> {
        self.file.write_all(html.as_bytes()).map_err(|error| Error::in_file(&self.path, error))
    }
}

/// Of cells that are HTML already.
fn row(cells: &[&str]) -> String {
    format!("<tr><td>{}</td></tr>\n", cells.join("</td><td>"))
}

/// One segment of a URL's path (RFC 3986, 2.1).
fn percent_encoded(name: &[u8]) -> String {
    let encoded = |&byte: &u8| match byte {
        b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b'-' | b'.' | b'_' => char::from(byte).into(),
        _ => format!("%{byte:02X}"),
    };
    name.iter().map(encoded).collect()
}
