//! Tests `probe` and `check` on several files and folders.

use serde_json::{Value, json};

use crate::support::{AS_HDR10, Folder, corpus, ids, symlink};

/// Each file's record, and the summary.
fn records(folder: &Folder, status: i32, words: &str) -> (Vec<Value>, Value) {
    let [lines, _] = folder.expect_status(status, &format!("{words} --json"));
    let mut records =
        Vec::from_iter(lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
    let summary = records.pop().unwrap()["summary"].take();
    (records, summary)
}

fn names(records: &[Value]) -> Vec<String> {
    records.iter().map(|record| record["file"].as_str().unwrap().to_owned()).collect()
}

fn library() -> Folder {
    let folder = Folder::new();
    folder.write("library/2024/notes.txt", "not a picture");
    folder.write("library/.hidden.mp4", "not a video");
    folder.nitwise("pattern steps in.mp4 --to hdr10 --size 240x160 --frames 2");
    folder.nitwise("tag in.mp4 library/2024/dim.mp4 --max-cll 100,50");
    folder.nitwise("pattern checker library/hlg.mov --to hlg --size 96x64 --frames 2");
    folder.nitwise("pattern checker library/linear.exr --size 96x64");
    folder.ffmpeg("-f lavfi -i color=gray:s=96x64:d=0.08 library/untagged.mkv");
    folder.ffmpeg("-f lavfi -i sine=d=0.1 library/sound.mp4");
    symlink(".", folder.path("library/loop"));
    folder
}

#[test]
fn each_file_gets_a_record_and_the_library_a_summary() {
    let folder = library();
    let (found, summary) = records(&folder, 1, "check library");
    let files = ["2024/dim.mp4", "hlg.mov", "linear.exr", "untagged.mkv"];
    assert_eq!(names(&found), files.map(|name| format!("library/{name}")));
    assert_eq!(found[0]["faults"], folder.findings("check library/2024/dim.mp4").0["faults"]);
    let kinds = json!({"hdr10": 1, "hlg": 1, "linear": 1, "sdr": 1});
    let counts = ["files", "with_errors", "with_warnings", "failed", "ignored"];
    assert_eq!(
        (counts.map(|name| &summary[name]), &summary["hdr"]),
        ([4, 1, 1, 0, 2].map(Value::from).each_ref(), &kinds)
    );
    assert_eq!(
        summary["faults"][0],
        json!({"id": "max-cll-mismatch", "severity": "error", "files": 1})
    );

    // Tags alone show what is missing, but not that MaxCLL is too low.
    let (found, summary) = records(&folder, 0, "probe library --report tags.html");
    assert_eq!((&summary["hdr"], ids(&summary["faults"])), (&kinds, vec!["missing-tags"]));
    assert_eq!(
        found[0]["content_light"],
        folder.json("probe library/2024/dim.mp4")["content_light"]
    );
    assert_eq!(folder.files("tags-files").len(), 4);
    let text = folder.nitwise("probe library/hlg.mov library/untagged.mkv");
    assert!(text.starts_with("ok          HLG           library/hlg.mov: "), "{text}");
    assert!(
        text.contains("warning: missing-tags  1 file") && text.contains("2 files read"),
        "{text}"
    );

    folder.assert_refused("probe library --as x265", "one file");
    folder.assert_refused("check library -", "standard input");
}

#[test]
fn an_unreadable_file_is_listed_and_stops_nothing() {
    let folder = Folder::new();
    folder.write("library/a\x1b[2J.mp4", "not a video");
    folder.nitwise("pattern bars library/b.png --size 96x64");
    let (found, summary) = records(&folder, 2, "check library absent.mp4");
    assert_eq!(Vec::from_iter(found.iter().map(|it| it["error"].is_string())), [true, false, true]);
    assert_eq!([&summary["files"], &summary["failed"]], [1, 2]);
    let [text, _] = folder.expect_status(2, "probe library");
    assert!(text.starts_with("unreadable") && !text.contains('\x1b'), "{text}");
}

#[test]
fn shards_divide_a_library_as_they_do_for_convert() {
    let folder = Folder::new();
    folder.nitwise("pattern bars in.png --size 32x32");
    (0..12)
        .for_each(|n| folder.write(&format!("library/{}/{n}.png", n % 3), folder.read("in.png")));
    let mut total = 0;
    for shard in 1..=3 {
        folder.nitwise(&format!("convert library {shard} --shard {shard}/3"));
        let converted = folder.files(&shard.to_string());
        let converted = Vec::from_iter(converted.iter().map(|name| format!("library/{name}")));
        for command in ["probe", "check"] {
            let (found, _) = records(&folder, 0, &format!("{command} library --shard {shard}/3"));
            assert_eq!(names(&found), converted);
        }
        total += converted.len();
    }
    assert_eq!(total, 12);
}

#[test]
fn a_quick_check_samples_the_whole_video() {
    let folder = Folder::new();
    // 100 nits, and 1004 in the last quarter of ten minutes.
    let grey = "nullsrc=s=32x32:r=1:d=600,format=yuv420p10le,geq=509+floor(T/450)*214:512:512";
    folder.ffmpeg(&format!("-f lavfi -i {grey} {AS_HDR10} -g 5 in.mp4"));
    folder.ffmpeg("-i in.mp4 -c copy in.mkv -c copy in.ts -c copy in.h264");
    for (name, peak) in
        [("in.mp4", 1004.2), ("in.mkv", 1004.2), ("in.ts", 1004.2), ("in.h264", 99.9)]
    {
        let measured = &folder.json(&format!("check --quick {name}"))["measured"];
        assert!((20..=24).contains(&measured["frames"].as_u64().unwrap()), "{name}: {measured}");
        assert!((measured["max_cll"].as_f64().unwrap() - peak).abs() < 0.3, "{name}: {measured}");
    }
}

#[test]
fn a_sample_of_the_pixels_gives_a_warning_where_all_of_them_give_an_error() {
    let folder = Folder::new();
    let grey = "nullsrc=s=32x32:r=25:d=2,format=yuv420p10le,geq=509:512:512";
    folder.ffmpeg(&format!("-f lavfi -i {grey} {AS_HDR10} -x264-params cll=50,0 in.mp4"));
    for (words, severity) in [("check in.mp4", "error"), ("check in.mp4 --quick", "warning")] {
        let fault = &folder.findings(words).0["faults"][0];
        assert_eq!([&fault["id"], &fault["severity"]], ["max-cll-mismatch", severity]);
    }
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn real_files_are_of_their_kinds_and_sound_ones_have_no_error() {
    let folder = Folder::new();
    let files = [
        ("stills/avif-pq-bt709-pigeon.avif", "hdr10"),
        ("stills/jpeg-iso-and-xmp-gainmap-rgb.jpg", "gain-map"),
        ("video/av1-hdr10plus-paris-dusk.mp4", "hdr10-plus"),
        ("video/iphone-hlg-dv84-rotated-rooftop.mp4", "dolby-vision"),
        ("video/hlg-hevc-garden-360p.mov", "hlg"),
    ];
    for (index, (name, _)) in files.iter().enumerate() {
        symlink(corpus(name), folder.path(&index.to_string()));
    }
    let (found, _) = records(&folder, 0, "check . --quick");
    assert_eq!(Vec::from_iter(found.iter().map(|it| &it["hdr"])), files.map(|(_, kind)| kind));
}
