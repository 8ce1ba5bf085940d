//! Finds and decodes an Ultra HDR or Adobe gain map: a second JPEG image, with parameters in XMP.

use std::sync::Arc;

use memchr::memmem;
use nitwise::GainMap;
use nitwise::color::GainMapMetadata;

use super::pixels::decode_pixels;
use super::segments::{APP1, APP2, Image};
use crate::still::context::Context;
use crate::still::decoded::Still;
use crate::{Error, Loss, Result};

const XMP_NAME: &[u8] = b"http://ns.adobe.com/xap/1.0/\0";
const NAMESPACE: &str = "http://ns.adobe.com/hdr-gain-map/1.0/";
const ISO_NAME: &[u8] = b"urn:iso:std:iso:ts:21496:-1\0";
const APPLE_NAME: &str = "urn:com:apple:photo:2020:aux:hdrgainmap";
/// How many images to search. Depth maps and previews may come before the gain map.
const MAX_IMAGES: usize = 8;

/// Adds the file's gain map to the side data of `base`, or reports why the map is lost.
pub(super) fn attach(primary: &Image<'_>, base: &mut Still, context: Context<'_>) {
    match find(primary).and_then(|map| map.map(|map| decode(&map, base, context)).transpose()) {
        Ok(map) => base.side_data.gain_map = map.map(Arc::new),
        Err(error) => {
            let message = format!("its gain map is dropped, and the base picture used: {error}");
            context.warnings.add_loss(Loss::GainMap, message);
        }
    }
}

/// The gain map's image, or `None` if the file has no sign of one.
fn find<'a>(primary: &Image<'a>) -> Result<Option<Image<'a>>> {
    let starts = memmem::find_iter(primary.after, &[0xFF, 0xD8, 0xFF]).take(MAX_IMAGES);
    let mut others: Vec<_> =
        starts.filter_map(|start| Image::parse(&primary.after[start..]).ok()).collect();
    if let Some(index) = others.iter().position(|image| xmp_contains(image, NAMESPACE)) {
        Ok(Some(others.swap_remove(index)))
    } else if others.iter().any(|image| image.named(APP2, ISO_NAME).next().is_some()) {
        Err(Error::unsupported("a map with only ISO 21496-1 metadata is not supported"))
    } else if others.iter().any(|image| xmp_contains(image, APPLE_NAME)) {
        Err(Error::unsupported("Apple's kind of map is not supported"))
    } else if xmp_contains(primary, NAMESPACE) {
        Err(Error::damaged("the map is missing or truncated"))
    } else {
        Ok(None)
    }
}

fn xmp_contains(image: &Image<'_>, text: &str) -> bool {
    image.named(APP1, XMP_NAME).any(|xmp| memmem::find(xmp, text.as_bytes()).is_some())
}

fn decode(map: &Image<'_>, base: &Still, context: Context<'_>) -> Result<GainMap> {
    let from = &context.options.from;
    if from.preset.is_some() || from.transfer.is_some() {
        return Err(Error::invalid("the picture's transfer function is overridden"));
    } else if base.format()?.signal.transfer.is_hdr() {
        return Err(Error::unsupported("a map for an HDR picture is not supported"));
    }
    let metadata = parse_xmp(map)?;
    let decoded = decode_pixels(map, context)?;
    Ok(GainMap::new(decoded.planes.to_frame()?, decoded.format()?, metadata)?)
}

fn parse_xmp(map: &Image<'_>) -> Result<GainMapMetadata> {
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
    let min = property("GainMapMin", Some(0.0), -16.0..=16.0)?;
    let max = property("GainMapMax", None, -16.0..=16.0)?;
    let gamma = property("Gamma", Some(1.0), 0.01..=100.0)?;
    let sdr = property("OffsetSDR", Some(1.0 / 64.0), 0.0..=1.0)?;
    let hdr = property("OffsetHDR", Some(1.0 / 64.0), 0.0..=1.0)?;
    let mut metadata = GainMapMetadata::default();
    for (i, channel) in metadata.channels.iter_mut().enumerate() {
        (channel.min_stops, channel.max_stops, channel.gamma) = (min[i], max[i], gamma[i]);
        (channel.base_offset, channel.alternate_offset) = (sdr[i], hdr[i]);
    }
    Ok(metadata)
}
