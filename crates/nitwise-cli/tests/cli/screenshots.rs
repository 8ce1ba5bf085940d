//! Tests `diagnose` on screenshots that FFmpeg frames as players and desktops do.
//!
//! These are a sample: `scripts/diagnosis_accuracy.py` measures it on the whole corpus.

use serde_json::Value;

use crate::support::{Folder, corpus, ids, symlink};

const AS_SDR: &str =
    "-pix_fmt yuv420p -color_primaries bt709 -color_trc bt709 -colorspace bt709 -color_range tv";
const AS_RGB: &str = "zscale=m=gbr:r=pc,format=gbrp,format=rgb24";
const WASHED_OUT: &str = "lutrgb=16+val*219/255:16+val*219/255:16+val*219/255";
/// Filters that put a picture into a screenshot, and the rectangle in which it then lies.
const FRAMINGS: [(&str, [u64; 4]); 4] = [
    ("scale=500:281,pad=640:480:70:100", [70, 100, 500, 281]),
    (
        "scale=320:180,pad=332:250:6:30:silver[w];testsrc=s=960x540,format=rgb24[d];\
         [d][w]overlay=560:90:format=rgb:shortest=1",
        [566, 120, 320, 180],
    ),
    ("crop=iw*0.6:ih*0.6:iw*0.35:ih*0.3,scale=560:315,pad=600:380:20:40:gray", [20, 40, 560, 315]),
    (
        "scale=640:360,drawbox=0:290:640:70:black@0.4:fill,drawbox=10:320:620:4:white:fill,\
         drawbox=200:250:240:24:white:fill",
        [0, 0, 640, 290],
    ),
];

/// Colourful clouds with detail at every scale, of which no two seeds are alike.
fn clouds(seed: u32, size: &str) -> String {
    let layer = |cells: &str, seed: u32| {
        let noise = format!("noise=alls=100:allf=u:all_seed={seed}");
        format!("color=gray:s={cells}:r=10:d=0.1,format=gbrp,{noise},scale={size}")
    };
    let (coarse, fine) = (layer("12x8", seed), layer("80x45", seed + 300));
    format!("{coarse}[a];{fine}[b];[a][b]blend=all_expr=clip((A+B-256)*1.3+128\\,0\\,255)")
}

fn diagnose(folder: &Folder, expected: &str, picture: &str, filters: &str) -> Value {
    folder.ffmpeg(&format!("-y {picture} -filter_complex {filters} -frames:v 1 -q:v 3 shot.jpg"));
    let (found, fails) = folder.findings(&format!("diagnose {expected} shot.jpg"));
    assert_eq!(fails, found["verdict"] != "match");
    assert_eq!(found["cannot_tell"].is_null(), !fails || found["verdict"] == "explained");
    found
}

#[test]
fn the_picture_is_found_in_any_framing_and_only_it_is_judged() {
    let folder = Folder::new();
    folder.ffmpeg(&format!(
        "-filter_complex {},format=rgb24 -frames:v 1 in.png",
        clouds(1, "640:360")
    ));
    for (framing, [left, top, width, height]) in FRAMINGS {
        let found = diagnose(&folder, "in.png", "-i in.png", framing);
        assert_eq!(found["verdict"], "match", "{framing}: {found:#}");
        let [x, y, w, h] =
            ["left", "top", "width", "height"].map(|it| found["region"][it].as_u64().unwrap());
        let is_inside =
            x + 2 >= left && y + 2 >= top && x + w <= left + width + 2 && y + h <= top + height + 2;
        assert!(is_inside && w * h * 2 > width * height, "{framing}: {found:#}");

        let found = diagnose(&folder, "in.png", "-i in.png", &format!("{WASHED_OUT},{framing}"));
        assert_eq!(ids(&found["faults"]), ["limited-read-as-full"], "{framing}: {found:#}");
    }
}

#[test]
fn what_cannot_be_told_comes_with_a_reason_and_advice() {
    let folder = Folder::new();
    for seed in [1, 2] {
        folder.ffmpeg(&format!(
            "-filter_complex {},format=rgb24 -frames:v 1 {seed}.png",
            clouds(seed, "320:180")
        ));
    }
    folder.ffmpeg("-f lavfi -i color=black:s=64x36,format=rgb24 -frames:v 1 black.png");
    for (expected, picture, filters, reason) in [
        ("1.png", "-i 2.png", FRAMINGS[0].0, "not-found"),
        // As a protected video's screenshot is.
        ("1.png", "-i black.png", "scale=320:180", "not-found"),
        ("black.png", "-i black.png", "scale=320:180", "too-plain"),
        ("1.png", "-i 1.png", "hue=h=50", "no-known-fault"),
    ] {
        let found = diagnose(&folder, expected, picture, filters);
        let doubt = &found["cannot_tell"];
        assert_eq!((&doubt["id"], ids(&found["faults"]).len()), (&reason.into(), 0), "{found:#}");
        let summary = found["summary"].as_str().unwrap();
        assert!(["reason", "try"].iter().all(|it| summary.contains(doubt[it].as_str().unwrap())));
    }
}

#[test]
fn faults_that_cancel_are_not_reported() {
    let folder = Folder::new();
    folder.nitwise("pattern scene in.png --size 320x180");
    // Each round trip loses some shadows, but leaves the picture no darker or paler.
    let [decode, encode] = ["tin=iec61966-2-1:t=linear", "tin=linear:t=iec61966-2-1"]
        .map(|curves| format!("format=gbrp16le,zscale={curves}:pin=709:p=709"));
    let clipped = "lutrgb=(val-16)*255/219:(val-16)*255/219:(val-16)*255/219";
    for filters in [format!("{decode},format=gbrp,{encode}"), format!("{clipped},{WASHED_OUT}")] {
        let found = diagnose(
            &folder,
            "in.png",
            "-i in.png",
            &format!("{filters},format=rgb24,pad=320:240:0:30"),
        );
        assert_eq!(ids(&found["faults"]), [""; 0], "{found:#}");
    }
}

#[test]
fn a_moment_is_found_anywhere_in_a_long_video() {
    let folder = Folder::new();
    // Four pans that also turn, so that no frame is another one moved. The third is too short to
    // have a keyframe.
    let pan = |(seed, seconds): (u32, u32)| {
        let clouds = clouds(seed, "640:360")
            .replace("[a]", &format!("[a{seed}]"))
            .replace("[b]", &format!("[b{seed}]"));
        format!(
            "{clouds},loop={}:1,rotate=n/300,crop=256:144:n*2:n,setsar=1[s{seed}];",
            seconds * 10 - 1
        )
    };
    let shots = [(1, 16), (2, 17), (3, 1), (4, 16)].map(pan).concat();
    folder.ffmpeg(&format!(
        "-filter_complex {shots}[s1][s2][s3][s4]concat=4,setpts=N/10/TB,zscale=m=709:r=tv {AS_SDR} \
         -r 10 -crf 16 -g 40 -sc_threshold 0 -x264-params open-gop=1 long.mp4"
    ));
    folder.ffmpeg("-i long.mp4 -c copy long.mkv -c copy long.ts -c copy long.h264");
    let shot = |frame: u32| {
        format!("select=eq(n\\,{frame}),{AS_RGB},{WASHED_OUT},scale=400:225,pad=500:300:70:20")
    };
    for (video, frame) in [
        ("long.mp4", 467),
        ("long.mp4", 336),
        ("long.mkv --start 10", 399),
        ("long.ts", 422),
        ("long.h264", 422),
    ] {
        let found = diagnose(&folder, video, "-i long.mp4", &shot(frame));
        let seconds = found["expected"]["seconds"].as_f64().unwrap();
        // The next frame differs by under half a pixel, once it is moved back.
        assert!((seconds * 10.0 - f64::from(frame)).abs() < 1.1, "{video}, {frame}: {found:#}");
        assert_eq!(ids(&found["faults"]), ["limited-read-as-full"], "{video}: {found:#}");
    }
    let [text, _] = folder.expect_status(1, "diagnose long.mp4 shot.jpg --frames 30");
    assert!(
        text.contains("cannot tell") && text.contains("--frames left some of it out"),
        "{text}"
    );
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn real_hdr_is_told_from_its_washed_out_screenshot() {
    let folder = Folder::new();
    let hable = "zscale=t=linear,format=gbrpf32le,zscale=p=709,tonemap=hable:desat=0,zscale=t=709";
    let clips = [("hlg-hevc-garden-360p.mov", "hlg"), ("sparks-dv8-hevc.mp4", "pq")];
    for ((name, curve), framings) in clips.into_iter().zip(FRAMINGS.chunks(2)) {
        symlink(corpus("video").join(name), folder.path(name));
        for (framing, _) in framings {
            let shown = |player: &str| {
                let filters = format!("select=eq(n\\,20),setpts=0,{player},{AS_RGB},{framing}");
                diagnose(
                    &folder,
                    &format!("{name} --frames 30"),
                    &format!("-i {name} -an"),
                    &filters,
                )
            };
            let (wrong, right) = (shown("null"), shown(hable));
            assert_eq!(ids(&wrong["faults"]), [format!("{curve}-shown-as-sdr")], "{wrong:#}");
            assert_eq!(ids(&right["faults"]), [""; 0], "{right:#}");
        }
    }
}

#[test]
fn a_nearly_grey_picture_cannot_vouch_for_the_matrix() {
    let folder = Folder::new();
    let nearly_grey = format!("{},format=yuv444p,hue=s=0.04,format=rgb24", clouds(1, "640:360"));
    folder.ffmpeg(&format!("-filter_complex {nearly_grey} -frames:v 1 in.png"));
    let misread = "zscale=m=2020_ncl,format=yuv444p16le,zscale=min=709:m=gbr:r=pc,format=gbrp";
    let found = diagnose(&folder, "in.png", "-i in.png", &format!("{misread},{}", FRAMINGS[0].0));
    assert_eq!(found["cannot_tell"]["id"], "ambiguous", "{found:#}");
    assert_eq!(folder.json("diagnose in.png in.png")["verdict"], "match");
}

#[test]
fn a_level_is_not_blamed_while_the_video_fades() {
    let folder = Folder::new();
    let picture = clouds(1, "320:180");
    let fading = format!("{picture},loop=19:1,setpts=N/10/TB,fade=out:0:40");
    folder.ffmpeg(&format!("-filter_complex {fading} {AS_SDR} -crf 12 in.mp4"));
    let darker = format!("{AS_RGB},lutrgb=val*0.35:val*0.35:val*0.35,{}", FRAMINGS[0].0);
    let found = diagnose(&folder, "in.mp4", "-i in.mp4", &darker);
    assert_eq!(found["cannot_tell"]["id"], "fading", "{found:#}");
}
