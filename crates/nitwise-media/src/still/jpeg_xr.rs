//! Reads JPEG XR (ITU-T T.832), in which Windows and Xbox save HDR screenshots. The container is read
//! here, and the decoder is given the bare codestreams of the colour and the alpha.

use exr::prelude::f16;
use memchr::memmem;
use nitwise::{Primaries, Transfer};
use openreadout_jpegxr::SampleType;

use super::context::Context;
use super::decoded::Still;
use super::icc;
use super::samples::{self, Sample};
use super::tiff::tags::{ICC_PROFILE, XMP};
use crate::photo::PhotoMetadata;
use crate::photo::ifd::Directory;
use crate::{Error, Hint, Orientation, Result, Warning, WarningKind};

const PIXEL_FORMAT: u16 = 0xBC01;
const TRANSFORM: u16 = 0xBC02;
/// The tags of each codestream's offset, which that of its length follows.
const COLOUR: u16 = 0xBCC0;
const ALPHA: u16 = 0xBCC2;
/// The last bytes of the pixel formats with premultiplied alpha.
const PREMULTIPLIED: [u8; 3] = [0x10, 0x17, 0x1A];
/// Exif's orientation for each `SPATIAL_XFRM_PRIMARY`.
const EXIF_ORIENTATIONS: [u32; 8] = [1, 4, 2, 3, 6, 5, 7, 8];
const XBOX_NAMESPACE: &[u8] = b"http://ns.microsoft.com/gamedvr/";

/// Values of `OUTPUT_BITDEPTH`, which is the low half of the image header's byte `DEPTH_BYTE`.
const SIGNED_16_BITS: u8 = 3;
const PACKED_10_BITS: u8 = 9;
const DEPTH_BYTE: usize = 11;

/// The samples of one codestream.
struct Plane {
    sample: Sample,
    channels: usize,
    size: (usize, usize),
    data: Vec<u8>,
}

pub(super) fn decode(bytes: &[u8], context: Context<'_>) -> Result<Still> {
    let directory =
        Directory::first(bytes).ok_or_else(|| Error::truncated("before its directory"))?;
    let colour = codestream(bytes, &directory, COLOUR)?;
    let colour = colour.ok_or_else(|| Error::damaged("the JPEG XR has no picture"))?;
    let is_10_bit = colour.get(DEPTH_BYTE).is_some_and(|byte| byte & 15 == PACKED_10_BITS);
    let mut plane =
        if is_10_bit { decode_10_bit(colour, context) } else { decode_plane(colour, context) }?;
    if let Some(alpha) = codestream(bytes, &directory, ALPHA)? {
        plane.add_alpha(&decode_plane(alpha, context)?)?;
    }
    let mut frame = samples::interleaved(plane.sample, plane.channels, plane.size, plane.data)?;
    if directory
        .bytes(PIXEL_FORMAT)
        .and_then(<[u8]>::last)
        .is_some_and(|id| PREMULTIPLIED.contains(id))
    {
        samples::unpremultiply(&mut frame);
    }

    let (mut still, xmp) = (Still::srgb(frame), directory.bytes(XMP));
    let is_xbox = xmp.is_some_and(|xmp| memmem::find(xmp, XBOX_NAMESPACE).is_some());
    match directory.bytes(ICC_PROFILE) {
        // Floating and fixed point are scRGB.
        _ if matches!(plane.sample, Sample::F16 | Sample::F32) => {
            still.describe(Primaries::BT709, Transfer::Scrgb)
        }
        _ if is_10_bit && is_xbox => still.describe(Primaries::BT2020, Transfer::Pq),
        Some(profile) => icc::apply(profile, &mut still, context)?,
        None if is_10_bit => {
            still.describe(Primaries::BT2020, Transfer::Pq);
            if context.options.from.preset.is_none() && context.options.from.transfer.is_none() {
                let message = "assumed hdr10, as an Xbox saves it: a 10-bit JPEG XR does not say";
                context.warnings.add(
                    Warning::new(WarningKind::Assumption, message).with_hint(Hint::OverrideSource),
                );
            }
        }
        None => {}
    }
    let transform =
        directory.number(TRANSFORM).and_then(|code| EXIF_ORIENTATIONS.get(code as usize));
    still.orientation = transform.copied().and_then(Orientation::from_exif).unwrap_or_default();
    still.metadata = PhotoMetadata::parse(Some(bytes), xmp);
    Ok(still)
}

fn codestream<'a>(bytes: &'a [u8], directory: &Directory, tag: u16) -> Result<Option<&'a [u8]>> {
    let Some(offset @ 1..) = directory.number(tag).map(|offset| offset as usize) else {
        return Ok(None);
    };
    let length = directory.number(tag + 1).unwrap_or(0) as usize;
    // jxrlib writes the file's whole length as the alpha's.
    let length = if length == bytes.len() { 0 } else { length };
    let stream = bytes
        .get(offset..)
        .and_then(|rest| if length == 0 { Some(rest) } else { rest.get(..length) });
    stream.map(Some).ok_or_else(|| Error::truncated("before the JPEG XR's last pixels"))
}

fn decode_image(stream: &[u8], context: Context<'_>) -> Result<openreadout_jpegxr::Image> {
    let convert = |error| match error {
        openreadout_jpegxr::Error::Unsupported(what) => {
            Error::unsupported(format!("this JPEG XR is not supported ({what})"))
        }
        other => Error::damaged(other),
    };
    let info = openreadout_jpegxr::probe(stream).map_err(convert)?;
    context.check_size(info.width as usize, info.height as usize)?;
    openreadout_jpegxr::decode(stream, context.max_bytes()).map_err(convert)
}

fn decode_plane(stream: &[u8], context: Context<'_>) -> Result<Plane> {
    let image = decode_image(stream, context)?;
    let (sample, data) = match image.sample {
        SampleType::U8 => (Sample::U8, image.data),
        SampleType::U16 => (Sample::U16, image.data),
        SampleType::F16 => (Sample::F16, image.data),
        SampleType::F32 => (Sample::F32, image.data),
        // Fixed point has 13 or 24 bits of fraction.
        SampleType::I16 => {
            (Sample::F32, floats(&image.data, |code| f32::from(i16::from_le_bytes(code)) / 8192.0))
        }
        SampleType::I32 => (
            Sample::F32,
            floats(&image.data, |code| i32::from_le_bytes(code) as f32 / 16_777_216.0),
        ),
        _ => return Err(Error::unsupported("this JPEG XR's type of sample is not supported")),
    };
    let size = (image.width as usize, image.height as usize);
    Ok(Plane { sample, channels: image.channels as usize, size, data })
}

fn floats<const N: usize>(data: &[u8], value: impl Fn([u8; N]) -> f32) -> Vec<u8> {
    data.as_chunks().0.iter().flat_map(|&code| value(code).to_le_bytes()).collect()
}

/// The decoder has no packed formats. The coding of 10-bit samples differs from that of signed 16-bit
/// ones only in the bias that is added last, so they are decoded as those.
fn decode_10_bit(stream: &[u8], context: Context<'_>) -> Result<Plane> {
    let damaged = || Error::damaged("the JPEG XR's header is damaged");
    let (head, rest) =
        shift_position(stream).and_then(|at| stream.split_at_checked(at)).ok_or_else(damaged)?;
    let mut relabelled = [head, &[0], rest].concat();
    relabelled[DEPTH_BYTE] = relabelled[DEPTH_BYTE] & 0xF0 | SIGNED_16_BITS;
    let mut image = decode_image(&relabelled, context)?;
    let (pixels, []) = image.data.as_chunks_mut::<2>().0.as_chunks_mut::<3>() else {
        return Err(damaged());
    };
    // RED_BLUE_NOT_SWAPPED_FLAG is clear in streams whose encoder put blue first.
    let is_swapped = stream[10] & 4 == 0;
    for pixel in pixels {
        *pixel = pixel.map(|code| {
            let code = (i16::from_le_bytes(code).clamp(-512, 511) + 512).cast_unsigned();
            (code << 6 | code >> 4).to_le_bytes()
        });
        if is_swapped {
            pixel.swap(0, 2);
        }
    }
    let size = (image.width as usize, image.height as usize);
    Ok(Plane { sample: Sample::U16, channels: image.channels as usize, size, data: image.data })
}

/// Where `SHIFT_BITS` belongs: after the image header (8.3), and the plane's colour format (8.4).
fn shift_position(stream: &[u8]) -> Option<usize> {
    let &[.., layout, flags, _] = stream.first_chunk::<12>()?;
    let side_bytes = if flags & 0x80 == 0 { 4 } else { 2 };
    let mut end = 12 + 2 * side_bytes;
    if layout & 0x80 != 0 {
        let [a, b, c] = stream.get(end..)?.first_chunk()?.map(usize::from);
        let more_tiles = (a << 4 | b >> 4) + ((b & 15) << 8 | c);
        end += 3 + more_tiles * side_bytes / 2;
    }
    end += if flags & 0x20 == 0 { 0 } else { 3 };
    let has_chroma = stream.get(end)? >> 5 != 0;
    Some(end + 1 + usize::from(has_chroma))
}

impl Plane {
    /// A screenshot has an alpha plane that is all opaque, or that the game left at zero.
    fn add_alpha(&mut self, alpha: &Plane) -> Result<()> {
        if (alpha.sample, alpha.channels, alpha.size) != (self.sample, 1, self.size) {
            return Err(Error::damaged("the JPEG XR's alpha does not match its picture"));
        }
        let step = self.sample.bytes();
        let alphas = || alpha.data.chunks_exact(step);
        let is_opaque = |bytes: &[u8]| match (self.sample, bytes) {
            (Sample::F16, &[low, high]) => f16::from_le_bytes([low, high]).to_f32() > 0.99,
            (Sample::F32, &[a, b, c, d]) => f32::from_le_bytes([a, b, c, d]) > 0.99,
            _ => bytes.last() == Some(&255),
        };
        if !alphas().all(is_opaque) && alpha.data.iter().any(|&byte| byte != 0) {
            let pixels = self.data.chunks_exact(step * self.channels).zip(alphas());
            self.data =
                pixels.flat_map(|(colour, alpha)| colour.iter().chain(alpha)).copied().collect();
            self.channels += 1;
        }
        Ok(())
    }
}
