//! Reads OpenEXR, and interprets its channels and colour attributes.

mod blocks;
mod capture;
mod channels;
mod encode;
mod error;
mod interop;

use exr::meta::MetaData;
use exr::meta::attribute::{AttributeValue, Chromaticities};
use exr::meta::header::Header;
use nitwise::{Chromaticity, Frame, Nits, Primaries, Tags, Transfer};

use self::channels::{Channels, Model};
pub(super) use self::encode::encode;
use self::error::convert_error;
use super::context::Context;
use super::decoded::{Still, pixel_aspect_from};
use super::samples::{self, ALPHA_PLANE, RGB_PLANES, read_floats, write_floats};
use crate::picture::Planes;
use crate::{Hint, Result, Warning, WarningKind};

/// A `whiteLuminance` in this range is a diffuse white. Any other is only a unit.
const DIFFUSE_WHITES: std::ops::RangeInclusive<f32> = 48.0..=400.0;
/// The `whiteLuminance` of scRGB.
const SCRGB_UNIT: f32 = Nits::SCRGB_UNIT.0 as f32;

pub(super) fn declared_size(start: &[u8]) -> Option<(usize, usize)> {
    let size = MetaData::read_from_buffered(start, false).ok()?.headers.first()?.layer_size;
    Some(size.into())
}

pub(super) fn decode(bytes: &[u8], context: Context<'_>) -> Result<Still> {
    let mut after_headers = bytes;
    let meta = MetaData::read_from_buffered(&mut after_headers, false).map_err(convert_error)?;
    let channels =
        Channels::choose(&meta.headers, context.options.layer.as_deref(), context.warnings)?;
    let header = &meta.headers[channels.part];
    let (data, display) = (header.data_window(), header.shared_attributes.display_window);
    for size in [data.size, display.size] {
        context.check_size(size.width(), size.height())?;
    }

    let named = named_space(header, &meta.headers[0], context);
    let mut primaries =
        named.map_or_else(|| primaries_of(header, context), |(primaries, _)| primaries);
    let (mut tags, curve) =
        (Tags::default(), named.map(|(_, curve)| curve).filter(|curve| !curve.is_linear()));
    tags.described.transfer = curve;
    let gain = if curve.is_none() { describe_light(header, &mut tags) } else { None };
    let is_half = channels.are_half(header) && gain.is_none();
    let pixels = samples::planar_floats(is_half, channels.alpha.is_some())?;
    let mut frame = blocks::read(bytes, after_headers, &meta, &channels, pixels, context)?;
    if channels.model == Model::LuminanceChroma {
        // Each chroma channel is a primary's excess over luminance, as a share of luminance.
        let [for_red, for_green, for_blue] = primaries.luminance();
        samples::map_pixels(&mut frame, |[red_excess, luminance, blue_excess]| {
            let (red, blue) = ((red_excess + 1.0) * luminance, (blue_excess + 1.0) * luminance);
            [red, (luminance - red * for_red - blue * for_blue) / for_green, blue]
        });
    }
    if matches!(channels.model, Model::Rgb | Model::LuminanceChroma) {
        primaries = samples::xyz_to_bt709(&mut frame, primaries);
    }
    if let Some(gain) = gain {
        samples::map_pixels(&mut frame, |rgb| rgb.map(|light| light * gain));
    }
    if pixels.has_alpha() {
        unpremultiply_alpha(&mut frame);
    }
    if data != display {
        let mut shown = Frame::new(pixels, display.size.width(), display.size.height())?;
        let offset = |axis: fn(exr::math::Vec2<i32>) -> i32| {
            i64::from(axis(data.position)) - i64::from(axis(display.position))
        };
        samples::blit(
            &frame.view(),
            &mut shown,
            (offset(|corner| corner.0), offset(|corner| corner.1)),
        );
        frame = shown;
    }
    tags.described.primaries = Some(primaries);
    let pixel_aspect = pixel_aspect_from(header.shared_attributes.pixel_aspect.into());
    let metadata = capture::read(header).into();
    Ok(Still { pixel_aspect, metadata, ..Still::new(Planes::Owned(frame), tags) })
}

/// The space that the ACES flag or `colorInteropID` names, which outrank `chromaticities`. A part
/// that has no id takes the `first` part's.
fn named_space(
    header: &Header,
    first: &Header,
    context: Context<'_>,
) -> Option<(Primaries, Transfer)> {
    if capture::attribute(header, "acesImageContainerFlag") == Some(&AttributeValue::I32(1)) {
        return interop::colour_space("lin_ap0_scene");
    }
    let id =
        [header, first].into_iter().find_map(|header| capture::text(header, "colorInteropID"))?;
    let (space, from) = (interop::colour_space(&id), &context.options.from);
    let is_described = header.shared_attributes.chromaticities.is_some()
        || from.preset.is_some()
        || from.primaries.is_some();
    if space.is_none() && !is_described && !["", "data"].contains(&&*id) {
        let message =
            format!("its colorInteropID, {id:?}, is not known, so linear BT.709 is assumed");
        context
            .warnings
            .add(Warning::new(WarningKind::Assumption, message).with_hint(Hint::OverrideSource));
    }
    space
}

/// The `chromaticities` attribute, which the specification defaults to BT.709.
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
    let message = "its chromaticities are invalid, so BT.709 is assumed";
    let warning = Warning::new(WarningKind::Assumption, message);
    context.warnings.add(warning.with_hint(Hint::OverrideSourceKey("primaries")));
    Primaries::BT709
}

/// Sets the transfer and white level in `tags`. Returns the gain that the pixels then need, if any.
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

/// OpenEXR's colours are premultiplied, and the engine's are not.
fn unpremultiply_alpha(frame: &mut Frame) {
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
