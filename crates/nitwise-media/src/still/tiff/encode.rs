//! Writes an RGB TIFF in deflated strips. Its directory is the Exif's main one, with more fields.

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use nitwise::Frame;
use rayon::prelude::*;

use super::tags;
use crate::photo::Exif;
use crate::photo::ifd::{BYTE, ByteOrder, UNDEFINED};
use crate::still::extras::Extras;
use crate::still::icc;
use crate::{Error, ErrorKind, Picture, Ratio, Result};

/// About how many bytes a strip has before it is compressed.
const STRIP_BYTES: usize = 1 << 18;
const DEFLATE: u16 = 8;
const RGB: u16 = 2;
const UNASSOCIATED_ALPHA: u16 = 2;

pub(in crate::still) fn encode(
    picture: &Picture,
    extras: &Extras<'_>,
    file: &mut impl Write,
) -> Result<()> {
    let (frame, (width, height), pixels) = (picture.frame(), picture.size(), picture.format.pixels);
    let mut exif = extras.metadata.exif.clone().unwrap_or(Exif::new(ByteOrder::Little));
    let (order, rows) = (exif.main.order, (STRIP_BYTES / frame.row(0, 0).len()).clamp(1, height));
    let count = height.div_ceil(rows);
    let strips =
        (0..count).into_par_iter().with_min_len(count.checked_div(extras.threads).unwrap_or(1));
    let strips =
        strips.map(|strip| compress(&frame, strip * rows..height.min((strip + 1) * rows), order));
    let strips = strips.collect::<Result<Vec<_>>>()?;

    let (main, channels) = (&mut exif.main, 3 + usize::from(pixels.has_alpha()));
    for (tag, value) in [(tags::WIDTH, width), (tags::HEIGHT, height), (tags::ROWS_PER_STRIP, rows)]
    {
        main.set_longs(tag, &[value as u32]);
    }
    let (sample_format, predictor) = if pixels.is_float() { (3, 1) } else { (1, 2) };
    main.set_shorts(tags::BITS_PER_SAMPLE, &vec![pixels.bits().into(); channels]);
    main.set_shorts(tags::SAMPLE_FORMAT, &vec![sample_format; channels]);
    main.set_shorts(tags::SAMPLES_PER_PIXEL, &[channels as u16]);
    main.set_shorts(tags::COMPRESSION, &[DEFLATE]);
    main.set_shorts(tags::PREDICTOR, &[predictor]);
    main.set_shorts(tags::PHOTOMETRIC, &[RGB]);
    if pixels.has_alpha() {
        main.set_shorts(tags::EXTRA_SAMPLES, &[UNASSOCIATED_ALPHA]);
    }
    let [across, down] = tags::RESOLUTION;
    if extras.aspect != Ratio::ONE
        || main.bytes(across).is_none()
        || main.bytes(across) != main.bytes(down)
    {
        let (wide, tall) = extras.aspect.parts();
        main.set_rationals(across, &[[72, 1]]);
        main.set_rationals(
            down,
            &[[wide.cast_unsigned().saturating_mul(72), tall.cast_unsigned()]],
        );
        main.set_shorts(tags::RESOLUTION_UNIT, &[2]);
    }
    main.set_bytes(tags::ICC_PROFILE, UNDEFINED, icc::encode(&picture.format.signal)?);
    extras.xmp().into_iter().for_each(|packet| main.set_bytes(tags::XMP, BYTE, packet));

    // The strips follow the directories, whose length does not depend on the offsets' values.
    let lengths = Vec::from_iter(strips.iter().map(|strip| strip.len() as u32));
    main.set_longs(tags::STRIP_BYTE_COUNTS, &lengths);
    main.set_longs(tags::STRIP_OFFSETS, &lengths);
    let (mut end, mut offsets) = (exif.to_tiff().len(), Vec::new());
    for strip in &strips {
        offsets.push(end as u32);
        end += strip.len();
    }
    if u32::try_from(end).is_err() {
        return Err(Error::new(ErrorKind::TooLarge, "the picture is over TIFF's limit of 4 GiB"));
    }
    exif.main.set_longs(tags::STRIP_OFFSETS, &offsets);
    Ok([exif.to_tiff()].iter().chain(&strips).try_for_each(|part| file.write_all(part))?)
}

/// Integers are stored as the difference from the pixel to their left (TIFF 6.0 section 14).
fn compress(
    frame: &Frame<&[u8]>,
    rows: std::ops::Range<usize>,
    order: ByteOrder,
) -> Result<Vec<u8>> {
    let pixels = frame.pixel_format();
    let (step, width) = (pixels.plane_size(0, 1, 1).0, usize::from(pixels.bits() / 8));
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(3));
    for stored in rows.map(|y| frame.row(0, y)) {
        let mut row = stored.to_vec();
        let after_first = &mut row[step..];
        match width {
            1 => after_first
                .iter_mut()
                .zip(stored)
                .for_each(|(own, left)| *own = own.wrapping_sub(*left)),
            2 => {
                for (own, left) in
                    after_first.as_chunks_mut().0.iter_mut().zip(stored.as_chunks().0)
                {
                    *own = u16::from_le_bytes(*own)
                        .wrapping_sub(u16::from_le_bytes(*left))
                        .to_le_bytes();
                }
            }
            _ => {}
        }
        if order == ByteOrder::Big {
            row.chunks_exact_mut(width).for_each(<[u8]>::reverse);
        }
        encoder.write_all(&row)?;
    }
    Ok(encoder.finish()?)
}
