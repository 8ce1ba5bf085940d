//! Decodes the items of a HEIF file: coded pictures, grids of them, and metadata.

use std::sync::{Mutex, PoisonError};

use nitwise::{Frame, Subsampling};
use nitwise_metadata::Description;
use nitwise_metadata::cursor::Cursor;
use nitwise_metadata::heif::Items;
use nitwise_metadata::isobmff::Atom;
use rayon::prelude::*;

use crate::picture::Planes;
use crate::still::context::Context;
use crate::still::samples;
use crate::{Error, Result};

/// How many auxiliary or metadata items of one picture are looked at.
const MAX_RELATED: usize = 64;

/// An item's pixels, with the colour tags from its bitstream.
pub(super) struct Coded {
    pub(super) planes: Planes,
    pub(super) description: Description,
}

pub(super) struct File<'a> {
    pub(super) items: Items<'a>,
    types: Vec<(u64, [u8; 4])>,
    pub(super) context: Context<'a>,
}

pub(super) fn property<'a>(properties: &[Atom<'a>], name: &[u8; 4]) -> Option<Cursor<'a>> {
    properties.iter().find(|property| property.name == *name).map(|property| property.body)
}

pub(super) fn ispe_size(properties: &[Atom<'_>]) -> Option<(usize, usize)> {
    let mut ispe = property(properties, b"ispe")?;
    ispe.take(4).ok()?; // version and flags
    Some((ispe.be(4).ok()? as usize, ispe.be(4).ok()? as usize))
}

/// A box or an extent that overruns the file usually means an incomplete copy.
fn note_truncation(error: nitwise_metadata::Error) -> Error {
    match error {
        nitwise_metadata::Error::Malformed { .. } => {
            Error::damaged(format!("the file is damaged or truncated: {error}"))
        }
        other => other.into(),
    }
}

impl<'a> File<'a> {
    pub(super) fn parse(bytes: &'a [u8], context: Context<'a>) -> Result<File<'a>> {
        let items = Items::parse(bytes).map_err(note_truncation)?;
        Ok(File { types: items.types()?, items, context })
    }

    /// The ids of the items of one type.
    pub(super) fn all(&self, kind: [u8; 4]) -> impl Iterator<Item = u64> {
        self.types.iter().filter(move |entry| entry.1 == kind).map(|entry| entry.0)
    }

    /// The items that refer to `item` by a reference of type `kind`.
    fn referring(&self, kind: &[u8; 4], item: u64) -> Result<Vec<u64>> {
        let references = self.items.references(kind)?.into_iter();
        Ok(references
            .filter(|(_, to)| *to == item)
            .map(|(from, _)| from)
            .take(MAX_RELATED)
            .collect())
    }

    /// The auxiliary pictures of `item`, each with the URN of its type.
    pub(super) fn auxiliaries(&self, item: u64) -> Result<Vec<(u64, &'a [u8])>> {
        let typed = |auxiliary: u64| {
            let kind = property(&self.items.properties(auxiliary)?, b"auxC");
            let kind = kind.and_then(|body| body.rest.get(4..)).unwrap_or_default();
            Ok((auxiliary, kind.split(|&byte| byte == 0).next().unwrap_or_default()))
        };
        self.referring(b"auxl", item)?.into_iter().map(typed).collect()
    }

    /// The Exif of `item`, as a TIFF structure. It is empty if it cannot be read.
    pub(super) fn exif(&self, item: u64) -> Result<Option<Vec<u8>>> {
        let own = self.referring(b"cdsc", item)?.into_iter().find(|&id| &self.kind(id) == b"Exif");
        Ok(own.or(self.all(*b"Exif").next()).map(|id| {
            // ISO/IEC 23008-12 A.2.1: the data starts with the offset of the TIFF header.
            let data = self.items.data(id).unwrap_or_default();
            let tiff = data
                .split_first_chunk()
                .and_then(|(offset, rest)| rest.get(u32::from_be_bytes(*offset) as usize..));
            tiff.unwrap_or_default().to_vec()
        }))
    }

    /// The XMP packet of `item`. Other `mime` items hold JSON or property lists.
    pub(super) fn xmp(&self, item: u64) -> Result<Option<Vec<u8>>> {
        let described =
            self.referring(b"cdsc", item)?.into_iter().filter(|&id| &self.kind(id) == b"mime");
        let mut packets = described.filter_map(|id| self.items.data(id).ok());
        Ok(packets.find(|packet| memchr::memmem::find(packet, b"rdf-syntax-ns#").is_some()))
    }

    /// An item's properties. A grid's `colr` may be on its tiles.
    pub(super) fn properties(&self, item: u64) -> Result<Vec<Atom<'a>>> {
        let mut properties = self.items.properties(item)?;
        if let Some(&tile) = self.inputs(item)?.first().filter(|_| &self.kind(item) == b"grid") {
            let of_tile = self.items.properties(tile)?.into_iter();
            properties.extend(of_tile.filter(|property| &property.name == b"colr"));
        }
        Ok(properties)
    }

    /// The items that `grid`, or another derived picture, is made from.
    pub(super) fn inputs(&self, grid: u64) -> Result<Vec<u64>> {
        let references = self.items.references(b"dimg")?.into_iter();
        Ok(references.filter(|(from, _)| *from == grid).map(|(_, tile)| tile).collect())
    }

    pub(super) fn kind(&self, item: u64) -> [u8; 4] {
        self.types.iter().find(|entry| entry.0 == item).map_or(*b"none", |entry| entry.1)
    }

    pub(super) fn decode(&self, item: u64) -> Result<Coded> {
        if &self.kind(item) == b"grid" {
            self.decode_grid(item)
        } else {
            self.decode_coded(item, self.context)
        }
    }

    fn decode_coded(&self, item: u64, context: Context<'_>) -> Result<Coded> {
        let (codec, config) = match &self.kind(item) {
            b"av01" => ("av1", b"av1C"),
            b"hvc1" => ("hevc", b"hvcC"),
            b"avc1" => ("h264", b"avcC"),
            other => {
                return Err(Error::unsupported(format!(
                    "HEIF pictures of type {} are not supported",
                    other.escape_ascii()
                )));
            }
        };
        let properties = self.items.properties(item)?;
        let size = ispe_size(&properties);
        size.map(|(width, height)| self.context.check_size(width, height)).transpose()?;
        let config = property(&properties, config).map_or(&[][..], |config| config.rest);
        let decoded = context.decode_coded(
            codec,
            config,
            &self.items.data(item).map_err(note_truncation)?,
        )?;
        let mut planes = Planes::Shared(decoded.image);
        if let Some(size) = size {
            planes = crop(planes, (0, 0), size)?;
        }
        Ok(Coded { planes, description: decoded.description })
    }

    /// Decodes and joins the tiles of a grid item (ISO/IEC 23008-12 6.6.2.3).
    fn decode_grid(&self, grid: u64) -> Result<Coded> {
        let (data, tiles) = (self.items.data(grid)?, self.inputs(grid)?);
        let mut fields = Cursor::new(&data, 0, "the grid item");
        let side_bytes = if fields.be(2)? & 1 == 1 { 4 } else { 2 };
        let (rows, columns) = (fields.be(1)? as usize + 1, fields.be(1)? as usize + 1);
        let (width, height) = (fields.be(side_bytes)? as usize, fields.be(side_bytes)? as usize);
        self.context.check_size(width, height)?;
        let bad_grid = || Error::damaged("the grid's tiles do not match the picture's size");
        if tiles.len() != rows * columns {
            return Err(bad_grid());
        }
        // A tile is too small to share, so each thread takes whole ones.
        let context = Context { threads: 1, ..self.context };
        let first = self.decode_coded(tiles[0], context)?;
        let shape = |frame: &Frame<&[u8]>| (frame.pixel_format(), frame.width(), frame.height());
        let (pixels, tile_width, tile_height) = shape(&first.planes.view());
        if (width.div_ceil(tile_width), height.div_ceil(tile_height)) != (columns, rows) {
            return Err(bad_grid());
        }
        let mut frame = Frame::new(pixels, width, height)?;
        samples::blit(&first.planes.view(), &mut frame, (0, 0));
        let (frame, tiles_each) =
            (Mutex::new(frame), tiles.len().checked_div(self.context.threads));
        let others = tiles.par_iter().enumerate().skip(1).with_min_len(tiles_each.unwrap_or(1));
        others.try_for_each(|(index, &tile)| {
            let planes = self.decode_coded(tile, context)?.planes;
            if shape(&planes.view()) != (pixels, tile_width, tile_height) {
                return Err(bad_grid());
            }
            let corner =
                ((index % columns * tile_width) as i64, (index / columns * tile_height) as i64);
            let mut frame = frame.lock().unwrap_or_else(PoisonError::into_inner);
            samples::blit(&planes.view(), &mut frame, corner);
            Ok(())
        })?;
        let frame = frame.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok(Coded { planes: Planes::Owned(frame), description: first.description })
    }
}

pub(super) fn crop(
    planes: Planes,
    (left, top): (usize, usize),
    (width, height): (usize, usize),
) -> Result<Planes> {
    let whole = planes.view();
    if (width, height) == (whole.width(), whole.height()) {
        return Ok(planes);
    } else if left.saturating_add(width) > whole.width()
        || top.saturating_add(height) > whole.height()
    {
        return Err(Error::damaged("the picture is smaller than its declared size"));
    }
    let step = if whole.pixel_format().subsampling() == Subsampling::Yuv444 { 1 } else { 2 };
    let mut part = Frame::new(whole.pixel_format(), width, height)?;
    samples::blit(
        &whole,
        &mut part,
        (-((left / step * step) as i64), -((top / step * step) as i64)),
    );
    Ok(Planes::Owned(part))
}
