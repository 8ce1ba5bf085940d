//! Reads AVIF and HEIC (ISO/IEC 23008-12), and writes AVIF. FFmpeg codes each item, and this module
//! assembles them: FFmpeg's demuxer returns tiles separately, and reads no HEIC before version 7.

mod encode;
mod file;
mod gain_map;
mod interpret;

use nitwise::{Frame, PixelFormat, Transfer};
use nitwise_metadata::heif::Items;

pub(super) use self::encode::encode;
use self::file::{File, ispe_size};
use self::interpret::{interpret, profile_of};
use super::context::Context;
use super::decoded::Still;
use super::gain_map::attach;
use super::icc;
use crate::photo::PhotoMetadata;
use crate::picture::Planes;
use crate::{Loss, Result, Warning, WarningKind};

const ALPHA_TYPES: [&[u8]; 2] = [encode::ALPHA_TYPE, b"urn:mpeg:hevc:2015:auxid:1"];

pub(super) fn declared_size(start: &[u8]) -> Option<(usize, usize)> {
    let items = Items::parse(start).ok()?;
    ispe_size(&items.properties(items.primary().ok()?).ok()?)
}

pub(super) fn decode(bytes: &[u8], context: Context<'_>) -> Result<Still> {
    let file = File::parse(bytes, context)?;
    let mut base = file.items.primary()?;
    if &file.kind(base) == b"tmap" {
        base = file.inputs(base)?.first().copied().unwrap_or(base);
    }
    let mut coded = file.decode(base)?;
    let alpha = file.auxiliaries(base)?.into_iter().find(|(_, kind)| ALPHA_TYPES.contains(kind));
    if let Some((alpha, _)) = alpha.filter(|_| !coded.planes.view().pixel_format().has_alpha()) {
        match with_alpha(&coded.planes.view(), &file.decode(alpha)?.planes.view())? {
            Some(frame) => coded.planes = Planes::Owned(frame),
            None => context.warnings.add_loss(
                Loss::Alpha,
                "its alpha is dropped: no pixel format can combine it with this picture",
            ),
        }
    }
    if !file.items.references(b"prem")?.is_empty() {
        let message = "its colours are premultiplied by alpha, and are read as if they were not";
        context.warnings.add(Warning::new(WarningKind::Quality, message));
    }

    let properties = file.properties(base)?;
    let mut still = interpret(coded, &properties)?;
    // For SDR, an ICC profile overrides the code points.
    let is_hdr = matches!(
        Transfer::from_code(still.tags.cicp.transfer),
        Ok(Some(Transfer::Pq | Transfer::Hlg))
    );
    if let Some(profile) = profile_of(&properties).filter(|_| !is_hdr) {
        icc::apply(profile, &mut still, context)?;
    }
    still.metadata = PhotoMetadata::parse(file.exif(base)?.as_deref(), file.xmp(base)?.as_deref());
    for (_, kind) in file.auxiliaries(base)?.iter().filter(|(_, kind)| !ALPHA_TYPES.contains(kind))
    {
        still.metadata.note_auxiliary(&String::from_utf8_lossy(kind));
    }
    if let Some(map) = gain_map::read(&file, base, &still)? {
        attach(map, &mut still, context);
    }
    Ok(still)
}

/// Adds an alpha plane. `None` if size or depth differ, or no pixel format holds the combination.
fn with_alpha(colour: &Frame<&[u8]>, alpha: &Frame<&[u8]>) -> Result<Option<Frame>> {
    let (pixels, width, height) = (colour.pixel_format(), colour.width(), colour.height());
    let is_like = |other: &PixelFormat| {
        let traits = |pixels: PixelFormat| {
            (pixels.bits(), pixels.subsampling(), pixels.is_rgb(), pixels.is_float())
        };
        other.plane_count() == 4 && traits(*other) == traits(pixels) && pixels.plane_count() == 3
    };
    let matches = (alpha.pixel_format().bits(), alpha.width(), alpha.height())
        == (pixels.bits(), width, height);
    let Some(joined) = PixelFormat::all().find(is_like).filter(|_| matches) else {
        return Ok(None);
    };
    let planes = [(colour, 0), (colour, 1), (colour, 2), (alpha, 0)];
    let planes = planes.map(|(frame, plane)| (frame.plane(plane).to_vec(), frame.stride(plane)));
    Ok(Some(Frame::from_planes(joined, width, height, planes)?))
}
