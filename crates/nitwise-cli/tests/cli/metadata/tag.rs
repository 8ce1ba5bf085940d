//! Tests `nitwise tag`.

use std::fs;

use serde_json::{Value, json};

use super::{Folder, GRADED, X265};

/// The code points, the mastering peak and MaxCLL, which container and bitstream must agree on.
fn tags(folder: &Folder, name: &str) -> Value {
    let found = folder.probe(name);
    let pick = |place: &Value| {
        json!([place["cicp"], place["mastering"]["max_nits"], place["content_light"]["max_cll"]])
    };
    if !found["bitstream"].is_null() {
        assert_eq!(pick(&found["bitstream"]), pick(&found["container"]), "{name}");
    }
    pick(&found["container"])
}

#[test]
fn each_option_changes_only_its_part() {
    let folder = Folder::with_clip();
    folder.nitwise(&format!("tag plain.mp4 hdr.mp4 {GRADED}"));
    for (options, expected) in [
        ("", json!([[9, 16, 9, 0], 4000, 1234])),
        ("--max-cll 900,100", json!([[9, 16, 9, 0], 4000, 900])),
        ("--signal range=full", json!([[9, 16, 9, 1], 4000, 1234])),
        ("--signal hdr10", json!([[9, 16, 9, 0], 4000, 1234])),
        ("--strip", json!([[9, 16, 9, 0], null, null])),
        ("--strip --master-display bt2020,1000,0", json!([[9, 16, 9, 0], 1000, null])),
        ("--signal hlg", json!([[9, 18, 9, 0], null, null])),
        ("--signal sdr", json!([[1, 1, 1, 0], null, null])),
        ("--signal srgb", json!([[1, 13, 9, 0], null, null])),
        ("--copy-from plain.mp4 --signal sdr", json!([[1, 1, 1, 0], null, null])),
    ] {
        folder.nitwise(&format!("tag -y hdr.mp4 out.mp4 {options}"));
        assert_eq!(tags(&folder, "out.mp4"), expected, "{options}");
    }
}

#[test]
fn metadata_is_copied_between_videos_and_stills() {
    let folder = Folder::with_clip();
    folder.ffmpeg("-i plain.mp4 -frames:v 1 plain.png -c copy plain.mkv");
    folder.nitwise(&format!("tag plain.mp4 hdr.mp4 {GRADED}"));
    folder.nitwise("tag plain.mkv hdr.mkv --copy-from hdr.mp4");
    assert_eq!(tags(&folder, "hdr.mkv"), json!([[9, 16, 9, 0], 4000, 1234]));
    folder.nitwise("tag plain.png hdr.png --copy-from hdr.mkv");
    assert_eq!(tags(&folder, "hdr.png"), json!([[9, 16, 0, 1], 4000, 1234]));
    folder.nitwise("tag plain.mp4 back.mp4 --copy-from hdr.png");
    assert_eq!(tags(&folder, "back.mp4"), json!([[9, 16, 2, 0], 4000, 1234]));
}

#[test]
fn light_is_measured_by_the_new_signal() {
    // Code 723 is 1004.2 nits and 509 is 99.9. The second frame is half of one and half of the other.
    let folder = Folder::new();
    let luma = |frame: usize, pixel: usize| if frame == 1 && pixel < 2048 { 723_u16 } else { 509 };
    let frame = |frame| (0..4096).map(move |pixel| luma(frame, pixel)).chain([512; 2048]);
    fs::write(
        folder.path("a.yuv"),
        Vec::from_iter((0..3).flat_map(frame).flat_map(u16::to_le_bytes)),
    )
    .unwrap();
    folder.ffmpeg(&format!("-s 64x64 -pix_fmt yuv420p10le -i a.yuv {X265}:lossless=1 a.mkv"));
    folder.nitwise("tag a.mkv b.mkv --signal hdr10 --measure");
    assert_eq!(folder.probe("b.mkv")["content_light"], json!({"max_cll": 1004, "max_fall": 552}));
}

#[test]
fn of_several_video_tracks_the_default_one_is_probed_and_tagged() {
    let folder = Folder::with_clip();
    folder.ffmpeg(&format!("-i plain.mp4 -s 32x32 {X265} small.mp4"));
    for name in ["two.mp4", "two.mkv"] {
        folder.ffmpeg(&format!("-i plain.mp4 -i small.mp4 -map 0 -map 1 -c copy -disposition:0 0 -disposition:1 default {name}"));
        assert!(
            folder
                .nitwise(&format!("tag {name} out-{name} --signal hlg"))
                .contains("only the main one")
        );
        assert_eq!(folder.probe(name)["width"], 32);
        let seen = folder.run(
            "ffprobe",
            &format!("-v error -show_entries stream=color_transfer -of csv=p=0 out-{name}"),
        );
        assert_eq!(String::from_utf8_lossy(&seen.stdout), "unknown\narib-std-b67\n");
    }
}

#[test]
fn likely_mistakes_get_a_warning() {
    let folder = Folder::with_clip();
    for (options, warning) in [
        ("--max-cll 1000,400", "no HDR transfer"),
        ("--signal hdr10 --max-cll 400,1000", "cannot be true"),
        (
            "--signal hdr10 --master-display G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(1000,1)",
            "0.0001 nit",
        ),
        (
            "--signal hdr10 --master-display G(34000,16000)B(13250,34500)R(7500,3000)WP(15635,16450)L(10000000,1)",
            "wrong order",
        ),
    ] {
        let printed = folder.nitwise(&format!("tag -y plain.mp4 out.mp4 {options}"));
        assert!(printed.contains(warning), "{printed}");
    }
    assert!(!folder.nitwise(&format!("tag -y plain.mp4 out.mp4 {GRADED}")).contains("warning"));
}

#[test]
fn a_failure_names_its_cause_and_leaves_no_file() {
    let folder = Folder::with_clip();
    folder.ffmpeg("-i plain.mp4 -c copy a.mkv");
    let mkv = fs::read(folder.path("a.mkv")).unwrap();
    fs::write(folder.path("cut.mkv"), &mkv[..2000]).unwrap();
    let mut mp4 = fs::read(folder.path("plain.mp4")).unwrap();
    let first_sample = mp4.windows(4).position(|name| name == b"mdat").unwrap() + 4;
    mp4[first_sample] = 0x7F;
    fs::write(folder.path("bad.mp4"), mp4).unwrap();
    let listing = || fs::read_dir(&folder.0).unwrap().count();
    let before = listing();
    for (words, cause) in [
        ("cut.mkv out.mkv", "at byte 2000"),
        ("bad.mp4 out.mp4", &format!("a NAL unit is cut short, at byte {}", first_sample + 4)),
        ("absent.mp4 out.mp4", "no such file"),
        ("plain.mp4 out.mkv", "keeps the input's format"),
        ("plain.mp4 plain.mp4 -y", "never overwritten"),
        ("plain.mp4 bad.mp4", "already exists"),
        ("plain.mp4 out.mp4 --signal matrix=rgb", "cannot be tagged as RGB"),
        ("plain.mp4 out.mp4 --signal primaries=acescg", "no code for"),
        ("plain.mp4 out.mp4 --signal hdr10,peak=600", "--master-display"),
        ("plain.mp4 out.mp4 --master-display p3", "lacks its maximum"),
    ] {
        let [_, printed] = folder.expect_status(2, &format!("tag {words}"));
        assert!(printed.contains(cause), "{printed}");
        assert_eq!(listing(), before, "{words}");
    }
}
