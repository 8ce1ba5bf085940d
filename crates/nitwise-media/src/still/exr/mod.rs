//! OpenEXR: what its channels and attributes mean.

mod blocks;
mod channels;
mod encode;

use std::io::ErrorKind;

use exr::meta::MetaData;
use exr::meta::attribute::Chromaticities;
use exr::meta::header::Header;
use nitwise::color::Mat3;
use nitwise::{Chromaticity, Frame, Nits, Primaries, Tags, Transfer};

use self::channels::{Channels, Model};
pub(super) use self::encode::encode;
use super::samples::{self, ALPHA_PLANE, RGB_PLANES, read_floats, write_floats};
use super::{Context, Still, aspect_of};
use crate::picture::Planes;
use crate::{Error, Hint, Result, Warning, WarningKind};

/// A `whiteLuminance` in this range is a diffuse white. Any other is only a unit.
const DIFFUSE_WHITES: std::ops::RangeInclusive<f32> = 48.0..=400.0;
/// The `whiteLuminance` of scRGB.
const SCRGB_UNIT: f32 = Nits::SCRGB_UNIT.0 as f32;

pub(super) fn claimed_size(start: &[u8]) -> Option<(usize, usize)> {
    let size = MetaData::read_from_buffered(start, false).ok()?.headers.first()?.layer_size;
    Some(size.into())
}

pub(super) fn decode(bytes: &[u8], context: Context<'_>) -> Result<Still> {
    let mut after_headers = bytes;
    let meta = MetaData::read_from_buffered(&mut after_headers, false).map_err(fault)?;
    let channels = Channels::choose(&meta.headers, context.warnings)?;
    let header = &meta.headers[channels.part];
    let (data, display) = (header.data_window(), header.shared_attributes.display_window);
    for size in [data.size, display.size] {
        context.check_size(size.width(), size.height())?;
    }

    let mut primaries = primaries_of(header, context);
    let mut tags = Tags::default();
    let gain = describe_light(header, &mut tags);
    let is_half = channels.are_half(header) && gain.is_none();
    let pixels = samples::planar_floats(is_half, channels.alpha.is_some())?;
    let mut frame = blocks::read(bytes, after_headers, &meta, &channels, pixels, context)?;
    if channels.model == Model::LuminanceChroma {
        // Each chroma channel is a primary's excess over luminance, as a share of luminance.
        let [for_red, for_green, for_blue] = primaries.luminance();
        samples::change_pixels(&mut frame, |[red_excess, luminance, blue_excess]| {
            let (red, blue) = ((red_excess + 1.0) * luminance, (blue_excess + 1.0) * luminance);
            [red, (luminance - red * for_red - blue * for_blue) / for_green, blue]
        });
    }
    if channels.model != Model::Luminance {
        primaries = leave_xyz(&mut frame, primaries);
    }
    if let Some(gain) = gain {
        samples::change_pixels(&mut frame, |rgb| rgb.map(|light| light * gain));
    }
    if pixels.has_alpha() {
        straighten_alpha(&mut frame);
    }
    if data != display {
        let mut shown = Frame::new(pixels, display.size.width(), display.size.height())?;
        let offset = |axis: fn(exr::math::Vec2<i32>) -> i32| {
            i64::from(axis(data.position)) - i64::from(axis(display.position))
        };
        samples::place(
            &frame.view(),
            &mut shown,
            (offset(|corner| corner.0), offset(|corner| corner.1)),
        );
        frame = shown;
    }
    tags.described.primaries = Some(primaries);
    let pixel_aspect = aspect_of(header.shared_attributes.pixel_aspect.into());
    Ok(Still { pixel_aspect, ..Still::new(Planes::Owned(frame), tags) })
}

/// Without the attribute they are BT.709, by the specification.
fn primaries_of(header: &Header, context: Context<'_>) -> Primaries {
    let Some(Chromaticities { red, green, blue, white }) = header.shared_attributes.chromaticities
    else {
        return Primaries::BT709;
    };
    let [red, green, blue, white] =
        [red, green, blue, white].map(|xy| Chromaticity::new(xy.0.into(), xy.1.into()));
    let primaries = Primaries { red, green, blue, white }.snapped(0.0005);
    if primaries.is_valid() {
        return primaries;
    }
    let message = "its chromaticities cannot be true, so BT.709 is assumed";
    let warning = Warning::new(WarningKind::Assumption, message);
    context.warnings.add(warning.with_hint(Hint::OverrideSourceKey("primaries")));
    Primaries::BT709
}

/// Gives the gain that brings the pixels to the unit in `tags`, if they need one.
fn describe_light(header: &Header, tags: &mut Tags) -> Option<f64> {
    let unit = header.own_attributes.white_luminance.filter(|nits| nits.is_normal() && *nits > 0.0);
    tags.described.transfer =
        Some(if unit == Some(SCRGB_UNIT) { Transfer::Scrgb } else { Transfer::Linear });
    let nits = unit.filter(|&nits| nits != SCRGB_UNIT)?;
    if DIFFUSE_WHITES.contains(&nits) {
        tags.described.white = Some(Nits(nits.into()));
        return None;
    }
    Some(Nits(nits.into()) / Nits::REFERENCE_WHITE)
}

/// XYZ in these files is colorimetric: its equal-energy white is only a scale, and not a white to
/// adapt from. So it is taken to BT.709 as it is, and that is returned. Other primaries stay.
pub(super) fn leave_xyz(frame: &mut Frame, primaries: Primaries) -> Primaries {
    if primaries != Primaries::XYZ {
        return primaries;
    }
    let to_rgb: Mat3 = Primaries::BT709.to_xyz().inverse();
    samples::change_pixels(frame, |xyz| to_rgb.apply(xyz));
    Primaries::BT709
}

/// OpenEXR's colours are premultiplied, and the engine's are not.
fn straighten_alpha(frame: &mut Frame) {
    let (mut alphas, mut row) = (Vec::new(), Vec::new());
    let is_partial = |alpha: f32| alpha > 0.0 && alpha < 1.0;
    for y in 0..frame.height() {
        read_floats(frame, ALPHA_PLANE, y, &mut alphas);
        if !alphas.iter().any(|&alpha| is_partial(alpha)) {
            continue;
        }
        for plane in RGB_PLANES {
            read_floats(frame, plane, y, &mut row);
            for (light, alpha) in
                row.iter_mut().zip(&alphas).filter(|(_, alpha)| is_partial(**alpha))
            {
                *light /= alpha;
            }
            write_floats(frame, plane, y, &row);
        }
    }
}

fn fault(error: exr::error::Error) -> Error {
    use exr::error::Error::{Invalid, Io, NotSupported};
    match error {
        Io(error) if error.kind() != ErrorKind::UnexpectedEof => error.into(),
        NotSupported(what) => {
            Error::unsupported(format!("this OpenEXR file is not supported ({what})"))
        }
        Invalid(what) => {
            Error::damaged(format!("the OpenEXR file is damaged or truncated ({what})"))
        }
        _ => Error::truncated("before its last pixels"),
    }
}
