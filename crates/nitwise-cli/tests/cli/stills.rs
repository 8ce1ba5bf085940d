//! Tests the stills and image sequences that `convert` writes, as other programs read them.

use serde_json::Value;

use crate::support::{Folder, worst_difference};

impl Folder {
    /// A folder with `in.png`, a blurred sRGB picture.
    fn with_png() -> Folder {
        let folder = Folder::new();
        folder.ffmpeg("-f lavfi -i testsrc2=s=48x32:d=0.04 -vf gblur=3,format=rgb24 in.png");
        folder
    }

    /// Tags as ExifTool gives them, joined by `|`.
    fn exiftool(&self, name: &str, tags: &str) -> String {
        let found: Value =
            serde_json::from_slice(&self.run("exiftool", &format!("-j -n {name}")).stdout).unwrap();
        let text = |tag| found[0][tag].to_string().replace('"', "");
        tags.split(' ').map(text).collect::<Vec<_>>().join("|")
    }
}

#[test]
fn exiftool_reads_back_the_tags() {
    let folder = Folder::with_png();
    let cicp =
        "BitDepth ColorPrimaries TransferCharacteristics MatrixCoefficients VideoFullRangeFlag";
    for (output, tags, expected) in [
        ("a.png --to hdr10", cicp, "16|9|16|0|1"),
        ("b.png --to hlg,range=limited", cicp, "16|9|18|0|0"),
        ("c.png --to display-p3", cicp, "8|12|13|0|1"),
        ("d.png", "SRGBRendering ProfileDescription", "0|null"),
        ("a.exr --to scrgb", "WhiteLuminance", "80"),
        (
            "a.jpg --to display-p3",
            "ColorSpaceData ProfileDescription",
            "RGB |smpte432 primaries, srgb curve",
        ),
    ] {
        folder.nitwise(&format!("convert in.png {output}"));
        assert_eq!(folder.exiftool(output.split(' ').next().unwrap(), tags), expected);
    }
    folder.nitwise("convert in.png b.exr --to edr,primaries=bt2020");
    // The red of Apple's Display P3 profile, and of BT.2020.
    for (name, tag, expected) in [
        ("a.jpg", "RedMatrixColumn", [0.51512, 0.2412]),
        ("b.exr", "Chromaticities", [0.708, 0.292]),
    ] {
        let found = folder.exiftool(name, tag);
        let is_near =
            |(text, expected): (&str, f64)| (text.parse::<f64>().unwrap() - expected).abs() < 1e-4;
        assert!(found.split(' ').zip(expected).all(is_near), "{found}");
    }
}

#[test]
fn each_still_format_round_trips() {
    let folder = Folder::with_png();
    let original = folder.decode("in.png", "rgb24");
    folder.nitwise("convert in.png same.png");
    assert!(folder.decode("same.png", "rgb24") == original);
    folder.nitwise("convert in.png linear.exr");
    let through_ffmpeg =
        folder.ffmpeg("-apply_trc iec61966_2_1 -i linear.exr -pix_fmt gbrpf32le -f rawvideo -");
    let green = through_ffmpeg
        .as_chunks()
        .0
        .iter()
        .map(|&float| (f32::from_le_bytes(float) * 255.0).round() as u8);
    assert!(green.zip(original.iter().skip(1).step_by(3)).all(|(theirs, ours)| theirs == *ours));

    // Radiance shares one exponent among R, G and B, which is coarse for the least of them.
    for (through, tolerance) in [
        ("a.exr", 0),
        ("b.exr --to scrgb", 0),
        ("a.png --to hdr10", 1),
        ("a.hdr", 13),
        ("a.jpg", 13),
    ] {
        folder.nitwise(&format!("convert in.png {through}"));
        let name = through.split(' ').next().unwrap();
        folder.nitwise(&format!(
            "convert {name} back.rgb -y --tone-map clip --gamut-map clip --dither none"
        ));
        let worst = worst_difference(&folder.read("back.rgb"), &original);
        assert!(worst <= tolerance, "{through}: {worst}");
    }
}

#[test]
fn exposure_is_a_gain_on_linear_light() {
    let folder = Folder::new();
    // One pixel of 0.25, which sRGB codes as 137, and its double and half as 188 and 99.
    folder.write("grey.hdr", b"#?RADIANCE\n\n-Y 1 +X 1\n\x80\x80\x80\x7F");
    for (exposure, code) in [("0", 137), ("1", 188), ("-1", 99), ("auto", 118)] {
        folder.nitwise(&format!("convert grey.hdr out.rgb -y --dither none --exposure {exposure}"));
        assert!(worst_difference(&folder.read("out.rgb"), &[code; 3]) <= 1, "{exposure}");
    }
}

#[test]
fn a_video_becomes_stills_and_they_become_a_video() {
    let folder = Folder::with_hdr10();
    assert!(
        folder
            .nitwise("convert hdr.mp4 one.png --start 0.5 --to hdr10")
            .contains("only its first frame is saved")
    );
    folder.write("shot/notes.txt", "");
    folder.nitwise("convert hdr.mp4 shot/f%03d.png --to hdr10");
    assert_eq!(folder.files("shot").len(), 13);
    assert!(folder.read("one.png") == folder.read("shot/f007.png"));
    folder.nitwise("convert hdr.mp4 50%done.png");
    assert!(folder.path("50%done.png").exists());
    folder
        .assert_refused("convert hdr.mp4 shot/f%03d.png", "shot/f001.png: the file already exists");
    folder.assert_refused("convert shot/f%03d.png shot/f%03d.png -y", "this is the input");

    folder.nitwise("convert shot/f%03d.png back.mkv --to hdr10 --codec ffv1 --pixel-format gbrp16le --frame-rate 23.976");
    assert_eq!(folder.video("back.mkv", "r_frame_rate color_transfer"), "24000/1001 smpte2084");
    assert!(folder.decode("back.mkv", "rgb48le") == folder.decode("shot/f%03d.png", "rgb48le"));

    std::fs::remove_file(folder.path("shot/f005.png")).unwrap();
    assert!(folder.nitwise("convert shot/f%03d.png gap.y4m").contains("frame 5 is missing"));
    folder.write("shot/f009.png", &folder.read("one.png")[..200]);
    folder.assert_refused("convert shot/f%03d.png bad.y4m", "shot/f009.png: the file is truncated");
}
