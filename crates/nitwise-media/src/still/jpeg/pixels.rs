//! Decodes the pixels of one JPEG image, through FFmpeg.

use nitwise::{ChromaSiting, Matrix, Range, Tags};

use super::segments::{FrameHeader, Image};
use crate::picture::Planes;
use crate::still::context::Context;
use crate::still::decoded::Still;
use crate::{Error, Result};

pub(super) fn decode_pixels(image: &Image<'_>, context: Context<'_>) -> Result<Still> {
    let FrameHeader { size: (width, height), components, is_arithmetic } = image.frame;
    context.check_size(width, height)?;
    if components == 4 {
        return Err(Error::unsupported("CMYK JPEG is not supported; export it as RGB"));
    } else if is_arithmetic {
        return Err(Error::unsupported("arithmetic-coded JPEG is not supported"));
    }
    // JFIF is full-range BT.601 with centred chroma (ITU-T T.871).
    let mut tags = Tags::default();
    let described = &mut tags.described;
    (described.matrix, described.range) = (Some(Matrix::Bt601), Some(Range::Full));
    described.chroma = Some(ChromaSiting::Center);
    Ok(Still::new(Planes::Shared(context.decode_coded("mjpeg", &[], image.bytes)?.image), tags))
}
