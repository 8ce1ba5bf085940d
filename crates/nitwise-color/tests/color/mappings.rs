//! What every mapping promises, whatever its parameters.

use nitwise_color::mapping::{Mapping, Norm, SceneLight};
use nitwise_color::{Adaptation, Nits, Primaries, ictcp};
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

/// Every mapping but the one that paints, from the same few parameters.
fn all([peak, bulk, average, gamut_excess, ceiling]: [f64; 5]) -> Vec<Vec<Mapping>> {
    let (scene, weights) =
        (scene([peak, bulk, average, gamut_excess]), Primaries::BT709.luminance());
    let (peak, white) = (peak.max(ceiling), Nits::REFERENCE_WHITE);
    let eetf = |norm| Mapping::bt2390(0.0..=peak, gamut_excess * 0.01..=ceiling, white, norm);
    let single = [
        Mapping::soft_clip(peak, ceiling, bulk * 0.99),
        eetf(Norm::MaxRgb),
        eetf(Norm::PerChannel),
        eetf(Norm::Luminance(weights)),
        Mapping::bt2446a(peak, ceiling),
        Mapping::bt2446c(ceiling),
        Mapping::bt2446a_expand(),
        Mapping::clip(Some(0.0), ceiling),
        Mapping::limit(ceiling),
        Mapping::reinhard(ceiling),
        Mapping::hable(peak, ceiling),
        Mapping::desaturate(weights, ceiling),
        Mapping::expand_highlights(&scene, weights, ceiling),
        Mapping::expand_mid_level(&scene, weights, ceiling, None),
        Mapping::expand_statistics(&scene, weights, ceiling),
    ];
    let default =
        vec![Mapping::adaptive(&scene, ceiling), Mapping::compress_gamut(&scene, ceiling)];
    single.into_iter().map(|mapping| vec![mapping]).chain([default]).collect()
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
    fn the_default_stays_in_the_cube_and_merges_without_change(parameters in parameters(), rgb in colours()) {
        let default = all(parameters).pop().unwrap();
        let (apart, merged) = (apply(&default, rgb), apply(&[default[0].then(default[1]).unwrap()], rgb));
        prop_assert!(apart.iter().all(|channel| (-1e-9..=parameters[4] + 1e-9).contains(channel)), "{apart:?}");
        prop_assert!((0..3).all(|i| (apart[i] - merged[i]).abs() < 1e-9));
    }

    #[test]
    fn the_default_leaves_alone_what_fits(rgb in prop::array::uniform3(0.0..1.0), average in 0.01..1.0) {
        let default = all([1.02, 1.0, average, 0.01, 1.0]).pop().unwrap();
        let mapped = apply(&default, rgb);
        prop_assert!((0..3).all(|i| (mapped[i] - rgb[i]).abs() < 1e-9));
    }
}

#[test]
fn the_default_holds_hue_all_round_p3() {
    let scene = scene([1000.0 / 203.0, 1.0, 0.02, 0.18]);
    let default = [Mapping::adaptive(&scene, 1.0), Mapping::compress_gamut(&scene, 1.0)];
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
                (hue(apply(&default, before)) - hue(before) + 180.0).rem_euclid(360.0) - 180.0;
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
