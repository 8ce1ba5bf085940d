//! Frames that are large enough, and have few enough colours, for the CPU to interpolate them.

use nitwise::*;
use proptest::prelude::*;

use crate::backends::is_close;
use crate::support::*;

/// A frame of `codes(x, y)`, which are given at 10 bits.
fn coded(
    format: Format,
    (width, height): (usize, usize),
    codes: impl Fn(usize, usize) -> [f64; 3],
) -> Frame {
    let mut frame = Frame::new(format.pixels, width, height).unwrap();
    let scale = (f64::from(format.pixels.bits()) - 10.0).exp2();
    for (x, y) in positions(&frame) {
        let [luma, cb, cr] = codes(x, y).map(|code| (code * scale).floor());
        frame.set_pixel(x, y, [luma, cb, cr, 0.0]);
    }
    frame
}

/// Every luma beside every other, with chroma within 16 codes of `tint`, and specks of any colour.
fn grain(format: Format, size: (usize, usize), tint: [f64; 2]) -> Frame {
    coded(format, size, |x, y| {
        let [luma, cb, cr, speck] = [0, 1, 2, 3].map(|part| noise((y * 8192 + x) * 4 + part));
        let spread = if speck < 0.005 { 160.0 } else { 32.0 };
        [1024.0 * luma, tint[0] + spread * (cb - 0.5), tint[1] + spread * (cr - 0.5)]
    })
}

/// How far each sample is from the reference, for each instruction set.
fn errors(frame: &Frame, from: Format, to: Format, options: &Options) -> Vec<Vec<f64>> {
    let expected = convert(frame, from, to, &options.clone().backend(Backend::Reference));
    tuned(options)
        .iter()
        .map(|options| differences(&convert(frame, from, to, options), &expected))
        .collect()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn any_size_layout_siting_and_range_agrees_with_the_reference(
        width in prop_oneof![250..390_usize, 2046..2052_usize],
        extra_rows in 0..4_usize,
        pixels in prop::array::uniform2(prop::sample::select(&["yuv420p10le", "p010le", "yuv420p", "nv12", "nv21", "yuv422p10le", "nv16"][..])),
        sitings in prop::array::uniform2(prop_oneof![Just(0_u8), 0..6_u8]),
        ranges in prop::array::uniform2(prop::sample::select(&["limited", "full"][..])),
        signal in prop::sample::select(&["hdr10", "hlg"][..]),
        tint in prop::array::uniform2(464.0..560.0),
        interlaced: bool,
    ) {
        let [from, to] = [(signal, 0), ("sdr", 1)].map(|(signal, end)| format(&format!("{signal},chroma={},range={}", sitings[end], ranges[end]), pixels[end]));
        let mut frame = grain(from, (width, 120_000 / width + extra_rows), tint);
        frame.set_interlaced(interlaced);
        let step = (f64::from(to.pixels.bits()) - 8.0).exp2();
        for errors in errors(&frame, from, to, &Options::new()) {
            prop_assert!(is_close(errors.iter().map(|error| error / step).collect()), "{}", worst(errors));
        }
    }
}

#[test]
fn conversions_without_mapping_are_within_one_10_bit_code_at_every_luma() {
    let conversions = [
        ("sdr", "yuv420p", "hdr10"),
        ("sdr", "yuv420p10le", "hlg"),
        ("hlg", "p010le", "hdr10"),
        ("hlg,chroma=top", "p010le", "hdr10,matrix=ictcp"),
    ];
    for (from, pixels, to) in conversions {
        let (from, to) = (format(from, pixels), format(to, "yuv420p10le"));
        for tint in [[512.0, 512.0], [480.0, 560.0], [590.0, 470.0], [400.0, 420.0]] {
            for errors in errors(&grain(from, (384, 256), tint), from, to, &Options::new()) {
                assert!(
                    worst(errors.clone()) <= 1.0,
                    "{from} to {to}, {tint:?}: {}",
                    worst(errors)
                );
            }
        }
    }
}

#[test]
fn curves_with_corners_keep_their_bounds() {
    let (from, to) = (format("hdr10", "yuv420p10le"), format("sdr", "yuv420p"));
    let frame = grain(from, (384, 256), [496.0, 528.0]);
    for tone_map in ["clip", "bt2390", "bt2390-rgb", "bt2446a", "bt2446c", "reinhard", "hable"] {
        for gamut_map in [GamutMap::Clip, GamutMap::Desaturate] {
            let options = Options::new().tone_map(tone_map.parse().unwrap()).gamut_map(gamut_map);
            assert!(errors(&frame, from, to, &options).into_iter().all(is_close), "{options:?}");
        }
    }
}

const RAMPS: [(&str, &str); 4] =
    [("hdr10", "sdr"), ("hlg", "sdr"), ("hdr10", "hlg"), ("sdr", "hdr10")];

/// Each 10-bit luma in turn, as wide as the dither's period in chroma.
fn ramp(format: Format, [cb, cr]: [f64; 2]) -> Frame {
    coded(format, (16 * 1024, 16), |x, _| [(x / 16) as f64, cb, cr])
}

#[test]
fn greys_stay_neutral_and_never_fall() {
    for (from, to) in RAMPS {
        for (pixels, black, neutral) in [("yuv420p10le", 64.0, 512.0), ("nv12", 16.0, 128.0)] {
            let (from, to) = (format(from, "yuv420p10le"), format(to, pixels));
            let frame = ramp(from, [512.0; 2]);
            for options in tuned(&undithered()) {
                let plain = convert(&frame, from, to, &options);
                let dithered = convert(&frame, from, to, &options.dither(Dither::Ordered));
                for (x, y) in positions(&plain).filter(|(x, _)| *x > 0) {
                    assert!(
                        plain.pixel(x, y)[0] >= plain.pixel(x - 1, y)[0],
                        "{from} to {to} at {x}"
                    );
                    let [luma, cb, cr, _] = dithered.pixel(x, y);
                    assert!(luma == black || x / 16 > 64, "{from} to {to} at {x}");
                    assert_eq!([cb, cr], [neutral; 2], "{from} to {to} at {x}");
                }
            }
        }
    }
}

/// Dither shows a fraction of a code as the mean of a patch. A band would be a step in its error.
#[test]
fn a_10_bit_ramp_has_no_bands() {
    let options = Options::new().dither(Dither::Ordered);
    for (from, to) in RAMPS {
        let (from, to) = (format(from, "yuv420p10le"), format(to, "yuv420p10le"));
        for tint in [[512.0, 512.0], [531.0, 499.0], [470.0, 542.0]] {
            let frame = ramp(from, tint);
            let expected = convert(&frame, from, to, &options.clone().backend(Backend::Reference));
            for options in tuned(&options) {
                let result = convert(&frame, from, to, &options);
                for channel in 0..3 {
                    let error = |code: usize| {
                        let patch = (0..256).map(|at| (16 * code + at % 16, at / 16));
                        patch
                            .map(|(x, y)| {
                                result.pixel(x, y)[channel] - expected.pixel(x, y)[channel]
                            })
                            .sum::<f64>()
                            / 256.0
                    };
                    let errors = Vec::from_iter((0..1024).map(error));
                    let step = worst(errors.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
                    let error = worst(errors.iter().map(|error| error.abs()));
                    assert!(
                        error < 1.0 && step <= 0.75,
                        "{from} to {to}, {tint:?}: {error} and {step}"
                    );
                }
            }
        }
    }
}

#[test]
fn the_output_depends_on_neither_earlier_frames_nor_threads() {
    let (from, to) = (format("hlg", "p010le"), format("sdr", "yuv420p10le"));
    // These overlap, and together are more than the cache holds.
    let tints = (0..120)
        .map(|index| [400.0 + f64::from(index % 10) * 24.0, 380.0 + f64::from(index / 10) * 24.0]);
    let frames = Vec::from_iter(tints.map(|tint| grain(from, (448, 320), tint)));
    let converter = |threads| {
        Converter::new(from, to, &Options::new().backend(Backend::Cpu).threads(threads)).unwrap()
    };
    let apply = |converter: &mut Converter, frame: &Frame| {
        let mut result = Frame::new(to.pixels, frame.width(), frame.height()).unwrap();
        converter.apply(frame, &mut result).map(|()| result).unwrap()
    };
    let mut used = converter(3);
    for frame in &frames {
        assert_eq!(apply(&mut used, frame), apply(&mut converter(1), frame));
    }
}

#[test]
fn a_new_curve_or_format_is_never_served_by_old_cells() {
    let (from, mut to) = (format("hdr10", "yuv420p10le"), format("sdr", "yuv420p"));
    let options = Options::new().backend(Backend::Cpu);
    let bright = grain(from, (384, 256), [512.0; 2]);
    let dim = coded(from, (384, 256), |x, y| [64.0 + 520.0 * noise(y * 384 + x), 516.0, 508.0]);
    let mut converter = Converter::new(from, to, &options).unwrap();
    for (frame, range) in [(&bright, Range::Limited), (&dim, Range::Limited), (&dim, Range::Full)] {
        to.signal.range = range;
        converter.set_target(to).unwrap();
        converter.reset();
        assert_eq!(converter.convert_to_new(frame).unwrap(), convert(frame, from, to, &options));
    }
}

#[test]
fn the_curve_holds_still_through_a_slow_drift_and_then_moves_by_under_a_code() {
    let (from, to) = (format("hdr10", "yuv420p10le"), format("sdr", "yuv420p"));
    let mut converter = Converter::new(from, to, &Options::new()).unwrap();
    let curves = Vec::from_iter((0..120).map(|index| {
        let top = 640.0 + f64::from(index) / 4.0;
        let frame = coded(from, (128, 32), |x, y| [64.0 + top * noise(y * 128 + x), 512.0, 512.0]);
        converter.convert_to_new(&frame).unwrap();
        [0.3, 0.5, 0.6, 0.7].map(|grey| 219.0 * converter.plan().apply([grey, 0.0, 0.0])[0])
    }));
    let moved =
        |a: &[f64; 4], b: &[f64; 4]| worst(std::iter::zip(a, b).map(|(a, b)| (a - b).abs()));
    let steps = Vec::from_iter(curves.windows(2).map(|pair| moved(&pair[0], &pair[1])));
    assert!(moved(&curves[0], &curves[119]) > 2.0, "the curve must follow the scene");
    assert!(
        steps.iter().filter(|step| **step > 0.0).count() < 60 && worst(steps.clone()) < 1.0,
        "{steps:?}"
    );
}
