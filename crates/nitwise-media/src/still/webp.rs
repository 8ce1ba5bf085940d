//! Reads and writes WebP (RFC 9649). libwebp, in FFmpeg, codes what is written.

use std::io::{Cursor, Write};

use image_webp::{DecodingError, WebPDecoder};
use nitwise::{Frame, PixelFormat, Signal};
use nitwise_metadata::Description;

use super::context::Context;
use super::decoded::Still;
use super::extras::Extras;
use super::icc;
use crate::photo::PhotoMetadata;
use crate::picture::Planes;
use crate::{Error, ErrorKind, Loss, Picture, Result};

const DEFAULT_QUALITY: u8 = 90;
const MAX_SIDE: usize = 16383;
/// `RIFF`, the length, and `WEBP`.
const HEADER_BYTES: usize = 12;

/// The name and the body of each whole chunk.
fn chunks(bytes: &[u8]) -> impl Iterator<Item = (&[u8; 4], &[u8])> {
    let mut rest = bytes.get(HEADER_BYTES..).unwrap_or_default();
    std::iter::from_fn(move || {
        let (name, after) = rest.split_first_chunk()?;
        let (length, after) = after.split_first_chunk()?;
        let (body, after) = after.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        rest = after.get(body.len() % 2..).unwrap_or_default();
        Some((name, body))
    })
}

pub(super) fn decode(bytes: &[u8], context: Context<'_>) -> Result<Still> {
    let declared =
        bytes.get(4..8).and_then(|length| length.try_into().ok()).map(u32::from_le_bytes);
    if declared
        .is_none_or(|length| u64::from(length) + 8 > bytes.len() as u64 + u64::from(length % 2))
    {
        return Err(Error::truncated("before the WebP's last chunk"));
    }
    let mut decoder = WebPDecoder::new(Cursor::new(bytes)).map_err(decoding_error)?;
    let [width, height] = <[u32; 2]>::from(decoder.dimensions()).map(|side| side as usize);
    context.check_size(width, height)?;
    let pixels = if decoder.has_alpha() { PixelFormat::RGBA } else { PixelFormat::RGB24 };
    let mut frame = Frame::new(pixels, width, height)?;
    decoder.read_image(frame.plane_mut(0)).map_err(decoding_error)?;
    if decoder.num_frames() > 1 {
        context
            .warnings
            .add_loss(Loss::Frames, "only the first picture of an animated WebP is read");
    }

    let chunk =
        |wanted: &[u8; 4]| chunks(bytes).find(|(name, _)| *name == wanted).map(|(_, body)| body);
    let mut still = Still::srgb(frame);
    still.metadata = PhotoMetadata::parse(chunk(b"EXIF"), chunk(b"XMP "));
    still.orientation = still.metadata.orientation();
    chunk(b"ICCP").map(|profile| icc::apply(profile, &mut still, context)).transpose()?;
    Ok(still)
}

fn decoding_error(error: DecodingError) -> Error {
    Error::damaged(format!("the WebP is damaged ({error})"))
}

pub(super) fn encode(picture: &Picture, extras: &Extras<'_>, file: &mut impl Write) -> Result<()> {
    let (frame, (width, height), signal) = (picture.frame(), picture.size(), picture.format.signal);
    if width.max(height) > MAX_SIDE {
        return Err(Error::new(
            ErrorKind::TooLarge,
            format!("a WebP has at most {MAX_SIDE} pixels on a side"),
        ));
    }
    extras.expect_square_pixels();
    let step = frame.pixel_format().plane_size(0, 1, 1).0;
    let pixels = frame.rows().flat_map(|row| row.chunks_exact(step));
    let bgra = Vec::from_iter(
        pixels.map(|rgba| [rgba[2], rgba[1], rgba[0], *rgba.get(3).unwrap_or(&255)]),
    );
    let has_alpha = bgra.iter().any(|[.., alpha]| *alpha < 255);
    let bgra =
        Frame::from_planes(PixelFormat::BGRA, width, height, [(bgra.into_flattened(), 4 * width)])?;
    let option = match extras.quality.unwrap_or(DEFAULT_QUALITY) {
        100 => ("lossless", "1".to_owned()),
        quality => ("quality", quality.to_string()),
    };
    let coded = extras.encode_coded(
        "libwebp",
        Planes::Owned(bgra),
        Description::default(),
        &[(option.0, &option.1)],
    )?;

    let is_srgb =
        (signal.primaries, signal.transfer) == (Signal::SRGB.primaries, Signal::SRGB.transfer);
    let profile = (!is_srgb).then(|| icc::encode(&signal)).transpose()?;
    let (exif, xmp) = (extras.exif(), extras.xmp());
    let flags = [profile.is_some(), has_alpha, exif.is_some(), xmp.is_some(), false, false];
    let flags = flags.into_iter().fold(0, |byte, flag| byte << 1 | u8::from(flag));
    let [width, height] = [width, height].map(|side| (side as u32 - 1).to_le_bytes());
    let header = [&[flags, 0, 0, 0], &width[..3], &height[..3]].concat();

    let mut body = [b"WEBP".to_vec(), chunk(b"VP8X", &header)].concat();
    body.extend(profile.iter().flat_map(|profile| chunk(b"ICCP", profile)));
    body.extend(
        chunks(&coded)
            .filter(|(name, _)| *name != b"VP8X")
            .flat_map(|(name, data)| chunk(name, data)),
    );
    body.extend(exif.iter().flat_map(|exif| chunk(b"EXIF", exif)));
    body.extend(xmp.iter().flat_map(|xmp| chunk(b"XMP ", xmp)));
    Ok(file.write_all(&chunk(b"RIFF", &body))?)
}

fn chunk(name: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [name, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}
