//! Dolby Vision's reconstruction and the HDR10+ curve, from each frame's side data.

use std::sync::Arc;

use nitwise::color::dolby_vision::{Piece, Prediction, Reconstruction, Reshaping};
use nitwise::color::{DolbyVisionRpu, Hdr10Plus, Hdr10PlusCurve, Mat3};
use nitwise::*;

use crate::support::*;

pub(crate) fn ipt() -> Format {
    format("hdr10,matrix=ipt-c2,range=full", "yuv420p10le")
}

/// An RPU with profile 5's usual matrices. Its luma curve has `pieces` parts, which depend on
/// `bend`; one chroma curve is a line, and the other mixes in luma.
pub(crate) fn with_rpu(frame: &Frame, pieces: usize, bend: f64) -> Frame {
    let piece = |index: usize| {
        let start = index as f64 / pieces as f64;
        let formula =
            Prediction::Polynomial([bend * start * start, 0.9 - 2.0 * bend * start, bend]);
        Piece { pivot: (start * 1023.0).round(), formula }
    };
    let mut powers = [[0.0; 7]; 3];
    (powers[0][2], powers[0][4], powers[2][6]) = (1.0, bend / 8.0, bend);
    let chroma = [Prediction::Polynomial([-0.05, 1.1, 0.0]), Prediction::Mmr(0.0, powers)];
    let [first, second] = chroma.map(|formula| vec![Piece { pivot: 0.0, formula }]);
    let curves = [(0..pieces).map(piece).collect(), first, second];
    let mut rpu = DolbyVisionRpu::default();
    rpu.profile = 5;
    rpu.reconstruction = Some(Reconstruction {
        reshaping: Arc::new(Reshaping { full_scale: 1023.0, curves, offsets: [0.0, 0.5, 0.5] }),
        to_curve: Mat3([
            [8192.0, 799.0, 1681.0],
            [8192.0, -933.0, 1091.0],
            [8192.0, 267.0, -5545.0],
        ]) * (1.0 / 8192.0),
        to_lms: Mat3([
            [17081.0, -349.0, -349.0],
            [-349.0, 17081.0, -349.0],
            [-349.0, -349.0, 17081.0],
        ]) * (1.0 / 16384.0),
    });
    let (mut frame, mut side_data) = (frame.clone(), SideData::default());
    side_data.dolby_vision = Some(rpu.into());
    frame.set_side_data(side_data);
    frame
}

pub(crate) fn with_curve(frame: &Frame, anchors: &[f64]) -> Frame {
    let (mut metadata, mut curve) = (Hdr10Plus::default(), Hdr10PlusCurve::default());
    (curve.display_peak, curve.knee) = (Nits(400.0), [32.0 / 4095.0, 80.0 / 4095.0]);
    curve.anchors = anchors.iter().map(|anchor| anchor / 1023.0).collect();
    (metadata.peak, metadata.curve) = (Nits(990.0), Some(curve));
    let (mut frame, mut side_data) = (frame.clone(), SideData::default());
    side_data.hdr10_plus = Some(metadata.into());
    frame.set_side_data(side_data);
    frame
}

const ANCHORS: [f64; 9] = [169.0, 329.0, 501.0, 585.0, 628.0, 671.0, 757.0, 859.0, 936.0];

fn back_ends(options: &Options) -> impl Iterator<Item = Options> {
    let gpu = cfg!(feature = "gpu").then(|| options.clone().backend(Backend::Gpu));
    tuned(options).into_iter().chain(gpu)
}

#[test]
fn every_back_end_reconstructs_as_the_reference_does() {
    let plain = picture(ipt(), (256, 144), busy_scene);
    for (to, pieces) in [(format("hdr10", "yuv420p10le"), 8), (format("sdr", "yuv420p"), 3)] {
        let (frame, reference) =
            (with_rpu(&plain, pieces, 0.05), undithered().backend(Backend::Reference));
        let expected = convert(&frame, ipt(), to, &reference);
        assert!(worst(differences(&convert(&plain, ipt(), to, &reference), &expected)) > 10.0);
        for options in back_ends(&undithered()) {
            let error = worst(differences(&convert(&frame, ipt(), to, &options), &expected));
            assert!(error <= 2.0, "{to}, {options:?}: {error}");
        }
    }
}

/// Dolby's matrices for profile 5 and H.273's for IPT-C2 were published apart, and describe one space.
#[test]
fn without_reshaping_profile_5_is_ipt_c2() {
    let colours = [[100.0; 3], [300.0, 40.0, 10.0], [20.0, 90.0, 400.0]];
    let deep = Format::new(ipt().signal, "yuv444p16le".parse().unwrap());
    let frame = patches(deep, &colours);
    let rpu = with_rpu(&frame, 1, 0.0).side_data().dolby_vision.clone().unwrap();
    let steps = rpu.reconstruction.as_ref().unwrap();
    for (codes, nits) in read_patches(&frame).into_iter().zip(colours) {
        let light = steps.to_curve.apply(deep.unquantised(codes)).map(color::pq::eotf);
        let found = steps.to_bt2020().apply(light);
        (0..3).for_each(|channel| {
            assert_near(found[channel] * 1e4, nits[channel], 0.004 * worst(nits))
        });
    }
}

#[test]
fn an_rpu_is_ignored_by_a_source_that_is_not_ipt() {
    let (from, to) = (format("hdr10", "yuv420p10le"), format("sdr", "yuv420p"));
    let frame = picture(from, (64, 36), busy_scene);
    let [plain, tagged] =
        [&frame, &with_rpu(&frame, 4, 0.1)].map(|frame| convert(frame, from, to, &Options::new()));
    assert_eq!(worst(differences(&plain, &tagged)), 0.0);
}

#[test]
fn a_lut_is_given_rgb_and_not_lms() {
    let red_only = Lut::from_cube(b"LUT_1D_SIZE 2\n0 0 0\n1 0 0\n").unwrap();
    let options = undithered().lut(red_only, LutPlacement::Instead);
    for from in [ipt(), format("hdr10,matrix=ictcp", "yuv420p10le")] {
        let to = format("hdr10", "rgbf32le");
        let red = convert(&patches(from, &[[100.0, 20.0, 20.0]]), from, to, &options);
        assert_near(patch_nits(&red, to)[0][0], 100.0, 2.0);
    }
}

/// The values are those of ATSC A/341's method.
#[test]
fn the_hdr10_plus_curve_is_followed_and_adapted_to_the_display() {
    let from = format("hdr10", "rgbf32le");
    let frame = with_curve(&patches(from, &[[5.0; 3], [100.0; 3], [500.0; 3]]), &ANCHORS);
    for (peak, expected) in
        [(203, [2.56, 56.29, 162.70]), (400, [5.05, 80.82, 247.51]), (600, [3.16, 63.29, 348.01])]
    {
        let to = format(&format!("hdr10,peak={peak}"), "rgbf32le");
        for options in back_ends(&Options::new().tone_map(ToneMap::Hdr10Plus)) {
            for (found, expected) in
                patch_nits(&convert(&frame, from, to, &options), to).iter().zip(expected)
            {
                assert_near(found[1], expected, 0.006 + 3e-4 * expected);
            }
        }
    }
}

#[test]
fn a_frame_with_no_curve_is_measured_and_auto_ignores_the_curve() {
    let (from, to) = (format("hdr10", "yuv420p10le"), format("sdr", "yuv420p"));
    let frame = picture(from, (64, 36), busy_scene);
    let auto = convert(&frame, from, to, &Options::new());
    for (frame, tone_map) in
        [(&frame, ToneMap::Hdr10Plus), (&with_curve(&frame, &ANCHORS), ToneMap::Auto)]
    {
        let result = convert(frame, from, to, &Options::new().tone_map(tone_map));
        assert_eq!(worst(differences(&result, &auto)), 0.0);
    }
}

#[test]
fn dark_noise_beyond_the_gamut_stays_dark_in_hlg() {
    // R'G'B' in PQ has no negative light.
    let ipt = format("hdr10,matrix=ipt-c2,range=full,peak=1000", "yuv420p10le");
    let [pq, hlg] = ["hdr10,peak=1000", "hlg"].map(|signal| format(signal, "rgbf32le"));
    let [direct, to_pq, from_pq] = [(ipt, hlg), (ipt, pq), (pq, hlg)]
        .map(|(from, to)| Plan::new(from, to, &Options::new()).unwrap());
    for (p, t) in (440..500).flat_map(|p| (400..470).map(move |t| (p, t))) {
        let stored = ipt.unquantised([30.0, p.into(), t.into(), 0.0]);
        assert_near(worst(direct.apply(stored)), worst(from_pq.apply(to_pq.apply(stored))), 0.002);
    }
}
