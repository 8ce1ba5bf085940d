//! Tests on real files, made by phones, cameras and grading tools.

use std::fs;

use crate::support::{Folder, corpus, symlink, worst_difference};

/// A folder with links to one part of the corpus, and their names.
fn linked(part: &str) -> (Folder, Vec<String>) {
    let folder = Folder::new();
    for entry in fs::read_dir(corpus(part)).unwrap().map(Result::unwrap) {
        symlink(entry.path(), folder.0.path().join(entry.file_name()));
    }
    let names = folder.files(".");
    assert!(!names.is_empty());
    (folder, names)
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn every_video_converts() {
    let (folder, names) = linked("video");
    for name in names {
        folder.nitwise(&format!("convert {name} out.mp4 -y --frames 3"));
        assert_eq!(
            folder.video("out.mp4", "pix_fmt color_primaries color_range"),
            "yuv420p bt709 tv",
            "{name}"
        );
    }
}

/// Raw output is upright, so the rotated clips have their chroma at the top or the bottom.
#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn every_video_is_close_to_the_reference_with_each_instruction_set() {
    let (folder, names) = linked("video");
    for name in &names {
        let is_sdr = name.starts_with("sdr-");
        let targets = [("sdr", "yuv420p"), (if is_sdr { "hdr10" } else { "hlg" }, "yuv420p10le")];
        for (to, pixels) in &targets[usize::from(is_sdr)..] {
            let is_deep = pixels.ends_with("10le");
            let codes = |backend: &str| -> Vec<u16> {
                let target = format!("--to {to} --pixel-format {pixels}");
                folder.nitwise(&format!("convert {name} out.raw -y --frames 1 {target} {backend}"));
                let code =
                    |bytes: &[u8]| bytes.iter().rfold(0, |code, &byte| code << 8 | u16::from(byte));
                folder.read("out.raw").chunks(1 + usize::from(is_deep)).map(code).collect()
            };
            let expected = codes("--backend reference");
            // SDR to PQ maps nothing. The others are held to 8-bit codes.
            let code = if is_deep && !is_sdr { 4 } else { 1 };
            for simd in nitwise::Simd::available() {
                let result = codes(&format!("--simd {simd}"));
                assert_eq!(result.len(), expected.len());
                let errors = std::iter::zip(&result, &expected).map(|(a, b)| a.abs_diff(*b));
                let (over, worst) =
                    (errors.clone().filter(|error| *error > code).count(), errors.max());
                let report = format!(
                    "{name} to {to}, {simd}: {over} of {} over, worst {worst:?}",
                    result.len()
                );
                println!("{report}");
                let limit = if is_sdr { 1 } else { 4 * code };
                assert!(over * 1000 <= result.len() && worst <= Some(limit), "{report}");
            }
        }
    }
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn a_phone_clip_keeps_its_timestamps_and_rotation() {
    let ((folder, _), name) = (linked("video"), "iphone-hlg-dv84-rotated-rooftop.mp4");
    folder.nitwise(&format!("convert {name} out.mp4 --codec-option preset=ultrafast"));
    let shown: Vec<_> =
        folder.times(name, "v:0").into_iter().filter(|&time| time >= 0.0).take(77).collect();
    assert_eq!(folder.times("out.mp4", "v:0"), shown);
    assert_eq!(folder.times("out.mp4", "a:0"), folder.times(name, "a:0"));
    let side_data = folder.video("out.mp4", "side_data_list");
    assert!(side_data.contains("rotation:-90") && !side_data.contains("DOVI"), "{side_data}");
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn every_still_converts_and_xyz_matches_rec709() {
    let (folder, names) = linked("stills");
    for name in names {
        folder.nitwise(&format!("convert {name} {name}.rgb"));
    }
    let [xyz, rgb] =
        ["xyz", "rec709"].map(|space| folder.read(&format!("exr-chromaticities-{space}.exr.rgb")));
    let worst = worst_difference(&xyz, &rgb);
    // Half floats in XYZ are coarse for the least of R, G and B in a strong colour.
    assert!(worst <= 4, "{worst}");
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn every_lut_applies() {
    let (folder, names) = linked("luts");
    folder.ffmpeg("-f lavfi -i testsrc2=s=32x32:d=0.04 in.png");
    folder.nitwise("convert in.png plain.rgb");
    for name in names {
        folder.nitwise(&format!("convert in.png out.rgb -y --lut {name}"));
        assert!(folder.read("out.rgb") != folder.read("plain.rgb"), "{name}");
    }
}
