//! Tests `pattern`, by decoding its output with FFmpeg.

use crate::support::{Folder, worst_difference};

fn u16_samples(bytes: &[u8]) -> Vec<u16> {
    bytes.as_chunks().0.iter().map(|pair| u16::from_le_bytes(*pair)).collect()
}

#[test]
fn bars_have_the_published_codes() {
    let folder = Folder::new();
    folder.nitwise("pattern bars sdr.y4m --size 64x48 --frames 1 --pixel-format yuv444p");
    let planes = folder.decode("sdr.y4m", "yuv444p");
    let bar = |index: usize| [0, 1, 2].map(|plane| planes[(plane * 48 + 20) * 64 + index * 8 + 4]);
    // SMPTE RP 219's white, yellow, cyan, green, magenta, red and blue, at 8 bits.
    let published = [
        [180, 128, 128],
        [168, 44, 136],
        [145, 147, 44],
        [133, 63, 52],
        [63, 193, 204],
        [51, 109, 212],
        [28, 212, 120],
    ];
    assert_eq!([0, 1, 2, 3, 4, 5, 6].map(bar), published);

    // BT.2111 has white at 75 % in HLG.
    folder.nitwise("pattern bars hlg.y4m --size 64x48 --frames 1 --to hlg");
    assert_eq!(u16_samples(&folder.decode("hlg.y4m", "yuv420p10le"))[2], 721);
}

#[test]
fn steps_have_absolute_luminance_whatever_the_reference_white() {
    let folder = Folder::new();
    for to in ["hdr10", "hdr10,white=300"] {
        folder.nitwise(&format!("pattern steps pq.y4m -y --size 240x160 --frames 1 --to {to}"));
        let luma = u16_samples(&folder.decode("pq.y4m", "yuv420p10le"));
        let step = |index: usize| luma[(index / 6 * 40 + 16) * 240 + index % 6 * 40 + 20];
        // 0, 100, 203, 1000 and 10000 nits.
        assert_eq!([0, 13, 15, 20, 23].map(step), [64, 509, 573, 723, 940]);
    }
}

#[test]
fn the_checker_has_the_colours_that_colour_science_gives_it() {
    let folder = Folder::new();
    folder.nitwise("pattern checker chart.png --size 60x40");
    let pixels = folder.decode("chart.png", "rgb24");
    for (index, colour) in [(0, [116, 79, 65]), (12, [40, 62, 145]), (21, [121, 121, 121])] {
        let at = ((index / 6 * 10 + 5) * 60 + index % 6 * 10 + 5) * 3;
        assert!(worst_difference(&pixels[at..at + 3], &colour) <= 1, "{index}");
    }
}

#[test]
fn a_ramp_has_every_code_once() {
    let folder = Folder::new();
    folder.nitwise("pattern ramp ramp.png --size 256x16");
    let reds = folder.decode("ramp.png", "rgb24").into_iter().step_by(3);
    assert!(reds.take(256).eq(0..=255));
}

#[test]
fn the_scene_moves_and_has_highlights_and_shadows() {
    let folder = Folder::new();
    folder.nitwise("pattern scene clip.mp4 --to hdr10 --size 160x90 --frames 3 --frame-rate 2");
    assert_eq!(
        folder.video("clip.mp4", "pix_fmt color_transfer nb_read_packets r_frame_rate"),
        "yuv420p10le smpte2084 3 2/1"
    );
    let frames = u16_samples(&folder.decode("clip.mp4", "yuv420p10le"));
    let [first, last] = [0, 2].map(|frame| &frames[frame * 160 * 135..][..160 * 90]);
    assert!(first.iter().zip(last).filter(|(a, b)| a.abs_diff(**b) > 30).count() > 200);
    // Above 800 nits, and below 1.
    assert!(first.iter().any(|&code| code > 701) && first.iter().any(|&code| code < 195));
}

#[test]
fn every_pattern_takes_any_size_and_refuses_what_it_cannot_write() {
    let folder = Folder::new();
    for name in ["ramp", "bars", "checker", "steps", "scene", "diagnose"] {
        folder.nitwise(&format!("pattern {name} dot.exr -y --size 1x1"));
        folder.nitwise(&format!("pattern {name} odd.y4m -y --size 3x17 --frames 2 --to hlg"));
    }
    folder.assert_refused("pattern bars dot.exr --size 2x2", "already exists");
    folder.assert_refused("pattern bars one.png --frames 2", "%04d");
    folder.assert_refused("pattern bars vast.png --size 99999x99999", "--max-pixels");
}
