//! Reads and writes JPEG. The samples stay Y'CbCr; the colour tags, the metadata and the gain map are
//! handled here.

mod encode;
mod gain_map;
mod pixels;
mod segments;

use memchr::memmem;

pub(super) use self::encode::encode;
use self::pixels::decode_pixels;
use self::segments::{APP0, APP1, APP13, EXIF_NAME, FrameHeader, Image, Segments, XMP_NAME};
use super::context::Context;
use super::decoded::{Still, pixel_aspect_from};
use super::gain_map::attach;
use super::icc;
use crate::photo::{APPLE_PIXEL_DATA, PhotoMetadata, Xmp};
use crate::{Ratio, Result};

/// How many further images to look at. Depth maps, mattes and previews may come before a gain map.
const MAX_IMAGES: usize = 16;
const EXTENDED_XMP_NAME: &[u8] = b"http://ns.adobe.com/xmp/extension/\0";
/// The start of Photoshop's resource 0x0404.
const IPTC_RESOURCE: &[u8] = b"8BIM\x04\x04";

pub(super) fn declared_size(start: &[u8]) -> Option<(usize, usize)> {
    Segments::of(start).find_map(FrameHeader::of).map(|frame| frame.size)
}

pub(super) fn decode(bytes: &[u8], context: Context<'_>) -> Result<Still> {
    let image = Image::parse(bytes)?;
    let mut still = decode_pixels(&image, context)?;
    still.metadata = read_metadata(&image);
    still.orientation = still.metadata.orientation();
    if let Some(&[_, _, _, x1, x0, y1, y0, ..]) = image.named(APP0, b"JFIF\0").next() {
        let [across, down] =
            [[x1, x0], [y1, y0]].map(|density| f64::from(u16::from_be_bytes(density)));
        still.pixel_aspect =
            if across > 0.0 { pixel_aspect_from(down / across) } else { Ratio::ONE };
    }
    if let Some(profile) = image.profile() {
        icc::apply(&profile, &mut still, context)?;
    }
    let starts = memmem::find_iter(image.after, &[0xFF, 0xD8, 0xFF]).take(MAX_IMAGES);
    let others =
        Vec::from_iter(starts.filter_map(|start| Image::parse(&image.after[start..]).ok()));
    for xmp in others.iter().filter_map(|other| Xmp::parse(other.named(APP1, XMP_NAME).next()?)) {
        let kinds = xmp.values(APPLE_PIXEL_DATA, "AuxiliaryImageType");
        kinds.iter().for_each(|kind| still.metadata.note_auxiliary(kind));
    }
    if let Some(map) = gain_map::read(&image, &others, &still, context) {
        attach(map, &mut still, context);
    }
    Ok(still)
}

fn read_metadata(image: &Image<'_>) -> PhotoMetadata {
    let [exif, xmp] = [EXIF_NAME, XMP_NAME].map(|name| image.named(APP1, name).next());
    let mut metadata = PhotoMetadata::parse(exif, xmp);
    // XMP part 3, 1.1.3.1: a digest of 32 bytes, the whole length, and the piece's offset.
    let pieces =
        image.named(APP1, EXTENDED_XMP_NAME).filter_map(|piece| piece.split_at_checked(40));
    let mut pieces = Vec::from_iter(pieces);
    pieces.sort_unstable();
    let extended = Vec::from_iter(pieces.into_iter().flat_map(|(_, piece)| piece).copied());
    if !extended.is_empty() && metadata.xmp.extend(&extended).is_none() {
        metadata.left_out.push("unreadable extended XMP");
    }
    if image
        .named(APP13, b"Photoshop 3.0\0")
        .any(|body| memmem::find(body, IPTC_RESOURCE).is_some())
    {
        metadata.left_out.push("IPTC");
    }
    metadata
}
