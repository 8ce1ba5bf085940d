//! The default look, against the faults that users report in other tone mappers.

use nitwise::color::ictcp;
use nitwise::*;

use crate::support::*;

fn hdr10() -> Format {
    format("hdr10", "yuv444p12le")
}

/// The luma of each patch in SDR, as a percentage.
fn sdr_levels(frame: &Frame, from: Format) -> Vec<f64> {
    let sdr = convert(frame, from, format("sdr", "yuv444p10le"), &Options::new());
    read_patches(&sdr).into_iter().map(|[luma, ..]| (luma - 64.0) / 8.76).collect()
}

fn greys(nits: &[f64]) -> Vec<[f64; 3]> {
    nits.iter().map(|&nits| [nits; 3]).collect()
}

/// What `patches` in HDR10 look like after a conversion, in nits.
fn seen(nits: &[[f64; 3]], to: &str, options: &Options) -> Vec<[f64; 3]> {
    let to = format(to, "yuv444p12le");
    patch_nits(&convert(&patches(hdr10(), nits), hdr10(), to, options), to)
}

fn tint(nits: [f64; 3]) -> (f64, f64) {
    let [_, ct, cp] = ictcp::from_nits(nits);
    (cp.hypot(0.5 * ct), cp.atan2(0.5 * ct).to_degrees())
}

#[test]
fn greys_land_where_viewers_expect() {
    // The scene's mean is that of a chart on a background of 15 nits.
    let nits = [&[0.0, 26.0, 203.0, 500.0, 700.0, 1000.0][..], &[15.0; 60]].concat();
    let levels = sdr_levels(&patches(hdr10(), &greys(&nits)), hdr10());
    assert_eq!(levels[0], 0.0);
    assert!((35.0..=42.0).contains(&levels[1]) && (70.0..=80.0).contains(&levels[2]), "{levels:?}");
    assert!(levels[4] - levels[3] >= 4.0 && levels[5] - levels[4] >= 4.0, "{levels:?}");
}

#[test]
fn a_dim_scene_is_not_darkened_whatever_its_metadata_claims() {
    let frame = patches(hdr10(), &greys(&[1.0, 20.0, 150.0]));
    for peak in [None, Some(1000.0), Some(4000.0), Some(0.005)] {
        let mut from = hdr10();
        from.signal.metadata.content_light =
            Some(ContentLight { max_cll: peak.map(Nits), max_fall: None });
        assert_near(sdr_levels(&frame, from)[2], 100.0 * (150.0_f64 / 203.0).powf(1.0 / 2.4), 0.15);
    }
}

#[test]
fn a_stated_peak_fixes_the_curve() {
    let from = format("hdr10,peak=4000", "yuv444p12le");
    let [dim, bright] =
        [150.0, 3000.0].map(|other| sdr_levels(&patches(from, &greys(&[100.0, other])), from)[0]);
    assert_eq!(dim, bright);
}

#[test]
fn highlights_stay_apart_in_a_bright_scene() {
    let levels = sdr_levels(
        &patches(hdr10(), &greys(&[&[500.0, 700.0, 1000.0][..], &[400.0; 20]].concat())),
        hdr10(),
    );
    assert!(levels[1] - levels[0] > 6.0 && levels[2] - levels[1] > 6.0, "{levels:?}");
}

#[test]
fn bright_hlg_does_not_glare() {
    let hlg = format("hlg", "yuv444p12le");
    let levels = sdr_levels(&patches(hlg, &greys(&[26.0, 26.0, 60.0, 203.0, 330.0, 520.0])), hlg);
    assert!(
        (33.0..=42.0).contains(&levels[0]) && levels[3] < 80.0 && levels[5] - levels[4] > 6.0,
        "{levels:?}"
    );
}

#[test]
fn fire_and_sky_keep_their_hue_and_keep_getting_lighter() {
    for colour in [[1.0, 0.3, 0.03], [1.0, 0.05, 0.03], [0.25, 0.5, 1.0]] {
        let ramp: Vec<_> = (0..13)
            .map(|step| {
                in_bt2020(
                    Primaries::DISPLAY_P3,
                    colour.map(|share| share * 2.0_f64.powi(step) * 0.976),
                )
            })
            .collect();
        let result = seen(&ramp, "sdr", &Options::new());
        for (before, after) in ramp.iter().zip(&result) {
            assert_near(tint(*after).1, tint(*before).1, 3.0);
            assert!(tint(*after).0 > 0.5 * tint(*before).0, "{before:?} turns grey");
        }
        assert!(
            result.is_sorted_by(
                |a, b| ictcp::from_nits(*b)[0] - ictcp::from_nits(*a)[0] > 1.0 / 720.0
            )
        );
    }
}

/// Surfaces of 5 to 150 nits under `lamp`, and last the lamp itself at 500 and 1000.
fn lit_room(lamp: [f64; 3]) -> Vec<[f64; 3]> {
    let surfaces = (0..300).map(|n| 5.0 * 30.0_f64.powf(f64::from(n) / 300.0));
    surfaces.chain([500.0, 1000.0]).map(|nits| lamp.map(|share| share * nits)).collect()
}

#[test]
fn a_room_under_a_bt2020_lamp_stays_vivid_and_the_lamp_looks_like_a_light() {
    // At the same light, BT.709's own green has only 0.65 of the chroma of BT.2020's.
    for (lamp, least) in [([1.0, 0.0, 0.0], 0.7), ([0.0, 1.0, 0.0], 0.63), ([0.0, 0.0, 1.0], 0.7)] {
        let room = lit_room(lamp);
        let result = seen(&room, "sdr", &Options::new());
        let chroma = |nits: &[[f64; 3]]| nits[..300].iter().map(|&rgb| tint(rgb).0).sum::<f64>();
        assert!(chroma(&result) > least * chroma(&room), "{}", chroma(&result) / chroma(&room));
        let [wall, glow, core] = [299, 300, 301].map(|n| 720.0 * ictcp::from_nits(result[n])[0]);
        assert!(glow - wall > 15.0 && core - glow > 4.0, "{lamp:?}: {wall} {glow} {core}");
    }
}

#[test]
fn each_adjustment_changes_its_own_thing() {
    let skin = in_bt2020(Primaries::BT709, [40.0, 25.0, 18.0]);
    for peak in [200.0, 1000.0] {
        let nits = [&[skin][..], &greys(&[4.0, 20.0, peak]), &greys(&[15.0; 8])].concat();
        let with = |keys: &str| {
            seen(&nits, "sdr", &Options::new().tone_map(format!("auto,{keys}").parse().unwrap()))
        };
        let plain = seen(&nits, "sdr", &Options::new());
        assert_eq!(with("brightness=1"), plain);
        let [bright, hard, vivid, grey] =
            ["brightness=1.5", "contrast=1.25", "saturation=1.3", "saturation=0"].map(with);

        assert_near(bright[2][1] / plain[2][1], 1.5, 0.02);
        let stops = |result: &[[f64; 3]]| (result[2][1] / result[1][1]).log2();
        assert_near(stops(&hard) / stops(&plain), 1.25, 0.01);
        assert!(tint(vivid[0]).0 > 1.25 * tint(plain[0]).0 && tint(grey[0]).0 < 0.001);
        assert_near(vivid[2][1], plain[2][1], 0.05);
        for adjusted in [bright, hard, vivid] {
            assert_near(adjusted[3][1], plain[3][1], 3.0);
            assert_near(tint(adjusted[0]).1, tint(plain[0]).1, 2.0);
        }
    }
}

#[test]
fn more_saturation_does_not_turn_a_vivid_orange_yellow() {
    let orange = [in_bt2020(Primaries::BT709, [120.0, 40.0, 1.0])];
    let options = Options::new().tone_map("auto,saturation=2".parse().unwrap());
    assert_near(tint(seen(&orange, "sdr", &options)[0]).1, tint(orange[0]).1, 1.0);
}

#[test]
fn a_nit_less_of_target_changes_almost_nothing() {
    let colours = [[1000.0; 3], [1000.0, 80.0, 20.0], [30.0, 700.0, 90.0], [50.0, 60.0, 400.0]];
    for (a, b) in seen(&colours, "hdr10,peak=1000", &Options::new()).into_iter().zip(seen(
        &colours,
        "hdr10,peak=999",
        &Options::new(),
    )) {
        assert!(ictcp::delta_e(ictcp::from_nits(a), ictcp::from_nits(b)) < 0.5);
    }
}

#[test]
fn shadows_keep_their_colour_and_their_steps() {
    let mut nits: Vec<_> = [0.005, 0.02, 0.1, 1.0]
        .map(|level| in_bt2020(Primaries::BT709, [level, 0.4 * level, 0.2 * level]))
        .into();
    nits.push([1000.0; 3]);
    let result = seen(&nits, "sdr", &Options::new());
    for (before, after) in nits.iter().zip(&result).take(4) {
        assert_near(after[2] / after[0], before[2] / before[0], 0.03);
        assert_near(after[0] / before[0], 0.85, 0.1);
    }
}

#[test]
fn sdr_returns_from_pq_as_it_was() {
    let (sdr, pq) = (format("sdr", "rgb24"), format("hdr10", "rgb48le"));
    let mut cube = Frame::new(sdr.pixels, 18 * 18, 18).unwrap();
    positions(&cube).for_each(|(x, y)| {
        cube.set_pixel(x, y, [x % 18, x / 18, y, 0].map(|step| 15.0 * step as f64))
    });
    // Half a code of luma and of chroma, through PQ's slope and the matrix, is this share of a
    // pixel's largest channel.
    for (pq, bound) in [(pq, 3e-4), (format("hdr10", "yuv444p10le"), 0.04)] {
        let back = convert(&convert(&cube, sdr, pq, &Options::new()), pq, sdr, &undithered());
        for (x, y) in positions(&cube) {
            let (before, after) = (&cube.pixel(x, y)[..3], back.pixel(x, y));
            let light = |code: f64| (code / 255.0).powf(2.4);
            let slack = bound * light(worst(before.to_vec()));
            let is_within = |i: usize| {
                let rounded_from = light((after[i] - 0.5).max(0.0))..light(after[i] + 0.5);
                (rounded_from.start - slack..rounded_from.end + slack).contains(&light(before[i]))
            };
            assert!((0..3).all(is_within), "{pq}: {before:?} returns as {after:?}");
        }
    }
}

#[test]
fn white_is_white_whatever_its_level() {
    let levels = [100.0, 300.0].map(|white| {
        let frame = patches(hdr10(), &greys(&[0.1, 1.0, 4.0].map(|share| share * white)));
        sdr_levels(&frame, format(&format!("hdr10,white={white}"), "yuv444p12le"))
    });
    (0..3).for_each(|patch| assert_near(levels[0][patch], levels[1][patch], 0.15));
}

#[test]
fn pq_goes_to_hlg_through_1000_nits() {
    for peak in [800.0, 4000.0, 10000.0] {
        let hlg = read_patches(&convert(
            &patches(hdr10(), &greys(&[203.0, peak])),
            hdr10(),
            format("hlg", "p010le"),
            &undithered(),
        ));
        assert_eq!(hlg[0][0], 721.0);
        assert_eq!(hlg[1][0] == 940.0, peak > 1000.0, "{hlg:?}");
    }
}

#[test]
fn hdr_comes_down_to_any_peak_and_up_to_any_black() {
    let nits = greys(&[0.0, 0.02, 100.0, 2000.0, 4000.0]);
    let result: Vec<_> =
        seen(&nits, "hdr10,peak=600,black=0.1", &Options::new()).iter().map(|rgb| rgb[1]).collect();
    assert_near(result[0], 0.1, 0.002);
    assert_near(result[2], 100.0, 2.0);
    assert_near(result[4], 600.0, 2.0);
    assert!(result.is_sorted_by(|a, b| a < b), "{result:?}");
}

#[test]
fn a_lit_room_opens_the_shadows() {
    let nits = greys(&[0.0, 0.5, 1.0, 203.0]);
    let codes = read_patches(&convert(
        &patches(hdr10(), &nits),
        hdr10(),
        format("sdr,ambient=1000", "yuv444p"),
        &undithered(),
    ));
    // The panel reflects 3 nits, which would swallow both dark patches.
    assert!(
        codes[0][0] == 16.0 && codes[1][0] > 30.0 && codes[2][0] > codes[1][0] + 3.0,
        "{codes:?}"
    );
}

#[test]
fn expansion_raises_only_highlights_and_only_of_sdr() {
    let (sdr, options) = (format("sdr", "yuv444p12le"), Options::new().expand(Expand::Auto));
    let expanded = |nits: &[[f64; 3]]| {
        patch_nits(&convert(&patches(sdr, nits), sdr, hdr10(), &options), hdr10())
    };
    assert!((203.0..230.0).contains(&expanded(&[[203.0; 3]])[0][1]));
    let skin = [140.0, 105.0, 80.0];
    let scene = expanded(&[&[[0.0; 3], skin, [203.0; 3]][..], &[[20.0; 3]; 60]].concat());
    assert_eq!(scene[0], [0.0; 3]);
    (0..3).for_each(|channel| assert_near(scene[1][channel], skin[channel], 0.5));
    assert!(scene[2][1] > 400.0);
    for expand in ["auto", "bt2446a", "mid-level", "statistics"] {
        let options = Options::new().expand(expand.parse().unwrap());
        assert!(Plan::new(hdr10(), hdr10(), &options).unwrap().is_empty());
        let to = format("hdr10,peak=600", "yuv444p12le");
        let result =
            patch_nits(&convert(&patches(sdr, &greys(&[0.0, 30.0, 203.0])), sdr, to, &options), to);
        assert!(
            result[0][1] == 0.0 && result[2][1] > 203.0 && result[2][1] < 602.0,
            "{expand}: {result:?}"
        );
    }
}

#[test]
fn icam06_compresses_the_range_and_keeps_local_contrast() {
    // Two rooms, 1000 to 1 apart, each with stripes of 2 to 1.
    let from = format("edr", "rgbf32le");
    let frame = picture(from, (200, 100), |x, _| {
        [if x < 100 { 2.0 } else { 2000.0 } * (1 + x % 2) as f64; 3]
    });
    let result = convert(
        &frame,
        from,
        format("srgb", "rgb24"),
        &undithered().tone_map("icam06".parse().unwrap()),
    );
    let [dark, dark_stripe, bright, bright_stripe] =
        [50, 51, 150, 151].map(|x| result.pixel(x, 50));
    assert!(
        dark_stripe[1] - dark[1] > 20.0
            && bright_stripe[1] - bright[1] > 20.0
            && bright[1] > dark_stripe[1],
        "{dark:?} {dark_stripe:?} {bright:?}"
    );
    assert!((bright[0] - bright[2]).abs() <= 1.0, "grey turns {bright:?}");
}

#[test]
fn automatic_exposure_brings_any_scene_to_mid_grey() {
    for nits in [0.1, 36.0, 50_000.0] {
        let result = convert(
            &patches(light(), &[[nits; 3]]),
            light(),
            light(),
            &Options::new().exposure(Exposure::Auto),
        );
        assert_near(result.pixel(0, 0)[0], 0.18, 1e-3);
    }
}
