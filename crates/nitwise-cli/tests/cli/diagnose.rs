//! Tests `diagnose`, on faults injected with FFmpeg.

use serde_json::{Value, json};

use crate::support::{AS_HDR10, Folder, ids};

const RGB: &str = "format=gbrp16le";
const SRGB_TO: &str = "zscale=tin=iec61966-2-1:pin=709:agamma=0";
const AS_SDR: &str = "-color_primaries bt709 -color_trc bt709 -colorspace bt709 -color_range tv";

/// A folder with a pattern as `in.png`.
fn with_pattern(name: &str) -> Folder {
    let folder = Folder::new();
    folder.nitwise(&format!("pattern {name} in.png --size 256x144"));
    folder
}

/// The diagnosis of `in.png` after some filters and JPEG compression.
fn diagnose_filtered(folder: &Folder, filters: &str) -> Value {
    folder.ffmpeg(&format!(
        "-y -i in.png -vf {RGB},{filters},format=rgb24,format=yuvj420p -q:v 3 out.jpg"
    ));
    let (found, fails) = folder.findings("diagnose in.png out.jpg");
    assert_eq!(fails, found["verdict"] != "match");
    found
}

/// Filters that encode Y'CbCr one way, apply `between`, and decode it another way.
fn misread(written: &str, between: &str, read: &str) -> String {
    format!("zscale={written},format=yuv444p16le,{between},zscale={read}:m=gbr:r=pc,{RGB}")
}

#[test]
fn every_fault_is_distinct_on_the_chart() {
    let (usual, as_usual) = ("m=709:r=tv", "min=709:rin=tv");
    let faults = [
        ("extra-srgb-decode", format!("{SRGB_TO}:p=709:t=linear")),
        ("extra-srgb-encode", "zscale=tin=linear:pin=709:p=709:t=iec61966-2-1".into()),
        ("limited-read-as-full", misread(usual, "null", "min=709:rin=pc")),
        ("full-read-as-limited", misread("m=709:r=pc", "null", as_usual)),
        ("bt709-read-as-bt601", misread(usual, "null", "min=170m:rin=tv")),
        ("bt601-read-as-bt709", misread("m=170m:r=tv", "null", as_usual)),
        ("bt2020-read-as-bt709", misread("m=2020_ncl:r=tv", "null", as_usual)),
        ("pq-shown-as-sdr", format!("{SRGB_TO}:p=2020:t=smpte2084")),
        ("hlg-shown-as-sdr", format!("{SRGB_TO}:p=2020:t=arib-std-b67")),
        ("sdr-shown-as-pq", "zscale=tin=smpte2084:pin=2020:p=709:t=iec61966-2-1:npl=203".into()),
        ("gamut-not-converted", format!("{SRGB_TO}:p=2020:t=iec61966-2-1")),
        ("gamma-mismatch", "lutrgb=gammaval(1.09):gammaval(1.09):gammaval(1.09)".into()),
        (
            "gamma-mismatch",
            "scale=out_color_matrix=bt709,format=yuv444p,eq=gamma=1.3,scale=in_color_matrix=bt709"
                .into(),
        ),
        ("white-level-mismatch", "lutrgb=val*0.75:val*0.75:val*0.75".into()),
        ("red-blue-swapped", "colorchannelmixer=rr=0:rb=1:bb=0:br=1".into()),
        ("cb-cr-swapped", misread(usual, "shuffleplanes=0:2:1", as_usual)),
        ("chroma-shifted", misread(usual, "chromashift=cbh=2:crh=2", as_usual)),
    ];
    let folder = with_pattern("diagnose");
    for (id, filters) in faults {
        let found = diagnose_filtered(&folder, &filters);
        assert_eq!(
            (ids(&found["faults"]), &found["alternatives"]),
            (vec![id], &json!([])),
            "{found:#}"
        );
        assert!(found["faults"][0]["explains"].as_f64() > Some(0.5), "{found:#}");
    }
}

#[test]
fn two_faults_are_named_the_larger_first_with_their_causes_and_fixes() {
    let folder = with_pattern("scene");
    let matrix = misread("m=709:r=tv", "null", "min=170m:rin=tv");
    let found =
        diagnose_filtered(&folder, &format!("{matrix},{SRGB_TO}:p=709:t=linear,scale=192:108"));
    assert_eq!(ids(&found["faults"]), ["extra-srgb-decode", "bt709-read-as-bt601"]);
    let [text, _] = folder.expect_status(1, "diagnose in.png out.jpg");
    for word in
        ["GL_SKIP_DECODE_EXT", "D3D", "Vulkan", "Metal", "% of the difference", "matrix=bt709"]
    {
        assert!(text.contains(word), "{word}: {text}");
    }
}

#[test]
fn noise_size_bars_and_a_caption_are_no_faults() {
    let folder = with_pattern("scene");
    let harmless = [
        "format=gbrp,noise=alls=10:allf=u",
        "scale=640:360",
        "scale=200:200",
        "format=rgb24,pad=320:144:32:0,drawbox=100:110:60:12:white:fill",
        "format=rgb565",
    ];
    for filters in harmless {
        assert_eq!(diagnose_filtered(&folder, filters)["verdict"], "match", "{filters}");
    }
}

#[test]
fn unexplained_unrelated_and_ambiguous_pairs_are_reported_as_such() {
    let folder = with_pattern("scene");
    let found = diagnose_filtered(&folder, "hue=h=50");
    assert_eq!((&found["verdict"], &found["faults"]), (&json!("unexplained"), &json!([])));
    folder.nitwise("pattern checker other.png --size 256x144");
    assert!(folder.expect_status(1, "diagnose in.png other.png")[0].contains("unrelated"));

    // Grey hides every fault of hue.
    folder.ffmpeg("-i in.png -vf format=gray,format=rgb24 grey.png");
    let text = folder.nitwise("diagnose grey.png grey.png");
    assert!(text.contains("would not show") && text.contains("red-blue-swapped"), "{text}");
    // One grey can be darkened in several ways.
    folder.ffmpeg("-f lavfi -i color=0x808080:s=16x16:d=0.04,format=rgb24 mid.png");
    folder.ffmpeg("-f lavfi -i color=0x606060:s=16x16:d=0.04,format=rgb24 dark.png");
    let [text, _] = folder.expect_status(1, "diagnose mid.png dark.png");
    assert!(
        text.contains("cannot tell") && text.contains("white-level") && text.contains("gamma"),
        "{text}"
    );

    folder.assert_refused("diagnose in.png absent.png", "absent.png");
}

#[test]
fn hdr_may_be_tone_mapped_in_any_way_but_not_misread() {
    let folder = Folder::new();
    folder.nitwise("pattern scene hdr.mkv --to hdr10 --size 256x144 --frames 1 --codec ffv1");
    let hable =
        "zscale=t=linear,format=gbrpf32le,zscale=p=709,tonemap=hable,zscale=t=709:m=709:r=tv";
    let as_hlg = AS_HDR10.replace("smpte2084", "arib-std-b67");
    let cases: [(_, &[&str]); 5] = [
        (format!("-vf {hable} -pix_fmt yuv420p {AS_SDR}"), &[]),
        (format!("-vf {hable},format=yuv420p,shuffleplanes=0:2:1 {AS_SDR}"), &["cb-cr-swapped"]),
        (format!("-vf zscale=m=709 -pix_fmt yuv420p {AS_SDR}"), &["pq-shown-as-sdr"]),
        (as_hlg, &["pq-read-as-hlg"]),
        (
            format!(
                "-vf zscale=t=linear:npl=203,format=gbrpf32le,zscale=t=smpte2084:m=2020_ncl:r=tv:npl=80 {AS_HDR10}"
            ),
            &["white-level-mismatch"],
        ),
    ];
    for (options, faults) in cases {
        folder.ffmpeg(&format!("-y -i hdr.mkv {options} out.mp4"));
        let (found, fails) = folder.findings("diagnose hdr.mkv out.mp4");
        assert_eq!((&ids(&found["faults"])[..], fails), (faults, !faults.is_empty()), "{found:#}");
    }
}

#[test]
fn a_screenshot_is_found_in_its_video() {
    let folder = Folder::new();
    folder.ffmpeg(&format!(
        "-f lavfi -i testsrc2=s=160x96:r=10:d=3,scroll=h=0.02 -pix_fmt yuv420p {AS_SDR} clip.mp4"
    ));
    folder.ffmpeg(
        "-ss 2.1 -i clip.mp4 -frames:v 1 -vf zscale=min=170m:m=gbr:r=pc,format=gbrp shot.png",
    );
    let (found, _) = folder.findings("diagnose clip.mp4 shot.png");
    assert_eq!(
        (ids(&found["faults"]), &found["expected"]["frame"]),
        (vec!["bt709-read-as-bt601"], &json!(21))
    );
    folder.nitwise("diagnose clip.mp4 shot.png --from matrix=bt601 --start 2");
}

#[test]
fn the_chart_matches_under_each_named_curve() {
    let folder = Folder::new();
    folder.nitwise("pattern diagnose chart.png --to hdr10 --size 256x144");
    for curve in ["clip", "bt2390", "bt2446a", "bt2446c"] {
        folder.nitwise(&format!("convert chart.png out.png -y --tone-map {curve}"));
        assert_eq!(folder.json("diagnose chart.png out.png")["verdict"], "match", "{curve}");
    }
}
