//! What a video or a still declares: container and bitstream side by side, and which of them wins.

use nitwise_metadata::file::Survey;
use serde_json::{Value, json};

use super::{Findings, row};
use crate::declared::Declared;
use crate::show::{cicp_json, description_json, facts, summary, table};

const WHY_THE_BITSTREAM_WINS: &str = "decoders follow the bitstream, and it survives remuxing";
const CHANGES_SHOWN: usize = 10;

pub(super) fn findings(declared: &Declared) -> Findings {
    let Declared { survey, info, warnings } = declared;
    let (survey, info) = (survey.as_ref(), info.as_ref());
    let picture = survey.and_then(|survey| survey.picture);
    let format =
        survey.map(|survey| survey.format.to_string()).or(info.map(|info| info.container.clone()));
    let codec = info
        .map(|info| info.codec.clone())
        .or(survey.and_then(|survey| Some(survey.codec?.to_string())));
    let coded_size = picture.map(|picture| (picture.width as usize, picture.height as usize));
    let size = info.map(|info| info.presentation.size).or(coded_size);
    let pixels = info.map(|info| info.format.pixels);

    let heading = [
        format.clone(),
        codec.clone().filter(|codec| Some(codec) != format.as_ref()),
        size.map(|(width, height)| format!("{width}x{height}")),
        pixels.map(|pixels| pixels.to_string()),
    ];
    let mut notes = Vec::from_iter(declared.signal().map(|signal| row("signal", signal)));
    notes.extend(survey.into_iter().flat_map(survey_notes));
    notes.extend(
        declared.assumed().iter().map(|text| row("assumed", text.trim_start_matches("assumed "))),
    );
    notes.extend(warnings.iter().map(|warning| row("warning", warning)));
    let heading = Vec::from_iter(heading.into_iter().flatten()).join(", ");
    let text = format!("{heading}\n\n{}\n{}", side_by_side(declared), table(&notes));

    let stated = description_json(&declared.stated());
    let mut json = json!({
        "kind": if info.is_some_and(|info| info.is_still) { "still" } else { "video" },
        "format": format,
        "codec": codec,
        "width": size.map(|size| size.0),
        "height": size.map(|size| size.1),
        "pixel_format": pixels.map(|pixels| pixels.name()),
        "bit_depth": picture.map(|picture| picture.bit_depth).or(pixels.map(|pixels| pixels.bits())),
        "signal": {"name": declared.signal().map(|signal| signal.to_string()), "cicp": cicp_json(declared.cicp())},
        "assumed": declared.assumed(),
        "mastering": stated["mastering"],
        "content_light": stated["content_light"],
        "declared": stated,
        "container": survey.and_then(|survey| survey.container).as_ref().map(description_json),
        "bitstream": survey.and_then(|survey| survey.bitstream).as_ref().map(description_json),
        "warnings": warnings,
    });
    survey_json(survey, &mut json);
    Findings { text, json }
}

fn side_by_side(declared: &Declared) -> String {
    let places = declared.survey.as_ref().and_then(|survey| survey.container.zip(survey.bitstream));
    let holds = facts(&declared.stated());
    let Some((container, bitstream)) = places else {
        return table(&Vec::from_iter(
            holds.into_iter().filter_map(|(name, value)| Some(row(name, value?))),
        ));
    };
    let conflicts: Vec<_> =
        bitstream.conflicts_with(&container).iter().map(ToString::to_string).collect();
    let mut rows = vec![["", "container", "bitstream", "taken from"].map(String::from).to_vec()];
    for ((name, container), (_, bitstream)) in facts(&container).into_iter().zip(facts(&bitstream))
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

fn survey_notes(survey: &Survey) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    if !survey.conflicts().is_empty() {
        rows.push(row(
            "conflict",
            format!("{WHY_THE_BITSTREAM_WINS}; `nitwise tag` makes the two agree"),
        ));
    }
    if survey.video_tracks > 1 {
        rows.push(row(
            "tracks",
            format!("this is the main one of {} video tracks", survey.video_tracks),
        ));
    }
    if let Some(record) = survey.dolby_vision {
        rows.push(row(
            "Dolby Vision",
            format!("profile {}, compatibility {}", record.profile, record.compatibility),
        ));
    }
    if !survey.extras.is_empty() {
        rows.push(row(
            "also carries",
            Vec::from_iter(survey.extras.iter().map(ToString::to_string)).join(", "),
        ));
    }
    if survey.points_with_mastering + survey.points_with_content_light > 0 {
        let Survey {
            points_with_mastering, points_with_content_light, random_access_points, ..
        } = survey;
        let extent = if survey.is_whole { "" } else { " at the start (--whole reads on)" };
        rows.push(row(
            "in band",
            format!(
                "mastering at {points_with_mastering} and content_light at {points_with_content_light} \
                 of {random_access_points} random-access points{extent}"
            ),
        ));
    }
    let changes = survey.changes.iter().take(CHANGES_SHOWN);
    rows.extend(
        changes
            .map(|(frame, description)| row(&format!("from frame {frame}"), summary(description))),
    );
    if survey.changes.len() > CHANGES_SHOWN {
        rows.push(row("and later", "more changes, which --json lists"));
    }
    rows
}

fn survey_json(survey: Option<&Survey>, json: &mut Value) {
    let conflict = |field: nitwise_metadata::Field| json!({"field": field.to_string(), "winner": "bitstream", "reason": WHY_THE_BITSTREAM_WINS});
    let changes = survey.iter().flat_map(|survey| &survey.changes).map(|(frame, description)| {
        let mut change = description_json(description);
        change["frame"] = json!(frame);
        change
    });
    json["changes"] = changes.collect();
    json["conflicts"] = survey.into_iter().flat_map(Survey::conflicts).map(conflict).collect();
    json["extras"] =
        survey.iter().flat_map(|survey| &survey.extras).map(ToString::to_string).collect();
    let record = survey.and_then(|survey| survey.dolby_vision);
    json["dolby_vision"] =
        record.map(|dv| json!({"profile": dv.profile, "compatibility": dv.compatibility})).into();
    let counts = |survey: &Survey| {
        json!({
            "count": survey.random_access_points,
            "with_mastering": survey.points_with_mastering,
            "with_content_light": survey.points_with_content_light,
            "frames_read": survey.access_units,
            "whole_file": survey.is_whole,
        })
    };
    json["random_access_points"] =
        survey.filter(|survey| survey.codec.is_some()).map(counts).into();
}
