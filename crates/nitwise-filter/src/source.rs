//! What a host's decoder says of a frame, and how its dynamic metadata changes that.

use std::sync::Arc;

use nitwise::color::DolbyVisionRpu;
use nitwise::{Cicp, Error, Matrix, PixelFormat, Range, Result, SideData, Signal, SignalSpec};
use nitwise_metadata::Description;
use nitwise_metadata::dynamic::{RpuReader, read_hdr10_plus};

use crate::warnings::Warnings;

/// The layout and the tags of source frames.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Source {
    /// The pixel format.
    pub pixels: PixelFormat,
    /// The width and the height, from which missing tags are guessed.
    pub size: (usize, usize),
    /// A pixel's width over its height.
    pub pixel_aspect: f64,
    /// Whether the picture is shown after a quarter turn. A resize is given as displayed.
    pub is_transposed: bool,
    /// The colour tags and the static metadata.
    pub description: Description,
}

impl Source {
    /// Untagged, upright frames with square pixels.
    pub fn new(pixels: PixelFormat, size: (usize, usize)) -> Source {
        let description = Description::default();
        Source { pixels, size, pixel_aspect: 1.0, is_transposed: false, description }
    }
}

/// A frame's dynamic metadata, as bytes.
#[derive(Clone, Copy, Debug, Default)]
pub struct CodedSideData<'a> {
    /// The Dolby Vision RPU. It is empty if the frame has one whose bytes the host cannot get.
    pub rpu: Option<&'a [u8]>,
    /// The ITU-T T.35 message of HDR10+, from its country code on.
    pub hdr10_plus: Option<&'a [u8]>,
}

/// Parses one stream's dynamic metadata.
#[derive(Debug, Default)]
pub(crate) struct SideDataReader {
    rpus: RpuReader,
    /// The last good RPU of an IPT picture, which stands in for one that is missing.
    held: Option<Arc<DolbyVisionRpu>>,
}

impl SideDataReader {
    /// If the frame is Dolby Vision in IPT, its `description` is made to say so.
    pub(crate) fn read(
        &mut self,
        coded: CodedSideData<'_>,
        description: &mut Description,
        from: &SignalSpec,
        warnings: &mut Warnings,
    ) -> Result<SideData> {
        let mut side_data = SideData::default();
        match coded.hdr10_plus.map(read_hdr10_plus).transpose() {
            Ok(frame) => side_data.hdr10_plus = frame.map(Arc::new),
            Err(error) => warnings.add(&format!("HDR10+ cannot be read ({error})")),
        }
        side_data.dolby_vision = self.read_rpu(coded.rpu, description.cicp, from, warnings)?;
        self.held = side_data.dolby_vision.clone().filter(|rpu| rpu.profile == 5);
        if side_data.dolby_vision.as_ref().is_some_and(|rpu| rpu.has_residual) {
            warnings.add("Dolby Vision's enhancement layer is ignored");
        }
        if let Some(rpu) = &self.held {
            let (matrix, range) = (Matrix::IptC2.code(), Some(Range::Full));
            description.cicp = Cicp { matrix, range, ..Signal::HDR10.cicp() };
            *description = description.or(rpu.metadata.into());
            if chosen_matrix(from).is_some_and(|matrix| matrix != Matrix::IptC2) {
                warnings.add("this is Dolby Vision in IPT: with `from`, it is purple and green");
            }
        }
        Ok(side_data)
    }

    fn read_rpu(
        &mut self,
        bytes: Option<&[u8]>,
        Cicp { matrix, range, .. }: Cicp,
        from: &SignalSpec,
        warnings: &mut Warnings,
    ) -> Result<Option<Arc<DolbyVisionRpu>>> {
        let fault = match bytes {
            None => "missing",
            Some([]) => "not given by the decoder",
            Some(bytes) => match self.rpus.read_from_decoder(bytes) {
                Ok(rpu) => return Ok(Some(Arc::new(rpu))),
                Err(_) => "damaged",
            },
        };
        // IPT is full range, and has its own matrix or none.
        let may_be_ipt = matches!(matrix, 2 | 15) && range != Some(Range::Limited);
        if may_be_ipt && self.held.is_some() {
            warnings.add(&format!("a Dolby Vision RPU is {fault}, so the last good one is used"));
            return Ok(self.held.clone());
        } else if may_be_ipt && bytes.is_some() && chosen_matrix(from).is_none() {
            return Err(Error::Invalid(format!(
                "the Dolby Vision RPU is {fault}, and without it the colours cannot be right"
            )));
        } else if bytes.is_some_and(|bytes| !bytes.is_empty()) {
            warnings.add("a Dolby Vision RPU is damaged");
        }
        Ok(None)
    }
}

fn chosen_matrix(from: &SignalSpec) -> Option<Matrix> {
    from.matrix.or(from.preset.map(|preset| preset.matrix))
}
