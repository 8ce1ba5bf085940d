//! Tests the static metadata that `convert` writes into the bitstream.

use std::fs;

use serde_json::{Value, json};

use super::{Folder, GRADED};

const ENCODERS: [(&str, &str); 5] = [
    ("libx265", "preset=ultrafast"),
    ("libx264", "preset=ultrafast"),
    ("libsvtav1", "preset=12"),
    ("libaom-av1", "cpu-used=8"),
    ("librav1e", "speed=10"),
];

fn graded() -> Folder {
    let folder = Folder::with_clip();
    folder.nitwise(&format!("tag plain.mp4 hdr.mp4 {GRADED}"));
    folder
}

#[test]
fn hdr10_carries_its_metadata_in_band_whatever_the_encoder() {
    let folder = graded();
    for (encoder, speed) in ENCODERS {
        folder.nitwise(&format!("convert -y hdr.mp4 out.mkv --to hdr10 --codec {encoder} --codec-option {speed} --codec-option g=4"));
        let found = folder.probe("out.mkv");
        let (stream, points) = (&found["bitstream"], &found["random_access_points"]);
        assert_eq!(stream["cicp"], json!([9, 16, 9, 0]), "{encoder}");
        assert_eq!(
            [&stream["mastering"]["max_nits"], &stream["content_light"]["max_fall"]],
            [4000, 321],
            "{encoder}"
        );
        assert_eq!(
            [&points["with_mastering"], &points["with_content_light"]],
            [&points["count"]; 2],
            "{encoder}"
        );
        assert_eq!(found["conflicts"], json!([]), "{encoder}");
    }
}

#[test]
fn hlg_and_ten_bit_sdr_carry_none() {
    let folder = graded();
    for (target, cicp) in [("hlg", [9, 18, 9, 0]), ("sdr", [1, 1, 1, 0])] {
        folder.nitwise(&format!(
            "convert -y hdr.mp4 out.mp4 --to {target} --pixel-format yuv420p10le"
        ));
        let found = folder.probe("out.mp4");
        for place in [&found["container"], &found["bitstream"]] {
            assert_eq!(
                [&place["cicp"], &place["mastering"], &place["content_light"]],
                [&json!(cicp), &Value::Null, &Value::Null]
            );
        }
    }
}

#[test]
fn metadata_that_changes_mid_stream_is_followed() {
    let folder = graded();
    folder.ffmpeg("-i hdr.mp4 -c copy first.hevc");
    folder.nitwise("tag first.hevc second.hevc --max-cll 600,100");
    let halves = ["first.hevc", "second.hevc"].map(|name| fs::read(folder.path(name)).unwrap());
    fs::write(folder.path("both.hevc"), halves.concat()).unwrap();
    for (encoder, speed) in ENCODERS {
        folder.nitwise(&format!(
            "convert -y both.hevc out.mkv --to hdr10 --codec {encoder} --codec-option {speed}"
        ));
        let found = folder.probe("out.mkv");
        assert_eq!(found["content_light"]["max_cll"], 1234, "{encoder}");
        let change = &found["changes"][0];
        assert_eq!(
            [&change["frame"], &change["content_light"]["max_cll"]],
            [&json!(8), &json!(600)],
            "{encoder}"
        );
    }
}
