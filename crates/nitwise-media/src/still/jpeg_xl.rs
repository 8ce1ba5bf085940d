//! Reads JPEG XL (ISO/IEC 18181).

use jxl_oxide::image::BitDepth;
use jxl_oxide::{AllocTracker, AuxBoxData, InitializeResult, JxlImage, Render};
use nitwise::{Frame, Nits, Primaries, Transfer};
use nitwise_metadata::cursor::Cursor;
use nitwise_metadata::isobmff::boxes;

use super::context::Context;
use super::decoded::Still;
use super::icc;
use super::samples::{self, Sample};
use crate::photo::PhotoMetadata;
use crate::{Error, Loss, Result};

/// The decoder holds a few copies of the picture as floats, and tables whatever its size.
const WORKING_COPIES: usize = 4;
const TABLE_BYTES: usize = 64 << 20;
/// The `intensity_target` of a file that states none, in nits.
const SDR_INTENSITY: f32 = 255.0;

pub(super) fn declared_size(start: &[u8]) -> Option<(usize, usize)> {
    let builder = JxlImage::builder().alloc_tracker(AllocTracker::with_limit(TABLE_BYTES));
    let mut header = builder.build_uninit();
    header.feed_bytes(&start[..start.len().min(1 << 12)]).ok()?;
    let InitializeResult::Initialized(image) = header.try_init().ok()? else { return None };
    Some((image.width() as usize, image.height() as usize))
}

pub(super) fn decode(bytes: &[u8], context: Context<'_>) -> Result<Still> {
    let limit = context.max_bytes().saturating_mul(WORKING_COPIES).saturating_add(TABLE_BYTES);
    let builder = JxlImage::builder().alloc_tracker(AllocTracker::with_limit(limit));
    let image = builder.read(bytes).map_err(decoding_error)?;
    context.check_size(image.width() as usize, image.height() as usize)?;
    if !image.is_loading_done() {
        return Err(Error::truncated("before the JPEG XL's last frame"));
    } else if image.pixel_format().has_black() {
        return Err(Error::unsupported("CMYK JPEG XL is not supported; export it as RGB"));
    }
    // The picture comes upright: the codestream's orientation outranks Exif's.
    let mut still =
        Still::srgb(read_pixels(&image, &image.render_frame(0).map_err(decoding_error)?)?);
    match code_points(&image) {
        Some((primaries, transfer)) => still.describe(primaries, transfer),
        None => icc::apply(&image.rendered_icc(), &mut still, context)?,
    }

    let exif = match image.aux_boxes().first_exif() {
        Ok(AuxBoxData::Data(exif)) => exif.payload().get(exif.tiff_header_offset() as usize..),
        Ok(_) => None,
        Err(_) => Some(&[][..]),
    };
    let xmp = image.aux_boxes().first_xml().map(Some).unwrap_or(None);
    still.metadata = PhotoMetadata::parse(exif, xmp);
    if image.num_loaded_keyframes() > 1 {
        context
            .warnings
            .add_loss(Loss::Frames, "only the first picture of an animated JPEG XL is read");
    }
    if boxes(Cursor::new(bytes, 0, "a box")).flatten().any(|atom| &atom.name == b"jhgm") {
        let message =
            "its gain map is dropped, and the base picture used: JPEG XL's is not supported";
        context.warnings.add_loss(Loss::GainMap, message);
    }
    Ok(still)
}

fn code_points(image: &JxlImage) -> Option<(Primaries, Transfer)> {
    let [primaries, transfer, ..] = image.rendered_cicp()?;
    let transfer = match Transfer::from_code(transfer).ok()?? {
        // JPEG XL defines this code as the camera's curve, and decodes its own colour space by it.
        Transfer::Bt1886 => Transfer::Bt709Camera,
        other => other,
    };
    Some((Primaries::from_code(primaries)?, transfer))
}

fn read_pixels(image: &JxlImage, render: &Render) -> Result<Frame> {
    let (header, mut stream) = (&image.image_header().metadata, render.stream());
    let [width, height, channels] =
        [stream.width(), stream.height(), stream.channels()].map(|n| n as usize);
    let (count, transfer) =
        (width * height * channels, code_points(image).map(|(_, transfer)| transfer));
    let (sample, data) = match header.bit_depth {
        BitDepth::IntegerSample { bits_per_sample: ..=8 }
            if !transfer.is_some_and(Transfer::is_hdr) =>
        {
            let mut codes = vec![0_u8; count];
            stream.write_to_buffer(&mut codes);
            (Sample::U8, codes)
        }
        BitDepth::IntegerSample { .. } if transfer != Some(Transfer::Linear) => {
            let mut codes = vec![0_u16; count];
            stream.write_to_buffer(&mut codes);
            (Sample::U16, codes.into_iter().flat_map(u16::to_le_bytes).collect())
        }
        _ => {
            let mut values = vec![0.0_f32; count];
            stream.write_to_buffer(&mut values);
            // In linear light, 1.0 is the intensity target, which for SDR means white.
            let nits = header.tone_mapping.intensity_target;
            if transfer == Some(Transfer::Linear) && nits > SDR_INTENSITY {
                let (gain, colours) =
                    (nits / Nits::REFERENCE_WHITE.0 as f32, if channels < 3 { 1 } else { 3 });
                let lights =
                    values.chunks_exact_mut(channels).flat_map(|pixel| &mut pixel[..colours]);
                lights.for_each(|light| *light *= gain);
            }
            (Sample::F32, values.into_iter().flat_map(f32::to_le_bytes).collect())
        }
    };
    let mut frame = samples::interleaved(sample, channels, (width, height), data)?;
    if header.ec_info.iter().find_map(|channel| channel.alpha_associated()) == Some(true) {
        samples::unpremultiply(&mut frame);
    }
    Ok(frame)
}

fn decoding_error(error: impl std::fmt::Display) -> Error {
    Error::damaged(format!("the JPEG XL is damaged or truncated ({error})"))
}
