//! What every mapping promises, whatever its parameters.

use nitwise_color::mapping::{Mapping, Norm, SceneLight, Taste};
use nitwise_color::{Adaptation, Hdr10PlusCurve, Nits, Primaries, ictcp};
use proptest::prelude::*;

fn apply(mappings: &[Mapping], mut pixel: [f64; 3]) -> [f64; 3] {
    mappings.iter().for_each(|mapping| mapping.apply(&mut pixel));
    pixel
}

fn scene([peak, bulk, average, gamut_excess]: [f64; 4]) -> SceneLight {
    let mut scene = SceneLight::ordinary(peak);
    (scene.bulk, scene.average, scene.gamut_excess) =
        (peak * bulk, peak * bulk * average, gamut_excess);
    (scene.mean_luminance, scene.key, scene.bright, scene.clipped) =
        (average, bulk, gamut_excess, gamut_excess);
    scene
}

fn default(scene: &SceneLight, ceiling: f64) -> Mapping {
    Mapping::auto(scene, Primaries::BT709, ceiling, Taste::default())
}

#[expect(deprecated, reason = "it must keep working")]
fn on_max_rgb(scene: &SceneLight, ceiling: f64) -> [Mapping; 2] {
    [Mapping::adaptive(scene, ceiling), Mapping::compress_gamut(scene, ceiling)]
}

/// Every mapping but the one that paints, from the same few parameters.
fn all([peak, bulk, average, gamut_excess, ceiling]: [f64; 5]) -> Vec<Vec<Mapping>> {
    let (scene, weights) =
        (scene([peak, bulk, average, gamut_excess]), Primaries::BT709.luminance());
    let (peak, white) = (peak.max(ceiling), Nits::REFERENCE_WHITE);
    let eetf = |norm| Mapping::bt2390(0.0..=peak, gamut_excess * 0.01..=ceiling, white, norm);
    let mut taste = Taste::default();
    (taste.brightness, taste.contrast, taste.saturation) = (0.25 + bulk, 0.5 + average, 1.5);
    let mut curve = Hdr10PlusCurve::default();
    (curve.display_peak, curve.knee) = (Nits(400.0), [0.1, 0.15]);
    curve.anchors = vec![0.3, 0.5 + bulk / 4.0, 0.8, 0.9];
    let single = [
        default(&scene, ceiling),
        Mapping::auto(&scene, Primaries::BT2020, ceiling, taste),
        Mapping::auto_tone(&scene, Primaries::BT709, ceiling, Taste::default()),
        Mapping::soft_clip(peak, ceiling, bulk * 0.99),
        eetf(Norm::MaxRgb),
        eetf(Norm::PerChannel),
        eetf(Norm::Luminance(weights)),
        Mapping::bt2446a(peak, ceiling),
        Mapping::bt2446c(ceiling),
        Mapping::bt2446a_expand(),
        Mapping::clip(Some(0.0), ceiling),
        Mapping::limit(ceiling),
        Mapping::render_scene(ceiling),
        Mapping::hdr10_plus(&curve, peak, ceiling, white),
        Mapping::reinhard(ceiling),
        Mapping::hable(peak, ceiling),
        Mapping::desaturate(weights, ceiling),
        Mapping::expand_highlights(&scene, weights, ceiling),
        Mapping::expand_mid_level(&scene, weights, ceiling, None),
        Mapping::expand_statistics(&scene, weights, ceiling),
    ];
    let pair = on_max_rgb(&scene, ceiling).to_vec();
    single.into_iter().map(|mapping| vec![mapping]).chain([pair]).collect()
}

fn parameters() -> impl Strategy<Value = [f64; 5]> {
    (-2.0..5.6, 0.05..1.0, 0.01..1.0, 0.0..0.3, -1.0..4.0).prop_map(
        |(peak, bulk, average, gamut_excess, ceiling)| {
            [f64::exp2(peak), bulk, average, gamut_excess, f64::exp2(ceiling)]
        },
    )
}

fn colours() -> impl Strategy<Value = [f64; 3]> {
    (prop::array::uniform3(-0.2..1.0), -8.0..6.0)
        .prop_map(|(rgb, stops)| rgb.map(|channel| channel * f64::exp2(stops)))
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn every_mapping_is_finite(parameters in parameters(), rgb in prop::array::uniform3(prop_oneof![Just(0.0), Just(1e8), Just(-1e8), -1e-9..1e-9, -50.0..50.0])) {
        for mappings in all(parameters) {
            prop_assert!(apply(&mappings, rgb).iter().all(|channel| channel.abs() < 1e30), "{mappings:?}");
        }
    }

    #[test]
    fn greys_stay_grey_and_never_fall(parameters in parameters()) {
        for mappings in all(parameters) {
            let mut last = 0.0;
            for step in -140..70 {
                let [r, g, b] = apply(&mappings, [(f64::from(step) / 10.0).exp2(); 3]);
                prop_assert!((r - g).abs().max((b - g).abs()) <= g * 1e-9, "{mappings:?}");
                prop_assert!(g >= last * (1.0 - 1e-9), "{last} then {g} at {step}: {mappings:?}");
                last = g;
            }
        }
    }

    #[test]
    fn every_mapping_is_continuous_in_its_parameters(parameters in parameters(), which in 0..5_usize, rgb in colours()) {
        let mut nudged = parameters;
        nudged[which] *= 1.0001;
        for (before, after) in all(parameters).iter().zip(&all(nudged)) {
            let (before_rgb, after_rgb) = (apply(before, rgb), apply(after, rgb));
            let size = before_rgb.iter().fold(1e-3, |most: f64, channel| most.max(channel.abs()));
            prop_assert!((0..3).all(|i| (before_rgb[i] - after_rgb[i]).abs() < 0.005 * size), "{before:?}");
        }
    }

    #[test]
    fn the_default_stays_in_the_cube(parameters in parameters(), rgb in colours()) {
        for mappings in &all(parameters)[..2] {
            let mapped = apply(mappings, rgb);
            prop_assert!(mapped.iter().all(|channel| (0.0..=parameters[4] + 1e-9).contains(channel)), "{mapped:?}");
        }
    }

    #[test]
    fn the_default_has_no_corner_at_grey(parameters in parameters(), share in 0.01..0.9, tint in prop::array::uniform3(-1e-4..1e-4)) {
        let (default, level) = (&all(parameters)[0], share * parameters[0].min(parameters[4]));
        let [less, grey, more] = [-1.0, 0.0, 1.0].map(|sign| apply(default, tint.map(|tint| level * (1.0 + sign * tint))));
        // A corner would leave a second difference of the order of the tint, not of its square.
        prop_assert!((0..3).all(|i| (less[i] + more[i] - 2.0 * grey[i]).abs() < 2e-7 * level));
    }

    #[test]
    fn the_curve_on_max_rgb_stays_in_the_cube_and_merges_without_change(parameters in parameters(), rgb in colours()) {
        let pair = all(parameters).pop().unwrap();
        let (apart, merged) = (apply(&pair, rgb), apply(&[pair[0].then(pair[1]).unwrap()], rgb));
        prop_assert!(apart.iter().all(|channel| (-1e-9..=parameters[4] + 1e-9).contains(channel)), "{apart:?}");
        prop_assert!((0..3).all(|i| (apart[i] - merged[i]).abs() < 1e-9));
    }

    #[test]
    fn the_default_leaves_alone_what_fits(rgb in prop::array::uniform3(0.0..1.0), average in 0.01..1.0) {
        let scene = scene([1.02, 1.0, average, 0.01]);
        for mapped in [apply(&[default(&scene, 1.0)], rgb), apply(&on_max_rgb(&scene, 1.0), rgb)] {
            prop_assert!((0..3).all(|i| (mapped[i] - rgb[i]).abs() < 1e-9));
        }
    }
}

/// The look may improve, but only on purpose. `scripts/look/model.py` gives these 8-bit codes.
#[test]
fn the_default_look_is_pinned() {
    let colours = [
        [0.01; 3],
        [1.0; 3],
        [3.0; 3],
        [0.55, 0.35, 0.25],
        [0.3, 0.6, 1.6],
        [4.0, 0.9, -0.05],
        [-0.2, 0.4, -0.03],
        [0.05, 0.1, 5.0],
    ];
    #[rustfmt::skip]
    let pinned = [
        ([5.0, 4.0, 0.1, 0.2], [
            [29.2; 3], [196.9; 3], [235.0; 3], [170.8, 140.4, 121.5], [116.7, 156.0, 235.5],
            [254.3, 170.3, 91.0], [0.0, 148.1, 9.4], [53.2, 93.2, 251.8],
        ]),
        ([9.0, 7.0, 0.02, 0.05], [
            [32.5; 3], [198.4; 3], [223.6; 3], [182.5, 150.6, 130.6], [117.2, 156.5, 235.9],
            [254.0, 165.8, 82.3], [0.0, 159.0, 0.0], [45.7, 79.8, 250.6],
        ]),
        ([4.5, 4.0, 0.6, 0.5], [
            [20.6; 3], [173.4; 3], [239.4; 3], [137.0, 111.0, 95.4], [104.3, 139.7, 212.6],
            [254.3, 170.8, 92.1], [0.0, 116.9, 8.4], [56.3, 97.9, 252.2],
        ]),
        ([1.6, 0.7, 0.03, 0.2], [
            [37.4; 3], [243.1; 3], [255.0; 3], [198.8, 164.7, 143.1], [141.5, 179.9, 254.5],
            [255.0, 187.0, 122.5], [0.0, 174.1, 11.0], [70.3, 115.6, 254.4],
        ]),
    ];
    for ([peak, bulk, mean_luminance, gamut_excess], codes) in pinned {
        let mut scene = SceneLight::ordinary(peak);
        (scene.bulk, scene.mean_luminance, scene.gamut_excess) =
            (bulk, mean_luminance, gamut_excess);
        for (colour, expected) in colours.into_iter().zip(codes) {
            let mapped = apply(&[default(&scene, 1.0)], colour);
            (0..3).for_each(|i| {
                crate::assert_near(255.0 * mapped[i].powf(1.0 / 2.4), expected[i], 0.1)
            });
        }
    }
}

#[test]
fn hue_is_held_all_round_p3() {
    let mut scene = scene([1000.0 / 203.0, 1.0, 0.02, 0.18]);
    assert_holds_hue(&on_max_rgb(&scene, 1.0));
    for mean_luminance in [0.01, 0.1] {
        scene.mean_luminance = mean_luminance;
        assert_holds_hue(&[default(&scene, 1.0)]);
    }
}

fn assert_holds_hue(mappings: &[Mapping]) {
    let convert = |from: Primaries, to: Primaries, rgb| {
        from.conversion_to(&to, Adaptation::Bradford).apply(rgb)
    };
    let hue = |rgb: [f64; 3]| {
        let [_, ct, cp] = ictcp::from_nits(
            convert(Primaries::BT709, Primaries::BT2020, rgb).map(|light: f64| light * 203.0),
        );
        cp.atan2(0.5 * ct).to_degrees()
    };
    let orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
    for (order, middle, least) in orders.into_iter().flat_map(|order| {
        [0.0, 0.1, 0.3, 0.6, 1.0]
            .into_iter()
            .flat_map(move |middle| [0.02, 0.1, 0.4].map(|least| (order, middle, least)))
    }) {
        for nits in [10.0, 100.0, 430.0, 1000.0] {
            let p3 =
                order.map(|rank| [1.0, least + middle * (1.0 - least), least][rank] * nits / 203.0);
            let before = convert(Primaries::DISPLAY_P3, Primaries::BT709, p3);
            let drift =
                (hue(apply(mappings, before)) - hue(before) + 180.0).rem_euclid(360.0) - 180.0;
            assert!(drift.abs() <= 3.0, "{drift:.1} degrees for P3 {p3:?}");
        }
    }
}

#[test]
fn warn_paints_only_what_is_outside() {
    let warn = [Mapping::warn_gamut(1.0)];
    assert_eq!(apply(&warn, [0.9, 0.0, 0.3]), [0.9, 0.0, 0.3]);
    assert_eq!(apply(&warn, [-0.1, 0.5, 0.3]), [1.0, 0.0, 1.0]);
    assert_eq!(apply(&warn, [0.2, 1.5, 0.3]), [1.0, 0.0, 1.0]);
}
