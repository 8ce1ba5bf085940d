//! Turns a signal, as a user names it, into the H.273 code points for one file.

use nitwise::{Cicp, Matrix, PixelFormat, SignalSpec};
use nitwise_metadata::bitstream::ChromaFormat;
use nitwise_metadata::file::{FileReport, Format};

use crate::error::{Error, Result};

fn is_rgb(file: &FileReport) -> bool {
    let is_subsampled =
        file.picture.is_some_and(|picture| picture.chroma_format != ChromaFormat::Yuv444);
    file.format == Format::Png
        || (file.declared().cicp.matrix == Matrix::Rgb.code() && !is_subsampled)
}

/// `wanted`, but with the file's `own` matrix and range where one is RGB and the other Y'CbCr.
pub(super) fn keep_colour_model(wanted: Cicp, own: Cicp, file: &FileReport) -> Cicp {
    if (wanted.matrix == Matrix::Rgb.code()) == is_rgb(file) {
        wanted
    } else if is_rgb(file) {
        Cicp {
            matrix: Matrix::Rgb.code(),
            range: own.range.or(Some(nitwise::Range::Full)),
            ..wanted
        }
    } else {
        Cicp { matrix: own.matrix, range: own.range, ..wanted }
    }
}

/// The file's `own` code points, overridden by the preset and then by the keys. Nothing is guessed.
pub(super) fn code_points(spec: &SignalSpec, own: Cicp, file: &FileReport) -> Result<Cicp> {
    let levels = [spec.white, spec.peak, spec.black].map(|level| level.is_some());
    if levels.contains(&true) || spec.headroom.or(spec.ambient).is_some() {
        return Err(Error::LightLevelsInSignal);
    }
    let mut cicp = own;
    if let Some(preset) = spec.preset {
        cicp = keep_colour_model(preset.cicp(), own, file);
        if cicp.matrix == Cicp::UNSPECIFIED.matrix {
            cicp.matrix = nitwise::Format::new(preset, PixelFormat::YUV420P).signal.cicp().matrix;
        }
    }
    let no_code = |key: String| Error::Invalid(format!("H.273 has no code for {key}"));
    if let Some(primaries) = spec.primaries {
        cicp.primaries =
            primaries.code().ok_or_else(|| no_code(format!("primaries={primaries}")))?;
    }
    if let Some(transfer) = spec.transfer {
        cicp.transfer = transfer.code().ok_or_else(|| no_code(format!("transfer={transfer}")))?;
    }
    cicp.matrix = spec.matrix.map_or(cicp.matrix, Matrix::code);
    cicp.range = spec.range.or(cicp.range);
    if file.format == Format::Png {
        if spec.matrix.is_some_and(|matrix| matrix != Matrix::Rgb) {
            return Err(Error::Invalid("a PNG can have only matrix=rgb".into()));
        }
        let unspecified = Cicp::UNSPECIFIED;
        if cicp.primaries == unspecified.primaries || cicp.transfer == unspecified.transfer {
            let message = "this PNG has no code points yet, so the signal needs a preset, or both \
                           primaries and transfer";
            return Err(Error::Invalid(message.into()));
        }
    }
    Ok(cicp)
}
