//! Parsing scene files.

use nitwise_media::check_scene;
use proptest::prelude::*;

/// Uses every key of version 1. This text must stay readable, unchanged, in every release.
const SCENE: &str = r##"version = 1
[canvas]
size = [1920, 1080]
signal = "hdr10,white=300,peak=1000"
frames = 60
rate = "30000/1001"

[[layer]]
source = "game.mkv"
signal = "hdr10"
audio = true
crop = [0, 0, 1280, 720]
position = [-8, 0]
size = [1920, 1080]
filter = [{ kind = "exposure", stops = -0.5 }, { kind = "tone-map", curve = "bt2390", peak = 600 }]
transition = { kind = "cross-fade", start = 2, duration = 0.5, source = "next.toml" }

[[layer]]
color = "#ffffff80"
white = 150
opacity = 0.5
alpha = "premultiplied"
blend = "gamma"
[[layer.filter]]
kind = "lut"
file = "look.cube"
signal = "srgb"
"##;

#[test]
fn an_error_names_its_line_and_key_and_suggests_a_correction() {
    assert!(check_scene(SCENE.as_bytes()).is_ok());
    for (old, new, message) in [
        ("opacity", "opactiy", "line 21: a layer has no key `opactiy`: did you mean `opacity`?"),
        ("color", "colour", "line 19: a layer has no key `colour`: did you mean `color`?"),
        ("[canvas]", "[canvass]", "line 2: a scene has no key `canvass`: did you mean `canvas`?"),
        ("opacity = 0.5", "opacity = 50", "line 21: `opacity`: give a number from 0 to 1"),
        ("[-8, 0]", "[-8]", "line 13: `position`: give 2 numbers"),
        ("\"gamma\"", "\"gama\"", "line 23: `blend`: \"gama\" is unknown: did you mean `gamma`?"),
        ("white=300", "wite=300", "line 4: `signal`: unknown key \"wite\""),
        ("#ffffff80", "white", "line 19: `color`: give \"#rrggbb\""),
        ("source = \"game.mkv\"", "", "line 8: give one of `source` and `color`"),
        ("frames = 60", "frames = 60\nFrames = 1", "also given in another letter case"),
        ("frames = 60", "frames = sixty", "line 5: "),
        ("version = 1", "version = 2\nnew = 1", "line 1: `version`: this Nitwise reads version 1"),
    ] {
        let error = check_scene(SCENE.replace(old, new).as_bytes()).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
    assert!(check_scene(&[b'#'; (1 << 20) + 1]).unwrap_err().to_string().contains("1 MiB"));
}

#[test]
fn a_truncated_file_parses_or_gives_a_line_number() {
    for length in 0..SCENE.len() {
        assert!(
            check_scene(&SCENE.as_bytes()[..length])
                .err()
                .is_none_or(|error| error.to_string().starts_with("line "))
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(8), failure_persistence: None, ..ProptestConfig::with_cases(1000) })]

    #[test]
    fn a_mutated_file_parses_or_gives_a_line_number(edits in prop::collection::vec((0..SCENE.len(), any::<u8>()), 1..4)) {
        let mut bytes = SCENE.as_bytes().to_vec();
        edits.into_iter().for_each(|(at, byte)| bytes[at] = byte);
        prop_assert!(check_scene(&bytes).err().is_none_or(|error| error.to_string().starts_with("line ")));
    }
}
