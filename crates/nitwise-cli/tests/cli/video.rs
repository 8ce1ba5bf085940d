//! Tests `convert` on video: what is preserved, and how the output is tagged.

use crate::support::{AS_HDR10, Folder, worst_difference};

const TAGS: &str = "pix_fmt color_primaries color_transfer color_space color_range";
const AS_SDR: &str = "-color_primaries bt709 -color_trc bt709 -colorspace bt709 -color_range tv";
const LOSSLESS: &str = "--crf 0 --codec-option preset=ultrafast";

fn assert_near(a: &[f64], b: &[f64], tolerance: f64) {
    assert!(
        a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= tolerance),
        "{a:?} {b:?}"
    );
}

#[test]
fn hdr10_becomes_tagged_sdr_with_no_flags_and_keeps_its_audio() {
    let folder = Folder::with_hdr10();
    let printed = folder.expect_status(0, "convert hdr.mp4 out.mp4");
    assert!(printed[0].is_empty() && printed[1].contains("12 frames from hdr10"), "{printed:?}");
    assert_eq!(folder.video("out.mp4", TAGS), "yuv420p bt709 bt709 bt709 tv");
    assert_eq!(folder.video("out.mp4", "codec_name side_data_list"), "h264 null");
    let audio = |name| folder.ffmpeg(&format!("-i {name} -map a -c copy -f framemd5 -"));
    assert_eq!(audio("out.mp4"), audio("hdr.mp4"));
    assert_eq!(folder.expect_status(0, "convert hdr.mp4 out.mp4 -y -q"), ["", ""]);
}

#[test]
fn sdr_white_lands_at_reference_white() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("-f lavfi -i color=white:s=64x64:d=0.04 {AS_SDR} -qp 0 white.mp4"));
    // BT.2408 table 1: 58 % in PQ and 75 % in HLG.
    for (signal, transfer, code) in [("hdr10", "smpte2084", 573), ("hlg", "arib-std-b67", 721)] {
        folder.nitwise(&format!(
            "convert white.mp4 out.mp4 -y --to {signal} --codec-option x265-params=lossless=1"
        ));
        assert_eq!(
            folder.video("out.mp4", TAGS),
            format!("yuv420p10le bt2020 {transfer} bt2020nc tv")
        );
        assert_eq!(folder.video("out.mp4", "codec_tag_string"), "hvc1");
        assert_eq!(folder.decode("out.mp4", "yuv420p10le")[..2], u16::to_le_bytes(code));
    }
}

#[test]
fn each_container_and_codec_is_read_as_ffmpeg_reads_it() {
    let folder = Folder::new();
    for (name, pixels, options) in [
        ("a.mov", "yuv422p10le", "-c:v prores_ks"),
        ("a.mkv", "yuv444p12le", "-c:v ffv1"),
        ("a.webm", "yuv420p10le", "-c:v libvpx-vp9 -cpu-used 8"),
        ("a.ivf", "yuv420p", "-c:v libaom-av1 -cpu-used 8"),
        ("a.obu", "yuv420p10le", "-c:v libaom-av1 -cpu-used 8"),
        ("a.ts", "yuv420p", "-c:v libx264"),
        ("a.h264", "yuv422p", "-c:v libx264"),
        ("a.hevc", "yuv420p10le", "-c:v libx265 -x265-params log-level=none"),
        ("a.y4m", "yuv420p10le", "-strict -1"),
        ("packed.nut", "yuv422p", "-c:v rawvideo -pix_fmt uyvy422"),
    ] {
        folder.ffmpeg(&format!(
            "-f lavfi -i testsrc2=s=66x50:r=6:d=1 -pix_fmt {pixels} {options} {name}"
        ));
        // The name says nothing of the content.
        std::fs::copy(folder.path(name), folder.path("input.png")).unwrap();
        folder.nitwise(&format!("convert input.png out.yuv -y --from sdr --pixel-format {pixels}"));
        assert!(folder.read("out.yuv") == folder.decode(name, pixels), "{name}");
    }
}

#[test]
fn each_container_gets_a_codec_that_it_takes() {
    let folder = Folder::with_hdr10();
    for (output, expected) in [
        ("a.mkv", "h264 yuv420p"),
        ("a.webm", "vp9 yuv420p"),
        ("a.ts --to hlg", "hevc yuv420p10le"),
        ("a.h264 --to hdr10 --pixel-format p010le", "h264 yuv420p10le"),
        ("a.hevc", "hevc yuv420p"),
        ("a.mov --codec prores_ks", "prores yuv422p10le"),
        ("b.mkv --codec ffv1 --to hdr10", "ffv1 yuv420p10le"),
        ("c.mkv --codec ffv1 --to edr --pixel-format gbrp16le", "ffv1 gbrp16le"),
        ("a.y4m", "rawvideo yuv420p"),
    ] {
        folder.nitwise(&format!("convert hdr.mp4 {output}"));
        let name = output.split(' ').next().unwrap();
        assert_eq!(
            folder.video(name, "codec_name pix_fmt nb_read_packets"),
            format!("{expected} 12")
        );
    }
}

#[test]
fn uneven_timestamps_and_edit_lists_survive() {
    let folder = Folder::new();
    let uneven = "settb=1/90000,setpts=floor(N/2)*7200+mod(N\\,2)*1801";
    folder.ffmpeg(&format!(
        "-f lavfi -i testsrc2=s=64x64:d=2 -f lavfi -i sine=d=2 -vf {uneven} -vsync passthrough \
         -enc_time_base 1/90000 -g 25 whole.mp4"
    ));
    folder.ffmpeg("-ss 0.48 -i whole.mp4 -c copy cut.mp4");
    for name in ["whole.mp4", "cut.mp4"] {
        folder.nitwise(&format!("convert {name} out.mp4 -y"));
        let shown: Vec<_> =
            folder.times(name, "v:0").into_iter().filter(|&time| time >= 0.0).collect();
        assert_near(&folder.times("out.mp4", "v:0"), &shown, 1e-5);
        assert_near(&folder.times("out.mp4", "a:0"), &folder.times(name, "a:0"), 1e-4);
    }
}

#[test]
fn a_rotated_video_is_rotated_exactly_once() {
    let folder = Folder::new();
    folder
        .ffmpeg(&format!("-f lavfi -i testsrc2=s=96x64:r=2:d=1 -vf gblur {AS_SDR} -qp 0 flat.mp4"));
    for degrees in [90, 180, 270] {
        folder
            .ffmpeg(&format!("-y -i flat.mp4 -c copy -metadata:s:v rotate={degrees} rotated.mp4"));
        let expected = folder.decode("rotated.mp4", "gray");
        for (name, size) in
            [("out.mp4", "96 64"), ("out.mkv", if degrees == 180 { "96 64" } else { "64 96" })]
        {
            folder.nitwise(&format!("convert rotated.mp4 {name} -y {LOSSLESS}"));
            assert_eq!(folder.video(name, "width height"), size);
            assert_eq!(
                worst_difference(&folder.decode(name, "gray"), &expected),
                0,
                "{degrees} {name}"
            );
        }
    }
}

#[test]
fn aspect_fields_chapters_and_subtitles_survive_or_are_named() {
    let folder = Folder::new();
    folder.write("words.srt", "1\n00:00:00,200 --> 00:00:00,700\nHello\n");
    folder.write("marks.txt", ";FFMETADATA1\ntitle=Trip\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=4\ntitle=One\n[CHAPTER]\nTIMEBASE=1/10\nSTART=4\nEND=10\ntitle=Two\n");
    folder.ffmpeg(
        "-f lavfi -i testsrc2=s=64x64:d=1 -f lavfi -i sine=d=1 -i words.srt -i marks.txt -map_metadata 3 \
         -vf setsar=4/3,setfield=bff -flags +ildct -c:a flac -c:s srt -metadata:s:a language=fra all.mkv",
    );
    folder.nitwise("convert all.mkv out.mkv");
    assert_eq!(folder.video("out.mkv", "sample_aspect_ratio field_order"), "4:3 bb");
    let found = folder.ffprobe("-show_streams -show_chapters -show_format out.mkv");
    assert_eq!(found["streams"][1]["tags"]["language"], "fra");
    assert_eq!(found["format"]["tags"]["title"], "Trip");
    assert_eq!(
        [&found["chapters"][1]["start_time"], &found["chapters"][1]["tags"]["title"]],
        ["0.400000", "Two"]
    );
    assert_eq!(
        folder.ffmpeg("-i out.mkv -map s -f srt -").trim_ascii(),
        folder.read("words.srt").trim_ascii()
    );

    folder.nitwise("convert all.mkv out.webm");
    let streams = &folder.ffprobe("-show_streams out.webm")["streams"];
    assert_eq!([&streams[1]["codec_name"], &streams[2]["codec_name"]], ["opus", "webvtt"]);
    let printed = folder.nitwise("convert all.mkv out.ts");
    assert!(printed.contains("subtitle track 2 (subrip) is left out"), "{printed}");
    folder.nitwise("convert all.mkv late.mp4 --start 0.6");
    let late = folder.ffprobe("-show_chapters late.mp4");
    assert_eq!(
        [&late["chapters"][0]["start_time"], &late["chapters"][0]["tags"]["title"]],
        ["0.000000", "Two"]
    );
}

#[test]
fn an_excerpt_is_frame_accurate_and_keeps_its_audio() {
    let folder = Folder::new();
    folder.ffmpeg(&format!(
        "-f lavfi -i testsrc2=s=64x64:r=10:d=12 -f lavfi -i sine=d=12 {AS_SDR} -g 15 long.mp4"
    ));
    folder.ffmpeg("-i long.mp4 -c copy long.ts -c copy long.mkv long.y4m");
    let (all, frame) = (folder.decode("long.mp4", "yuv420p"), 64 * 64 * 3 / 2);
    for name in ["long.mp4", "long.ts", "long.mkv", "long.y4m"] {
        folder.nitwise(&format!(
            "convert {name} out.mkv -y --from sdr --start 0:09.7 --frames 5 {LOSSLESS}"
        ));
        assert!(folder.decode("out.mkv", "yuv420p") == all[97 * frame..102 * frame], "{name}");
        assert_near(&folder.times("out.mkv", "v:0"), &[0.0, 0.1, 0.2, 0.3, 0.4], 1e-3);
        if name != "long.y4m" {
            let audio = folder.times("out.mkv", "a:0");
            assert_near(&[audio[0], audio[audio.len() - 1]], &[0.012, 0.488], 0.013);
        }
    }
    folder.assert_refused("convert long.mp4 none.mp4 --start 60", "no picture starts at 60 s");
}

#[test]
fn a_stream_that_changes_signal_depth_and_size_is_followed() {
    let folder = Folder::new();
    let pq_white = "format=yuv420p10le,geq=573:512:512";
    folder.ffmpeg(&format!(
        "-f lavfi -i color=white:s=64x64:r=10:d=0.5 {AS_SDR} -c:v libx264 sdr.ts"
    ));
    folder.ffmpeg(&format!("-f lavfi -i color=s=96x48:r=10:d=0.5 -vf {pq_white} {AS_HDR10} pq.ts"));
    folder.write("joined.ts", [folder.read("sdr.ts"), folder.read("pq.ts")].concat());
    let printed = folder.nitwise("convert joined.ts out.mkv --to hdr10 --codec ffv1");
    assert!(printed.contains("frames of 96x48 are scaled to 64x64"), "{printed}");
    let expected: Vec<_> = (0..10).map(|frame| f64::from(frame) / 10.0).collect();
    assert_near(&folder.times("out.mkv", "v:0"), &expected, 1e-3);
    for frame in folder.decode("out.mkv", "yuv420p10le").chunks(64 * 64 * 3) {
        assert_eq!(frame[..2], 573_u16.to_le_bytes());
    }
}

#[test]
fn odd_sizes_are_kept_or_padded_and_never_cropped() {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i testsrc=s=33x17:d=0.04 -pix_fmt yuv420p odd.y4m");
    assert!(folder.nitwise("convert odd.y4m a.mp4").contains("the edge is repeated to make 34x18"));
    folder.nitwise("convert odd.y4m b.webm");
    assert_eq!(
        [folder.video("a.mp4", "width height"), folder.video("b.webm", "width height")],
        ["34 18", "33 17"]
    );
}

#[test]
fn y4m_carries_its_signal_through_a_pipe() {
    let folder = Folder::with_hdr10();
    let first = "$0 convert hdr.mp4 - --to hdr10 --audio none -q";
    let piped = folder.shell(&format!("{first} | $0 convert - piped.yuv -q"));
    assert!(piped.status.success() && piped.stderr.is_empty(), "{piped:?}");
    folder.nitwise("convert hdr.mp4 direct.yuv");
    assert!(folder.read("piped.yuv") == folder.read("direct.yuv"));
}

#[test]
fn raw_frames_are_read_and_assumptions_are_printed() {
    let folder = Folder::with_hdr10();
    folder.write("frames.bin", folder.decode("hdr.mp4", "p010le"));
    let raw = "convert frames.bin out.yuv -y --size 96x64 --input-format p010le";
    assert!(folder.nitwise(raw).contains("assumed transfer=bt1886"));
    assert!(!folder.nitwise(&format!("{raw} --from hdr10")).contains("assumed"));
    folder.nitwise("convert hdr.mp4 direct.yuv");
    assert!(folder.read("out.yuv") == folder.read("direct.yuv"));
    folder.assert_refused(
        "convert frames.bin b.yuv --size 97x64 --input-format p010le",
        "not a whole number",
    );
}

#[test]
fn memory_for_4k_is_bounded_whatever_the_length() {
    let folder = Folder::new();
    folder.write("frame", [&b"FRAME\n"[..], &[0, 2].repeat(3840 * 2160 * 3 / 2)].concat());
    let [short, long] = [14, 42].map(|frames| {
        let header = "YUV4MPEG2 W3840 H2160 F30:1 C420p10";
        let feed = format!("echo {header}; for _ in $(seq {frames}); do cat frame; done");
        let (peak, output) =
            folder.peak_megabytes(&format!("({feed}) | $1 $0 convert - - --from hdr10 | wc -c"));
        assert!(String::from_utf8(output.stderr).unwrap().contains(&format!("{frames} frames")));
        peak
    });
    // The threads' timing decides whether the frame or two between them are ever in use at once.
    assert!(long < 450 && long <= short + 80, "{short} MB and {long} MB");
}
