//! Tests `nitwise probe`.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::{Value, json};

use super::{Folder, GRADED, X265};
use crate::support::edid;

#[test]
fn json_has_the_promised_fields() {
    let folder = Folder::new();
    let tags = "colorprim=bt2020:transfer=smpte2084:colormatrix=bt2020nc:max-cll=1000,400:\
                master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)";
    folder.ffmpeg(&format!(
        "-f lavfi -i color=s=64x64:d=0.1 -pix_fmt yuv420p10le {X265}:{tags} a.hevc"
    ));
    let found = folder.probe("a.hevc");
    assert_eq!((&found["signal"]["cicp"], &found["assumed"]), (&json!([9, 16, 9, 0]), &json!([])));
    let mastering = json!({"red": [0.68, 0.32], "green": [0.265, 0.69], "blue": [0.15, 0.06],
        "white": [0.3127, 0.329], "max_nits": 1000, "min_nits": 0.005});
    assert_eq!(found["mastering"], mastering);
    assert_eq!(found["content_light"], json!({"max_cll": 1000, "max_fall": 400}));

    let dxgi =
        "d0 84 80 3e c2 33 c4 86 4c 1d b8 0b 13 3d 42 40 e8 03 00 00 32 00 00 00 e8 03 90 01\n";
    assert_eq!(folder.nitwise("probe a.hevc --as dxgi"), dxgi);
    let x265 = folder.nitwise("probe a.hevc --as x265");
    assert!(tags.split(':').all(|option| x265.contains(option)), "{x265}");
}

#[test]
fn conflicts_and_assumptions_are_reported() {
    let folder = Folder::with_clip();
    let untagged = folder.probe("plain.mp4");
    assert_eq!((&untagged["mastering"], &untagged["signal"]["cicp"][1]), (&Value::Null, &json!(1)));
    assert!(untagged["assumed"][0].as_str().unwrap().contains("--from transfer="));

    folder.nitwise(&format!("tag plain.mp4 a.mp4 {GRADED}"));
    folder.ffmpeg("-i a.mp4 -c copy -color_trc bt709 mixed.mkv");
    let mixed = folder.probe("mixed.mkv");
    assert_eq!(
        [
            &mixed["container"]["cicp"][1],
            &mixed["bitstream"]["cicp"][1],
            &mixed["signal"]["cicp"][1]
        ],
        [1, 16, 16]
    );
    assert_eq!(mixed["conflicts"][0]["field"], "transfer");
    let text = folder.nitwise("probe mixed.mkv");
    let row = text.lines().find(|line| line.starts_with("transfer")).unwrap();
    assert_eq!(
        Vec::from_iter(row.split_whitespace()).join(" "),
        "transfer bt1886 (1) pq (16) bitstream (they conflict)"
    );
}

#[test]
fn a_file_that_only_a_decoder_reads_is_probed_too() {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i color=s=64x64:d=0.1 -pix_fmt yuvj420p a.y4m");
    let found = folder.probe("a.y4m");
    assert_eq!(
        [&found["format"], &found["declared"]["cicp"]],
        [&json!("y4m"), &json!([2, 2, 2, 1])]
    );
}

#[test]
fn luts_are_detected_by_content() {
    let folder = Folder::new();
    fs::write(folder.path("look"), "TITLE \"\x1b[2J\"\r\nlut_1d_size 2\r\n0 0 0\r\n1 1 1").unwrap();
    assert_eq!(folder.probe("look")["lut"]["size_1d"], 2);
    assert!(!folder.nitwise("probe look").contains('\x1b'));
    assert!(folder.expect_status(2, "probe look --as x265")[1].contains("no metadata"));
}

#[test]
fn an_edid_is_probed_and_gives_a_target() {
    let folder = Folder::new();
    fs::write(folder.path("tv,1.txt"), edid()).unwrap();
    let display = &folder.probe("tv,1.txt")["display"];
    assert_eq!(
        [&display["transfers"], &display["bt2020"]],
        [&json!(["sdr", "pq", "hlg"]), &json!(true)]
    );
    assert!((display["max_nits"].as_f64().unwrap() - 993.5).abs() < 0.05);
    assert_eq!(display["max_frame_average_nits"], 400);

    let plan = folder.nitwise("explain --from sdr --to edid=tv,1.txt,white=300");
    assert!(plan.contains("to    hdr10,white=300,peak=993.5,black=0.0495 "), "{plan}");
    assert!(
        folder.expect_status(2, "explain --to hlg,edid=tv,1.txt")[1]
            .contains("either a preset or edid")
    );
    assert!(
        folder.expect_status(2, "explain --to edid=absent")[1].contains("absent: no such file")
    );
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn every_corpus_video_has_the_tags_that_ffprobe_reads() {
    let corpus = PathBuf::from(std::env::var_os("NITWISE_CORPUS").unwrap());
    let manifest = fs::read_to_string(corpus.join("manifest.tsv")).unwrap();
    let codes = json!({"unset": 2, "bt709": 1, "bt470m": 4, "bt470bg": 5, "smpte170m": 6, "bt2020": 9,
        "bt2020nc": 9, "smpte2084": 16, "arib-std-b67": 18, "tv": 0, "pc": 1});
    let videos: Vec<_> = manifest
        .lines()
        .filter(|row| row.starts_with("video/") && row.contains("prim/trc/matrix/range "))
        .collect();
    assert!(!videos.is_empty());
    for row in videos {
        let name = row.split('\t').next().unwrap();
        let output = Command::new(env!("CARGO_BIN_EXE_nitwise"))
            .args(["probe", "--json"])
            .arg(corpus.join(name))
            .output();
        let found: Value = serde_json::from_slice(&output.unwrap().stdout).unwrap();
        let words = row.split_once("prim/trc/matrix/range ").unwrap().1.split(',').next().unwrap();
        let expected: Vec<_> = words.split('/').map(|word| &codes[word]).collect();
        let declared = found["declared"]["cicp"].as_array().unwrap();
        assert_eq!(Vec::from_iter(&declared[..3]), expected[..3], "{name}");
        assert!(*expected[3] == 2 || found["signal"]["cicp"][3] == *expected[3], "{name}");
        assert!(row.contains(&format!(" {}x{} ", found["width"], found["height"])), "{name}");
    }
}
