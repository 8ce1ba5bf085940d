//! What a video or a still declares, place by place, and what `convert` would make of it.

use std::fs::File;
use std::path::Path;

use anyhow::Result;
use nitwise::{Cicp, Matrix, Primaries, Signal, Transfer};
use nitwise_media::{Error, ErrorKind, Info, Input, InputOptions};
use nitwise_metadata::Description;
use nitwise_metadata::file::{self, Extent, Survey};

pub(crate) const PERMUTED: &str =
    "its mastering primaries are in the wrong order; `nitwise tag --master-display` mends that";

#[derive(Debug)]
pub(crate) struct Declared {
    /// `None` for a kind of file that only a decoder can read.
    pub(crate) survey: Option<Survey>,
    /// `None` for a file that `convert` refuses; `warnings` then says why.
    pub(crate) info: Option<Info>,
    pub(crate) warnings: Vec<String>,
}

pub(crate) fn survey(path: &Path, extent: Extent) -> nitwise_media::Result<Survey> {
    let read = || Ok(file::survey(File::open(path)?, extent)?);
    read().map_err(|error: Error| error.at(path))
}

/// `None` for a pipe, a numbered sequence, or a kind of file that only a decoder can read.
pub(crate) fn survey_if_known(
    path: &Path,
    extent: Extent,
) -> nitwise_media::Result<Option<Survey>> {
    match path.is_file().then(|| survey(path, extent)).transpose() {
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(None),
        survey => survey,
    }
}

pub(crate) fn has_permuted_primaries(description: &Description) -> bool {
    let primaries = description.hdr.mastering.and_then(|display| display.primaries);
    primaries.is_some_and(|primaries| primaries != primaries.in_order())
}

impl Declared {
    pub(crate) fn read(path: &Path, extent: Extent) -> Result<Declared> {
        let survey = survey_if_known(path, extent)?;
        let (info, warnings) = match Input::open(path, &InputOptions::default()) {
            Ok(input) => (Some(input.info().clone()), input.warnings()),
            Err(error) if survey.is_some() && error.kind() != ErrorKind::Damaged => {
                let (message, name) = (error.to_string(), format!("{}: ", path.display()));
                let cause = message.strip_prefix(&name).unwrap_or(&message);
                (None, vec![format!("it cannot be converted: {cause}")])
            }
            Err(error) => return Err(error.into()),
        };
        let mut declared = Declared { survey, info, warnings };
        if has_permuted_primaries(&declared.stated()) {
            declared.warnings.push(PERMUTED.to_owned());
        }
        Ok(declared)
    }

    pub(crate) fn signal(&self) -> Option<Signal> {
        self.info.as_ref().map(|info| info.format.signal)
    }

    /// What the file states, by any means, and nothing that was assumed.
    pub(crate) fn stated(&self) -> Description {
        let surveyed = self.survey.as_ref().map(Survey::declared).unwrap_or_default();
        // A decoder fills in defaults of its own, so it is asked only about what we cannot read.
        let is_read = self.survey.as_ref().is_some_and(|survey| survey.codec.is_some());
        let Some(Info { tags, format, assumptions, .. }) = self.info.as_ref().filter(|_| !is_read)
        else {
            return surveyed;
        };
        let (mut known, open) = (format.signal.cicp(), Cicp::UNSPECIFIED);
        for assumption in assumptions {
            match assumption.key {
                "primaries" => known.primaries = open.primaries,
                "transfer" => known.transfer = open.transfer,
                "matrix" => known.matrix = open.matrix,
                "range" => known.range = open.range,
                _ => {}
            }
        }
        let mut decoded = Description::from(tags.cicp).or(known.into());
        (decoded.chroma, decoded.hdr) = (tags.described.chroma, tags.metadata);
        surveyed.or(decoded)
    }

    /// The code points that are acted on. Where several mean the same, they are the file's own.
    pub(crate) fn cicp(&self) -> Cicp {
        let stated = self.stated().effective_cicp();
        let Some(signal) = self.signal() else { return stated };
        let mut cicp = signal.cicp();
        if Primaries::from_code(stated.primaries) == Some(signal.primaries) {
            cicp.primaries = stated.primaries;
        }
        if Transfer::from_code(stated.transfer) == Ok(Some(signal.transfer)) {
            cicp.transfer = stated.transfer;
        }
        if Matrix::from_code(stated.matrix) == Ok(Some(signal.matrix)) {
            cicp.matrix = stated.matrix;
        }
        cicp
    }

    pub(crate) fn assumed(&self) -> Vec<String> {
        self.info.iter().flat_map(|info| &info.assumptions).map(ToString::to_string).collect()
    }
}
