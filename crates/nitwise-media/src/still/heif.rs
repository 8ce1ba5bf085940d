//! Reads AVIF and HEIC (ISO/IEC 23008-12). FFmpeg decodes each coded item, and this module
//! assembles them: FFmpeg's demuxer returns tiles separately, and reads no HEIC before version 7.

use nitwise::{Cicp, Frame, PixelFormat, Subsampling, Tags, Transfer};
use nitwise_metadata::cursor::Cursor;
use nitwise_metadata::file::Crop;
use nitwise_metadata::heif::Items;
use nitwise_metadata::isobmff::Atom;
use nitwise_metadata::{Carrier, Description};

use super::context::Context;
use super::decoded::Still;
use super::{icc, samples};
use crate::picture::Planes;
use crate::{Error, Loss, Orientation, Ratio, Result, Warning, WarningKind};

const ALPHA_TYPES: [&[u8]; 2] =
    [b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha", b"urn:mpeg:hevc:2015:auxid:1"];
const BT601_MATRIX: u8 = 6;
const APPLE_GAIN_MAP: &[u8] = b"urn:com:apple:photo:2020:aux:hdrgainmap";

/// An item's pixels, with the colour tags from its bitstream.
struct Coded {
    planes: Planes,
    description: Description,
}

struct File<'a> {
    items: Items<'a>,
    types: Vec<(u64, [u8; 4])>,
    context: Context<'a>,
}

fn property<'a>(properties: &[Atom<'a>], name: &[u8; 4]) -> Option<Cursor<'a>> {
    properties.iter().find(|property| property.name == *name).map(|property| property.body)
}

fn ispe_size(properties: &[Atom<'_>]) -> Option<(usize, usize)> {
    let mut ispe = property(properties, b"ispe")?;
    ispe.take(4).ok()?; // version and flags
    Some((ispe.be(4).ok()? as usize, ispe.be(4).ok()? as usize))
}

pub(super) fn declared_size(start: &[u8]) -> Option<(usize, usize)> {
    let items = Items::parse(start).ok()?;
    ispe_size(&items.properties(items.primary().ok()?).ok()?)
}

pub(super) fn decode(bytes: &[u8], context: Context<'_>) -> Result<Still> {
    let items = Items::parse(bytes).map_err(note_truncation)?;
    let (primary, file) = (items.primary()?, File { types: items.types()?, items, context });
    let mut coded = file.decode(primary)?;
    let mut has_gain_map = file.types.iter().any(|(_, kind)| kind == b"tmap");
    for (auxiliary, _) in
        file.items.references(b"auxl")?.into_iter().filter(|(_, to)| *to == primary)
    {
        let kind = property(&file.items.properties(auxiliary)?, b"auxC")
            .and_then(|body| body.rest.get(4..));
        let kind = kind.unwrap_or_default().split(|&byte| byte == 0).next().unwrap_or_default();
        has_gain_map |= kind == APPLE_GAIN_MAP;
        if ALPHA_TYPES.contains(&kind) && !coded.planes.view().pixel_format().has_alpha() {
            match with_alpha(&coded.planes.view(), &file.decode(auxiliary)?.planes.view())? {
                Some(frame) => coded.planes = Planes::Owned(frame),
                None => context.warnings.add_loss(
                    Loss::Alpha,
                    "its alpha is dropped: no pixel format can combine it with this picture",
                ),
            }
        }
    }
    if has_gain_map {
        context.warnings.add_loss(
            Loss::GainMap,
            "its gain map is of a kind that is not supported, so the base picture is used",
        );
    }
    if !file.items.references(b"prem")?.is_empty() {
        let message = "its colours are premultiplied by alpha, and are read as if they were not";
        context.warnings.add(Warning::new(WarningKind::Quality, message));
    }

    // A grid's `colr` property may be on its tiles.
    let mut properties = file.items.properties(primary)?;
    if let Some(&tile) = file.tiles(primary)?.first() {
        properties.extend(
            file.items.properties(tile)?.into_iter().filter(|property| &property.name == b"colr"),
        );
    }
    interpret(coded, &properties, context)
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

impl File<'_> {
    fn tiles(&self, grid: u64) -> Result<Vec<u64>> {
        let references = self.items.references(b"dimg")?.into_iter();
        Ok(references.filter(|(from, _)| *from == grid).map(|(_, tile)| tile).collect())
    }

    fn kind(&self, item: u64) -> [u8; 4] {
        self.types.iter().find(|entry| entry.0 == item).map_or(*b"none", |entry| entry.1)
    }

    fn decode(&self, item: u64) -> Result<Coded> {
        if &self.kind(item) == b"grid" { self.decode_grid(item) } else { self.decode_coded(item) }
    }

    fn decode_coded(&self, item: u64) -> Result<Coded> {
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
        let decoded = self.context.decode_coded(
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
        let (data, tiles) = (self.items.data(grid)?, self.tiles(grid)?);
        let mut fields = Cursor::new(&data, 0, "the grid item");
        let side_bytes = if fields.be(2)? & 1 == 1 { 4 } else { 2 };
        let (rows, columns) = (fields.be(1)? as usize + 1, fields.be(1)? as usize + 1);
        let (width, height) = (fields.be(side_bytes)? as usize, fields.be(side_bytes)? as usize);
        self.context.check_size(width, height)?;
        let bad_grid = || Error::damaged("the grid's tiles do not match the picture's size");
        if tiles.len() != rows * columns {
            return Err(bad_grid());
        }
        let first = self.decode_coded(tiles[0])?;
        let shape = |frame: &Frame<&[u8]>| (frame.pixel_format(), frame.width(), frame.height());
        let (pixels, tile_width, tile_height) = shape(&first.planes.view());
        if (width.div_ceil(tile_width), height.div_ceil(tile_height)) != (columns, rows) {
            return Err(bad_grid());
        }
        let mut frame = Frame::new(pixels, width, height)?;
        samples::blit(&first.planes.view(), &mut frame, (0, 0));
        for (index, &tile) in tiles.iter().enumerate().skip(1) {
            let planes = self.decode_coded(tile)?.planes;
            if shape(&planes.view()) != (pixels, tile_width, tile_height) {
                return Err(bad_grid());
            }
            let corner =
                ((index % columns * tile_width) as i64, (index / columns * tile_height) as i64);
            samples::blit(&planes.view(), &mut frame, corner);
        }
        Ok(Coded { planes: Planes::Owned(frame), description: first.description })
    }
}

/// Applies an item's properties. The container's tags override the bitstream's, and for SDR an ICC
/// profile overrides both.
fn interpret(
    Coded { mut planes, description }: Coded,
    properties: &[Atom<'_>],
    context: Context<'_>,
) -> Result<Still> {
    let (mut declared, mut profile) = (Description::default(), None);
    let (mut orientation, mut pixel_aspect) = (Orientation::UPRIGHT, Ratio::ONE);
    for &Atom { name, mut body, .. } in properties {
        match (&name, body.rest.split_at_checked(4)) {
            (b"colr", Some((b"prof" | b"rICC", bytes))) => profile = profile.or(Some(bytes)),
            (b"colr", _) => declared = declared.or(Carrier::Mp4Colour.read(body.rest)?),
            (b"mdcv", _) => declared = declared.or(Carrier::SeiMastering.read(body.rest)?),
            (b"clli", _) => declared = declared.or(Carrier::SeiContentLight.read(body.rest)?),
            (b"clap", _) => planes = clean_aperture(planes, body)?,
            (b"irot", _) => (0..body.be(1)? & 3)
                .for_each(|_| orientation = orientation.then_rotated_anticlockwise()),
            (b"imir", _) => orientation = orientation.then_mirrored(body.be(1)? & 1 == 1),
            (b"pasp", _) => {
                pixel_aspect =
                    Ratio::new(body.be(4)? as i32, body.be(4)? as i32).unwrap_or(Ratio::ONE)
            }
            _ => {}
        }
    }
    let mut tags = Tags::from(&declared.or(description));
    // As libavif and libheif do. A guess from the size is a convention of video.
    if tags.cicp.matrix == Cicp::UNSPECIFIED.matrix && !planes.view().pixel_format().is_rgb() {
        tags.cicp.matrix = BT601_MATRIX;
    }
    let is_hdr =
        matches!(Transfer::from_code(tags.cicp.transfer), Ok(Some(Transfer::Pq | Transfer::Hlg)));
    let mut still = Still { orientation, pixel_aspect, ..Still::new(planes, tags) };
    if let Some(profile) = profile.filter(|_| !is_hdr) {
        icc::apply(profile, &mut still, context)?;
    }
    Ok(still)
}

fn clean_aperture(planes: Planes, clap: Cursor<'_>) -> Result<Planes> {
    let stored = (planes.view().width(), planes.view().height());
    let Crop { corner, size, .. } = Crop::of_clean_aperture(stored, clap)?;
    crop(planes, corner, size)
}

fn crop(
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

/// Adds an alpha plane. `None` if size or depth differ, or no pixel format holds the combination.
fn with_alpha(colour: &Frame<&[u8]>, alpha: &Frame<&[u8]>) -> Result<Option<Frame>> {
    let (pixels, width, height) = (colour.pixel_format(), colour.width(), colour.height());
    let is_like = |other: &PixelFormat| {
        let traits = |pixels: PixelFormat| {
            (pixels.bits(), pixels.subsampling(), pixels.is_rgb(), pixels.is_float())
        };
        other.plane_count() == 4 && traits(*other) == traits(pixels) && pixels.plane_count() == 3
    };
    let matches = (alpha.pixel_format().bits(), alpha.width(), alpha.height())
        == (pixels.bits(), width, height);
    let Some(joined) = PixelFormat::all().find(is_like).filter(|_| matches) else {
        return Ok(None);
    };
    let planes = [(colour, 0), (colour, 1), (colour, 2), (alpha, 0)];
    let planes = planes.map(|(frame, plane)| (frame.plane(plane).to_vec(), frame.stride(plane)));
    Ok(Some(Frame::from_planes(joined, width, height, planes)?))
}
