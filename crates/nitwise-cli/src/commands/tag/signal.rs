//! From a signal as a user names it to the code points for one file.

use anyhow::{Context, Result, ensure};
use nitwise::{Cicp, Matrix, PixelFormat, SignalSpec};
use nitwise_metadata::bitstream::ChromaFormat;
use nitwise_metadata::file::{Format, Survey};

fn is_rgb(file: &Survey) -> bool {
    let is_subsampled =
        file.picture.is_some_and(|picture| picture.chroma_format != ChromaFormat::Yuv444);
    file.format == Format::Png
        || (file.declared().cicp.matrix == Matrix::Rgb.code() && !is_subsampled)
}

/// `wanted`, but with the file's `own` matrix and range where one is RGB and the other Y'CbCr.
pub(super) fn fitted(wanted: Cicp, own: Cicp, file: &Survey) -> Cicp {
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

/// `own`, with the preset laid over it and the keys over that. Nothing else is guessed.
pub(super) fn code_points(spec: &SignalSpec, own: Cicp, file: &Survey) -> Result<Cicp> {
    let levels = [spec.white, spec.peak, spec.black].map(|level| level.is_some());
    ensure!(
        !levels.contains(&true) && spec.headroom.or(spec.ambient).is_none(),
        "tags cannot state light levels: leave them out of --signal, and use --master-display or --max-cll"
    );
    let mut cicp = own;
    if let Some(preset) = spec.preset {
        cicp = fitted(preset.cicp(), own, file);
        if cicp.matrix == Cicp::UNSPECIFIED.matrix {
            cicp.matrix = nitwise::Format::new(preset, PixelFormat::YUV420P).signal.cicp().matrix;
        }
    }
    if let Some(primaries) = spec.primaries {
        cicp.primaries = primaries
            .code()
            .with_context(|| format!("H.273 has no code for primaries={primaries}"))?;
    }
    if let Some(transfer) = spec.transfer {
        cicp.transfer = transfer
            .code()
            .with_context(|| format!("H.273 has no code for transfer={transfer}"))?;
    }
    cicp.matrix = spec.matrix.map_or(cicp.matrix, Matrix::code);
    cicp.range = spec.range.or(cicp.range);
    if file.format == Format::Png {
        let open = Cicp::UNSPECIFIED;
        ensure!(
            spec.matrix.is_none_or(|matrix| matrix == Matrix::Rgb),
            "a PNG can have only matrix=rgb"
        );
        ensure!(
            cicp.primaries != open.primaries && cicp.transfer != open.transfer,
            "this PNG has no code points yet, so --signal needs a preset, or both primaries and transfer"
        );
    }
    Ok(cicp)
}
