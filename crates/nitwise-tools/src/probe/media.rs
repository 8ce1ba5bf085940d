//! Probes a video or a still: its container and bitstream metadata, and how it would be read.

use std::path::Path;

use nitwise::{Assumption, Cicp, Matrix, Primaries, Signal, Transfer};
use nitwise_media::{ErrorKind, Info, Input, InputOptions};
use nitwise_metadata::Description;
use nitwise_metadata::file::{Extent, FileReport};

use crate::error::Result;
use crate::files::read_metadata_if_supported;
use crate::hdr_kind::HdrKind;
use crate::warning::Warning;

/// What a video or a still declares.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MediaProbe {
    /// The metadata in the container and the bitstream. `None` for a format that needs a decoder.
    pub metadata: Option<FileReport>,
    /// What decoding the first frame showed. `None` if that failed; `warnings` then says why.
    pub info: Option<Info>,
    /// The kind of HDR. `None` if the file cannot be decoded, and its metadata does not tell.
    pub kind: Option<HdrKind>,
    /// What a user should know about the file.
    pub warnings: Vec<Warning>,
}

pub(crate) fn has_permuted_primaries(description: &Description) -> bool {
    let primaries = description.hdr.mastering.and_then(|display| display.primaries);
    primaries.is_some_and(|primaries| primaries != primaries.in_order())
}

impl MediaProbe {
    pub(crate) fn read(path: &Path, extent: Extent) -> Result<MediaProbe> {
        let (metadata, damage) = read_metadata_if_supported(path, extent)?;
        let (info, first, warnings) = match Input::open(path, &InputOptions::default()) {
            Ok(mut input) => (Some(input.info().clone()), input.read()?, Warning::of_input(&input)),
            Err(error) if metadata.is_some() && error.kind() != ErrorKind::Damaged => {
                (None, None, vec![Warning::Undecodable(error)])
            }
            Err(error) => return Err(error.into()),
        };
        let kind = HdrKind::of(metadata.as_ref(), info.as_ref().zip(first.as_ref()));
        let mut probe = MediaProbe { metadata, info, kind, warnings };
        probe.warnings.extend(damage.map(|cause| Warning::Damaged { cause }));
        if has_permuted_primaries(&probe.declared()) {
            probe.warnings.push(Warning::PermutedPrimaries);
        }
        Ok(probe)
    }

    /// The signal that a conversion would read the file as. `None` if it cannot be decoded.
    pub fn signal(&self) -> Option<Signal> {
        self.info.as_ref().map(|info| info.format.signal)
    }

    /// What had to be guessed to arrive at [`signal`](MediaProbe::signal).
    pub fn assumptions(&self) -> &[Assumption] {
        self.info.as_ref().map_or(&[], |info| &info.assumptions)
    }

    /// Everything that the file states, plausible or not, and nothing that was assumed.
    pub fn declared(&self) -> Description {
        let parsed = self.metadata.as_ref().map(FileReport::declared).unwrap_or_default();
        // A decoder fills in defaults of its own, so its tags count only for codecs that we do not
        // parse.
        let is_parsed = self.metadata.as_ref().is_some_and(|metadata| metadata.codec.is_some());
        let Some(Info { tags, format, assumptions, .. }) =
            self.info.as_ref().filter(|_| !is_parsed)
        else {
            return parsed;
        };
        let (mut known, unspecified) = (format.signal.cicp(), Cicp::UNSPECIFIED);
        for assumption in assumptions {
            match assumption.key {
                "primaries" => known.primaries = unspecified.primaries,
                "transfer" => known.transfer = unspecified.transfer,
                "matrix" => known.matrix = unspecified.matrix,
                "range" => known.range = unspecified.range,
                _ => {}
            }
        }
        let mut decoded = Description::from(tags.cicp).or(known.into());
        (decoded.chroma, decoded.hdr) = (tags.described.chroma, tags.metadata);
        parsed.or(decoded)
    }

    /// The code points of [`signal`](MediaProbe::signal). Among synonyms, the file's own are kept.
    pub(crate) fn effective_cicp(&self) -> Cicp {
        let stated = self.declared().effective_cicp();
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

    /// The container's name, and the codec's.
    #[doc(hidden)]
    pub fn format_and_codec(&self) -> [Option<String>; 2] {
        let (metadata, info) = (self.metadata.as_ref(), self.info.as_ref());
        [
            metadata
                .map(|metadata| metadata.format.to_string())
                .or(info.map(|info| info.container.clone())),
            info.map(|info| info.codec.clone())
                .or(metadata.and_then(|metadata| Some(metadata.codec?.to_string()))),
        ]
    }

    /// The width and height, from the decoder or else from the bitstream's headers.
    pub fn size(&self) -> Option<(usize, usize)> {
        let coded = self.metadata.as_ref().and_then(|metadata| metadata.picture);
        let coded = coded.map(|picture| (picture.width as usize, picture.height as usize));
        self.info.as_ref().map(|info| info.presentation.size).or(coded)
    }
}
