//! Writes a baseline JPEG, with a gain map as both ISO 21496-1 and Ultra HDR describe it.

use std::io::Write;

use jpeg_encoder::{
    Encoder, ImageBuffer, JpegColorType, PixelDensity, PixelDensityUnit, SamplingFactor,
};
use nitwise::{Frame, GainMap, Matrix, PixelFormat, Range, Subsampling};

use super::segments::{APP1, APP2, EXIF_NAME, ICC_NAME, ISO_NAME, XMP_NAME};
use crate::photo::Xmp;
use crate::photo::ifd::{ByteOrder, Directory, UNDEFINED};
use crate::still::extras::Extras;
use crate::still::gain_map::{hdrgm, iso};
use crate::still::icc;
use crate::{Error, ErrorKind, Picture, Ratio, Result};

const DEFAULT_QUALITY: u8 = 92;
/// An error in the map is multiplied by its range of gains, so it is never coded coarsely.
const MIN_MAP_QUALITY: u8 = 80;
/// The start marker and JFIF's segment, which other segments follow.
const START_BYTES: usize = 20;
const MAX_SEGMENT_BYTES: usize = 0xFFFF - 2;
const MPF_NAME: &[u8] = b"MPF\0";
const YCBCR_POSITIONING: u16 = 0x0213;

pub(in crate::still) fn encode(
    picture: &Picture,
    extras: &Extras<'_>,
    file: &mut impl Write,
) -> Result<()> {
    let (frame, quality) = (picture.frame(), extras.quality.unwrap_or(DEFAULT_QUALITY));
    let base = || compress(&frame, quality, extras.aspect);
    let map = || extras.gain_map.map(|map| encode_map(map, quality)).transpose();
    let (base, map) = if extras.threads == 1 { (base(), map()) } else { rayon::join(base, map) };
    let (base, map) = (base?, map?);

    let (start, rest) = base.split_at(START_BYTES);
    let mut head = start.to_vec();
    head.extend(exif_segment(extras));
    head.extend(xmp_segment(
        extras,
        &map.as_ref().map(|map| hdrgm::of_base(map.len())).unwrap_or_default(),
    ));
    head.extend(segment(APP2, &[ICC_NAME, &[1, 1], &icc::encode(&picture.format.signal)?]));
    if let Some(map) = &map {
        head.extend(segment(APP2, &[ISO_NAME, &iso::VERSIONS]));
        let base_bytes = head.len() + index_segment(0, 0, 0).len() + rest.len();
        head.extend(index_segment(head.len(), base_bytes, map.len()));
    }
    Ok([&head, rest, &map.unwrap_or_default()]
        .into_iter()
        .try_for_each(|part| file.write_all(part))?)
}

fn encode_map(map: &GainMap, quality: u8) -> Result<Vec<u8>> {
    let (metadata, signal, pixels) = (map.metadata(), map.format().signal, map.format().pixels);
    let is_grey = pixels.name() == "gray";
    let is_ycbcr = pixels == PixelFormat::YUV444P && signal.matrix == Matrix::Bt601;
    let is_plain = metadata.channels == [metadata.channels[0]; 3] && metadata.primaries.is_none();
    if !((is_grey || is_ycbcr) && signal.range == Range::Full && is_plain) {
        return Err(Error::invalid("this gain map must pass through a conversion to be written"));
    }
    let coded = compress(&map.frame().view(), quality.max(MIN_MAP_QUALITY), Ratio::ONE)?;
    let xmp = segment(APP1, &[XMP_NAME, &Xmp::default().to_packet(&hdrgm::of_map(metadata))]);
    let (start, rest) = coded.split_at(START_BYTES);
    Ok([start, &xmp, &segment(APP2, &[ISO_NAME, &iso::write(metadata)]), rest].concat())
}

fn segment(marker: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&[0xFF, marker], &(body.len() as u16 + 2).to_be_bytes(), &body[..]].concat()
}

fn exif_segment(extras: &Extras<'_>) -> Vec<u8> {
    let Some(mut exif) = extras.metadata.exif.clone() else { return Vec::new() };
    exif.main.set_shorts(YCBCR_POSITIONING, &[1]);
    loop {
        let tiff = exif.to_tiff();
        if EXIF_NAME.len() + tiff.len() <= MAX_SEGMENT_BYTES {
            return segment(APP1, &[EXIF_NAME, &tiff]);
        } else if !exif.remove_maker_note() {
            extras.lose_metadata("its Exif is left out: it is over JPEG's limit of 64 KiB");
            return Vec::new();
        }
        extras.lose_metadata("its maker note is left out: JPEG holds only 64 KiB of Exif");
    }
}

/// `first` is the gain map's description, or is empty.
fn xmp_segment(extras: &Extras<'_>, first: &str) -> Vec<u8> {
    let mut xmp = extras.metadata.xmp.clone();
    let room = MAX_SEGMENT_BYTES - XMP_NAME.len();
    if let names @ [_, ..] = &xmp.shrink_to(room, first)[..] {
        let names = names[..names.len().min(4)].join(", ");
        extras.lose_metadata(format!(
            "some of its XMP ({names}) is left out: JPEG holds only 64 KiB"
        ));
    }
    match xmp.is_empty() && first.is_empty() {
        true => Vec::new(),
        false => segment(APP1, &[XMP_NAME, &xmp.to_packet(first)]),
    }
}

/// The Multi-Picture Format's index (CIPA DC-007), for a segment that starts at `position`.
fn index_segment(position: usize, base_bytes: usize, map_bytes: usize) -> Vec<u8> {
    const PRIMARY_IMAGE: usize = 0x03_0000;
    // Offsets count from the TIFF header, after the marker, the length and the name.
    let map_offset = base_bytes.saturating_sub(position + 4 + MPF_NAME.len());
    let entries = [PRIMARY_IMAGE, base_bytes, 0, 0, 0, map_bytes, map_offset, 0];
    let mut index = Directory::new(ByteOrder::Big);
    index.set_bytes(0xB000, UNDEFINED, *b"0100");
    index.set_longs(0xB001, &[2]);
    index.set_bytes(
        0xB002,
        UNDEFINED,
        entries.into_iter().flat_map(|field| (field as u32).to_be_bytes()),
    );
    segment(APP2, &[MPF_NAME, &index.to_tiff()])
}

/// Codes 8-bit grey or planar Y'CbCr, with libjpeg's scale of quality.
fn compress(frame: &Frame<&[u8]>, quality: u8, aspect: Ratio) -> Result<Vec<u8>> {
    if frame.width().max(frame.height()) > usize::from(u16::MAX) {
        return Err(Error::new(ErrorKind::TooLarge, "a JPEG has at most 65535 pixels on a side"));
    }
    let mut coded = Vec::new();
    let mut encoder = Encoder::new(&mut coded, quality);
    encoder.set_sampling_factor(match frame.pixel_format().subsampling() {
        Subsampling::Yuv420 => SamplingFactor::F_2_2,
        Subsampling::Yuv422 => SamplingFactor::F_2_1,
        _ => SamplingFactor::F_1_1,
    });
    let (down, across) = aspect.parts();
    let divisor = down.max(across) / 0xFFFF + 1;
    let density = [across, down].map(|part| (part / divisor).max(1) as u16).into();
    encoder.set_density(PixelDensity { density, unit: PixelDensityUnit::PixelAspectRatio });
    encoder.encode_image(Rows(frame)).map_err(Error::invalid)?;
    Ok(coded)
}

/// The encoder takes whole rows of chroma, and keeps one sample of each block.
struct Rows<'a>(&'a Frame<&'a [u8]>);

impl ImageBuffer for Rows<'_> {
    fn get_jpeg_color_type(&self) -> JpegColorType {
        if self.0.pixel_format().is_grey() { JpegColorType::Luma } else { JpegColorType::Ycbcr }
    }

    fn width(&self) -> u16 {
        self.0.width() as u16
    }

    fn height(&self) -> u16 {
        self.0.height() as u16
    }

    fn fill_buffers(&self, y: u16, buffers: &mut [Vec<u8>; 4]) {
        let (pixels, width) = (self.0.pixel_format(), self.0.width());
        for (plane, buffer) in buffers.iter_mut().enumerate().take(pixels.plane_count()) {
            let row = self.0.row(plane, pixels.plane_size(plane, 1, usize::from(y) + 1).1 - 1);
            let end = buffer.len() + width;
            match row.len() == width {
                true => buffer.extend_from_slice(row),
                false => buffer.extend(row.iter().flat_map(|&sample| [sample; 2])),
            }
            buffer.truncate(end);
        }
    }
}
