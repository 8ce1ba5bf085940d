//! The everyday job: resizing, cropping, several inputs, losses, and a first user's mistakes.

use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;

use crate::support::*;

const AS_SDR: &str = "-pix_fmt yuv420p -c:v libx264 -qp 0 -preset ultrafast \
    -color_primaries bt709 -color_trc bt709 -colorspace bt709 -color_range tv";

/// A folder with `in.mp4`, made from a filter graph.
fn with_clip(graph: &str) -> Folder {
    let folder = Folder::new();
    folder.ffmpeg(&format!("-f lavfi -i {graph} {AS_SDR} in.mp4"));
    folder
}

#[test]
fn resize_fits_the_picture_as_it_is_displayed() {
    let folder = with_clip("testsrc2=s=320x180:d=0.04");
    folder.ffmpeg("-i in.mp4 -c copy -metadata:s:v rotate=90 portrait.mp4");
    folder.ffmpeg(&format!("-i in.mp4 -vf scale=240:180,setsar=4/3 {AS_SDR} anamorphic.mp4"));
    for (words, expected) in [
        ("in.mp4 out.mp4 --resize 160x160", "160 90 1:1"),
        ("in.mp4 out.mp4 --resize x50", "88 50 1:1"),
        ("in.mp4 out.mp4 --resize 101x", "100 56 1:1"),
        ("in.mp4 out.png --resize 101x", "101 57 1:1"),
        ("in.mp4 out.mp4 --resize 1280x720", "320 180 1:1"),
        ("in.mp4 out.mp4 --resize 640x!", "640 360 1:1"),
        ("in.mp4 out.mp4 --crop 0:0:180:180 --resize 160x90", "90 90 1:1"),
        ("portrait.mp4 out.mp4 --resize 90x", "160 90 1:1"),
        ("portrait.mp4 out.mkv --resize 90x", "90 160 1:1"),
        ("anamorphic.mp4 out.mp4 --resize 160x", "160 90 1:1"),
        ("anamorphic.mp4 out.mp4 --crop 0:0:120:90", "120 90 4:3"),
    ] {
        folder.nitwise(&format!("convert -y {words}"));
        let found =
            folder.video(words.split(' ').nth(1).unwrap(), "width height sample_aspect_ratio");
        assert_eq!(found.replace("null", "1:1"), expected, "{words}");
    }
}

#[test]
fn a_resized_picture_is_where_zimg_puts_it() {
    // Smooth, so that the clamp against ringing has nothing to do, and steep, so that a shift shows.
    let waves = "geq=128+90*sin(X/7)*sin(Y/9):128+90*sin(X/5):128+90*sin(Y/5)";
    let folder = with_clip(&format!("nullsrc=s=320x180:d=0.04,format=yuv420p,{waves}"));
    for size in ["160x90", "224x126", "480x270"] {
        folder.nitwise(&format!("convert -y in.mp4 out.yuv --resize {size}!"));
        let zimg = folder.ffmpeg(&format!("-i in.mp4 -vf zscale=s={size}:f=lanczos -f rawvideo -"));
        let ours = folder.read("out.yuv");
        let total: usize = ours.iter().zip(&zimg).map(|(a, b)| usize::from(a.abs_diff(*b))).sum();
        // Chroma that was a quarter of a pixel out would give a mean of 0.25 by itself.
        let mean = total as f64 / zimg.len() as f64;
        assert!(worst_difference(&ours, &zimg) <= 3 && mean < 0.2, "{size}: {mean}");
    }
}

#[test]
fn a_crop_is_of_the_upright_picture() {
    let folder = with_clip("testsrc2=s=96x64:d=0.04");
    for degrees in [0, 90, 180, 270] {
        folder.ffmpeg(&format!("-y -i in.mp4 -c copy -metadata:s:v rotate={degrees} rotated.mp4"));
        folder.nitwise("convert -y rotated.mp4 out.mp4 --crop 6:10:32:20 --codec-option qp=0");
        let expected = folder.ffmpeg("-i rotated.mp4 -vf crop=32:20:6:10 -f rawvideo -");
        assert!(folder.decode("out.mp4", "yuv420p") == expected, "{degrees}");
    }
    folder.assert_refused("convert in.mp4 no.mp4 --crop 90:0:32:20", "the picture is only 96x64");
}

#[test]
fn auto_crop_removes_bars_even_if_the_clip_fades_in() {
    let folder = with_clip("smptebars=s=120x50:r=10:d=1,fade=in:0:5,pad=160:90:20:24");
    let result = folder.json("convert in.mp4 out.mp4 --crop auto --codec-option qp=0");
    assert_eq!(result["losses"], json!([]));
    let expected = folder.ffmpeg("-i in.mp4 -vf crop=120:50:20:24 -f rawvideo -");
    assert!(folder.decode("out.mp4", "yuv420p") == expected);
}

#[test]
fn picture_in_the_bars_that_auto_crop_did_not_sample_is_named_as_lost() {
    let subtitle = "drawbox=8:50:48:14:white:fill:enable='eq(n,510)'";
    let folder = with_clip(&format!("color=gray:s=64x16:r=100:d=5.2,pad=64:64:0:16,{subtitle}"));
    let result = folder.json("convert in.mp4 out.y4m --crop auto");
    assert_eq!(folder.video("out.y4m", "width height"), "64 16");
    assert_eq!(result["losses"][0]["kind"], "cropped-picture");
    assert!(result["losses"][0]["message"].as_str().unwrap().starts_with("at 5.1 s"), "{result}");
}

#[test]
fn duration_and_end_cut_the_same_part() {
    let folder = Folder::with_hdr10();
    for words in ["--duration 0.5", "--end 0.75"] {
        folder.nitwise(&format!("convert -y hdr.mp4 out.mkv --start 0.25 {words}"));
        assert_eq!(folder.times("out.mkv", "v:0").len(), 6, "{words}");
    }
    folder.assert_refused("convert hdr.mp4 no.mkv --start 0.5 --end 0.5", "--end must be after");
}

#[test]
fn several_inputs_go_into_a_folder() {
    let folder = with_clip("testsrc2=s=64x36:d=0.04");
    ["trip/day/b.mp4", "other/in.mp4"]
        .iter()
        .for_each(|name| folder.write(name, folder.read("in.mp4")));
    folder.nitwise("convert in.mp4 trip sdr --resize 32x");
    assert_eq!(folder.files("sdr"), ["in.mp4", "trip/day/b.mp4"]);
    assert_eq!(folder.video("sdr/trip/day/b.mp4", "width height"), "32 18");
    folder.nitwise("convert trip/day/b.mp4 one/");
    assert_eq!(folder.files("one"), ["b.mp4"]);

    folder.assert_refused("convert in.mp4 other/in.mp4 both", "has the same name");
    folder.assert_refused("convert in.mp4 other/in.mp4 joined.mp4", "need a folder");
    folder.assert_refused("convert in.mp4 trip .", "never overwritten");
}

#[test]
fn a_loss_is_typed_survives_quiet_and_fails_strict() {
    let folder = Folder::with_hdr10();
    let [result, messages] = folder.expect_status(0, "convert hdr.mp4 out.y4m -q --json");
    let result: serde_json::Value = serde_json::from_str(&result).unwrap();
    assert_eq!(result["losses"][0]["kind"], "audio-track");
    assert!(messages.contains("audio track 1"), "{messages}");
    folder.assert_refused("convert hdr.mp4 strict.y4m --strict", "audio track 1");
    folder.assert_refused("convert hdr.mp4 strict.png --strict", "only its first frame");
    assert_eq!(folder.nitwise("convert hdr.mp4 whole.mkv --strict -q"), "");

    ["a", "b"]
        .iter()
        .for_each(|name| folder.write(&format!("in/{name}.mp4"), folder.read("hdr.mp4")));
    let messages = folder.nitwise("convert in out -q --video-extension y4m");
    assert!(messages.ends_with("lost in all: audio-track from 2 files\n"), "{messages}");
}

#[test]
fn an_untagged_file_gets_one_line_of_assumptions() {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i testsrc2=s=64x36:d=0.04 -pix_fmt yuv420p in.mp4");
    let messages = folder.nitwise("convert in.mp4 out.mp4");
    let assumed = Vec::from_iter(messages.lines().filter(|line| line.contains("assumed")));
    let values = "transfer=bt1886,primaries=bt709,matrix=bt601,range=limited";
    assert!(matches!(assumed[..], [line] if line.contains(values)), "{messages}");
}

#[test]
fn habits_from_ffmpeg_work_or_get_the_right_hint() {
    let folder = Folder::with_hdr10();
    for (words, hint) in [
        ("hdr.mp4 out.mp4", "nitwise convert IN OUT"),
        ("-i hdr.mp4 out.mp4", "nitwise convert IN OUT"),
        ("convert -i hdr.mp4 out.mp4", "take no flag"),
        ("convert hdr.mp4 -o out.mp4", "take no flag"),
        ("convert hdr.mp4 out.mp4 -ss 1", "--start"),
        ("convert hdr.mp4 out.mp4 -t 1", "--duration"),
        ("convert hdr.mp4 out.mp4 -crf 20", "--crf"),
        ("convert hdr.mp4 out.mp4 -vf scale=64:-2", "--resize"),
        ("convert hdr.mp4 out.mp4 --to HDR", "hdr10 for PQ"),
    ] {
        folder.assert_refused(words, hint);
    }
    folder.nitwise("convert hdr.mp4 out.mp4 --codec H.265 --frames 1");
    assert_eq!(folder.video("out.mp4", "codec_name"), "hevc");
}

#[test]
fn an_option_with_no_effect_says_so() {
    let folder = Folder::with_hdr10();
    let messages = folder.nitwise("convert hdr.mp4 out.png --expand auto --tone-map hable");
    assert!(messages.contains("--expand had no effect") && !messages.contains("--tone-map"));
    let messages = folder.nitwise("convert hdr.mp4 out.mp4 --frame-rate 30 --frames 1");
    assert!(messages.contains("frame rate"), "{messages}");
}

#[test]
fn a_hang_up_removes_the_unfinished_output_unless_under_nohup() {
    let folder = with_clip("testsrc2=s=64x36:d=0.2");
    let frames = folder.ffmpeg("-i in.mp4 -f yuv4mpegpipe -");
    for (shell, status, files) in [("", 2, 1), ("trap '' HUP;", 0, 2)] {
        // The tests may themselves be running under nohup.
        let mut command = folder.command("env", "--default-signal=HUP sh -c");
        command.args([&format!("{shell} exec \"$0\" convert - out.y4m"), NITWISE]);
        let mut child = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        std::io::Write::write_all(&mut input, &frames).unwrap();
        let has_started = (0..3000).any(|_| {
            std::thread::sleep(std::time::Duration::from_millis(10));
            folder.files(".").len() > 1
        });
        assert!(has_started);
        kill_process(Pid::from_child(&child), Signal::HUP).unwrap();
        let _kept_open = (status == 2).then_some(input);
        assert_eq!(child.wait().unwrap().code(), Some(status));
        assert_eq!(folder.files(".").len(), files);
    }
}
