//! Writes OpenEXR as scan lines with ZIP compression.

use std::io::{Seek, Write};

use exr::block::writer::ChunksWriter;
use exr::block::{BlockIndex, UncompressedBlock, enumerate_ordered_header_block_indices};
use exr::compression::Compression;
use exr::math::Vec2;
use exr::meta::BlockDescription;
use exr::meta::attribute::{ChannelDescription, Chromaticities, LineOrder, SampleType};
use exr::meta::header::Header;
use exr::prelude::f16;
use nitwise::{Chromaticity, Frame, Nits, Primaries, Transfer};
use rayon::prelude::*;

use super::capture;
use super::error::convert_error;
use crate::still::extras::Extras;
use crate::still::samples::{ALPHA_PLANE, RGB_PLANES, read_floats};
use crate::{Picture, Result};

/// In the alphabetical order that the format demands.
const CHANNELS: [(&str, usize); 4] =
    [("A", ALPHA_PLANE), ("B", RGB_PLANES[2]), ("G", RGB_PLANES[1]), ("R", RGB_PLANES[0])];
/// How many blocks are compressed at a time.
const BATCH: usize = 64;

/// The picture's pixels are [`planar_floats`](crate::still::samples::planar_floats).
pub(in crate::still) fn encode(
    picture: &Picture,
    extras: &Extras<'_>,
    file: &mut (impl Write + Seek),
) -> Result<()> {
    let (frame, signal, pixels) = (picture.frame(), picture.format.signal, picture.format.pixels);
    let channels = &CHANNELS[usize::from(!pixels.has_alpha())..];
    let sample = if pixels.bits() == 16 { SampleType::F16 } else { SampleType::F32 };
    let list = channels.iter().map(|(name, _)| ChannelDescription::new(*name, sample, false));
    let mut header = Header::new("rgba".into(), picture.size(), list.collect()).with_encoding(
        Compression::ZIP16,
        BlockDescription::ScanLines,
        LineOrder::Increasing,
    );
    let Primaries { red, green, blue, white } = signal.primaries;
    let [red, green, blue, white] =
        [red, green, blue, white].map(|Chromaticity { x, y }| Vec2(x as f32, y as f32));
    header.shared_attributes.chromaticities = Some(Chromaticities { red, green, blue, white });
    header.shared_attributes.pixel_aspect = extras.aspect.to_f64() as f32;
    capture::write(&extras.metadata.capture(), &mut header);
    if extras.metadata.has_more_than_capture() {
        extras.lose_metadata(
            "its Exif and XMP are left out, but for the date, the place and the camera",
        );
    }
    header.own_attributes.layer_name = None;
    header.own_attributes.white_luminance = match signal.transfer {
        Transfer::Scrgb => Some(Nits::SCRGB_UNIT.0 as f32),
        _ => signal.white.map(|white| white.0 as f32),
    };

    let written = exr::block::write(file, [header].into_iter().collect(), true, |meta, writer| {
        let blocks: Vec<_> = enumerate_ordered_header_block_indices(&meta.headers).collect();
        let compress = |&(order, index): &(usize, BlockIndex)| {
            let block = UncompressedBlock { index, data: gather(&frame, channels, index) };
            Ok((order, block.compress_to_chunk(&meta.headers)?))
        };
        for batch in blocks.chunks(BATCH) {
            let chunks: exr::error::Result<Vec<_>> = batch.par_iter().map(compress).collect();
            chunks?.into_iter().try_for_each(|(order, chunk)| writer.write_chunk(order, chunk))?;
        }
        Ok(())
    });
    written.map_err(convert_error)
}

/// Serialises the rows of one block, premultiplying colour by alpha.
fn gather(frame: &Frame<&[u8]>, channels: &[(&str, usize)], block: BlockIndex) -> Vec<u8> {
    let (mut bytes, mut alphas, mut row) = (Vec::new(), Vec::new(), Vec::new());
    for y in block.pixel_position.1..block.pixel_position.1 + block.pixel_size.1 {
        if frame.pixel_format().has_alpha() {
            read_floats(frame, ALPHA_PLANE, y, &mut alphas);
        }
        for &(_, plane) in channels {
            if plane == ALPHA_PLANE || alphas.iter().all(|&alpha| alpha >= 1.0) {
                bytes.extend(frame.row(plane, y));
                continue;
            }
            read_floats(frame, plane, y, &mut row);
            let lights =
                row.iter().zip(&alphas).map(|(light, alpha)| light * alpha.clamp(0.0, 1.0));
            match frame.pixel_format().bits() {
                16 => bytes.extend(lights.flat_map(|light| f16::from_f32(light).to_le_bytes())),
                _ => bytes.extend(lights.flat_map(f32::to_le_bytes)),
            }
        }
    }
    bytes
}
