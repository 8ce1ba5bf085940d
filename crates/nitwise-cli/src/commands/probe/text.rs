//! Formats a probe as text tables.

use nitwise::Lut;
use nitwise_metadata::edid::Edid;
use nitwise_metadata::file::FileReport;
use nitwise_tools::describe::{self, WHY_THE_BITSTREAM_WINS, fields, summary};
use nitwise_tools::{MediaProbe, Probe};

use crate::console::table;
use crate::hints::with_hints;

const MAX_CHANGES_SHOWN: usize = 10;

pub(super) fn describe(probe: &Probe) -> String {
    match probe {
        Probe::Media(media) => describe_media(media),
        Probe::Edid(edid) => describe_edid(edid),
        Probe::Lut(lut) => describe_lut(lut),
        _ => String::new(),
    }
}

pub(super) fn one_line(probe: &Probe) -> String {
    match probe {
        Probe::Media(media) => match media.signal() {
            Some(signal) => format!("{}, {signal}", heading(media)),
            None => format!("{}, which cannot be decoded", heading(media)),
        },
        Probe::Edid(edid) => format!("an EDID, {}", edid.signal()),
        _ => "a LUT".into(),
    }
}

fn row(label: &str, value: impl ToString) -> Vec<String> {
    vec![label.to_owned(), value.to_string()]
}

fn describe_lut(lut: &Lut) -> String {
    let ((min, max), (video_in, video_out)) = (lut.domain(), lut.video_range());
    let range = |is_video| if is_video { "video" } else { "full" };
    let rows = [
        lut.title().map(|title| row("title", title)),
        lut.size_1d().map(|size| row("1D LUT", format!("{size} entries"))),
        lut.size_3d().map(|size| row("3D LUT", format!("{size} points per axis"))),
        Some(row("domain", format!("{min:?} to {max:?}"))),
        Some(row("range", format!("{} in, {} out", range(video_in), range(video_out)))),
    ];
    table(&Vec::from_iter(rows.into_iter().flatten()))
}

fn describe_edid(edid: &Edid) -> String {
    let list = |label, names: Vec<&str>| (!names.is_empty()).then(|| row(label, names.join(", ")));
    let points = edid.primaries.map(|own| {
        let points =
            [("red", own.red), ("green", own.green), ("blue", own.blue), ("white", own.white)];
        points.map(|(name, point)| format!("{name} {:.4} {:.4}", point.x, point.y)).join(", ")
    });
    let name = edid.name.as_deref().unwrap_or_default();
    let rows = [
        Some(row("display", format!("{} {name}", edid.manufacturer))),
        points.map(|points| row("primaries", points)),
        edid.gamma.map(|gamma| row("gamma", gamma)),
        edid.bit_depth.map(|bits| row("depth", format!("{bits} bits"))),
        list("transfers", describe::edid_transfers(edid)),
        list("also takes", describe::edid_other_hdr(edid)),
        list("colorimetry", describe::edid_colorimetry(edid)),
        edid.max.map(|level| row("peak", level)),
        edid.max_frame_average.map(|level| row("frame average", level)),
        edid.min.map(|level| row("black", level)),
        Some(row("signal", edid.signal())),
    ];
    let warnings = edid.warnings.iter().map(|warning| row("warning", warning));
    table(&Vec::from_iter(rows.into_iter().flatten().chain(warnings)))
}

fn heading(media: &MediaProbe) -> String {
    let [format, codec] = media.format_and_codec();
    let codec = codec.filter(|codec| Some(codec) != format.as_ref());
    let size = media.size().map(|(width, height)| format!("{width}x{height}"));
    let pixels = media.info.as_ref().map(|info| info.format.pixels.to_string());
    Vec::from_iter([format, codec, size, pixels].into_iter().flatten()).join(", ")
}

fn describe_media(media: &MediaProbe) -> String {
    let mut notes = Vec::from_iter(media.signal().map(|signal| row("signal", signal)));
    notes.extend(media.metadata.iter().flat_map(metadata_notes));
    for assumption in with_hints(media.assumptions()) {
        notes.push(row("assumed", assumption.trim_start_matches("assumed ")));
    }
    notes.extend(with_hints(&media.warnings).iter().map(|warning| row("warning", warning)));
    format!("{}\n\n{}\n{}", heading(media), side_by_side(media), table(&notes))
}

/// Each field in the container and in the bitstream, and which of the two is used.
fn side_by_side(media: &MediaProbe) -> String {
    let places =
        media.metadata.as_ref().and_then(|metadata| metadata.container.zip(metadata.bitstream));
    let stated = fields(&media.declared());
    let Some((container, bitstream)) = places else {
        return table(&Vec::from_iter(
            stated.into_iter().filter_map(|(name, value)| Some(row(name, value?))),
        ));
    };
    let conflicts: Vec<_> =
        bitstream.conflicts_with(&container).iter().map(ToString::to_string).collect();
    let mut rows = vec![["", "container", "bitstream", "taken from"].map(String::from).to_vec()];
    for ((name, container), (_, bitstream)) in
        fields(&container).into_iter().zip(fields(&bitstream))
    {
        let winner = match (&container, &bitstream) {
            _ if conflicts.iter().any(|field| field == name) => "bitstream (they conflict)",
            (Some(_), Some(_)) => "both",
            (Some(_), None) => "container",
            (None, Some(_)) => "bitstream",
            (None, None) if matches!(name, "primaries" | "transfer" | "matrix" | "range") => {
                "neither"
            }
            (None, None) => continue,
        };
        let [container, bitstream] =
            [container, bitstream].map(|value| value.unwrap_or("-".into()));
        rows.push(vec![name.into(), container, bitstream, winner.into()]);
    }
    table(&rows)
}

fn metadata_notes(metadata: &FileReport) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    if !metadata.conflicts().is_empty() {
        let advice = format!("{WHY_THE_BITSTREAM_WINS}; `nitwise tag` makes the two agree");
        rows.push(row("conflict", advice));
    }
    if let tracks @ 2.. = metadata.video_tracks {
        rows.push(row("tracks", format!("this is the main one of {tracks} video tracks")));
    }
    if let Some(record) = metadata.dolby_vision {
        let record = format!("profile {}, compatibility {}", record.profile, record.compatibility);
        rows.push(row("Dolby Vision", record));
    }
    let extent = if metadata.is_whole { "" } else { " at the start (--whole reads on)" };
    let rpus = metadata.dolby_vision_rpus.as_ref().map(describe::dolby_vision_text);
    rows.extend(rpus.map(|text| row("RPUs", text + extent)));
    let hdr10_plus = metadata.hdr10_plus.as_ref().map(describe::hdr10_plus_text);
    rows.extend(hdr10_plus.map(|text| row("HDR10+", text + extent)));
    if !metadata.extras.is_empty() {
        let extras = Vec::from_iter(metadata.extras.iter().map(ToString::to_string));
        rows.push(row("also carries", extras.join(", ")));
    }
    let (mastering, light) = (metadata.points_with_mastering, metadata.points_with_content_light);
    if mastering + light > 0 {
        let points = format!("{} random-access points{extent}", metadata.random_access_points);
        let counts = format!("mastering at {mastering} and content_light at {light} of {points}");
        rows.push(row("in band", counts));
    }
    for (frame, description) in metadata.changes.iter().take(MAX_CHANGES_SHOWN) {
        rows.push(row(&format!("from frame {frame}"), summary(description)));
    }
    if metadata.changes.len() > MAX_CHANGES_SHOWN {
        rows.push(row("and later", "more changes, which --json lists"));
    }
    rows
}
