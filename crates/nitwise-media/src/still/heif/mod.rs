//! AVIF and HEIC (ISO/IEC 23008-12). FFmpeg decodes each coded picture, and they are put together
//! here, because its demuxer gives tiles one by one, and before version 7 no HEIC at all.

mod items;

use nitwise::{Frame, PixelFormat, Subsampling, Tags, Transfer};
use nitwise_metadata::{Carrier, Description};

use self::items::{Fields, Items, Name};
use super::{Context, Still, icc, samples};
use crate::picture::Planes;
use crate::{Error, Loss, Orientation, Ratio, Result, Warning, WarningKind};

const ALPHA_TYPES: [&[u8]; 2] =
    [b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha", b"urn:mpeg:hevc:2015:auxid:1"];
const APPLE_GAIN_MAP: &[u8] = b"urn:com:apple:photo:2020:aux:hdrgainmap";

type Properties<'a> = Vec<(Name, Fields<'a>)>;

/// An item's pixels, with what its bitstream says of them.
struct Coded {
    planes: Planes,
    description: Description,
}

struct File<'a> {
    items: Items<'a>,
    types: Vec<(u64, Name)>,
    context: Context<'a>,
}

fn property<'a>(properties: &Properties<'a>, name: &Name) -> Option<Fields<'a>> {
    properties.iter().find(|property| property.0 == *name).map(|property| property.1)
}

fn stated_size(properties: &Properties<'_>) -> Option<(usize, usize)> {
    let mut ispe = property(properties, b"ispe")?;
    ispe.version().ok()?;
    Some((ispe.number(4).ok()? as usize, ispe.number(4).ok()? as usize))
}

pub(super) fn claimed_size(start: &[u8]) -> Option<(usize, usize)> {
    let items = Items::parse(start).ok()?;
    stated_size(&items.properties(items.primary().ok()?).ok()?)
}

pub(super) fn decode(bytes: &[u8], context: Context<'_>) -> Result<Still> {
    let items = Items::parse(bytes)?;
    let (primary, file) = (items.primary()?, File { types: items.types()?, items, context });
    let mut coded = file.decode(primary)?;
    let mut has_gain_map = file.types.iter().any(|(_, kind)| kind == b"tmap");
    for (helper, _) in file.items.references(b"auxl")?.into_iter().filter(|(_, to)| *to == primary)
    {
        let kind =
            property(&file.items.properties(helper)?, b"auxC").and_then(|body| body.0.get(4..));
        let kind = kind.unwrap_or_default().split(|&byte| byte == 0).next().unwrap_or_default();
        has_gain_map |= kind == APPLE_GAIN_MAP;
        if ALPHA_TYPES.contains(&kind) && !coded.planes.view().pixel_format().has_alpha() {
            match with_alpha(&coded.planes.view(), &file.decode(helper)?.planes.view())? {
                Some(frame) => coded.planes = Planes::Owned(frame),
                None => context.warnings.add_loss(
                    Loss::Alpha,
                    "its alpha is dropped: no pixel format holds it with this picture",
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

    // A grid may leave its colour to its tiles.
    let mut properties = file.items.properties(primary)?;
    if let Some(&tile) = file.tiles(primary)?.first() {
        properties
            .extend(file.items.properties(tile)?.into_iter().filter(|(name, _)| name == b"colr"));
    }
    interpret(coded, &properties, context)
}

impl File<'_> {
    fn tiles(&self, grid: u64) -> Result<Vec<u64>> {
        let references = self.items.references(b"dimg")?.into_iter();
        Ok(references.filter(|(from, _)| *from == grid).map(|(_, tile)| tile).collect())
    }

    fn kind(&self, item: u64) -> Name {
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
        let size = stated_size(&properties);
        size.map(|(width, height)| self.context.check_size(width, height)).transpose()?;
        let config = property(&properties, config).map_or(&[][..], |config| config.0);
        let decoded = self.context.decode_coded(codec, config, &self.items.data(item)?)?;
        let mut planes = Planes::Shared(decoded.image);
        if let Some(size) = size {
            planes = crop(planes, (0, 0), size)?;
        }
        Ok(Coded { planes, description: decoded.description })
    }

    /// Section 6.6.2.3.
    fn decode_grid(&self, grid: u64) -> Result<Coded> {
        let (data, tiles) = (self.items.data(grid)?, self.tiles(grid)?);
        let mut fields = Fields(&data);
        let side_bytes = if fields.number(2)? & 1 == 1 { 4 } else { 2 };
        let (rows, columns) = (fields.number(1)? as usize + 1, fields.number(1)? as usize + 1);
        let (width, height) =
            (fields.number(side_bytes)? as usize, fields.number(side_bytes)? as usize);
        self.context.check_size(width, height)?;
        let misfit = || Error::damaged("its tiles do not make up its picture");
        if tiles.len() != rows * columns {
            return Err(misfit());
        }
        let first = self.decode_coded(tiles[0])?;
        let shape = |frame: &Frame<&[u8]>| (frame.pixel_format(), frame.width(), frame.height());
        let (pixels, across, down) = shape(&first.planes.view());
        if (width.div_ceil(across), height.div_ceil(down)) != (columns, rows) {
            return Err(misfit());
        }
        let mut frame = Frame::new(pixels, width, height)?;
        samples::place(&first.planes.view(), &mut frame, (0, 0));
        for (index, &tile) in tiles.iter().enumerate().skip(1) {
            let planes = self.decode_coded(tile)?.planes;
            if shape(&planes.view()) != (pixels, across, down) {
                return Err(misfit());
            }
            let corner = ((index % columns * across) as i64, (index / columns * down) as i64);
            samples::place(&planes.view(), &mut frame, corner);
        }
        Ok(Coded { planes: Planes::Owned(frame), description: first.description })
    }
}

/// In a still the container wins over the bitstream, and a profile over code points for SDR.
fn interpret(
    Coded { mut planes, description }: Coded,
    properties: &Properties<'_>,
    context: Context<'_>,
) -> Result<Still> {
    let (mut declared, mut profile) = (Description::default(), None);
    let (mut orientation, mut pixel_aspect) = (Orientation::UPRIGHT, Ratio::ONE);
    for &(name, mut body) in properties {
        match (&name, body.0.split_at_checked(4)) {
            (b"colr", Some((b"prof" | b"rICC", bytes))) => profile = profile.or(Some(bytes)),
            (b"colr", _) => declared = declared.or(Carrier::Mp4Colour.read(body.0)?),
            (b"mdcv", _) => declared = declared.or(Carrier::SeiMastering.read(body.0)?),
            (b"clli", _) => declared = declared.or(Carrier::SeiContentLight.read(body.0)?),
            (b"clap", _) => planes = clean_aperture(planes, body)?,
            (b"irot", _) => {
                (0..body.number(1)? & 3).for_each(|_| orientation = orientation.then_left())
            }
            (b"imir", _) => orientation = orientation.then_mirrored(body.number(1)? & 1 == 1),
            (b"pasp", _) => {
                pixel_aspect =
                    Ratio::new(body.number(4)? as i32, body.number(4)? as i32).unwrap_or(Ratio::ONE)
            }
            _ => {}
        }
    }
    let tags = Tags::from(&declared.or(description));
    let is_hdr =
        matches!(Transfer::from_code(tags.cicp.transfer), Ok(Some(Transfer::Pq | Transfer::Hlg)));
    let mut still = Still { planes, tags, orientation, pixel_aspect };
    if let Some(profile) = profile.filter(|_| !is_hdr) {
        icc::apply(profile, &mut still, context)?;
    }
    Ok(still)
}

/// A size, and an offset from the centre, as fractions (ISO/IEC 14496-12 12.1.4).
fn clean_aperture(planes: Planes, mut clap: Fields<'_>) -> Result<Planes> {
    let mut fraction =
        || Ok::<_, Error>(f64::from(clap.number(4)? as i32) / clap.number(4)? as f64);
    let (width, height, right, down) = (fraction()?, fraction()?, fraction()?, fraction()?);
    let whole = planes.view();
    let corner =
        |whole: usize, part: f64, offset: f64| ((whole as f64 - part) / 2.0 + offset) as usize;
    let corner = (corner(whole.width(), width, right), corner(whole.height(), height, down));
    crop(planes, corner, (width.round() as usize, height.round() as usize))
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
        return Err(Error::damaged("its picture is smaller than its header says"));
    }
    let step = if whole.pixel_format().subsampling() == Subsampling::None { 1 } else { 2 };
    let mut part = Frame::new(whole.pixel_format(), width, height)?;
    samples::place(
        &whole,
        &mut part,
        (-((left / step * step) as i64), -((top / step * step) as i64)),
    );
    Ok(Planes::Owned(part))
}

/// `None` if the two differ in size or depth, or no pixel format has both.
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
