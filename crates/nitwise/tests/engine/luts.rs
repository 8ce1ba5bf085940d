//! .cube files, and tables in plans.

use nitwise::*;
use proptest::prelude::*;

use crate::support::*;

/// Only the red corner is changed from the identity, so each tetrahedron shows in the result.
const CUBE: &str = "TITLE \"Caf\u{e9} #2\"\nLUT_3D_SIZE 2\n0 0 0\n0.5 0 0.25\n0 1 0\n1 1 0\n0 0 1\n1 0 1\n0 1 1\n1 1 1\n";

fn parse(text: &str) -> Lut {
    Lut::from_cube(text.as_bytes()).unwrap()
}

#[test]
fn interpolation_is_tetrahedral() {
    assert_eq!(parse(CUBE).apply([0.75, 0.25, 0.0]), [0.5, 0.25, 0.125]);
    assert_eq!(parse(CUBE).apply([0.25, 0.75, 0.5]), [0.25, 0.75, 0.5]);
    assert_eq!(parse(CUBE).apply([0.5; 3]), [0.5; 3]);
}

#[test]
fn domains_shapers_and_video_range_apply() {
    let curves =
        parse("LUT_1D_SIZE 3\nDOMAIN_MIN -1 0 0\nDOMAIN_MAX 1 2 4\n0 0 0\n0.25 0.25 0.25\n1 1 1");
    assert_eq!(curves.apply([0.5, 0.5, 9.0]), [0.625, 0.125, 1.0]);
    let shaped = parse(&CUBE.replace(
        "LUT_3D_SIZE 2",
        "LUT_1D_SIZE 2\nLUT_1D_INPUT_RANGE 0 4\nLUT_3D_SIZE 2\n0 0 0\n1 1 1",
    ));
    assert_eq!(shaped.apply([3.0, 1.0, 0.0]), [0.5, 0.25, 0.125]);
    let identity = "LUT_1D_SIZE 2\n0 0 0\n1 1 1";
    assert_near(
        parse(&format!("LUT_IN_VIDEO_RANGE\n{identity}")).apply([1.0; 3])[0],
        940.0 / 1023.0,
        1e-12,
    );
    assert_near(
        parse(&format!("LUT_OUT_VIDEO_RANGE\n{identity}")).apply([64.0 / 1023.0; 3])[0],
        0.0,
        1e-12,
    );
    for lut in [curves, shaped] {
        assert_eq!(parse(&lut.to_cube()), lut);
    }
}

#[test]
fn files_read_the_same_however_they_were_saved() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let texts = [
        format!("\u{FEFF}{CUBE}"),
        CUBE.replace('\n', "\r\n"),
        CUBE.replace('\n', "\r"),
        CUBE.replace(" 0", "\t0").replace("LUT_3D_SIZE", "  lut_3d_size"),
        CUBE.replace('\n', " # a note\n\n#\n"),
        CUBE.trim_end().replace("0.5", "+5E-1"),
    ];
    let mut files: Vec<_> = texts.map(String::into_bytes).into();
    files.extend([
        utf16(&format!("\u{FEFF}{CUBE}"), u16::to_le_bytes),
        utf16(CUBE, u16::to_be_bytes),
        CUBE.chars().map(|c| c as u8).collect(),
    ]);
    for file in files {
        assert_eq!(Lut::from_cube(&file), Ok(parse(CUBE)));
    }
    assert_eq!(parse(CUBE).title(), Some("Caf\u{e9} #2"));
}

#[test]
fn a_malformed_file_names_its_line() {
    for (old, new, message) in [
        ("0.5 0 0.25", "0.5 0", "line 4: there are 2 numbers where 3 belong"),
        ("0.5", "0,5", "line 4: \"0,5\" is not a finite number: use a decimal point"),
        ("0.5", "nan", "line 4: \"nan\" is not a finite number"),
        ("SIZE 2", "SIZE 130", "line 2: LUT_3D_SIZE is 130, and the limits are 2 to 129"),
        ("SIZE 2", "SIZE 3", "line 10: the file ends after 8 of its 27 entries"),
        ("1 1 1", "1 1 1\n1 1 1", "line 11: there are more than the 8 entries"),
        ("LUT_3D_SIZE 2", "", "line 3: an entry comes before LUT_3D_SIZE"),
        ("SIZE 2", "SIZE 2\nDOMAIN_MIN 1 0 0", "line 3: the input's minimum is not below"),
        ("LUT_3D", "LUT_4D", "line 2: \"LUT_4D_SIZE\" is not a keyword"),
    ] {
        let error = Lut::from_cube(CUBE.replace(old, new).as_bytes()).unwrap_err().to_string();
        assert!(error.starts_with(message), "{error}");
    }
}

#[test]
fn a_file_cut_short_is_refused() {
    assert!((0..CUBE.len() - 1).all(|length| Lut::from_cube(&CUBE.as_bytes()[..length]).is_err()));
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_mutated_file_is_refused_or_usable(edits in prop::collection::vec((0..CUBE.len(), prop_oneof![any::<u8>(), b'+'..=b'9']), 1..4)) {
        let mut bytes = CUBE.as_bytes().to_vec();
        edits.into_iter().for_each(|(at, byte)| bytes[at] = byte);
        if let Ok(lut) = Lut::from_cube(&bytes) {
            prop_assert!(lut.apply([-1.0, 0.4, 7.0]).iter().all(|value| value.is_finite()));
        }
    }
}

#[test]
fn a_table_applies_before_after_or_instead() {
    let half = || parse("LUT_1D_SIZE 2\n0 0 0\n0.5 0.5 0.5");
    for (placement, expected) in [
        (LutPlacement::Before, 0.214_041),
        (LutPlacement::After, 0.5),
        (LutPlacement::Instead, 0.5),
    ] {
        let plan = Plan::new(
            format("srgb", "rgb24"),
            format("edr", "rgbf32le"),
            &Options::new().lut(half(), placement),
        )
        .unwrap();
        assert_near(plan.apply([1.0; 3])[0], expected, 1e-6);
        assert_eq!(plan.to_string().contains("decode"), placement != LutPlacement::Instead);
    }
}

#[test]
fn a_baked_table_stands_in_for_its_plan_on_every_back_end() {
    for (signal, pixels) in
        [("hlg", "yuv420p10le"), ("edr,primaries=bt2020,headroom=8", "rgbf32le")]
    {
        let (from, to, options) = (
            format(signal, pixels),
            format("sdr", "yuv420p10le"),
            Options::new().tone_map(ToneMap::Hable),
        );
        let (lut, error) = Lut::bake(from.signal, to.signal, &options, 33).unwrap();
        let coarse = Lut::bake(from.signal, to.signal, &options, 9).unwrap().1;
        assert!(
            error.mean < 1.0
                && error.mean * 3.0 < coarse.mean
                && error.percentile_99 <= error.worst,
            "{error:?} {coarse:?}"
        );

        let frame = picture(from, (150, 30), busy_scene);
        let by_table = undithered().lut(parse(&lut.to_cube()), LutPlacement::Instead);
        let expected = convert(&frame, from, to, &by_table.clone().backend(Backend::Reference));
        let apart = differences(&expected, &convert(&frame, from, to, &options));
        assert!(apart.iter().sum::<f64>() < 2.0 * apart.len() as f64);
        crate::backends::each_difference(&frame, from, to, &by_table, |apart| worst(apart) <= 1.0);
    }
    let local = Options::new().tone_map("icam06".parse().unwrap());
    assert!(
        Lut::bake(Signal::HDR10, Signal::SDR, &local, 17)
            .unwrap_err()
            .to_string()
            .contains("whole frame")
    );
}
