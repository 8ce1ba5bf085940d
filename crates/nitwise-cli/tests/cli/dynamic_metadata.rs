//! Dolby Vision and HDR10+, from file to file. FFmpeg reads what is written.

use nitwise_metadata::bitstream::{Codec, Syntax};
use serde_json::Value;

use crate::support::*;

const FAST: &str = "--codec-option preset=ultrafast";
const AS_PQ: &str = "-color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc";

fn rpu(name: &str) -> Vec<u8> {
    let rows = include_str!("../../../nitwise-metadata/tests/metadata/rpus.txt").lines();
    bytes(rows.filter_map(|line| line.split_once(' ')).find(|row| row.0 == name).unwrap().1)
}

fn bytes(text: &str) -> Vec<u8> {
    (0..text.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap())
        .collect()
}

/// Writes `plain.hevc`, of 24 frames, and `in.hevc`, which has `rpus(index)` after each of them.
fn with_rpus(tags: &str, rpus: impl Fn(usize) -> Option<Vec<u8>>) -> Folder {
    with_metadata(tags, rpus, None)
}

fn with_metadata(
    tags: &str,
    rpus: impl Fn(usize) -> Option<Vec<u8>>,
    hdr10_plus: Option<&[u8]>,
) -> Folder {
    let folder = Folder::new();
    folder.ffmpeg(&format!(
        "-f lavfi -i testsrc2=s=96x64:r=24:d=1,format=yuv420p10le,lutyuv=y=64+(val-64)/2:u=384+val/4:v=384+val/4 \
         {tags} -c:v libx265 -x265-params log-level=none:aud=1:bframes=0 plain.hevc"
    ));
    let plain = folder.read("plain.hevc");
    let is_delimiter = |at: &usize| plain[*at..].starts_with(&[0, 0, 0, 1, 0x46]);
    let starts = Vec::from_iter((0..plain.len()).filter(is_delimiter).chain([plain.len()]));
    let tagged = starts.windows(2).enumerate().flat_map(|(index, ends)| {
        let (unit, rpu) = (&plain[ends[0]..ends[1]], rpus(index));
        Syntax::new(Codec::Hevc).with_dynamic_metadata(unit, rpu.as_deref(), hdr10_plus).unwrap()
    });
    folder.write("in.hevc", Vec::from_iter(tagged));
    folder
}

/// A folder with `in.hevc` in profile 5. This RPU's matrices are those of HDR10, so `plain.hevc`,
/// read as that, is the right picture. Read as IPT without its RPU, it is far from it.
pub(crate) fn with_profile_5() -> Folder {
    with_rpus("-color_range pc", |_| Some(rpu("profile-5")))
}

pub(crate) fn codes(folder: &Folder, words: &str) -> Vec<f64> {
    folder.nitwise(&format!("convert {words} out.raw -y --pixel-format yuv420p10le"));
    folder
        .read("out.raw")
        .as_chunks()
        .0
        .iter()
        .map(|&code| u16::from_le_bytes(code).into())
        .collect()
}

pub(crate) fn mean_difference(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    std::iter::zip(a, b).map(|(a, b)| (a - b).abs()).sum::<f64>() / a.len() as f64
}

#[test]
fn profile_5_is_reconstructed_in_any_container_and_becomes_plain_hdr10() {
    let folder = with_profile_5();
    let expected = codes(&folder, "plain.hevc --from hdr10 --to hdr10");
    folder.ffmpeg("-i in.hevc -c copy in.mp4");
    folder.ffmpeg("-i in.mp4 -c copy in.mkv -c copy in.ts");
    for name in ["in.hevc", "in.mp4", "in.mkv", "in.ts"] {
        let error = mean_difference(&codes(&folder, &format!("{name} --to hdr10")), &expected);
        assert!(error < 1.0, "{name}: {error}");
    }
    let said = folder.nitwise(&format!("convert in.mp4 out.mp4 --to hdr10 {FAST}"));
    assert!(said.contains("its Dolby Vision metadata is dropped"), "{said}");
    let stream = folder.video("out.mp4", "color_space color_range side_data_list");
    for part in
        ["bt2020nc tv", "max_luminance:40000000/10000", "max_content:1200", "max_average:300"]
    {
        assert!(stream.contains(part) && !stream.contains("DOVI"), "{stream}");
    }
    assert!(folder.nitwise("convert in.mp4 out.png --from hdr10").contains("purple and green"));
}

#[test]
fn profile_5_is_reconstructed_in_a_scene() {
    let folder = with_profile_5();
    let [ipt, plain] = ["'in.hevc'", "'plain.hevc'\nsignal = 'hdr10'"].map(|source| {
        folder.write(
            "scene.toml",
            format!("[canvas]\nsize = [96, 64]\n[[layer]]\nsource = {source}"),
        );
        let said =
            folder.nitwise("compose scene.toml scene.y4m -y --to hdr10,peak=10000 --frames 2");
        assert_eq!(
            said.contains("Dolby Vision metadata is dropped"),
            source == "'in.hevc'",
            "{said}"
        );
        codes(&folder, "scene.y4m --from hdr10 --to hdr10")
    });
    assert!(mean_difference(&ipt, &plain) < 1.0);
}

#[test]
fn a_damaged_or_missing_rpu_takes_the_last_good_one_or_is_an_error() {
    let damaged = || {
        let mut rpu = rpu("profile-5");
        rpu[40] ^= 1;
        Some(rpu)
    };
    let whole = codes(&with_profile_5(), "in.hevc");
    for (third, fault) in [(damaged(), "damaged"), (None, "missing")] {
        let rpus = |index| if index == 2 { third.clone() } else { Some(rpu("profile-5")) };
        let folder = with_rpus("-color_range pc", rpus);
        assert_eq!(codes(&folder, "in.hevc"), whole);
        let said = folder.nitwise("convert in.hevc out.y4m");
        assert!(said.contains(&format!("RPU is {fault}, so the last good one is used")), "{said}");
    }
    let folder = with_rpus("-color_range pc", |_| damaged());
    folder.assert_refused("convert in.hevc out.y4m", "its first Dolby Vision RPU is damaged");
}

/// dovi_tool has written streams in this order. FFmpeg starts a packet at the end of sequence.
#[test]
fn an_rpu_after_an_end_of_sequence_belongs_to_the_picture_before() {
    let name = |index| if index == 23 { "profile-8.1-halved-bars" } else { "profile-8.1" };
    let folder = with_rpus(AS_PQ, |index| Some(rpu(name(index))));
    let mut stream = folder.read("in.hevc");
    let last_rpu = stream.windows(5).rposition(|bytes| bytes == [0, 0, 1, 0x7c, 1]).unwrap();
    stream.splice(last_rpu..last_rpu, [0, 0, 1, 0x48, 1]);
    folder.write("twice.hevc", stream.repeat(2));
    for (threads, start) in [(1, 0.94), (2, 1.94)] {
        let part = format!("--threads {threads} --start {start} --frames 1");
        let said = folder.nitwise(&format!("convert twice.hevc out.mp4 -y --to hdr10 {part}"));
        assert!(!said.contains("missing"), "{said}");
        assert_eq!(first_rpu(&folder, "out.mp4"), Some(rpu(name(23))));
    }
}

#[test]
fn only_an_enhancement_layer_that_matters_is_named() {
    for (name, matters) in [("profile-7-minimal", false), ("profile-7-full", true)] {
        let folder = with_rpus(AS_PQ, |_| Some(rpu(name)));
        let said = folder.nitwise("convert in.hevc out.y4m");
        assert_eq!(said.contains("enhancement layer is ignored"), matters, "{said}");
        assert_eq!(codes(&folder, "in.hevc"), codes(&folder, "plain.hevc"));
    }
}

fn first_rpu(folder: &Folder, name: &str) -> Option<Vec<u8>> {
    let unit = folder.ffmpeg(&format!("-i {name} -c copy -frames:v 1 -f hevc -"));
    Syntax::new(Codec::Hevc).read(&unit).unwrap().rpu
}

#[test]
fn profile_8_is_carried_with_its_record_and_its_bars_are_resized() {
    let folder = with_rpus(AS_PQ, |_| Some(rpu("profile-8.1")));
    for name in ["out.mp4", "out.mov", "out.mkv"] {
        folder.nitwise(&format!("convert in.hevc {name} --to hdr10 --strict {FAST}"));
        let record = folder.video(name, "side_data_list");
        for part in ["dv_profile:8", "dv_level:1,", "rpu_present_flag:1", "compatibility_id:1"] {
            assert!(record.contains(part), "{name}: {record}");
        }
        assert_eq!(first_rpu(&folder, name), Some(rpu("profile-8.1")));
    }
    folder.nitwise(&format!("convert in.hevc half.mp4 --to hdr10 --resize 48x32 {FAST}"));
    assert_eq!(first_rpu(&folder, "half.mp4"), Some(rpu("profile-8.1-halved-bars")));
}

#[test]
fn metadata_that_is_no_longer_true_or_has_no_place_is_named_as_lost() {
    let folder = with_rpus(AS_PQ, |_| Some(rpu("profile-8.1")));
    for (words, cause) in [
        ("out.mp4 --to hlg", "before its colours were converted"),
        ("out.mp4 --to hdr10 --exposure 1", "before its colours were converted"),
        ("out.mp4 --to hdr10 --crop 0:0:64:64", "before it was cropped"),
        ("out.mp4 --to hdr10,range=full", "in the source's depth and range"),
        ("out.mp4 --to hdr10 --codec libx264", "it needs HEVC or AV1"),
        ("out.y4m --to hdr10", "it needs HEVC or AV1"),
    ] {
        let said = folder.nitwise(&format!("convert in.hevc {words} -y"));
        assert!(
            said.contains("Dolby Vision metadata is dropped") && said.contains(cause),
            "{said}"
        );
        assert!(!folder.video(&words[..7], "side_data_list").contains("DOVI"));
        folder.assert_refused(&format!("convert in.hevc {words} -y --strict"), cause);
    }
    folder.nitwise("convert in.hevc sdr.mp4 --strict");
    let said = folder.nitwise("convert in.hevc sdr.y4m --tone-map hdr10plus");
    assert!(said.contains("no HDR10+ tone curve") && !said.contains("no effect"), "{said}");
}

/// The RPU states an average of 10 nits and a peak of 1001, and HDR10+ states 100 and 990.
#[test]
fn check_holds_the_stated_levels_against_the_pixels() {
    let hdr10_plus = bytes(
        "b5003c0001040140000c809c4046501d4c00fa24080004288ca0500168c801919007d258\
         12c2d02ee2f84e23189ab00040801424a9525f592674a7ef5d6fa800",
    );
    let (plus, dolby) = ("hdr10-plus-levels-mismatch", "dolby-vision-levels-mismatch");
    // These greys are 1, 92 and 1555 nits.
    for (code, expected) in [(195, &[plus][..]), (502, &[]), (765, &[plus, dolby])] {
        let tags = format!("{AS_PQ} -vf lutyuv=y={code}:u=512:v=512");
        let folder = with_metadata(&tags, |_| Some(rpu("profile-8.1")), Some(&hdr10_plus));
        let (found, _) = folder.findings("check in.hevc");
        let mut faults = ids(&found["faults"]);
        faults.retain(|id| id.ends_with("levels-mismatch"));
        assert_eq!(faults, expected, "{code}");
    }
}

#[test]
fn check_and_diagnose_see_profile_5_in_its_true_colours() {
    let folder = with_profile_5();
    let (found, has_error) = folder.findings("check in.hevc");
    assert!(ids(&found["faults"]).contains(&"dolby-vision-only") && !has_error, "{found}");
    let (plain, _) = folder.findings("check plain.hevc --from hdr10");
    let [ours, theirs] = [found, plain].map(|it| it["measured"]["max_fall"].as_f64().unwrap());
    // One code is 1.2 % of this light, and the JSON is rounded to 0.7 %.
    assert!((ours / theirs - 1.0).abs() < 0.02, "{ours} and {theirs}");
    folder.nitwise("convert plain.hevc shot.png --from hdr10 --frames 1");
    assert_eq!(folder.findings("diagnose in.hevc shot.png").0["verdict"], "match");
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn diagnose_names_a_player_that_ignores_the_rpu() {
    let (name, part) = ("sparks-dv5-hevc.mp4", "--frames 1");
    let folder = with_clips(&[name]);
    folder.nitwise(&format!("convert {name} right.png {part}"));
    folder.ffmpeg(&format!("-i {name} -frames:v 1 -pix_fmt rgb24 wrong.png"));
    for (shot, faults) in [("right.png", &[][..]), ("wrong.png", &["dolby-vision-ignored"])] {
        let (found, _) = folder.findings(&format!("diagnose {name} {shot} {part}"));
        assert_eq!(ids(&found["faults"]), faults, "{found}");
    }
}

fn with_clips(names: &[&str]) -> Folder {
    let folder = Folder::new();
    for name in names {
        symlink(corpus("video").join(name), folder.path(name));
    }
    folder
}

/// The dynamic metadata that FFmpeg finds on each frame of an HEVC file.
fn by_ffmpeg(folder: &Folder, name: &str) -> Vec<Vec<Value>> {
    let found =
        folder.ffprobe(&format!("-select_streams v:0 -show_frames -read_intervals %+#40 {name}"));
    let is_dynamic = |data: &&Value| {
        ["Dolby Vision Metadata", "2094-40"]
            .iter()
            .any(|kind| data["side_data_type"].to_string().contains(kind))
    };
    let dynamic = |frame: &Value| {
        frame["side_data_list"].as_array().unwrap().iter().filter(is_dynamic).cloned().collect()
    };
    found["frames"].as_array().unwrap().iter().map(dynamic).collect()
}

/// Converts `name` from its sixth frame on. This FFmpeg reads neither kind of metadata from AV1, so
/// that is converted back to HEVC.
fn assert_metadata_stays_on_its_frame(folder: &Folder, name: &str) {
    let (source, start) = (by_ffmpeg(folder, name), folder.times(name, "v:0")[5]);
    let expected = &source[5..21];
    assert!(
        expected.iter().all(|data| !data.is_empty())
            && expected.iter().any(|data| *data != expected[0])
    );
    let part = format!("--to hdr10 --start {start} --frames 16 --resize 160x160 --audio none");
    folder.nitwise(&format!("convert {name} out.mp4 {part}"));
    assert_ne!(folder.video("out.mp4", "has_b_frames"), "0");
    assert_eq!(by_ffmpeg(folder, "out.mp4"), expected);
    folder.nitwise(&format!("convert {name} av1.mkv {part} --codec libsvtav1"));
    folder.nitwise("convert av1.mkv back.mp4 --to hdr10");
    assert_eq!(by_ffmpeg(folder, "back.mp4"), expected);
}

#[test]
fn an_rpu_stays_on_its_frame_through_reordering_a_late_start_and_av1() {
    let name = |index: usize| {
        if index.count_ones().is_multiple_of(2) { "profile-8.1" } else { "profile-8.4" }
    };
    let folder = with_rpus(AS_PQ, |index| Some(rpu(name(index))));
    folder.nitwise("convert in.hevc reordered.mp4 --to hdr10");
    assert_eq!(by_ffmpeg(&folder, "reordered.mp4"), by_ffmpeg(&folder, "in.hevc"));
    assert_metadata_stays_on_its_frame(&folder, "reordered.mp4");
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn hdr10_plus_stays_on_its_frame_through_reordering_a_late_start_and_av1() {
    let name = "android-hdr10plus-hevc-no-colr-rooftop.mp4";
    assert_metadata_stays_on_its_frame(&with_clips(&[name]), name);
}

/// The two were compressed apart, and a small size averages that out.
#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn profile_5_looks_like_profile_8_of_the_same_film() {
    let folder = with_clips(&["sparks-dv5-hevc.mp4", "sparks-dv8-hevc.mp4"]);
    for to in ["sdr", "hdr10"] {
        let [five, eight] = [5, 8].map(|profile| {
            codes(
                &folder,
                &format!("sparks-dv{profile}-hevc.mp4 --frames 8 --resize 80x46 --to {to}"),
            )
        });
        let error = mean_difference(&five, &eight);
        assert!(error < 8.0, "{to}: {error}");
    }
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn profile_10_is_read_from_a_dav1_sample_entry() {
    let name = "dv10-ipt-night-sky-repaired.obu";
    let folder = with_clips(&[name]);
    folder.ffmpeg(&format!("-i {name} -c copy -frames:v 2 av01.mp4"));
    let mut bytes = folder.read("av01.mp4");
    let entry = bytes.windows(4).rposition(|name| name == b"av01").unwrap();
    bytes[entry..entry + 4].copy_from_slice(b"dav1");
    folder.write("dav1.mp4", bytes);
    let first = |name: &str| codes(&folder, &format!("{name} --frames 1 --resize 320x180"));
    assert_eq!(first("dav1.mp4"), first(name));
}
