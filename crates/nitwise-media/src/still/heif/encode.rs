//! Writes AVIF: one AV1 picture, with its alpha, Exif and XMP as further items.

use std::io::Write;

use nitwise::{Frame, PixelFormat, Range, Subsampling, Transfer};
use nitwise_metadata::isobmff::boxed;
use nitwise_metadata::{Carrier, Description};

use crate::picture::Planes;
use crate::still::extras::Extras;
use crate::still::icc;
use crate::{Error, ErrorKind, Picture, Ratio, Result};

pub(super) const ALPHA_TYPE: &[u8] = b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha";
const DEFAULT_QUALITY: u8 = 80;
const TEMPORAL_DELIMITER: [u8; 2] = [0x12, 0];
/// A sequence header's OBU header, with the flag that says that a size follows.
const SEQUENCE_HEADER: u8 = 0x0A;
const ESSENTIAL: u8 = 0x80;
/// The version and flags of a `FullBox`.
const VERSION_0: &[u8] = &[0; 4];

/// Items are numbered from 1. The first is the picture, and the others refer to it.
struct Item {
    /// The item's type, its empty name, and for `mime` its content type.
    kind: &'static [u8],
    reference: Option<&'static [u8; 4]>,
    properties: Vec<Vec<u8>>,
    data: Vec<u8>,
}

pub(in crate::still) fn encode(
    picture: &Picture,
    extras: &Extras<'_>,
    file: &mut impl Write,
) -> Result<()> {
    let (frame, signal, pixels) = (picture.frame(), picture.format.signal, picture.format.pixels);
    let description = Description::from(&signal);
    let opaque = PixelFormat::planar(pixels.subsampling(), pixels.bits(), false).unwrap_or(pixels);
    let mut colour = coded_item(&frame, opaque, 0, description, extras)?;
    colour.properties.push(boxed(b"colr", &Carrier::Mp4Colour.write(&description)));
    // Viewers take the code point of BT.1886 for sRGB, so that needs a profile too.
    if !signal.transfer.is_hdr()
        && (signal.transfer != Transfer::Srgb || signal.primaries.code().is_none())
    {
        colour.properties.push(boxed(b"colr", &[b"prof", &icc::encode(&signal)?[..]].concat()));
    }
    for (name, carrier) in [(b"mdcv", Carrier::SeiMastering), (b"clli", Carrier::SeiContentLight)] {
        colour
            .properties
            .extend(carrier.write_if_stated(&description).map(|body| boxed(name, &body)));
    }
    if extras.aspect != Ratio::ONE {
        let parts = <[i32; 2]>::from(extras.aspect.parts()).map(i32::to_be_bytes);
        colour.properties.push(boxed(b"pasp", parts.as_flattened()));
    }

    let mut items = vec![colour];
    if pixels.has_alpha() {
        let grey = PixelFormat::all().find(|grey| grey.is_grey() && grey.bits() == pixels.bits());
        let mut full_range = Description::default();
        full_range.cicp.range = Some(Range::Full);
        let mut alpha = coded_item(&frame, grey.unwrap_or(pixels), 3, full_range, extras)?;
        alpha.properties.push(boxed(b"auxC", &[VERSION_0, ALPHA_TYPE, &[0]].concat()));
        items.push(Item { reference: Some(b"auxl"), ..alpha });
    }
    let metadata =
        |kind, data| Item { kind, reference: Some(b"cdsc"), properties: Vec::new(), data };
    items.extend(extras.exif().map(|tiff| metadata(b"Exif\0", [&[0; 4], &tiff[..]].concat())));
    items.extend(extras.xmp().map(|packet| metadata(b"mime\0application/rdf+xml\0", packet)));

    let file_type = boxed(b"ftyp", b"avif\0\0\0\0avifmif1miaf");
    let data_start = file_type.len() + meta_box(&items, 0).len() + 8;
    let data = Vec::from_iter(items.iter().flat_map(|item| &item.data).copied());
    if u32::try_from(data_start + data.len()).is_err() {
        return Err(Error::new(ErrorKind::TooLarge, "the picture is too large for an AVIF"));
    }
    Ok(file.write_all(&[file_type, meta_box(&items, data_start), boxed(b"mdat", &data)].concat())?)
}

/// Codes the planes of `frame` from `first` on, as `pixels`.
fn coded_item(
    frame: &Frame<&[u8]>,
    pixels: PixelFormat,
    first: usize,
    description: Description,
    extras: &Extras<'_>,
) -> Result<Item> {
    let (width, height) = (frame.width(), frame.height());
    let planes = (first..first + pixels.plane_count())
        .map(|plane| (frame.plane(plane).to_vec(), frame.stride(plane)));
    let planes = Planes::Owned(Frame::from_planes(pixels, width, height, planes)?);
    // From 100 to 0, the quality spans libaom's quantisers from 0 to 63.
    let quantiser =
        ((100 - u32::from(extras.quality.unwrap_or(DEFAULT_QUALITY))) * 63).div_ceil(100);
    let options = [
        ("crf", &*quantiser.to_string()),
        ("b", "0"),
        ("still-picture", "1"),
        ("usage", "allintra"),
        ("cpu-used", "6"),
        ("row-mt", "1"),
    ];
    let mut data = extras.encode_coded("libaom-av1", planes, description, &options)?;
    if data.starts_with(&TEMPORAL_DELIMITER) {
        data.drain(..TEMPORAL_DELIMITER.len());
    }
    let size = [0, width as u32, height as u32].map(u32::to_be_bytes);
    let depths = vec![pixels.bits(); pixels.plane_count()];
    let properties = vec![
        boxed(b"ispe", size.as_flattened()),
        boxed(b"pixi", &[VERSION_0, &[depths.len() as u8], &depths].concat()),
        boxed(b"av1C", &configuration(&data, pixels)?),
    ];
    Ok(Item { kind: b"av01\0", reference: None, properties, data })
}

/// The `av1C` record, with the profile and the level from a reduced still-picture header (AV1 5.5.1).
fn configuration(data: &[u8], pixels: PixelFormat) -> Result<[u8; 4]> {
    let (high, low) = match *data {
        [SEQUENCE_HEADER, 0..0x80, high, low, ..] if high & 0x18 == 0x18 => (high, low),
        _ => return Err(Error::unsupported("the linked libaom does not write still pictures")),
    };
    let (is_grey, subsampling) = (pixels.is_grey(), pixels.subsampling());
    let flags = [
        pixels.bits() > 8,
        pixels.bits() == 12,
        is_grey,
        is_grey || subsampling != Subsampling::Yuv444,
        is_grey || subsampling == Subsampling::Yuv420,
    ];
    let flags = flags.into_iter().fold(0, |byte, flag| byte << 1 | u8::from(flag));
    Ok([0x81, high & 0xE0 | (high & 7) << 2 | low >> 6, flags << 2, 0])
}

/// The item tables (ISO/IEC 14496-12 8.11), for data that is stored in order from `offset`.
fn meta_box(items: &[Item], mut offset: usize) -> Vec<u8> {
    let (mut places, mut infos, mut references) = (Vec::new(), Vec::new(), Vec::new());
    let (mut properties, mut links, mut pictures) = (Vec::new(), Vec::new(), 0);
    for (item, id) in items.iter().zip(1..) {
        places.extend([0, id, 0, 0, 0, 1]);
        places.extend([offset, item.data.len()].map(|field| (field as u32).to_be_bytes()).concat());
        offset += item.data.len();
        infos.extend(boxed(b"infe", &[&[2, 0, 0, 0, 0, id, 0, 0], item.kind].concat()));
        references.extend(item.reference.iter().flat_map(|kind| boxed(kind, &[0, id, 0, 1, 0, 1])));
        if !item.properties.is_empty() {
            links.extend([0, id, item.properties.len() as u8]);
            pictures += 1;
        }
        for property in &item.properties {
            properties.push(&property[..]);
            links.push(
                properties.len() as u8 | if &property[4..8] == b"av1C" { ESSENTIAL } else { 0 },
            );
        }
    }
    let full = |name: &[u8; 4], fields: &[u8], rest: &[u8]| {
        boxed(name, &[VERSION_0, fields, rest].concat())
    };
    let count = items.len() as u8;
    let tables = [
        full(b"hdlr", b"\0\0\0\0pict", &[0; 13]),
        full(b"pitm", &[0, 1], &[]),
        // Offsets and lengths have four bytes.
        full(b"iloc", &[0x44, 0, 0, count], &places),
        full(b"iinf", &[0, count], &infos),
        if references.is_empty() { Vec::new() } else { full(b"iref", &[], &references) },
        boxed(
            b"iprp",
            &[boxed(b"ipco", &properties.concat()), full(b"ipma", &[0, 0, 0, pictures], &links)]
                .concat(),
        ),
    ];
    full(b"meta", &[], &tables.concat())
}
