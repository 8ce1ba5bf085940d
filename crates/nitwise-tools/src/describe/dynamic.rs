//! Words and JSON for the summaries of HDR10+ and Dolby Vision.

use nitwise_metadata::dynamic::{DolbyVisionSummary, Hdr10PlusSummary, Scenes};
use serde_json::{Value, json};

use super::nits_json;

/// Such as `as in profile 8, levels L1 L5, 2 scenes in 300 frames, peaks 100 to 1000 nits`.
pub fn dolby_vision_text(rpus: &DolbyVisionSummary) -> String {
    let levels = Vec::from_iter(rpus.levels.iter().map(|level| format!("L{level}"))).join(" ");
    let parts = [
        rpus.profile.map(|profile| format!("as in profile {profile}")),
        (rpus.profile == Some(7)).then(|| {
            format!("{} enhancement layer", if rpus.has_residual { "full" } else { "minimal" })
        }),
        (!levels.is_empty()).then(|| format!("levels {levels}")),
        Some(scenes_text(&rpus.scenes)),
    ];
    Vec::from_iter(parts.into_iter().flatten()).join(", ")
}

/// Such as `profile B, curves for 400 nits, 1 scene in 30 frames, peak 990 nits`.
pub fn hdr10_plus_text(summary: &Hdr10PlusSummary) -> String {
    let profile = match summary.display_peak {
        Some(peak) => format!("profile B, curves for {peak}"),
        None => "profile A, no curves".to_owned(),
    };
    format!("{profile}, {}", scenes_text(&summary.scenes))
}

fn scenes_text(scenes: &Scenes) -> String {
    let plural = |count: u64| if count == 1 { "" } else { "s" };
    let &Scenes { count, frames, unreadable, .. } = scenes;
    let mut text = format!("{count} scene{} in {frames} frame{}", plural(count), plural(frames));
    text.extend(scenes.peaks.map(|(low, high)| match low == high {
        true => format!(", peak {:.0} nits", high.0),
        false => format!(", peaks {:.0} to {:.0} nits", low.0, high.0),
    }));
    text.extend((unreadable > 0).then(|| format!(", {unreadable} unreadable")));
    text
}

pub(crate) fn dolby_vision_json(rpus: &DolbyVisionSummary) -> Value {
    let mut json = scenes_json(&rpus.scenes);
    (json["profile"], json["levels"]) = (json!(rpus.profile), json!(rpus.levels));
    json["has_residual"] = json!(rpus.has_residual);
    json
}

pub(crate) fn hdr10_plus_json(summary: &Hdr10PlusSummary) -> Value {
    let mut json = scenes_json(&summary.scenes);
    json["profile"] = json!(if summary.display_peak.is_some() { "B" } else { "A" });
    json["display_peak_nits"] = nits_json(summary.display_peak);
    json
}

fn scenes_json(scenes: &Scenes) -> Value {
    let (lowest, highest) = scenes.peaks.unzip();
    json!({
        "frames": scenes.frames,
        "unreadable": scenes.unreadable,
        "scenes": scenes.count,
        "lowest_peak_nits": nits_json(lowest),
        "highest_peak_nits": nits_json(highest),
    })
}
