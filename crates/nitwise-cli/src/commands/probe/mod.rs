//! `nitwise probe`.

mod display;
mod lut;
mod paste;
mod picture;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, bail};
use nitwise_metadata::edid::Edid;
use nitwise_metadata::file::{Extent, Format};
use serde_json::{Value, json};

use self::paste::Form;
use crate::args::read_lut;
use crate::console::Console;
use crate::declared::Declared;
use crate::display::{read_edid, read_head};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A video, a still, a .cube table, or an EDID (binary or a hex dump)
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// Print only the metadata, in this form, ready to paste
    #[arg(long = "as", value_name = "FORM", ignore_case = true)]
    form: Option<Form>,
    /// Read every frame's headers, and not only those of the first few hundred
    #[arg(long)]
    whole: bool,
}

/// What was found, as text and as JSON.
struct Findings {
    text: String,
    json: Value,
}

pub(crate) fn run(args: &Args, console: Console) -> Result<ExitCode> {
    let path = &*args.file;
    // A pipe can be read only once, and a numbered sequence is no file.
    let head = if path.is_file() { read_head(path, Edid::MAX_BYTES as u64)? } else { Vec::new() };
    let head = if Format::of(&head).is_some() { &[] } else { &head[..] };
    let (findings, description, doubts) = if Edid::is_in(head) {
        let edid = read_edid(path)?;
        (display::findings(&edid), Some(display::description(&edid)), edid.warnings)
    } else if lut::is_in(head) {
        (lut::findings(&read_lut(path)?), None, Vec::new())
    } else {
        let declared =
            Declared::read(path, if args.whole { Extent::Whole } else { Extent::Start })?;
        let description = declared.stated().or(declared.cicp().into());
        (
            picture::findings(&declared),
            Some(description),
            [declared.assumed(), declared.warnings].concat(),
        )
    };
    match (args.form, description) {
        (None, _) => console.result(&findings.json, findings.text)?,
        (Some(_), None) => bail!("{}: a look-up table has no metadata for --as", path.display()),
        (Some(form), Some(description)) => {
            doubts.iter().for_each(|doubt| console.warn(path, doubt));
            if description.hdr == nitwise::HdrMetadata::NONE {
                console.warn(path, "it has no mastering display and no light levels");
            }
            let text = form.text(&description);
            console.result(&json!({"text": text}), &text)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// A row of a label and a value.
fn row(label: &str, value: impl ToString) -> Vec<String> {
    vec![label.to_owned(), value.to_string()]
}
