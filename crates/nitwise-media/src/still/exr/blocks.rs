//! Assembles OpenEXR's compressed scan-line blocks or tiles into planes.
//!
//! The `exr` crate parses and decompresses. Its own reader rejects the subsampled channels of
//! luminance/chroma files, so the blocks are assembled here.

use exr::block::chunk::{Chunk, CompressedBlock};
use exr::compression::Compression;
use exr::math::Vec2;
use exr::meta::MetaData;
use exr::meta::attribute::{ChannelDescription, ChannelList, IntegerBounds, SampleType};
use exr::meta::header::Header;
use exr::prelude::f16;
use nitwise::{Frame, PixelFormat};
use rayon::prelude::*;

use super::channels::Channels;
use super::error::convert_error;
use crate::still::context::Context;
use crate::still::samples::{ALPHA_PLANE, RGB_PLANES, read_floats, write_floats};
use crate::{Error, ErrorKind, Result};

/// The number of bytes of blocks to decompress at a time.
const BATCH_BYTES: usize = 16 << 20;
const MAX_BLOCK_BYTES: usize = 1 << 30;

/// A decompressed block. Each row holds, in order, every channel that has samples in that row.
struct Block {
    /// Relative to the top-left corner of the data window.
    bounds: IntegerBounds,
    bytes: Vec<u8>,
}

/// Reads the data window at full resolution. `tables` is the part of `file` after the headers.
pub(super) fn read(
    file: &[u8],
    tables: &[u8],
    meta: &MetaData,
    channels: &Channels,
    pixels: PixelFormat,
    context: Context<'_>,
) -> Result<Frame> {
    let header = &meta.headers[channels.part];
    let block_bytes = validate(header)?;
    let before = meta.headers[..channels.part].iter().map(|header| header.chunk_count);
    let offsets = tables.as_chunks().0.get(before.fold(0, usize::saturating_add)..);
    let offsets = offsets.and_then(|offsets| offsets.get(..header.chunk_count));
    let offsets = offsets.ok_or_else(|| Error::truncated("in its table of blocks"))?;

    let mut frame = Frame::new(pixels, header.layer_size.width(), header.layer_size.height())?;
    let planes = channels.colour.into_iter().zip(RGB_PLANES).chain([(channels.alpha, ALPHA_PLANE)]);
    let planes: Vec<_> = planes.filter_map(|(channel, plane)| Some((channel?, plane))).collect();
    let load = |offset: &[u8; 8]| load(file, u64::from_le_bytes(*offset), meta, channels.part);
    let mut covered = 0;
    for batch in offsets.chunks(BATCH_BYTES.div_ceil(block_bytes).max(2)) {
        let blocks: Result<Vec<_>> = match context.options.threads {
            1 => batch.iter().map(load).collect(),
            _ => batch.par_iter().map(load).collect(),
        };
        for block in blocks?.into_iter().flatten() {
            scatter(&block, &header.channels, &planes, &mut frame)?;
            covered += block.bounds.size.area();
        }
    }
    if covered != header.layer_size.area() {
        return Err(Error::damaged("the OpenEXR file's blocks do not cover its picture"));
    }
    for (channel, plane) in planes {
        interpolate(&mut frame, plane, header.channels.list[channel].sampling);
    }
    Ok(frame)
}

/// Validates the header, and returns the size of the largest block in bytes.
fn validate(header: &Header) -> Result<usize> {
    let (mut unsampled, window) = (header.clone(), header.data_window());
    for channel in &mut unsampled.channels.list {
        let Vec2(x_sampling, y_sampling) = std::mem::replace(&mut channel.sampling, Vec2(1, 1));
        let fits = |step: usize, start: i32, size: usize| {
            step == 1
                || (step == 2
                    && start % 2 == 0
                    && size.is_multiple_of(2)
                    && !header.blocks.has_tiles())
        };
        if !fits(x_sampling, window.position.0, window.size.0)
            || !fits(y_sampling, window.position.1, window.size.1)
        {
            return Err(Error::unsupported(format!(
                "a channel with one sample to {x_sampling}x{y_sampling} pixels is not supported here"
            )));
        }
    }
    unsampled.validate(false, &mut true, false).map_err(convert_error)?;
    let Vec2(width, height) = header.max_block_pixel_size();
    let bytes = width.saturating_mul(height).saturating_mul(header.channels.bytes_per_pixel);
    let too_large =
        || Error::new(ErrorKind::TooLarge, "its blocks are empty, or over the limit of 1 GiB");
    Some(bytes).filter(|bytes| (1..=MAX_BLOCK_BYTES).contains(bytes)).ok_or_else(too_large)
}

/// Reads and decompresses one block. `None` for a tile of a lower-resolution level.
fn load(file: &[u8], offset: u64, meta: &MetaData, part: usize) -> Result<Option<Block>> {
    // An interrupted writer leaves zeros in the offset table.
    let rest = usize::try_from(offset)
        .ok()
        .filter(|&offset| offset > 0)
        .and_then(|offset| file.get(offset..));
    let mut rest = rest.ok_or_else(|| Error::truncated("before its last pixels"))?;
    let (chunk, header) =
        (Chunk::read(&mut rest, meta).map_err(convert_error)?, &meta.headers[part]);
    let misplaced = || Error::damaged("the OpenEXR file has a block that is out of place");
    let tile = header.get_block_data_indices(&chunk.compressed_block).map_err(convert_error)?;
    let compressed = match chunk.compressed_block {
        _ if chunk.layer_index != part => return Err(misplaced()),
        _ if !tile.is_largest_resolution_level() => return Ok(None),
        CompressedBlock::ScanLine(block) => block.compressed_pixels_le,
        CompressedBlock::Tile(block) => block.compressed_pixels_le,
        _ => return Err(misplaced()),
    };
    let bounds = header.get_absolute_block_pixel_coordinates(tile).map_err(convert_error)?;
    bounds.validate(Some(header.layer_size)).map_err(convert_error)?;
    if compressed.is_empty() || has_oversized_dwa_header(header, &compressed, bounds) {
        return Err(Error::damaged("the OpenEXR file has a block of an impossible size"));
    }
    Ok(Some(Block { bytes: decompress(header, compressed, bounds)?, bounds }))
}

/// A DWA block starts with eleven numbers, mostly sizes, which the crate allocates unchecked.
fn has_oversized_dwa_header(header: &Header, compressed: &[u8], bounds: IntegerBounds) -> bool {
    let (Vec2(width, height), pixel) = (bounds.size, header.channels.bytes_per_pixel);
    let max_size = 2 * (width + 8) as u64 * (height + 8) as u64 * pixel as u64;
    matches!(header.compression, Compression::DWAA(_) | Compression::DWAB(_))
        && compressed.len() != width * height * pixel
        && compressed.as_chunks().0.iter().take(11).any(|&size| u64::from_le_bytes(size) > max_size)
}

fn samples_in(channel: &ChannelDescription, bounds: IntegerBounds) -> Vec2<usize> {
    let (Vec2(x_sampling, y_sampling), top) = (channel.sampling, bounds.position.1 as usize);
    Vec2(
        bounds.size.0 / x_sampling,
        (top + bounds.size.1).div_ceil(y_sampling) - top.div_ceil(y_sampling),
    )
}

fn decompress(header: &Header, compressed: Vec<u8>, bounds: IntegerBounds) -> Result<Vec<u8>> {
    let run = |header: &Header, compressed, bounds| {
        header
            .compression
            .decompress_image_section_from_le(header, compressed, bounds, false)
            .map_err(convert_error)
    };
    let list = &header.channels.list;
    if list.iter().all(|channel| channel.sampling == Vec2(1, 1)) {
        return run(header, compressed, bounds);
    }
    let bytes_of = |channel: &ChannelDescription| {
        samples_in(channel, bounds).area() * channel.sample_type.bytes_per_sample()
    };
    let (total, mut header) = (list.iter().map(bytes_of).sum::<usize>(), header.clone());
    match header.compression {
        _ if compressed.len() == total => Ok(compressed),
        // These codecs need only the true byte count, which the crate derives from
        // `bytes_per_pixel`.
        Compression::RLE | Compression::ZIP1 | Compression::ZIP16 | Compression::PIZ
            if total > 0 && total.is_multiple_of(bounds.size.area()) =>
        {
            header.channels.bytes_per_pixel = total / bounds.size.area();
            run(&header, compressed, bounds)
        }
        // B44 stores channels one after another, so each is decoded as a one-channel image.
        Compression::B44 | Compression::B44A => {
            let (mut rest, mut planes) = (&compressed[..], Vec::new());
            for channel in list {
                let size = samples_in(channel, bounds);
                let mut own = take_b44(&mut rest, channel, size)
                    .ok_or_else(|| Error::damaged("a B44 block is cut short"))?
                    .to_vec();
                if channel.sample_type == SampleType::F16 && own.len() == bytes_of(channel) {
                    // At exactly this length, the crate would treat the data as uncompressed.
                    own.push(0);
                }
                header.channels = ChannelList::new(
                    [ChannelDescription { sampling: Vec2(1, 1), ..channel.clone() }]
                        .into_iter()
                        .collect(),
                );
                planes.push(run(&header, own, IntegerBounds::from_dimensions(size))?);
            }
            Ok(interleave(list, &planes, bounds))
        }
        other => {
            Err(Error::unsupported(format!("subsampled channels with {other} are not supported")))
        }
    }
}

/// Splits off one channel's B44 data. Half floats use 4x4 cells of 14 bytes, or 3 if flat; other
/// sample types are uncompressed.
fn take_b44<'a>(
    rest: &mut &'a [u8],
    channel: &ChannelDescription,
    size: Vec2<usize>,
) -> Option<&'a [u8]> {
    const FLAT: u8 = 13 << 2;
    let past_cell =
        |start: usize, _| Some(start + if *rest.get(start + 2)? >= FLAT { 3 } else { 14 });
    let length = match channel.sample_type {
        SampleType::F16 => (0..size.0.div_ceil(4) * size.1.div_ceil(4)).try_fold(0, past_cell)?,
        other => size.area() * other.bytes_per_sample(),
    };
    rest.split_off(..length)
}

/// Yields (row, channel index, byte count) for each line of samples in a block.
fn lines(
    list: &[ChannelDescription],
    bounds: IntegerBounds,
) -> impl Iterator<Item = (usize, usize, usize)> {
    let rows = (0..bounds.size.1).map(move |row| bounds.position.1 as usize + row);
    rows.flat_map(move |y| {
        let present = list
            .iter()
            .enumerate()
            .filter(move |(_, channel)| y.is_multiple_of(channel.sampling.1));
        present.map(move |(index, channel)| {
            (y, index, bounds.size.0 / channel.sampling.0 * channel.sample_type.bytes_per_sample())
        })
    })
}

fn interleave(list: &[ChannelDescription], planes: &[Vec<u8>], bounds: IntegerBounds) -> Vec<u8> {
    let mut rests: Vec<&[u8]> = planes.iter().map(Vec::as_slice).collect();
    let rows =
        lines(list, bounds).filter_map(|(_, channel, length)| rests[channel].split_off(..length));
    rows.collect::<Vec<_>>().concat()
}

/// Copies a block's samples to their pixels. `planes` lists (channel index, plane) pairs.
fn scatter(
    block: &Block,
    channels: &ChannelList,
    planes: &[(usize, usize)],
    frame: &mut Frame,
) -> Result<()> {
    let (mut rest, size) = (&block.bytes[..], usize::from(frame.pixel_format().bits() / 8));
    for (y, index, length) in lines(&channels.list, block.bounds) {
        let line = rest
            .split_off(..length)
            .ok_or_else(|| Error::damaged("an OpenEXR block is cut short"))?;
        let ChannelDescription { sample_type, sampling, .. } = channels.list[index];
        for &(_, plane) in planes.iter().filter(|(channel, _)| *channel == index) {
            let row = &mut frame.row_mut(plane, y)[block.bounds.position.0 as usize * size..];
            if (sample_type, size, sampling.0) == (SampleType::F16, 2, 1) {
                row[..length].copy_from_slice(line);
                continue;
            }
            for (pixel, sample) in
                row.chunks_mut(size * sampling.0).zip(line.chunks(sample_type.bytes_per_sample()))
            {
                match (sample_type, sample) {
                    (SampleType::F16, &[a, b]) if size == 4 => pixel[..4]
                        .copy_from_slice(&f16::from_le_bytes([a, b]).to_f32().to_le_bytes()),
                    (SampleType::U32, &[a, b, c, d]) => pixel[..4]
                        .copy_from_slice(&(u32::from_le_bytes([a, b, c, d]) as f32).to_le_bytes()),
                    _ => pixel[..size].copy_from_slice(sample),
                }
            }
        }
    }
    Ok(())
}

/// Fills the odd columns and rows of a subsampled plane from the even ones beside them.
fn interpolate(frame: &mut Frame, plane: usize, Vec2(x_sampling, y_sampling): Vec2<usize>) {
    let (width, height, mut row, mut below) =
        (frame.width(), frame.height(), Vec::new(), Vec::new());
    for y in (0..height).step_by(y_sampling).filter(|_| x_sampling == 2) {
        read_floats(frame, plane, y, &mut row);
        for x in (1..width).step_by(2) {
            row[x] = row[x - 1].midpoint(row[(x + 1).min(width - 2)]);
        }
        write_floats(frame, plane, y, &row);
    }
    for y in (1..height).step_by(2).filter(|_| y_sampling == 2) {
        read_floats(frame, plane, y - 1, &mut row);
        read_floats(frame, plane, (y + 1).min(height - 2), &mut below);
        row.iter_mut().zip(&below).for_each(|(sample, below)| *sample = sample.midpoint(*below));
        write_floats(frame, plane, y, &row);
    }
}
