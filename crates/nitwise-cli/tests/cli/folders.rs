//! Tests `convert` on folder trees.

use serde_json::{Value, json};

use crate::support::Folder;

fn library() -> Folder {
    let folder = Folder::with_hdr10();
    folder.write("in/2024/trip/a.mp4", folder.read("hdr.mp4"));
    folder.write("in/notes.txt", "Not a picture.");
    folder.write("in/._a.mp4", "What macOS leaves on a memory stick.");
    folder.ffmpeg("-i hdr.mp4 -c copy in/b.mkv -c copy in/b.ts -vn in/song.m4a -frames 1 in/c.exr -frames 1 in/c.png -frames 1 in/d.jpg");
    folder
}

const MIRROR: [&str; 6] = ["2024/trip/a.mp4", "b.mkv", "b.mp4", "c.exr.png", "c.png", "d.jpg"];

fn counts(report: &Value) -> Value {
    let count = |list: &str| report[list].as_array().unwrap().len();
    json!([count("converted"), report["skipped"], count("failed")])
}

#[test]
fn a_tree_is_mirrored_past_bad_files_and_resumed() {
    let folder = library();
    folder.write("in/2024/broken.mov", &folder.read("hdr.mp4")[..900]);
    let [_, printed] = folder.expect_status(2, "convert in out --crf 30");
    assert!(
        printed.lines().last().unwrap().starts_with("nitwise: error: in/2024/broken.mov: "),
        "{printed}"
    );
    assert_eq!(folder.files("out"), MIRROR);
    assert_eq!(folder.video("out/b.mp4", "color_transfer nb_read_packets"), "bt709 12");

    std::fs::remove_file(folder.path("in/2024/broken.mov")).unwrap();
    std::fs::remove_file(folder.path("out/b.mkv")).unwrap();
    assert_eq!(counts(&folder.json("convert in out")), json!([1, 5, 0]));
    assert_eq!(counts(&folder.json("convert in out -y")), json!([6, 0, 0]));

    folder.write("in/b.mp4", folder.read("hdr.mp4"));
    let [_, printed] = folder.expect_status(0, "convert in out");
    assert!(printed.contains("out/b.mp4: it may have been made from b.ts"), "{printed}");
}

#[test]
fn audio_is_kept_and_unreadable_stills_are_reported() {
    let folder = Folder::with_hdr10();
    folder.write("old/notes.txt", "");
    folder.ffmpeg("-i hdr.mp4 -c:v mjpeg -c:a pcm_s16le old/cam.avi -frames 1 old/scan.bmp");
    let [_, printed] = folder.expect_status(2, "convert old out");
    assert!(printed.lines().last().unwrap().contains("old/scan.bmp: this is a BMP"), "{printed}");
    assert!(!folder.times("out/cam.mkv", "a").is_empty());
}

#[test]
fn shards_are_disjoint_and_cover_all_from_zero_or_one() {
    let folder = library();
    for first in [0, 1] {
        let convert =
            |index| counts(&folder.json(&format!("convert in out{first} --shard {index}/3")));
        let shares: Vec<_> = (first..first + 3).map(convert).collect();
        assert!(shares.iter().all(|share| share[0] != 6 && share[1] == 0), "{shares:?}");
        assert_eq!(folder.files(&format!("out{first}")), MIRROR);
    }
    folder.expect_status(2, "convert in out --shard 4/3");
}

#[test]
fn an_output_inside_the_input_is_not_converted_again() {
    let folder = library();
    folder.nitwise("convert in in/sdr --video-extension webm --still-extension jpg --frames 1");
    folder.nitwise("convert in in/sdr --video-extension webm --still-extension jpg --frames 1");
    let expected =
        ["2024/trip/a.webm", "b.mkv.webm", "b.ts.webm", "c.exr.jpg", "c.png.jpg", "d.jpg"];
    assert_eq!(folder.files("in/sdr"), expected);
    folder.assert_refused("convert in in/. -y", "this is the input");
}
