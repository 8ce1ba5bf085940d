//! Reads and writes TIFF.

mod encode;
pub(super) mod tags;

use std::io::Cursor;

use nitwise::{Frame, Matrix, PixelFormat, Range, Tags};
use tiff::decoder::ifd::Value;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;
use tiff::{ColorType, TiffError};

pub(super) use self::encode::encode;
use super::context::Context;
use super::decoded::{Still, pixel_aspect_from};
use super::samples::{self, Sample};
use super::{icc, unreadable};
use crate::photo::PhotoMetadata;
use crate::photo::ifd::Directory;
use crate::picture::Planes;
use crate::{Error, ErrorKind, Loss, Orientation, Result};

/// The limit for one compressed strip or tile.
const MAX_STRIP_BYTES: usize = 512 << 20;
const PALETTE: u32 = 3;
const ASSOCIATED_ALPHA: u32 = 1;

type Reader<'a> = Decoder<Cursor<&'a [u8]>>;

pub(super) fn decode(bytes: &[u8], context: Context<'_>) -> Result<Still> {
    let mut limits = Limits::default();
    (limits.decoding_buffer_size, limits.intermediate_buffer_size) =
        (context.max_bytes(), MAX_STRIP_BYTES);
    if is_camera_raw(bytes) {
        return Err(unreadable::error(unreadable::CAMERA_RAW));
    }
    let mut reader = Decoder::new(Cursor::new(bytes)).map_err(decoding_error)?.with_limits(limits);
    let size =
        <[u32; 2]>::from(reader.dimensions().map_err(decoding_error)?).map(|side| side as usize);
    context.check_size(size[0], size[1])?;
    let is_indexed = number(&mut reader, tags::PHOTOMETRIC) == Some(PALETTE)
        || matches!(reader.colortype(), Ok(ColorType::Gray(..8)));
    let mut still = match is_indexed {
        // The crate has no palettes, and leaves small samples packed.
        true => Still::new(
            Planes::Shared(context.decode_coded("tiff", &[], bytes)?.image),
            Tags::default(),
        ),
        false => read_pixels(&mut reader, size.into())?,
    };

    let orientation = number(&mut reader, tags::ORIENTATION).and_then(Orientation::from_exif);
    still.orientation = orientation.unwrap_or_default();
    if let [Some(across), Some(down)] = tags::RESOLUTION.map(|tag| resolution(&mut reader, tag)) {
        still.pixel_aspect = pixel_aspect_from(down / across);
    }
    let is_big = bytes[2..4].contains(&43);
    still.metadata =
        PhotoMetadata::parse((!is_big).then_some(bytes), data(&mut reader, tags::XMP).as_deref());
    let has = |reader: &mut Reader<'_>, tag| {
        reader.image_ifd().find_entry(Tag::from_u16_exhaustive(tag)).is_some()
    };
    still.metadata.left_out.extend(has(&mut reader, tags::IPTC).then_some("IPTC"));
    still
        .metadata
        .left_out
        .extend((is_big && has(&mut reader, tags::EXIF)).then_some("a BigTIFF's Exif"));
    if let Some(profile) = data(&mut reader, tags::ICC_PROFILE) {
        icc::apply(&profile, &mut still, context)?;
    }
    // Bit 0 of the type marks a thumbnail.
    let has_next = reader.more_images() && reader.next_image().is_ok();
    if has_next && number(&mut reader, tags::SUBFILE_TYPE).is_none_or(|kind| kind & 1 == 0) {
        context.warnings.add_loss(Loss::Frames, "only the first page of this TIFF is read");
    }
    Ok(still)
}

/// DNG, and Canon's, Nikon's and Sony's formats, are TIFFs whose first picture is only a preview.
fn is_camera_raw(bytes: &[u8]) -> bool {
    let is_preview = |first: &Directory| {
        first.number(tags::SUBFILE_TYPE) == Some(1) && first.bytes(tags::SUB_DIRECTORIES).is_some()
    };
    // The photometric interpretations of a colour filter array, and of linear raw.
    let is_mosaic =
        |first: &Directory| matches!(first.number(tags::PHOTOMETRIC), Some(32803 | 34892));
    let is_raw = |first: Directory| {
        is_preview(&first) || is_mosaic(&first) || first.bytes(tags::DNG_VERSION).is_some()
    };
    bytes.get(8..11) == Some(b"CR\x02") || Directory::first(bytes).is_some_and(is_raw)
}

fn number(reader: &mut Reader<'_>, tag: u16) -> Option<u32> {
    reader.find_tag_unsigned_vec(Tag::from_u16_exhaustive(tag)).ok()??.first().copied()
}

fn data(reader: &mut Reader<'_>, tag: u16) -> Option<Vec<u8>> {
    match reader.find_tag(Tag::from_u16_exhaustive(tag)).ok()?? {
        Value::Ascii(text) => Some(text.into_bytes()),
        value => value.into_u8_vec().ok(),
    }
}

fn resolution(reader: &mut Reader<'_>, tag: u16) -> Option<f64> {
    match reader.find_tag(Tag::from_u16_exhaustive(tag)).ok()?? {
        Value::Rational(numerator @ 1.., denominator @ 1..) => {
            Some(f64::from(numerator) / f64::from(denominator))
        }
        _ => None,
    }
}

fn read_pixels(reader: &mut Reader<'_>, size: (usize, usize)) -> Result<Still> {
    let colour = reader.colortype().map_err(decoding_error)?;
    let (channels, bits) = match colour {
        ColorType::Gray(bits) => (1, bits),
        ColorType::GrayA(bits) | ColorType::Multiband { bit_depth: bits, num_samples: 2 } => {
            (2, bits)
        }
        ColorType::RGB(bits) | ColorType::YCbCr(bits @ 8) => (3, bits),
        ColorType::RGBA(bits) => (4, bits),
        ColorType::CMYK(_) | ColorType::CMYKA(_) => {
            return Err(Error::unsupported("CMYK TIFF is not supported; export it as RGB"));
        }
        _ => return Err(Error::unsupported("this TIFF is neither RGB nor grey; export it as RGB")),
    };
    let mut samples = DecodingResult::U8(Vec::new());
    let layout = reader.read_image_to_buffer(&mut samples).map_err(decoding_error)?;
    let (sample, mut data): (_, Vec<u8>) = match (samples, bits) {
        (DecodingResult::U8(all), 8) => (Sample::U8, all),
        (DecodingResult::U16(all), 16) => {
            (Sample::U16, all.into_iter().flat_map(u16::to_le_bytes).collect())
        }
        (DecodingResult::F16(all), _) => {
            (Sample::F16, all.into_iter().flat_map(|half| half.to_le_bytes()).collect())
        }
        (DecodingResult::F32(all), _) => {
            (Sample::F32, all.into_iter().flat_map(f32::to_le_bytes).collect())
        }
        (DecodingResult::F64(all), _) => {
            (Sample::F32, all.into_iter().flat_map(|float| (float as f32).to_le_bytes()).collect())
        }
        _ => {
            let message =
                "only TIFFs with unsigned samples of 8 or 16 bits, or with floats, are supported";
            return Err(Error::unsupported(message));
        }
    };
    let (count, step) = (size.0 * size.1, sample.bytes());
    if data.len() < count * channels * step {
        return Err(Error::damaged("the TIFF has too few samples"));
    } else if layout.planes > 1 {
        let at = |pixel: usize, plane: usize| &data[(plane * count + pixel) * step..][..step];
        let pixels = (0..count).flat_map(|pixel| (0..channels).map(move |plane| (pixel, plane)));
        data = pixels.flat_map(|(pixel, plane)| at(pixel, plane)).copied().collect();
    }

    let mut tags = Tags::default();
    if matches!(colour, ColorType::YCbCr(_)) {
        (tags.described.matrix, tags.described.range) = (Some(Matrix::Bt601), Some(Range::Full));
        let planes =
            [0, 1, 2].map(|plane| (data[plane..].iter().step_by(3).copied().collect(), size.0));
        let frame = Frame::from_planes(PixelFormat::YUV444P, size.0, size.1, planes)?;
        return Ok(Still::new(Planes::Owned(frame), tags));
    }
    let mut frame = samples::interleaved(sample, channels, size, data)?;
    if number(reader, tags::EXTRA_SAMPLES) == Some(ASSOCIATED_ALPHA) {
        samples::unpremultiply(&mut frame);
    }
    Ok(Still::new(Planes::Owned(frame), tags))
}

fn decoding_error(error: TiffError) -> Error {
    match error {
        TiffError::UnsupportedError(what) => {
            Error::unsupported(format!("this TIFF is not supported ({what})"))
        }
        TiffError::LimitsExceeded => {
            Error::new(ErrorKind::TooLarge, "a strip or a field of this TIFF is over the limit")
        }
        other => Error::damaged(format!("the TIFF is damaged or truncated ({other})")),
    }
}
