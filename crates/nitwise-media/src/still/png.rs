//! Reads and writes PNG (third edition), with its colour chunks.

use std::io::{Cursor, Read, Write};

use nitwise::{Chromaticity, Cicp, Frame, PixelFormat, Primaries, Range, Signal, Tags, Transfer};
use nitwise_metadata::{Carrier, Description};
use png::{BitDepth, ColorType, DecodingError, EncodingError, Transformations};

use super::context::Context;
use super::decoded::{Still, pixel_aspect_from};
use super::extras::Extras;
use super::icc;
use crate::photo::{MAX_PACKET_BYTES, PhotoMetadata};
use crate::picture::Planes;
use crate::{Error, ErrorKind, Loss, Picture, Ratio, Result, Warning, WarningKind};

/// Each colour type, with its 8-bit and 16-bit pixel formats.
const LAYOUTS: [(ColorType, [&str; 2]); 4] = [
    (ColorType::Rgb, ["rgb24", "rgb48le"]),
    (ColorType::Rgba, ["rgba", "rgba64le"]),
    (ColorType::Grayscale, ["gray", "gray16le"]),
    (ColorType::GrayscaleAlpha, ["ya8", "ya16le"]),
];
/// The decoder's memory limit, for the ICC profile and its row buffers.
const DECODER_BYTES: usize = 64 << 20;
const XMP_KEYWORD: &[u8] = b"XML:com.adobe.xmp\0";
/// W3C's "Using the ITU BT.2100 PQ EOTF with the PNG Format" gives this profile name its meaning.
const PQ_PROFILE_NAME: &[u8] = b"ITUR_2100_PQ_FULL\0";

/// The PNG pixel format with these channels and at least this bit depth.
pub(super) fn nearest_pixels(is_grey: bool, has_alpha: bool, bits: u8) -> Result<PixelFormat> {
    let (_, names) = LAYOUTS[usize::from(is_grey) * 2 + usize::from(has_alpha)];
    Ok(names[usize::from(bits > 8)].parse()?)
}

/// The name and the body of each chunk before the pixels.
fn header_chunks(bytes: &[u8]) -> impl Iterator<Item = ([u8; 4], &[u8])> {
    chunks(bytes).take_while(|(name, _)| name != b"IDAT")
}

fn chunks(bytes: &[u8]) -> impl Iterator<Item = ([u8; 4], &[u8])> {
    let mut rest = bytes.get(8..).unwrap_or_default();
    let next = move || {
        let (length, after) = rest.split_first_chunk()?;
        let (name, after) = after.split_first_chunk()?;
        let (body, after) = after.split_at_checked(u32::from_be_bytes(*length) as usize)?;
        rest = after.get(4..)?;
        Some((*name, body))
    };
    std::iter::from_fn(next)
}

fn numbers<const N: usize>(body: &[u8]) -> Option<[u32; N]> {
    Some(body.as_chunks().0.first_chunk::<N>()?.map(u32::from_be_bytes))
}

pub(super) fn declared_size(start: &[u8]) -> Option<(usize, usize)> {
    let [width, height] = numbers(header_chunks(start).next()?.1)?;
    Some((width as usize, height as usize))
}

pub(super) fn decode(bytes: &[u8], context: Context<'_>) -> Result<Still> {
    let mut decoder =
        png::Decoder::new_with_limits(Cursor::new(bytes), png::Limits { bytes: DECODER_BYTES });
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    let (width, height) = decoder.read_header_info().map_err(decoding_error)?.size();
    context.check_size(width as usize, height as usize)?;
    let mut reader = decoder.read_info().map_err(decoding_error)?;
    let (colour, depth) = reader.output_color_type();
    let pixels = nearest_pixels(colour.samples() < 3, colour.samples() % 2 == 0, depth as u8)?;
    let mut frame = Frame::new(pixels, width as usize, height as usize)?;
    reader.next_frame(frame.plane_mut(0)).map_err(decoding_error)?;
    if depth == BitDepth::Sixteen {
        swap_bytes(frame.plane_mut(0));
    }

    let info = reader.info();
    if info.animation_control.is_some_and(|animation| animation.num_frames > 1) {
        context
            .warnings
            .add_loss(Loss::Frames, "only the first picture of an animated PNG is read");
    }
    if chunks(bytes).any(|(name, _)| &name == b"gdAT") {
        let message = "its gain map is dropped, and the base picture used: PNG's is not supported";
        context.warnings.add_loss(Loss::GainMap, message);
    }
    let mut still = Still::new(Planes::Owned(frame), Tags::default());
    still.metadata = read_metadata(bytes);
    still.orientation = still.metadata.orientation();
    if let Some(density) = info.pixel_dims.filter(|density| density.xppu > 0) {
        still.pixel_aspect = pixel_aspect_from(f64::from(density.yppu) / f64::from(density.xppu));
    }
    describe(&mut still, bytes, info.icc_profile.as_deref(), context).map(|()| still)
}

fn read_metadata(bytes: &[u8]) -> PhotoMetadata {
    let exif = chunks(bytes).find(|(name, _)| name == b"eXIf").map(|(_, body)| body);
    let texts = || chunks(bytes).filter(|(name, _)| matches!(name, b"iTXt" | b"tEXt" | b"zTXt"));
    let xmp = texts().find_map(|(name, body)| Some((name, body.strip_prefix(XMP_KEYWORD)?)));
    let xmp = xmp.map(|(name, body)| text_of(name, body).unwrap_or_default());
    let mut metadata = PhotoMetadata::parse(exif, xmp.as_deref());
    // ImageMagick and GIMP once stored Exif, XMP and IPTC as hexadecimal text.
    if exif.is_none() && texts().any(|(_, body)| body.starts_with(b"Raw profile type ")) {
        metadata.left_out.push("profiles stored as text");
    }
    metadata
}

/// The text of a chunk, given what follows its keyword (section 11.3.3).
fn text_of(name: [u8; 4], body: &[u8]) -> Option<Vec<u8>> {
    let compressed = match (&name, body) {
        (b"iTXt", [flag, _, rest @ ..]) => {
            match (flag, rest.splitn(3, |&byte| byte == 0).nth(2)?) {
                (0, text) => return Some(text.to_vec()),
                (_, compressed) => compressed,
            }
        }
        (b"zTXt", [_, compressed @ ..]) => compressed,
        _ => return Some(body.to_vec()),
    };
    let (decoder, mut text) = (flate2::read::ZlibDecoder::new(compressed), Vec::new());
    decoder.take(MAX_PACKET_BYTES as u64).read_to_end(&mut text).ok().map(|_| text)
}

/// Section 4.3: `cICP` outranks `iCCP`, which outranks `sRGB`, which outranks `cHRM` and `gAMA`.
fn describe(
    still: &mut Still,
    bytes: &[u8],
    profile: Option<&[u8]>,
    context: Context<'_>,
) -> Result<()> {
    let chunk = |wanted: &[u8; 4]| {
        header_chunks(bytes).find(|(name, _)| name == wanted).map(|(_, body)| body)
    };
    let mut description = Description::default();
    for (name, body) in header_chunks(bytes) {
        match Carrier::of_png_chunk(name).map(|carrier| carrier.read(body)) {
            Some(Ok(found)) => description = description.or(found),
            Some(Err(_)) => {
                let message = format!("its {} chunk is damaged, and ignored", name.escape_ascii());
                context.warnings.add(Warning::new(WarningKind::Damage, message));
            }
            None => {}
        }
    }
    still.tags = Tags::from(&description);
    let described = &mut still.tags.described;
    if description.cicp.transfer != Cicp::UNSPECIFIED.transfer {
        // A frame of video has a narrow range, or a fallback chunk that says BT.1886.
        if description.cicp.range == Some(Range::Full)
            && chunk(b"iCCP").or(chunk(b"gAMA")).is_none()
        {
            still.take_video_curve_for_srgb();
        }
        return Ok(());
    } else if chunk(b"iCCP").is_some_and(|body| body.starts_with(PQ_PROFILE_NAME)) {
        still.describe(Primaries::BT2020, Transfer::Pq);
        return Ok(());
    } else if chunk(b"iCCP").is_some() {
        // A profile that fails to decompress is rejected like any other unreadable one.
        return icc::apply(profile.unwrap_or_default(), still, context);
    } else if chunk(b"sRGB").is_some() {
        (described.primaries, described.transfer) =
            (Some(Primaries::BT709), Some(Signal::SRGB.transfer));
        return Ok(());
    }
    described.primaries = chunk(b"cHRM").and_then(numbers::<8>).and_then(|xy| {
        let [white, red, green, blue] = [0, 2, 4, 6]
            .map(|at| Chromaticity::new(f64::from(xy[at]) / 1e5, f64::from(xy[at + 1]) / 1e5));
        Some(Primaries { red, green, blue, white }.snapped(0.001)).filter(Primaries::is_valid)
    });
    described.transfer =
        chunk(b"gAMA").and_then(numbers).and_then(|[gamma]| icc::power(1e5 / f64::from(gamma)));
    Ok(())
}

pub(super) fn encode(picture: &Picture, extras: &Extras<'_>, file: &mut impl Write) -> Result<()> {
    let (frame, signal, aspect) = (picture.frame(), picture.format.signal, extras.aspect);
    let pixels = frame.pixel_format();
    let layout = LAYOUTS.iter().find(|(_, names)| names.contains(&pixels.name()));
    let [Ok(width), Ok(height)] = [frame.width(), frame.height()].map(u32::try_from) else {
        return Err(Error::new(ErrorKind::TooLarge, "the picture is too large for a PNG"));
    };
    let mut info = png::Info::with_size(width, height);
    info.color_type = layout.ok_or_else(|| Error::invalid(format!("PNG cannot hold {pixels}")))?.0;
    info.bit_depth = if pixels.bits() == 16 { BitDepth::Sixteen } else { BitDepth::Eight };
    // Fallback chunks, for readers without `cICP` and for signals that have no code points.
    let is_full = signal.range == Range::Full;
    if is_full && (signal.primaries, signal.transfer) == (Primaries::BT709, Signal::SRGB.transfer) {
        info.srgb = Some(png::SrgbRenderingIntent::Perceptual);
    } else if is_full && !signal.transfer.is_hdr() && !pixels.is_grey() {
        info.icc_profile = Some(icc::encode(&signal)?.into());
    } else if let Transfer::Power(_) | Transfer::Bt1886 = signal.transfer {
        let gamma = signal.transfer.decode(0.5_f64).log(0.5);
        info.source_gamma = Some(png::ScaledFloat::new(gamma.recip() as f32));
    }
    if aspect != Ratio::ONE {
        let (yppu, xppu) = aspect.parts();
        let (xppu, yppu, unit) =
            (xppu.cast_unsigned(), yppu.cast_unsigned(), png::Unit::Unspecified);
        info.pixel_dims = Some(png::PixelDimensions { xppu, yppu, unit });
    }

    let mut encoder = png::Encoder::with_info(file, info).map_err(encoding_error)?;
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header().map_err(encoding_error)?;
    if signal.primaries.code().and(signal.transfer.code()).is_some() {
        for (name, body) in Carrier::png_chunks(&Description::from(&signal)) {
            writer.write_chunk(png::chunk::ChunkType(name), &body).map_err(encoding_error)?;
        }
    }
    // The text is not compressed, and has no language and no translated keyword.
    let xmp = extras.xmp().map(|packet| [XMP_KEYWORD, &[0; 4], &packet].concat());
    for (name, body) in [(png::chunk::eXIf, extras.exif()), (png::chunk::iTXt, xmp)] {
        body.map(|body| writer.write_chunk(name, &body)).transpose().map_err(encoding_error)?;
    }
    let (mut rows, mut row) =
        (writer.stream_writer_with_size(1 << 16).map_err(encoding_error)?, Vec::new());
    for stored in frame.rows() {
        stored.clone_into(&mut row);
        if pixels.bits() == 16 {
            swap_bytes(&mut row);
        }
        rows.write_all(&row)?;
    }
    rows.finish().map_err(encoding_error)?;
    writer.finish().map_err(encoding_error)
}

fn swap_bytes(samples: &mut [u8]) {
    for sample in samples.as_chunks_mut().0 {
        *sample = u16::from_be_bytes(*sample).to_le_bytes();
    }
}

fn decoding_error(error: DecodingError) -> Error {
    match error {
        DecodingError::IoError(error) => error.into(),
        DecodingError::LimitsExceeded => Error::new(
            ErrorKind::TooLarge,
            "a row or a chunk of this PNG is over the limit of 64 MiB",
        ),
        other => Error::damaged(format!(
            "the PNG is damaged ({})",
            other.to_string().trim_end_matches('.')
        )),
    }
}

fn encoding_error(error: EncodingError) -> Error {
    match error {
        EncodingError::IoError(error) => error.into(),
        other => Error::invalid(other),
    }
}
