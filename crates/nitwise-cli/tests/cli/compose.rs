//! Tests `nitwise compose`.

use crate::support::*;

const SCENE: &str = r##"# Café
[canvas]
size = [96, 64]
signal = "hdr10,white=300,peak=1000"

[[layer]]
source = "../hdr.mp4"

[[layer]]
color = "#ffffff"
position = [8, 8]
size = [16, 16]
"##;

#[test]
fn a_scene_keeps_its_length_audio_and_reference_white() {
    let folder = Folder::with_hdr10();
    folder.write("scenes/show.toml", SCENE);
    folder.nitwise("compose scenes/show.toml out.mkv --codec ffv1");
    assert_eq!(
        folder.video("out.mkv", "nb_read_packets color_transfer pix_fmt"),
        "12 smpte2084 yuv420p10le"
    );
    assert_eq!(folder.times("out.mkv", "a:0").len(), folder.times("hdr.mp4", "a:0").len());
    assert_eq!(
        folder.decode("out.mkv", "yuv420p10le")[2 * (16 * 96 + 16)..][..2],
        609_u16.to_le_bytes()
    );
    let mastering = &folder.json("probe out.mkv")["mastering"];
    assert_eq!(
        (mastering["max_nits"].as_f64(), mastering["red"][0].as_f64()),
        (Some(1000.0), Some(0.68))
    );

    folder.nitwise("compose scenes/show.toml short.mp4 --frames 3 --to sdr");
    assert_eq!(folder.video("short.mp4", "nb_read_packets color_transfer"), "3 bt709");
    assert!((0.2..0.25).contains(folder.times("short.mp4", "a:0").last().unwrap()));
    assert!(
        folder
            .nitwise("explain scenes/show.toml")
            .contains("the colour at line 10 draws srgb in rgba as EDR")
    );
    folder.assert_refused("compose scenes/show.toml hdr.mp4 -y", "input");
    folder.assert_refused(
        "compose scenes/show.toml eight.mp4 --pixel-format yuv420p",
        "pq needs 10 bits",
    );
}

#[test]
fn sources_of_different_rates_are_aligned_by_time() {
    let folder = Folder::new();
    for (name, rate, seconds) in [("slow", 3, 2), ("fast", 12, 1)] {
        folder.ffmpeg(&format!("-f lavfi -i nullsrc=s=2x2:r={rate}:d={seconds},geq=20+10*N:128:128 -c:v ffv1 {name}.mkv"));
    }
    let layers =
        "[[layer]]\nsource = 'slow.mkv'\n[[layer]]\nsource = 'fast.mkv'\nposition = [2, 0]";
    folder.write("scene.toml", format!("[canvas]\nsize = [4, 2]\nrate = 6\n{layers}"));
    folder.nitwise("compose scene.toml out.y4m");
    let shown: Vec<_> = folder
        .decode("out.y4m", "yuv420p")
        .chunks(12)
        .map(|frame| [frame[0], frame[2]].map(|luma| (luma - 20) / 10))
        .collect();
    assert_eq!(shown, (0..12).map(|frame| [frame / 2, (2 * frame).min(11)]).collect::<Vec<_>>());
}

#[test]
fn nested_scenes_filters_and_transitions_come_from_the_file() {
    let folder = Folder::new();
    folder.write("inner/white.toml", "[canvas]\nsize = [2, 2]\n[[layer]]\ncolor = '#fff'");
    let fade = "transition = { kind = 'cross-fade', start = 1, duration = 5, source = 'inner/white.toml' }";
    folder.write("scene.toml", format!("[canvas]\nsize = [2, 2]\nrate = 1\nsignal = 'edr'\n[[layer]]\ncolor = '#000'\n{fade}\nfilter = {{ kind = 'exposure', stops = 1 }}"));
    folder.nitwise("compose scene.toml out.raw --pixel-format rgbf32le");
    let reds: Vec<_> = folder
        .read("out.raw")
        .chunks(48)
        .map(|frame| (f32::from_le_bytes(frame.as_chunks().0[0]) * 10.0).round())
        .collect();
    assert_eq!(reds, [0.0, 0.0, 4.0, 8.0, 12.0, 16.0, 20.0]);
}

#[test]
fn a_cropped_layer_keeps_its_pixel_aspect() {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i color=white:s=16x16:d=0.04,setsar=2 -c:v ffv1 wide.mkv");
    folder.write(
        "scene.toml",
        "[canvas]\nsize = [32, 2]\n[[layer]]\nsource = 'wide.mkv'\ncrop = [0, 0, 6, 2]",
    );
    folder.nitwise("compose scene.toml out.png");
    assert_eq!(folder.decode("out.png", "gray").iter().filter(|&&grey| grey > 128).count(), 12 * 2);
}

#[test]
fn a_scene_reads_the_same_however_it_was_saved() {
    let folder = Folder::with_hdr10();
    let compose = |bytes: Vec<u8>| {
        folder.write("scenes/show.toml", bytes);
        folder.nitwise("compose scenes/show.toml out.y4m --frames 1 -y");
        folder.read("out.y4m")
    };
    let clean = compose(SCENE.into());
    let upper_case = SCENE
        .replace("size", "\tSIZE")
        .replace("layer", "Layer")
        .replace("ffffff", "FFFFFF")
        .replace("hdr10", "HDR10");
    for bytes in [
        format!("\u{FEFF}{}", SCENE.replace('\n', "\r\n")).into_bytes(),
        SCENE.trim_end().replace('\n', " # note\r\r").into_bytes(),
        format!("\u{FEFF}{upper_case}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        SCENE.chars().map(|letter| letter as u8).collect(),
    ] {
        assert!(compose(bytes) == clean);
    }
}

#[test]
fn a_scene_that_cannot_be_drawn_is_refused_with_the_cause() {
    let folder = Folder::new();
    let including = |name: &str, times: usize| {
        format!(
            "[canvas]\nsize = [2, 2]\n{}",
            format!("[[layer]]\nsource = '{name}'\n").repeat(times)
        )
    };
    folder.write("a.toml", including("b.toml", 1));
    folder.write("b.toml", including("./a.toml", 1));
    folder.assert_refused("compose a.toml out.png", "a scene cannot include itself");
    folder.assert_refused("convert a.toml out.png", "this is a scene");
    folder.write("lit.toml", including("a.toml", 1) + "white = 300");
    folder.assert_refused("compose lit.toml out.png", "a scene takes no `signal` or `white`");
    folder.write("missing.toml", including("nowhere.mp4", 1));
    folder.assert_refused(
        "compose missing.toml out.png",
        "missing.toml: line 4: `source`: nowhere.mp4",
    );
    folder.write("crowd.toml", including("a.png", 257));
    folder.assert_refused("compose crowd.toml out.png", "the limit is 256 layers");
    (0..17).for_each(|depth| {
        folder.write(&format!("{depth}.toml"), including(&format!("{}.toml", depth + 1), 1))
    });
    folder.assert_refused("compose 0.toml out.png", "nested 16 deep");
    folder.write("huge.toml", "[canvas]\nsize = [100000, 100000]");
    folder.assert_refused("compose huge.toml out.png", "over the limit");
}
