//! Finds and decodes a HEIF file's gain map: an input of a `tmap` item, or an auxiliary picture.

use nitwise::{GainMap, Primaries};
use nitwise_metadata::Carrier;

use super::file::File;
use super::interpret::{interpret, profile_of};
use crate::photo::Xmp;
use crate::rotate::Rotator;
use crate::still::decoded::Still;
use crate::still::gain_map::{Parameters, first_readable, iso};
use crate::still::icc;
use crate::{Error, Orientation, Picture, Ratio, Result, Timing};

/// How many `tmap` items are looked at.
const MAX_MAPS: usize = 8;

/// The map of the item `id`, which is decoded as `base`, or `None` if the file has no sign of one.
/// ISO's metadata is preferred to Apple's.
pub(super) fn read(file: &File<'_>, id: u64, base: &Still) -> Result<Option<Result<GainMap>>> {
    let by_iso = file.all(*b"tmap").take(MAX_MAPS).map(|tmap| match file.inputs(tmap)?[..] {
        [first, map] if first == id => decode(file, map, iso_parameters(file, tmap)?, base),
        _ => Err(Error::damaged("its tmap item does not refer to this picture and a map")),
    });
    let auxiliaries =
        file.auxiliaries(id)?.into_iter().filter(|(_, kind)| kind.ends_with(b"gainmap"));
    let by_xmp = auxiliaries.map(|(map, _)| {
        let xmp = file.xmp(map)?.and_then(|packet| Xmp::parse(&packet)).unwrap_or_default();
        decode(file, map, Parameters::of_xmp(&xmp, base)?, base)
    });
    Ok(first_readable(by_iso.chain(by_xmp)))
}

fn iso_parameters(file: &File<'_>, tmap: u64) -> Result<Parameters> {
    // The item's colour is the alternate picture's.
    let properties = file.properties(tmap)?;
    let mut colours = properties.iter().filter(|property| &property.name == b"colr");
    let coded = colours.find_map(|colr| {
        Primaries::from_code(Carrier::Mp4Colour.read(colr.body.rest).ok()?.cicp.primaries)
    });
    let alternate = coded.or_else(|| icc::primaries(profile_of(&properties)?));
    match file.items.data(tmap)?.split_first() {
        Some((0, metadata)) => iso::parse(metadata, alternate).map(Parameters::Standard),
        _ => Err(Error::unsupported("this version of the tmap item is not supported")),
    }
}

fn decode(file: &File<'_>, map: u64, parameters: Parameters, base: &Still) -> Result<GainMap> {
    let mut image = interpret(file.decode(map)?, &file.properties(map)?)?;
    // A map's values are not colours.
    image.describe(Primaries::BT709, nitwise::Transfer::Srgb);
    let is_wide = |still: &Still| still.planes.view().width().cmp(&still.planes.view().height());
    // The map turns with its base. One that has no rotation, and the base's shape, is stored alike.
    let is_alike = image.orientation == base.orientation
        || (image.orientation == Orientation::UPRIGHT && is_wide(&image) == is_wide(base));
    if !is_alike {
        let format = image.format()?;
        let stored = Picture::from_planes(image.planes, format, Timing::of_frame(0, Ratio::ONE));
        let upright = Rotator::new(image.orientation).rotate(stored)?;
        let turned = Rotator::new(base.orientation.inverse()).rotate(upright)?;
        (image.planes, image.tags.described.chroma) =
            (turned.planes, Some(turned.format.signal.chroma));
    }
    parameters.with_image(&image)
}
