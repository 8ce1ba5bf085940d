//! Tests `check`, on faulty files made with FFmpeg and on those that `convert` writes.

use serde_json::Value;

use crate::support::{AS_HDR10, Folder, corpus, ids, symlink};

const AS_SDR: &str =
    "-pix_fmt yuv420p -c:v libx264 -qp 0 -color_primaries bt709 -color_trc bt709 -colorspace bt709";
const P3: &str = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)";

/// FFmpeg's options for two frames whose codes are given as expressions of `geq`.
fn generated(pixels: &str, luma: &str, chroma: &str) -> String {
    format!("-f lavfi -i nullsrc=s=128x64:d=0.08,format={pixels},geq={luma}:{chroma}:{chroma}")
}

/// Grey HDR10: a quarter at 1000 nits and the rest at 100, which averages 325.
fn two_greys(x264: &str) -> String {
    format!(
        "{} {AS_HDR10} -x264-params {x264}",
        generated("yuv420p10le", "509+floor(X/96)*214", "512")
    )
}

fn summary(found: &Value) -> Vec<String> {
    let findings = ["faults", "notes"].into_iter().flat_map(|list| found[list].as_array().unwrap());
    findings.map(|it| format!("{} {}", it["severity"], it["id"]).replace('"', "")).collect()
}

#[test]
fn each_fault_is_found_and_its_command_fixes_it() {
    let ramp =
        |from: u32, to: u32| generated("yuv420p", &format!("{from}+X*{}/127", to - from), "128");
    let display = |text: &str| format!("mastering-display={text}");
    let valid = display(&format!("{P3}L(10000000,50)"));
    let permuted = "G(34000,16000)B(13250,34500)R(7500,3000)WP(15635,16450)L(10000000,50)";
    let grey = ramp(16, 235);
    let cases = [
        ("warning missing-tags", format!("{grey} -c:v libx264")),
        ("warning contradictory-tags", format!("{grey} {AS_SDR} -color_primaries bt2020")),
        ("error 8-bit-pq", format!("{} -pix_fmt yuv420p", two_greys(&valid))),
        ("error hdr-metadata-on-sdr", format!("{grey} {AS_SDR} -x264-params {valid}")),
        ("error wrong-units", two_greys(&display(&format!("{P3}L(1000,50)")))),
        ("error permuted-primaries", two_greys(&display(permuted))),
        ("error max-cll-mismatch", two_greys(&format!("{valid}:cll=600,325"))),
        ("error max-fall-mismatch", two_greys(&format!("{valid}:cll=1000,200"))),
        ("warning max-fall-mismatch", two_greys(&format!("{valid}:cll=1000,900"))),
        ("error full-range-tagged-limited", format!("{} {AS_SDR} -color_range tv", ramp(0, 255))),
        ("error limited-range-tagged-full", format!("{grey} {AS_SDR} -color_range pc")),
        (
            "warning outside-mastering-gamut",
            format!("{} {AS_HDR10} -x264-params {valid}", generated("yuv420p10le", "400", "300")),
        ),
        (
            "warning sdr-scaled-to-hdr",
            format!(
                "{} {AS_HDR10} -x264-params {valid}",
                generated("yuv420p10le", "540+X*183/127", "512")
            ),
        ),
        (
            "error sdr-tagged-as-pq",
            format!(
                "{} {AS_HDR10} -x264-params {valid}",
                generated("yuv420p10le", "64+X*876/127", "512")
            ),
        ),
        (
            "error container-bitstream-conflict",
            format!("{grey} {AS_SDR} -bsf:v h264_metadata=matrix_coefficients=6"),
        ),
    ];
    for (finding, options) in cases {
        let folder = Folder::new();
        folder.ffmpeg(&format!("{options} in.mp4"));
        let (found, fails) = folder.findings("check in.mp4");
        assert_eq!(
            (summary(&found), fails),
            (vec![finding.to_owned()], finding.starts_with("error")),
            "{found:#}"
        );
        let command = found["faults"][0]["command"].as_str().unwrap();
        let fixed = folder.shell(&command.replacen("nitwise", "\"$0\"", 1));
        assert!(fixed.status.success(), "{command}: {fixed:?}");
        assert_eq!(summary(&folder.json("check in-mended.mp4")), [""; 0], "{command}");
    }
}

#[test]
fn what_may_be_intended_is_no_error() {
    let folder = Folder::new();
    // A blue of 1004 nits has a luminance of 59.5, by BT.2100's weight of 0.0593.
    folder
        .ffmpeg("-f lavfi -i nullsrc=s=64x64:d=0.04,format=gbrp16le,geq=r=0:g=0:b=49301 blue.png");
    folder.nitwise(
        "tag blue.png mean-luminance.png --signal hdr10,matrix=rgb,range=full --max-cll 1004,60",
    );
    folder.nitwise("tag mean-luminance.png lower.png --max-cll 1004,20");
    // Charts: one that is all above reference white, and a ramp through the whole of PQ.
    folder.ffmpeg(&format!("{} {AS_HDR10} bright.mp4", generated("yuv420p10le", "700", "512")));
    folder.ffmpeg(&format!(
        "{} {AS_HDR10} ramp.mp4",
        generated("yuv420p10le", "64+X*876/127", "512")
    ));
    for (name, finding) in [
        ("mean-luminance.png", "note max-fall-mismatch"),
        ("lower.png", "warning max-fall-mismatch"),
        ("bright.mp4", "warning sdr-scaled-to-hdr"),
        ("ramp.mp4", "note sdr-tagged-as-pq"),
    ] {
        let found = summary(&folder.json(&format!("check {name}")));
        assert!(found.contains(&finding.to_owned()), "{name}: {found:?}");
    }

    // The same ramp with a camera's noise is footage, which is never that bright.
    let noisy = generated("yuv420p10le", "160+X*750/127+random(0)*30", "512");
    folder.ffmpeg(&format!("{noisy} {AS_HDR10} noisy.mp4"));
    assert_eq!(summary(&folder.findings("check noisy.mp4").0)[0], "error sdr-tagged-as-pq");
}

#[test]
fn hdr_that_cannot_be_retagged_is_converted_as_hdr() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} -f rawvideo in.yuv", generated("yuv420p10le", "X*700/127", "512")));
    let (found, _) =
        folder.findings("check in.yuv --size 128x64 --input-format yuv420p10le --from hdr10");
    assert_eq!(ids(&found["faults"]), ["full-range-tagged-limited"]);
    folder.nitwise(found["faults"][0]["command"].as_str().unwrap().trim_start_matches("nitwise"));
    assert_eq!(folder.video("in-mended.mkv", "color_transfer"), "smpte2084");
    assert_eq!(ids(&folder.json("check in-mended.mkv")["faults"]), [""; 0]);
}

#[test]
fn light_is_measured_and_missing_metadata_is_only_a_note() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} bare.mp4", two_greys("keyint=1")));
    let found = folder.json("check bare.mp4");
    assert_eq!(summary(&found), ["note missing-hdr-metadata"]);
    // By ST 2084, codes 723 and 509 are 1004.2 and 99.9 nits.
    for (name, nits) in [("max_cll", 1004.2), ("max_fall", 326.0), ("frames", 2.0)] {
        assert!((found["measured"][name].as_f64().unwrap() - nits).abs() < 0.3, "{found:#}");
    }

    let valid = format!("mastering-display={P3}L(10000000,50)");
    folder.ffmpeg(&format!("{} with.h264", two_greys(&valid)));
    folder.ffmpeg(&format!("{} without.h264", two_greys("keyint=1")));
    folder.write("joined.h264", [folder.read("with.h264"), folder.read("without.h264")].concat());
    assert_eq!(
        summary(&folder.findings("check joined.h264").0),
        ["error metadata-missing-at-random-access"]
    );

    folder.ffmpeg(&format!("{} reversed.mp4", two_greys(&format!("{valid}:cll=326,1004"))));
    assert!(
        ids(&folder.findings("check reversed.mp4").0["faults"])
            .contains(&"impossible-light-levels")
    );
    folder.write("cut.mp4", &folder.read("bare.mp4")[..600]);
    folder.assert_refused("check cut.mp4", "cut.mp4");
}

#[test]
fn nothing_is_found_in_what_convert_writes() {
    let folder = Folder::new();
    folder.nitwise("pattern scene hdr.mkv --to hdr10 --size 160x90 --frames 2 --codec ffv1");
    folder.nitwise("pattern bars sdr.mkv --size 160x90 --frames 2 --codec ffv1");
    let outputs = [
        "out.mp4",
        "out.mp4 --to hdr10",
        "out.mkv --to hdr10,white=300",
        "out.hevc --to hdr10,peak=600",
        "out.mov --to hlg",
        "out.ts --to sdr,range=full",
        "out.webm --to hdr10",
        "out.y4m --to hdr10",
        "out.png",
        "out.png --to hdr10",
        "out.jpg",
        "out.exr",
    ];
    for (input, output) in
        ["hdr.mkv", "sdr.mkv"].iter().flat_map(|input| outputs.map(|output| (input, output)))
    {
        folder.nitwise(&format!("convert -y {input} {output}"));
        let name = output.split(' ').next().unwrap();
        assert_eq!(
            summary(&folder.findings(&format!("check {name}")).0),
            [""; 0],
            "{input} {output}"
        );
    }
}

#[test]
fn any_name_stays_one_word_in_a_suggested_command() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} -c:v libx264 in.mp4", generated("yuv420p", "100", "128")));
    for stem in ["-it's $(touch hacked) `x` é", "two\nlines'"] {
        folder.write(&format!("{stem}.mp4"), folder.read("in.mp4"));
        let output = folder
            .command(crate::support::NITWISE, "check --json --")
            .arg(format!("{stem}.mp4"))
            .output();
        let found: Value = serde_json::from_slice(&output.unwrap().stdout).unwrap();
        let line = found["faults"][0]["command"].as_str().unwrap().replacen("nitwise", "\"$0\"", 1);
        assert!(
            folder
                .command("bash", "-c")
                .args([&line, crate::support::NITWISE])
                .status()
                .unwrap()
                .success()
        );
        assert!(
            folder.path(&format!("{stem}-mended.mp4")).exists() && !folder.path("hacked").exists()
        );
    }
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn faults_in_the_corpus_are_found_and_valid_files_pass() {
    let files: [(_, &[&str]); 11] = [
        ("bear-sdr-pixels-tagged-pq-no-metadata.mp4", &["sdr-tagged-as-pq"]),
        ("tos-hdr10plus-no-cll.h265", &["sdr-tagged-as-pq"]),
        (
            "android-hdr10plus-hevc-no-colr-rooftop.mp4",
            &["wrong-units", "permuted-primaries", "max-fall-mismatch"],
        ),
        ("sparks-dv5-hevc.mp4", &["dolby-vision-only"]),
        ("sparks-dv8-hevc.mp4", &["dolby-vision-mismatch"]),
        ("sdr-h264-fullrange-gamma22.mp4", &["container-bitstream-conflict"]),
        ("sdr-android-hevc-fullrange-bt601-rotated.mp4", &["container-bitstream-conflict"]),
        (
            "av1-hdr10-valley-mdcv-clli-boxes.mp4",
            &["metadata-only-in-container", "max-cll-above-mastering"],
        ),
        ("android-hlg-hevc-colorchecker.mp4", &[]),
        ("iphone-hlg-dv84-rotated-short.mov", &[]),
        ("sdr-h264-bt709-nasa-subtitles.mp4", &[]),
    ];
    let folder = Folder::new();
    for (name, faults) in files {
        symlink(corpus("video").join(name), folder.path(name));
        assert_eq!(
            ids(&folder.findings(&format!("check {name} --frames 6")).0["faults"]),
            faults,
            "{name}"
        );
    }
}
