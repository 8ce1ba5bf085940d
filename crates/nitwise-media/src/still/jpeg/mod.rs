//! Reads and writes JPEG. FFmpeg codes the samples, which stay Y'CbCr; the colour tags, Exif and
//! gain map are handled here.

mod gain_map;
mod pixels;
mod segments;

use std::io::Write;

use nitwise_metadata::Description;

use self::pixels::decode_pixels;
use self::segments::{APP0, APP1, APP2, FrameHeader, Image, Segments};
use super::context::Context;
use super::decoded::{Still, pixel_aspect_from};
use super::{exif, icc};
use crate::ffmpeg::{Dictionary, Encoder, EncoderKind, EncoderSetup};
use crate::picture::into_image;
use crate::{Error, Picture, Presentation, Ratio, Result};

const ICC_NAME: &[u8] = b"ICC_PROFILE\0";
/// Quantiser 2, FFmpeg's usual finest, in lambda units. It is close to libjpeg's quality 92.
const QUALITY: &str = "236";

pub(super) fn declared_size(start: &[u8]) -> Option<(usize, usize)> {
    Segments::of(start).find_map(FrameHeader::of).map(|frame| frame.size)
}

pub(super) fn decode(bytes: &[u8], context: Context<'_>) -> Result<Still> {
    let image = Image::parse(bytes)?;
    let mut still = decode_pixels(&image, context)?;
    let exif = image.named(APP1, b"Exif\0\0").next();
    still.orientation = exif.and_then(exif::orientation).unwrap_or_default();
    if let Some(&[_, _, _, x1, x0, y1, y0, ..]) = image.named(APP0, b"JFIF\0").next() {
        let [across, down] =
            [[x1, x0], [y1, y0]].map(|density| f64::from(u16::from_be_bytes(density)));
        still.pixel_aspect =
            if across > 0.0 { pixel_aspect_from(down / across) } else { Ratio::ONE };
    }
    // An ICC profile is split into numbered chunks (ICC.1:2022 B.4).
    let mut pieces: Vec<_> =
        image.named(APP2, ICC_NAME).filter_map(|piece| piece.split_first_chunk::<2>()).collect();
    pieces.sort_by_key(|([number, _], _)| *number);
    if !pieces.is_empty() {
        let profile: Vec<_> = pieces.into_iter().flat_map(|(_, piece)| piece).copied().collect();
        icc::apply(&profile, &mut still, context)?;
    }
    gain_map::attach(&image, &mut still, context);
    Ok(still)
}

pub(super) fn encode(picture: Picture, aspect: Ratio, file: &mut impl Write) -> Result<()> {
    let (signal, size) = (picture.format.signal, picture.size());
    let kind = EncoderKind::named("mjpeg")
        .ok_or_else(|| Error::unsupported("the linked FFmpeg cannot encode JPEG"))?;
    let presentation = Presentation { pixel_aspect: aspect, ..Presentation::new(size, Ratio::ONE) };
    let description = Description::from(&signal);
    let setup = EncoderSetup {
        pixels: picture.format.pixels,
        presentation,
        description,
        global_header: false,
    };
    let mut options = Dictionary::new();
    options.set("flags", "+qscale+bitexact")?;
    options.set("global_quality", QUALITY)?;
    let mut encoder = Encoder::new(kind, setup, &mut options)?;
    encoder.send(into_image(picture.planes, size)?, 0, false)?;
    encoder.send_end()?;
    let packet =
        encoder.receive()?.ok_or_else(|| Error::invalid("the JPEG encoder returned no data"))?;

    // The profile goes after the start marker and JFIF's segment, which must come first.
    let jfif = Segments::of(packet.bytes()).next().filter(|(marker, _)| *marker == APP0);
    let (start, rest) = packet.bytes().split_at(jfif.map_or(2, |(_, body)| 6 + body.len()));
    file.write_all(start)?;
    let body = [ICC_NAME, &[1, 1], &icc::encode(&signal)?].concat();
    file.write_all([[0xFF, APP2], (body.len() as u16 + 2).to_be_bytes()].as_flattened())?;
    file.write_all(&body)?;
    Ok(file.write_all(rest)?)
}
