//! Formats colour descriptions as text and as JSON.

mod dynamic;

use nitwise::{
    Chromaticity, Cicp, ContentLight, MasteringDisplay, Matrix, Nits, Primaries, Range, Transfer,
};
use nitwise_metadata::Description;
use nitwise_metadata::edid::Edid;
use serde_json::{Value, json};

pub(crate) use self::dynamic::{dolby_vision_json, hdr10_plus_json};
pub use self::dynamic::{dolby_vision_text, hdr10_plus_text};

/// Why the bitstream's value is used where the container's conflicts with it.
pub const WHY_THE_BITSTREAM_WINS: &str = "decoders follow the bitstream, and it survives remuxing";

/// The name of each field of a description, and its value as text if it is set.
pub fn fields(description: &Description) -> [(&'static str, Option<String>); 9] {
    let Description { cicp, chroma, hdr, preferred_transfer, ambient, .. } = *description;
    let transfer = |code| code_point(code, Transfer::from_code(code).ok().flatten());
    [
        ("primaries", code_point(cicp.primaries, Primaries::from_code(cicp.primaries))),
        ("transfer", transfer(cicp.transfer)),
        ("preferred_transfer", preferred_transfer.and_then(transfer)),
        ("matrix", code_point(cicp.matrix, Matrix::from_code(cicp.matrix).ok().flatten())),
        ("range", cicp.range.map(|range| range.to_string())),
        ("chroma", chroma.map(|siting| siting.to_string())),
        ("mastering", hdr.mastering.map(mastering)),
        ("content_light", hdr.content_light.map(content_light)),
        ("ambient", ambient.map(|ambient| format!("{} lux", ambient.lux))),
    ]
}

/// The fields that are set, on one line.
pub fn summary(description: &Description) -> String {
    let stated = fields(description)
        .into_iter()
        .filter_map(|(name, value)| Some(format!("{name} {}", value?)));
    Some(stated.collect::<Vec<_>>().join("; "))
        .filter(|text| !text.is_empty())
        .unwrap_or("no tags".into())
}

/// The names of the transfer functions that a display accepts.
pub fn edid_transfers(edid: &Edid) -> Vec<&'static str> {
    names_of_set([("sdr", true), ("pq", edid.hdr.pq), ("hlg", edid.hdr.hlg)])
}

/// The names of the other HDR formats that a display accepts.
pub fn edid_other_hdr(Edid { hdr, .. }: &Edid) -> Vec<&'static str> {
    names_of_set([
        ("HDR gamma", hdr.gamma),
        ("HDR10+", hdr.hdr10_plus),
        ("Dolby Vision", hdr.dolby_vision),
    ])
}

/// The names of the colour spaces that a display accepts.
pub fn edid_colorimetry(Edid { colorimetry, .. }: &Edid) -> Vec<&'static str> {
    names_of_set([
        ("bt2020-rgb", colorimetry.bt2020_rgb),
        ("bt2020-ycc", colorimetry.bt2020_ycc),
        ("bt2020-cycc", colorimetry.bt2020_cycc),
        ("p3", colorimetry.p3),
        ("ictcp", colorimetry.ictcp),
    ])
}

fn names_of_set<const N: usize>(flags: [(&'static str, bool); N]) -> Vec<&'static str> {
    flags.into_iter().filter(|(_, is_set)| *is_set).map(|(name, _)| name).collect()
}

fn code_point(code: u8, name: Option<impl std::fmt::Display>) -> Option<String> {
    let text = name.map_or(format!("code {code}"), |name| format!("{name} ({code})"));
    (code != Cicp::UNSPECIFIED.primaries).then_some(text)
}

fn mastering(MasteringDisplay { primaries, max, min }: MasteringDisplay) -> String {
    let gamut = primaries.map_or("unknown primaries".into(), |own| own.snapped(1e-4).to_string());
    format!("{gamut}, {} to {} nits", level(min), level(max))
}

fn content_light(light: ContentLight) -> String {
    format!("MaxCLL {}, MaxFALL {}", level(light.max_cll), level(light.max_fall))
}

fn level(level: Option<Nits>) -> String {
    level.map_or("unknown".into(), |level| rounded(level.0, 4).to_string())
}

fn rounded(value: f64, decimals: i32) -> f64 {
    (value * 10_f64.powi(decimals)).round() / 10_f64.powi(decimals)
}

/// Primaries, transfer, matrix and the full-range flag, as an array.
pub(crate) fn cicp_json(cicp: Cicp) -> Value {
    json!([
        cicp.primaries,
        cicp.transfer,
        cicp.matrix,
        cicp.range.map(|range| u8::from(range == Range::Full))
    ])
}

/// A luminance as a JSON number, with no fraction if it is whole.
pub fn nits_json(level: Option<Nits>) -> Value {
    match level.map(|level| rounded(level.0, 6)) {
        Some(nits) if nits.fract() == 0.0 && nits < 1e15 => json!(nits as u64),
        nits => json!(nits),
    }
}

/// An object with `red`, `green`, `blue` and `white`.
pub(crate) fn primaries_json(primaries: Option<Primaries>) -> Value {
    let point = |pick: fn(Primaries) -> Chromaticity| primaries.map(pick).map(point_json);
    json!({"red": point(|p| p.red), "green": point(|p| p.green), "blue": point(|p| p.blue), "white": point(|p| p.white)})
}

fn point_json(point: Chromaticity) -> Value {
    json!([rounded(point.x, 5), rounded(point.y, 5)])
}

/// A colour description as a JSON object.
pub fn description_json(description: &Description) -> Value {
    let mastering = description.hdr.mastering.map(|display| {
        let mut json = primaries_json(display.primaries);
        (json["max_nits"], json["min_nits"]) = (nits_json(display.max), nits_json(display.min));
        json
    });
    let content_light = description.hdr.content_light.map(
        |light| json!({"max_cll": nits_json(light.max_cll), "max_fall": nits_json(light.max_fall)}),
    );
    json!({
        "cicp": cicp_json(description.cicp),
        "chroma": description.chroma.map(|siting| siting.to_string()),
        "preferred_transfer": description.preferred_transfer,
        "mastering": mastering,
        "content_light": content_light,
        "ambient": description.ambient.map(|ambient| json!({"lux": ambient.lux, "light": point_json(ambient.light)})),
    })
}
