//! Gain maps, as Ultra HDR and Adobe store them: a second image that says how much brighter each
//! pixel of the SDR picture is in HDR.

use memchr::memmem;
use nitwise::{Frame, PixelFormat, Signal, Tags};

use super::decode_samples;
use super::segments::{APP1, APP2, Image};
use crate::picture::Planes;
use crate::still::samples::{self, RGB_PLANES, read_floats};
use crate::still::{Context, Still};
use crate::{Error, Loss, Result};

const XMP_NAME: &[u8] = b"http://ns.adobe.com/xap/1.0/\0";
const NAMESPACE: &str = "http://ns.adobe.com/hdr-gain-map/1.0/";
const ISO_NAME: &[u8] = b"urn:iso:std:iso:ts:21496:-1\0";
const APPLE_NAME: &str = "urn:com:apple:photo:2020:aux:hdrgainmap";
/// Depth maps and previews may come before the gain map.
const MOST_IMAGES: usize = 8;

/// The HDR picture, if there is one and it is wanted, and otherwise `base`.
pub(super) fn apply(primary: &Image<'_>, base: Still, context: Context<'_>) -> Result<Still> {
    let starts = memmem::find_iter(primary.after, &[0xFF, 0xD8, 0xFF]).take(MOST_IMAGES);
    let others: Vec<_> =
        starts.filter_map(|start| Image::parse(&primary.after[start..]).ok()).collect();
    let from = &context.options.from;
    let reason = if let Some(map) = others.iter().find(|image| mentions(image, NAMESPACE)) {
        if !context.options.apply_gain_map {
            "its gain map is dropped, and the SDR picture used; an HDR target gets the HDR picture"
                .to_owned()
        } else if from.preset.is_some() || from.transfer.is_some() {
            "its gain map is dropped, because the picture's transfer function is overridden"
                .to_owned()
        } else {
            match brighten(&base, map, context) {
                Ok(hdr) => return Ok(hdr),
                Err(error) => format!("its gain map is dropped, and the SDR picture used: {error}"),
            }
        }
    } else if others.iter().any(|image| image.named(APP2, ISO_NAME).next().is_some()) {
        "its gain map is of a kind that is not supported (ISO 21496-1 alone), so the SDR picture is used".to_owned()
    } else if others.iter().any(|image| mentions(image, APPLE_NAME)) {
        "its gain map is of a kind that is not supported (Apple's), so the SDR picture is used"
            .to_owned()
    } else if mentions(primary, NAMESPACE) {
        "its gain map is missing or truncated, so the SDR picture is used".to_owned()
    } else {
        return Ok(base);
    };
    context.warnings.add_loss(Loss::GainMap, reason);
    Ok(base)
}

fn mentions(image: &Image<'_>, name: &str) -> bool {
    image.named(APP1, XMP_NAME).any(|xmp| memmem::find(xmp, name.as_bytes()).is_some())
}

/// How one of R, G and B is brightened.
#[derive(Clone, Copy)]
struct Channel {
    /// The gain, in stops, where the map is 0 and where it is 1.
    stops: [f32; 2],
    gamma: f32,
    sdr_offset: f32,
    hdr_offset: f32,
}

fn parse(map: &Image<'_>) -> Result<[Channel; 3]> {
    let xmp = String::from_utf8_lossy(map.named(APP1, XMP_NAME).next().unwrap_or_default());
    let document = roxmltree::Document::parse(xmp.trim_end_matches('\0'))
        .map_err(|error| Error::damaged(format!("its XMP cannot be read ({error})")))?;
    // A property is an attribute, an element, or an element with a list of three.
    let texts = |name: &str| -> Vec<&str> {
        let property = |node: roxmltree::Node<'_, '_>| node.has_tag_name((NAMESPACE, name));
        let elements = document
            .descendants()
            .filter(|node| property(*node))
            .flat_map(|node| node.descendants());
        let attributes =
            document.descendants().filter_map(|node| node.attribute((NAMESPACE, name)));
        let texts = elements.filter(|node| node.is_text()).filter_map(|node| node.text());
        attributes.chain(texts).map(str::trim).filter(|text| !text.is_empty()).collect()
    };
    if texts("BaseRenditionIsHDR").iter().any(|text| text.eq_ignore_ascii_case("true")) {
        return Err(Error::unsupported("a map from HDR down to SDR is not supported"));
    }
    let property = |name: &str, default: Option<f32>, valid: std::ops::RangeInclusive<f32>| {
        let numbers: Vec<_> = texts(name)
            .iter()
            .map(|text| text.parse().ok().filter(|n| valid.contains(n)))
            .collect();
        let three = match numbers[..] {
            [] => default.map(|all| [all; 3]),
            [Some(all)] => Some([all; 3]),
            [Some(red), Some(green), Some(blue)] => Some([red, green, blue]),
            _ => None,
        };
        three.ok_or_else(|| Error::damaged(format!("its {name} is missing or out of range")))
    };
    let least = property("GainMapMin", Some(0.0), -16.0..=16.0)?;
    let most = property("GainMapMax", None, -16.0..=16.0)?;
    let gamma = property("Gamma", Some(1.0), 0.01..=100.0)?;
    let sdr = property("OffsetSDR", Some(1.0 / 64.0), 0.0..=1.0)?;
    let hdr = property("OffsetHDR", Some(1.0 / 64.0), 0.0..=1.0)?;
    Ok([0, 1, 2].map(|i| Channel {
        stops: [least[i], most[i]],
        gamma: gamma[i],
        sdr_offset: sdr[i],
        hdr_offset: hdr[i],
    }))
}

/// The map is applied in full. Fitting that to a display is the tone mapper's work.
fn brighten(base: &Still, map: &Image<'_>, context: Context<'_>) -> Result<Still> {
    let channels = parse(map)?;
    let map = decode_samples(map, context)?.to_rgb(PixelFormat::GBRP_F32, None)?;
    let mut linear = Signal::EDR;
    linear.primaries = base.format()?.signal.primaries;
    let mut frame = base.to_rgb(samples::planar_floats(true, false)?, Some(linear))?;

    let (width, height) = (frame.width(), frame.height());
    let columns: Vec<_> = (0..width).map(|x| Between::of(x, width, map.width())).collect();
    let mut stops = Vec::new();
    samples::change_rows(&mut frame, |y, rows| {
        for ((row, plane), channel) in rows.iter_mut().zip(RGB_PLANES).zip(channels) {
            read_stops(&map, plane, Between::of(y, height, map.height()), channel, &mut stops);
            for (light, column) in row.iter_mut().zip(&columns) {
                let gain = column.mix(stops[column.before], stops[column.after]).exp2();
                *light = ((*light + channel.sdr_offset) * gain - channel.hdr_offset).max(0.0);
            }
        }
    });
    let mut tags = Tags::default();
    tags.described = linear.into();
    Ok(Still { planes: Planes::Owned(frame), tags, ..*base })
}

fn read_stops(map: &Frame, plane: usize, row: Between, channel: Channel, stops: &mut Vec<f32>) {
    let (Channel { stops: [least, most], gamma, .. }, mut below) = (channel, Vec::new());
    read_floats(map, plane, row.before, stops);
    read_floats(map, plane, row.after, &mut below);
    for (value, below) in stops.iter_mut().zip(below) {
        let share = row.mix(*value, below).clamp(0.0, 1.0);
        *value =
            least + (most - least) * if gamma == 1.0 { share } else { share.powf(gamma.recip()) };
    }
}

/// Where the centre of a pixel falls among the map's samples.
#[derive(Clone, Copy)]
struct Between {
    before: usize,
    after: usize,
    weight: f32,
}

impl Between {
    fn of(pixel: usize, pixels: usize, samples: usize) -> Between {
        let position = ((pixel as f64 + 0.5) * samples as f64 / pixels as f64 - 0.5).max(0.0);
        let before = position as usize;
        Between { before, after: (before + 1).min(samples - 1), weight: position.fract() as f32 }
    }

    fn mix(self, before: f32, after: f32) -> f32 {
        before + (after - before) * self.weight
    }
}
