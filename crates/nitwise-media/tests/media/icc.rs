//! Recognising PQ and HLG in ICC profiles that have no code points.

use moxcms::{ColorProfile, LutMultidimensionalType, LutWarehouse, ToneReprCurve};
use nitwise::{Primaries, Transfer};

use crate::jpeg::{grey, with_segment};
use crate::support::read;

fn table(light: impl Fn(f64) -> f64) -> ToneReprCurve {
    let code = |step: u16| (light(f64::from(step) / 1023.0).min(1.0) * 65535.0).round() as u16;
    ToneReprCurve::Lut((0..1024).map(code).collect())
}

fn bt2020_with(curve: Option<ToneReprCurve>) -> ColorProfile {
    let mut profile = ColorProfile::new_bt2020();
    profile.cicp = None;
    [profile.red_trc, profile.green_trc, profile.blue_trc] = [curve.clone(), curve.clone(), curve];
    profile
}

fn signal_of(profile: &ColorProfile) -> (Primaries, Transfer) {
    let parts: [&[u8]; 2] = [b"ICC_PROFILE\0\x01\x01", &profile.encode().unwrap()];
    let signal = read(&with_segment(&grey("8x8", "128"), 0xE2, &parts)).format().signal;
    (signal.primaries, signal.transfer)
}

#[test]
fn sampled_curves_are_recognised_at_any_scale() {
    let (pq, hlg) = (Transfer::Pq, Transfer::Hlg);
    for (curve, expected) in [
        (table(|v| pq.decode(v)), pq),
        (table(|v| pq.decode(v) * 10000.0 / 203.0), pq),
        (table(|v| pq.decode(v) * 100.0), pq),
        (table(|v| hlg.decode(v)), hlg),
        (table(|v| hlg.decode(v) / 0.265), hlg),
        (table(|v| hlg.decode(v).powf(1.2)), hlg),
        (table(|v| v.powi(2)), Transfer::Power(2.0)),
        (table(|v| v.powi(4)), Transfer::Power(4.0)),
        // L*, as in eciRGB, has no name, so the pixels are converted.
        (table(|v| ((v + 0.16) / 1.16).powi(3)), Transfer::Srgb),
    ] {
        assert_eq!(signal_of(&bt2020_with(Some(curve))), (Primaries::BT2020, expected));
    }
}

/// The layout of the profile that W3C calls `ITUR_2100_PQ_FULL`.
#[test]
fn a_curve_that_is_split_within_a_table_is_recognised() {
    let mut profile = bt2020_with(None);
    let colorants = [profile.red_colorant, profile.green_colorant, profile.blue_colorant];
    let rows =
        [colorants.map(|c| c.x / 2.0), colorants.map(|c| c.y / 2.0), colorants.map(|c| c.z / 2.0)];
    let corners =
        (0..8).flat_map(|corner| [4, 2, 1].map(|bit| if corner & bit == 0 { 0 } else { 255 }));
    profile.lut_a_to_b_perceptual = Some(LutWarehouse::Multidimensional(LutMultidimensionalType {
        num_input_channels: 3,
        num_output_channels: 3,
        grid_points: std::array::from_fn(|axis| if axis < 3 { 2 } else { 0 }),
        clut: Some(moxcms::LutStore::Store8(corners.collect())),
        a_curves: vec![table(|v| Transfer::Pq.decode(v).powf(0.2)); 3],
        m_curves: vec![ToneReprCurve::Parametric(vec![5.0, 2.5119, 0.0, 0.0]); 3],
        b_curves: vec![ToneReprCurve::Lut(Vec::new()); 3],
        matrix: moxcms::Matrix3d { v: rows },
        bias: moxcms::Vector3d::default(),
    }));
    assert_eq!(signal_of(&profile), (Primaries::BT2020, Transfer::Pq));
}
