//! Finds and decodes a JPEG's gain map, which is a second JPEG image.

use nitwise::GainMap;

use super::pixels::decode_pixels;
use super::segments::{APP1, APP2, ISO_NAME, Image, XMP_NAME};
use crate::photo::{APPLE_GAIN_MAP, APPLE_PIXEL_DATA, Exif, HDRGM, Xmp};
use crate::still::context::Context;
use crate::still::decoded::Still;
use crate::still::gain_map::{Parameters, first_readable, iso};
use crate::still::icc;
use crate::{Error, Result};

/// The map of `base`, or `None` if the file has no sign of one. ISO's metadata is preferred to XMP.
pub(super) fn read(
    primary: &Image<'_>,
    others: &[Image<'_>],
    base: &Still,
    context: Context<'_>,
) -> Option<Result<GainMap>> {
    let by_iso = others.iter().filter_map(|image| {
        let bytes = image.named(APP2, ISO_NAME).find(|bytes| bytes.len() > iso::VERSIONS.len())?;
        let alternate = image.profile().and_then(|profile| icc::primaries(&profile));
        Some((image, iso::parse(bytes, alternate).map(Parameters::Standard)))
    });
    let by_xmp = others.iter().filter_map(|image| {
        let xmp = Xmp::parse(image.named(APP1, XMP_NAME).next()?)?;
        let kind = xmp.values(APPLE_PIXEL_DATA, "AuxiliaryImageType");
        let is_apples =
            kind.first().map_or(xmp.uses(APPLE_GAIN_MAP), |kind| kind.ends_with(":hdrgainmap"));
        (is_apples || xmp.uses(HDRGM)).then(|| (image, Parameters::of_xmp(&xmp, base)))
    });
    let by_maker_note = others.iter().filter_map(|image| {
        let is_bare = image.frame.components == 1 && image.named(APP1, XMP_NAME).next().is_none();
        let headroom =
            base.metadata.exif.as_ref().and_then(Exif::apple_headroom).filter(|_| is_bare)?;
        Some((image, Ok(Parameters::Apple(headroom))))
    });
    let maps = by_iso.chain(by_xmp).chain(by_maker_note);
    let maps =
        maps.map(|(image, parameters)| parameters?.with_image(&decode_pixels(image, context)?));
    let is_announced =
        base.metadata.xmp.uses(HDRGM) || primary.named(APP2, ISO_NAME).next().is_some();
    first_readable(maps)
        .or(is_announced.then(|| Err(Error::damaged("the map is missing or truncated"))))
}
