//! Colour descriptions as text and as JSON.

use nitwise::{
    Chromaticity, Cicp, ContentLight, MasteringDisplay, Matrix, Nits, Primaries, Range, Transfer,
};
use nitwise_metadata::Description;
use serde_json::{Value, json};

/// What a description says of each thing that it can speak of.
pub(crate) fn facts(description: &Description) -> [(&'static str, Option<String>); 9] {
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
        ("ambient", ambient.map(|room| format!("{} lux", room.lux))),
    ]
}

/// The same on one line.
pub(crate) fn summary(description: &Description) -> String {
    let stated = facts(description)
        .into_iter()
        .filter_map(|(name, value)| Some(format!("{name} {}", value?)));
    Some(stated.collect::<Vec<_>>().join("; "))
        .filter(|text| !text.is_empty())
        .unwrap_or("no tags".into())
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

/// Rows in aligned columns. Cells come from files, so their control characters are shown.
pub(crate) fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        let padded = rows.iter().filter(|row| column + 1 < row.len());
        padded.map(|row| row[column].chars().count()).max().unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        let cells =
            row.iter().enumerate().map(|(column, cell)| format!("{cell:0$}  ", width(column)));
        let escaped =
            |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
        cells.collect::<String>().trim_end().chars().map(escaped).collect::<String>() + "\n"
    };
    rows.iter().map(line).collect()
}

pub(crate) fn cicp_json(cicp: Cicp) -> Value {
    json!([
        cicp.primaries,
        cicp.transfer,
        cicp.matrix,
        cicp.range.map(|range| u8::from(range == Range::Full))
    ])
}

/// Whole numbers are written without a fraction.
pub(crate) fn nits_json(level: Option<Nits>) -> Value {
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

pub(crate) fn description_json(description: &Description) -> Value {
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
        "ambient": description.ambient.map(|room| json!({"lux": room.lux, "light": point_json(room.light)})),
    })
}
