//! The XMP of Adobe's and Ultra HDR's gain maps.

use std::ops::RangeInclusive;

use nitwise::color::GainMapMetadata;

use crate::photo::{CONTAINER, HDRGM, Xmp};
use crate::{Error, Result};

pub(super) fn parse(xmp: &Xmp) -> Result<GainMapMetadata> {
    let property = |name: &str, default: Option<f32>, valid: RangeInclusive<f32>| {
        let number = |text: &str| text.parse().ok().filter(|number| valid.contains(number));
        let three = match Vec::from_iter(xmp.values(HDRGM, name).into_iter().map(number))[..] {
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
    let [low, ..] = property("HDRCapacityMin", Some(0.0), -16.0..=16.0)?;
    let [high, ..] =
        property("HDRCapacityMax", Some(max.into_iter().fold(0.0, f32::max)), 0.0..=16.0)?;

    let is_true = |text: &&str| text.eq_ignore_ascii_case("true");
    let (mut base, mut alternate) = ((low.max(0.0), sdr), (high, hdr));
    if xmp.values(HDRGM, "BaseRenditionIsHDR").iter().any(is_true) {
        (base, alternate) = (alternate, base);
    }
    let mut metadata = GainMapMetadata::default();
    (metadata.base_headroom, metadata.alternate_headroom) = (base.0, Some(alternate.0));
    for (i, channel) in metadata.channels.iter_mut().enumerate() {
        (channel.min_stops, channel.max_stops, channel.gamma) = (min[i], max[i], gamma[i]);
        (channel.base_offset, channel.alternate_offset) = (base.1[i], alternate.1[i]);
    }
    Ok(metadata)
}

/// The map's `rdf:Description`, with the first channel's parameters. libultrahdr reads only attributes.
pub(in crate::still) fn of_map(metadata: &GainMapMetadata) -> String {
    let channel = metadata.channels[0];
    let properties = [
        ("GainMapMin", channel.min_stops),
        ("GainMapMax", channel.max_stops),
        ("Gamma", channel.gamma),
        ("OffsetSDR", channel.base_offset),
        ("OffsetHDR", channel.alternate_offset),
        ("HDRCapacityMin", metadata.base_headroom),
        ("HDRCapacityMax", metadata.alternate_headroom.unwrap_or(channel.max_stops)),
    ];
    let properties =
        properties.map(|(name, value)| format!(r#" hdrgm:{name}="{value:.6}""#)).concat();
    format!(r#"{}{properties} hdrgm:BaseRenditionIsHDR="False"/>"#, start())
}

/// The base's `rdf:Description`, which says that a map of `map_bytes` follows it.
pub(in crate::still) fn of_base(map_bytes: usize) -> String {
    let item = |attributes: &str| {
        let item = format!(r#"<Container:Item {attributes} Item:Mime="image/jpeg"/>"#);
        format!(r#"<rdf:li rdf:parseType="Resource">{item}</rdf:li>"#)
    };
    let primary = item(r#"Item:Semantic="Primary""#);
    let map = item(&format!(r#"Item:Semantic="GainMap" Item:Length="{map_bytes}""#));
    let namespaces = format!(r#"xmlns:Container="{CONTAINER}" xmlns:Item="{CONTAINER}item/""#);
    let directory =
        format!("<Container:Directory><rdf:Seq>{primary}{map}</rdf:Seq></Container:Directory>");
    format!("{} {namespaces}>{directory}</rdf:Description>", start())
}

fn start() -> String {
    format!(r#"<rdf:Description rdf:about="" xmlns:hdrgm="{HDRGM}" hdrgm:Version="1.0""#)
}
