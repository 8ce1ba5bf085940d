//! Check values from ITU-R BT.2100, BT.2087, BT.2124, BT.2408 and BT.2446, and from Lindbloom.

use nitwise_color::mapping::{Mapping, Norm, SceneLight};
use nitwise_color::*;

use crate::assert_near;

const WHITE: Nits = Nits::REFERENCE_WHITE;

/// What `mapping` makes of a grey, in nits.
fn grey(mapping: Mapping, nits: f64) -> f64 {
    let mut pixel = [nits / WHITE.0; 3];
    mapping.apply(&mut pixel);
    pixel[1] * WHITE.0
}

fn display(signal: &str) -> DisplayModel {
    DisplayModel::new(&signal.parse().unwrap(), WHITE)
}

#[test]
fn bt2408_levels() {
    for (nits, pq, hlg) in [
        (26.0, 0.380032, 0.37856),
        (100.0, 0.508078, 0.62962),
        (203.0, 0.580689, 0.74988),
        (1000.0, 0.751827, 1.0),
    ] {
        assert_near(display("hdr10").signal(Nits(nits)), pq, 1e-6);
        assert_near(display("hdr10").light(pq).0, nits, nits * 1e-5);
        assert_near(display("hlg").signal(Nits(nits)), hlg, 1e-5);
    }
}

#[test]
fn the_fitted_pq_curve_is_as_close_as_it_says() {
    for signal in (0..=4095).map(|code| f64::from(code) / 4095.0) {
        assert_near(pq::fitted_eotf(signal), pq::eotf(signal), 2e-5 * pq::eotf(signal) + 2e-9);
    }
}

#[test]
fn hlg_white_on_other_displays() {
    assert_near(hlg::inverse_oetf(0.75), 0.264963, 1e-6);
    for (signal, nits) in [("hlg,peak=400", 101.5), ("hlg", 203.15), ("hlg,peak=2000", 343.5)] {
        assert_near(display(signal).light(0.75).0, nits, 0.05);
    }
    assert_near(display("hlg,black=0.05").light(0.0).0, 0.05, 1e-9);
}

#[test]
fn hlg_gamma_acts_through_luminance() {
    let scene = [0.65, 0.55, 0.45].map(hlg::inverse_oetf);
    for (light, nits) in
        hlg::ootf(scene, Primaries::BT2020.luminance(), 1.2).into_iter().zip([105.1, 66.7, 43.9])
    {
        assert_near(light * 1000.0, nits, 0.06);
    }
}

#[test]
fn matrices_from_primaries() {
    let xyz = [
        [0.412391, 0.357584, 0.180481],
        [0.212639, 0.715169, 0.072192],
        [0.019331, 0.119195, 0.950532],
    ];
    assert!(Primaries::BT709.to_xyz().is_near(&Mat3(xyz), 1e-6));
    let bt2087 = [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]];
    assert!(
        Primaries::BT709
            .conversion_to(&Primaries::BT2020, Adaptation::Bradford)
            .is_near(&Mat3(bt2087), 5e-5)
    );
}

#[test]
fn adaptation_from_d65_to_d50() {
    let white = |x: f64, z: f64| Chromaticity::new(x / (x + 1.0 + z), 1.0 / (x + 1.0 + z));
    let (d65, d50) = (white(0.95047, 1.08883), white(0.96422, 0.82521));
    let bradford = [
        [1.0478112, 0.0228866, -0.0501270],
        [0.0295424, 0.9904844, -0.0170491],
        [-0.0092345, 0.0150436, 0.7521316],
    ];
    assert!(Adaptation::Bradford.matrix(d65, d50).is_near(&Mat3(bradford), 1e-6));
    let von_kries = [
        [1.0160803, 0.0552297, -0.0521326],
        [0.0060666, 0.9955661, -0.0012235],
        [0.0, 0.0, 0.7578869],
    ];
    assert!(Adaptation::VonKries.matrix(d65, d50).is_near(&Mat3(von_kries), 1e-6));
    // Both cone spaces are normalised so that equal energy gives equal responses.
    for method in [Adaptation::Cat02, Adaptation::HuntPointerEstevez] {
        method.cones().apply([1.0; 3]).into_iter().for_each(|cone| assert_near(cone, 1.0, 2e-5));
    }
}

#[test]
fn delta_e_itp() {
    let (a, b) = (
        [0.4885468072, -0.04739350675, 0.07475401302],
        [0.4899203231, -0.04567508203, 0.07361341775],
    );
    assert_near(ictcp::delta_e(a, b), 1.42657228, 1e-7);
}

#[test]
fn bt2390() {
    let eetf = |from: f64, to: f64, norm| {
        Mapping::bt2390(0.0..=from / WHITE.0, 0.0..=to / WHITE.0, WHITE, norm)
    };
    for norm in [Norm::MaxRgb, Norm::PerChannel, Norm::Luminance(Primaries::BT2020.luminance())] {
        for (from, to, light, expected) in [
            (4000.0, 1000.0, 499.0, 499.0),
            (4000.0, 1000.0, 1000.0, 814.61),
            (4000.0, 1000.0, 2000.0, 974.94),
            (4000.0, 1000.0, 9000.0, 1000.0),
            (1000.0, 300.0, 203.0, 197.65),
            (1000.0, 300.0, 500.0, 289.63),
        ] {
            assert_near(grey(eetf(from, to, norm), light), expected, 0.01);
        }
    }
    let lifted = Mapping::bt2390(0.0..=5.0, 0.1 / WHITE.0..=2.0, WHITE, Norm::MaxRgb);
    assert_near(grey(lifted, 0.0), 0.1, 1e-4);
}

#[test]
fn bt2446() {
    let hundred = 100.0 / WHITE.0;
    for (nits, sdr) in [(26.0, 7.22), (100.0, 22.66), (203.0, 40.60), (1000.0, 100.0)] {
        assert_near(grey(Mapping::bt2446a(1000.0 / WHITE.0, hundred), nits), sdr, 0.006);
    }
    for (signal, nits) in [(0.5, 76.28), (0.75, 278.98), (1.0, 999.52)] {
        assert_near(
            grey(Mapping::bt2446a_expand(), Transfer::Bt1886.decode(signal) * WHITE.0),
            nits,
            0.006,
        );
    }
    for (nits, sdr) in [(26.0, 21.79), (203.0, 90.65), (332.6, 100.0), (1000.0, 118.38)] {
        assert_near(grey(Mapping::bt2446c(hundred), nits), sdr, 0.006);
    }
}

#[test]
fn reinhard_as_in_obs() {
    assert_near(
        grey(Mapping::reinhard(1.0), WHITE.0 * 1000.0 / 300.0) / WHITE.0 * 120.0,
        92.31,
        0.005,
    );
}

#[test]
fn hable_by_his_own_formula() {
    let curve =
        |x: f64| (x * (0.15 * x + 0.05) + 0.004) / (x * (0.15 * x + 0.5) + 0.06) - 0.02 / 0.3;
    for x in [0.01, 0.18, 1.0, 4.0, 11.2] {
        assert_near(
            grey(Mapping::hable(11.2, 1.0), x * WHITE.0) / WHITE.0,
            curve(x) / curve(11.2),
            1e-12,
        );
    }
}

#[test]
fn mid_level_expansion_meets_both_anchors() {
    let mapping =
        Mapping::expand_mid_level(&SceneLight::ordinary(1.0), [0.25, 0.5, 0.25], 0.67, Some(0.05));
    for light in [0.214_f64, 0.5, 1.0] {
        let expected = light.powf(1.25) / (-1.419133 * light.powi(5) + 2.911670);
        assert_near(grey(mapping, light * WHITE.0) / WHITE.0, expected, 1e-6);
    }
}

#[test]
fn a_display_in_a_lit_room() {
    let model = display("srgb,transfer=gamma2.2,peak=500,black=0.5,ambient=20000");
    assert_near(model.light(0.0).0, 0.5 + 63.66, 0.01);
    assert_near(model.light(0.5).0, 499.5 * 0.5_f64.powf(2.2) + 64.16, 0.01);
    assert_near(model.signal(Nits(564.0)), 1.0, 1e-9);
    assert_eq!(model.signal(Nits(10.0)), 0.0);
}

#[test]
fn the_three_headrooms_and_their_brightest_values() {
    let laptop = Headroom::new(3.2, 16.0, 0.0);
    assert_eq!((laptop.current, laptop.potential, laptop.reference), (3.2, 16.0, None));
    assert!(!Headroom::new(f64::NAN, 0.0, 0.0).supports_hdr());
    assert_near(Signal::SCRGB.brightest_value(2.0, None), 406.0 / 80.0, 1e-12);
    assert_eq!(Signal::HDR10.brightest_value(4000.0 / 203.0, Some(10)), 854.0);
    assert_eq!(Signal::HLG.brightest_value(1.0, Some(10)), 720.0);
    assert_eq!(Signal::SRGB.brightest_value(4.0, Some(8)), 255.0);
}
