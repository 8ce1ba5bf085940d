//! Applies a HEIF item's properties: its colour, crop, rotation and pixel aspect.

use nitwise::{Matrix, Subsampling, Tags};
use nitwise_metadata::cursor::Cursor;
use nitwise_metadata::file::Crop;
use nitwise_metadata::isobmff::Atom;
use nitwise_metadata::{Carrier, Description};

use super::file::{Coded, crop};
use crate::picture::Planes;
use crate::still::decoded::Still;
use crate::{Orientation, Ratio, Result};

const BT601_MATRIX: u8 = 6;

/// The ICC profile among an item's properties.
pub(super) fn profile_of<'a>(properties: &[Atom<'a>]) -> Option<&'a [u8]> {
    properties.iter().find_map(|property| {
        match (&property.name, property.body.rest.split_at_checked(4)?) {
            (b"colr", (b"prof" | b"rICC", bytes)) => Some(bytes),
            _ => None,
        }
    })
}

/// Applies all but an ICC profile. The container's tags override the bitstream's.
pub(super) fn interpret(
    Coded { mut planes, description }: Coded,
    properties: &[Atom<'_>],
) -> Result<Still> {
    let mut declared = Description::default();
    let (mut orientation, mut pixel_aspect) = (Orientation::UPRIGHT, Ratio::ONE);
    for &Atom { name, mut body, .. } in properties {
        match (&name, body.rest.split_at_checked(4)) {
            (b"colr", Some((b"prof" | b"rICC", _))) => {}
            (b"colr", _) => declared = declared.or(Carrier::Mp4Colour.read(body.rest)?),
            (b"mdcv", _) => declared = declared.or(Carrier::SeiMastering.read(body.rest)?),
            (b"clli", _) => declared = declared.or(Carrier::SeiContentLight.read(body.rest)?),
            (b"clap", _) => planes = clean_aperture(planes, body)?,
            (b"irot", _) => (0..body.be(1)? & 3)
                .for_each(|_| orientation = orientation.then_rotated_anticlockwise()),
            (b"imir", _) => orientation = orientation.then_mirrored(body.be(1)? & 1 == 1),
            (b"pasp", _) => {
                pixel_aspect =
                    Ratio::new(body.be(4)? as i32, body.be(4)? as i32).unwrap_or(Ratio::ONE)
            }
            _ => {}
        }
    }
    let mut tags = Tags::from(&declared.or(description));
    // As libavif and libheif do. A guess from the size is a convention of video.
    let pixels = planes.view().pixel_format();
    let is_stated = match Matrix::from_code(tags.cicp.matrix) {
        Ok(Some(Matrix::Rgb)) => pixels.subsampling() == Subsampling::Yuv444,
        matrix => matrix != Ok(None),
    };
    if !is_stated && !pixels.is_rgb() {
        tags.cicp.matrix = BT601_MATRIX;
    }
    let mut still = Still { orientation, pixel_aspect, ..Still::new(planes, tags) };
    still.take_video_curve_for_srgb();
    Ok(still)
}

fn clean_aperture(planes: Planes, clap: Cursor<'_>) -> Result<Planes> {
    let stored = (planes.view().width(), planes.view().height());
    let Crop { corner, size, .. } = Crop::of_clean_aperture(stored, clap)?;
    crop(planes, corner, size)
}
