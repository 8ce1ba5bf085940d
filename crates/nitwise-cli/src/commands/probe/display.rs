//! What an EDID says.

use nitwise::MasteringDisplay;
use nitwise_metadata::Description;
use nitwise_metadata::edid::Edid;
use serde_json::json;

use super::{Findings, row};
use crate::show::{cicp_json, nits_json, primaries_json, table};

/// The display as a mastering display, which is how a streaming host describes what it captures.
pub(super) fn description(edid: &Edid) -> Description {
    let mut description = Description::from(edid.signal().cicp());
    let display = MasteringDisplay { primaries: edid.primaries, max: edid.max, min: edid.min };
    description.hdr.mastering = Some(display).filter(|_| edid.signal().transfer.is_hdr());
    description.full_frame_peak = edid.max_frame_average;
    description
}

fn named<const N: usize>(flags: [(&'static str, bool); N]) -> Vec<&'static str> {
    flags.into_iter().filter(|(_, is_set)| *is_set).map(|(name, _)| name).collect()
}

pub(super) fn findings(edid: &Edid) -> Findings {
    let (hdr, spaces, signal) = (edid.hdr, edid.colorimetry, edid.signal());
    let transfers = named([("sdr", true), ("pq", hdr.pq), ("hlg", hdr.hlg)]);
    let also = named([
        ("HDR gamma", hdr.gamma),
        ("HDR10+", hdr.hdr10_plus),
        ("Dolby Vision", hdr.dolby_vision),
    ]);
    let colorimetry = named([
        ("bt2020-rgb", spaces.bt2020_rgb),
        ("bt2020-ycc", spaces.bt2020_ycc),
        ("bt2020-cycc", spaces.bt2020_cycc),
        ("p3", spaces.p3),
        ("ictcp", spaces.ictcp),
    ]);
    let list = |label, names: &[&str]| (!names.is_empty()).then(|| row(label, names.join(", ")));
    let points = edid.primaries.map(|own| {
        let points =
            [("red", own.red), ("green", own.green), ("blue", own.blue), ("white", own.white)];
        points.map(|(name, point)| format!("{name} {:.4} {:.4}", point.x, point.y)).join(", ")
    });
    let rows = [
        Some(row(
            "display",
            format!("{} {}", edid.manufacturer, edid.name.as_deref().unwrap_or_default()),
        )),
        points.map(|points| row("primaries", points)),
        edid.gamma.map(|gamma| row("gamma", gamma)),
        edid.bit_depth.map(|bits| row("depth", format!("{bits} bits"))),
        list("transfers", &transfers),
        list("also takes", &also),
        list("colorimetry", &colorimetry),
        edid.max.map(|level| row("peak", level)),
        edid.max_frame_average.map(|level| row("frame average", level)),
        edid.min.map(|level| row("black", level)),
        Some(row("signal", signal)),
    ];
    let warnings = edid.warnings.iter().map(|warning| row("warning", warning));
    let json = json!({
        "kind": "edid",
        "signal": {"name": signal.to_string(), "cicp": cicp_json(signal.cicp())},
        "display": {
            "manufacturer": edid.manufacturer,
            "name": edid.name,
            "primaries": primaries_json(edid.primaries),
            "gamma": edid.gamma,
            "bit_depth": edid.bit_depth,
            "transfers": transfers,
            "hdr_gamma": hdr.gamma,
            "hdr10_plus": hdr.hdr10_plus,
            "dolby_vision": hdr.dolby_vision,
            "bt2020": spaces.bt2020(),
            "colorimetry": colorimetry,
            "max_nits": nits_json(edid.max),
            "max_frame_average_nits": nits_json(edid.max_frame_average),
            "min_nits": nits_json(edid.min),
        },
        "warnings": edid.warnings,
    });
    Findings { text: table(&Vec::from_iter(rows.into_iter().flatten().chain(warnings))), json }
}
