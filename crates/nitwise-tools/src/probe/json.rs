//! The JSON form of a probe.

use nitwise::Lut;
use nitwise_metadata::Field;
use nitwise_metadata::edid::Edid;
use nitwise_metadata::file::FileReport;
use serde_json::{Value, json};

use super::media::MediaProbe;
use crate::describe::{
    WHY_THE_BITSTREAM_WINS, cicp_json, description_json, dolby_vision_json, edid_colorimetry,
    edid_transfers, hdr10_plus_json, nits_json, primaries_json,
};

pub(super) fn media(probe: &MediaProbe) -> Value {
    let (metadata, info) = (probe.metadata.as_ref(), probe.info.as_ref());
    let ([format, codec], size) = (probe.format_and_codec(), probe.size());
    let pixels = info.map(|info| info.format.pixels);
    let coded_depth =
        metadata.and_then(|metadata| metadata.picture).map(|picture| picture.bit_depth);
    let declared = description_json(&probe.declared());
    let mut json = json!({
        "kind": if info.is_some_and(|info| info.is_still) { "still" } else { "video" },
        "hdr": probe.kind.map(|kind| kind.id()),
        "format": format,
        "codec": codec,
        "width": size.map(|size| size.0),
        "height": size.map(|size| size.1),
        "pixel_format": pixels.map(|pixels| pixels.name()),
        "bit_depth": coded_depth.or(pixels.map(|pixels| pixels.bits())),
        "signal": {
            "name": probe.signal().map(|signal| signal.to_string()),
            "cicp": cicp_json(probe.effective_cicp()),
        },
        "assumed": strings(probe.assumptions()),
        "mastering": declared["mastering"],
        "content_light": declared["content_light"],
        "declared": declared,
        "container": metadata.and_then(|metadata| metadata.container).as_ref().map(description_json),
        "bitstream": metadata.and_then(|metadata| metadata.bitstream).as_ref().map(description_json),
        "warnings": strings(&probe.warnings),
    });
    add_metadata(metadata, &mut json);
    json
}

fn strings(items: impl IntoIterator<Item = impl ToString>) -> Value {
    items.into_iter().map(|item| item.to_string()).collect()
}

fn add_metadata(metadata: Option<&FileReport>, json: &mut Value) {
    let conflict = |field: Field| json!({"field": field.to_string(), "winner": "bitstream", "reason": WHY_THE_BITSTREAM_WINS});
    let changes =
        metadata.iter().flat_map(|metadata| &metadata.changes).map(|(frame, description)| {
            let mut change = description_json(description);
            change["frame"] = json!(frame);
            change
        });
    json["changes"] = changes.collect();
    json["conflicts"] =
        metadata.into_iter().flat_map(FileReport::conflicts).map(conflict).collect();
    json["extras"] = strings(metadata.iter().flat_map(|metadata| &metadata.extras));
    let record = metadata.and_then(|metadata| metadata.dolby_vision);
    json["dolby_vision"] =
        record.map(|dv| json!({"profile": dv.profile, "compatibility": dv.compatibility})).into();
    json["dolby_vision_rpus"] = metadata
        .and_then(|metadata| metadata.dolby_vision_rpus.as_ref())
        .map(dolby_vision_json)
        .into();
    json["hdr10_plus"] =
        metadata.and_then(|metadata| metadata.hdr10_plus.as_ref()).map(hdr10_plus_json).into();
    let counts = |metadata: &FileReport| {
        json!({
            "count": metadata.random_access_points,
            "with_mastering": metadata.points_with_mastering,
            "with_content_light": metadata.points_with_content_light,
            "frames_read": metadata.access_units,
            "whole_file": metadata.is_whole,
        })
    };
    json["random_access_points"] =
        metadata.filter(|metadata| metadata.codec.is_some()).map(counts).into();
}

pub(super) fn edid(edid: &Edid) -> Value {
    let signal = edid.signal();
    json!({
        "kind": "edid",
        "signal": {"name": signal.to_string(), "cicp": cicp_json(signal.cicp())},
        "display": {
            "manufacturer": edid.manufacturer,
            "name": edid.name,
            "primaries": primaries_json(edid.primaries),
            "gamma": edid.gamma,
            "bit_depth": edid.bit_depth,
            "transfers": edid_transfers(edid),
            "hdr_gamma": edid.hdr.gamma,
            "hdr10_plus": edid.hdr.hdr10_plus,
            "dolby_vision": edid.hdr.dolby_vision,
            "bt2020": edid.colorimetry.bt2020(),
            "colorimetry": edid_colorimetry(edid),
            "max_nits": nits_json(edid.max),
            "max_frame_average_nits": nits_json(edid.max_frame_average),
            "min_nits": nits_json(edid.min),
        },
        "warnings": edid.warnings,
    })
}

pub(super) fn lut(lut: &Lut) -> Value {
    let ((min, max), (video_in, video_out)) = (lut.domain(), lut.video_range());
    let range = |is_video| if is_video { "video" } else { "full" };
    json!({"kind": "lut", "lut": {
        "title": lut.title(),
        "size_1d": lut.size_1d(),
        "size_3d": lut.size_3d(),
        "domain_min": min,
        "domain_max": max,
        "input_range": range(video_in),
        "output_range": range(video_out),
    }})
}
