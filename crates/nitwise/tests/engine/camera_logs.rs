//! Camera logs: their curves and gamuts, and how they are rendered.

use nitwise::*;

use crate::support::*;

fn vectors() -> impl Iterator<Item = (&'static str, [f64; 3], [f64; 3])> {
    include_str!("camera-logs.txt").lines().skip(1).map(|line| {
        let words: Vec<_> = line.split(' ').collect();
        let three = |first: usize| [0, 1, 2].map(|index| words[first + index].parse().unwrap());
        (words[0], three(1), three(4))
    })
}

fn cameras() -> impl Iterator<Item = &'static str> {
    vectors().take(16).map(|(camera, ..)| camera)
}

fn plan(from: &str, to: &str, options: &Options) -> Plan {
    Plan::new(format(from, "rgbf32le"), format(to, "rgbf32le"), options).unwrap()
}

/// The nits that a grey of `scene` light is rendered at.
fn rendered(camera: &str, scene: f64, options: &Options) -> f64 {
    let signal = format(camera, "rgbf32le").signal.transfer.encode(scene);
    plan(camera, "edr,primaries=bt2020", options).apply([signal; 3])[1] * 203.0
}

#[test]
fn every_curve_and_gamut_agrees_with_colour_science_or_opencolorio() {
    assert_eq!(vectors().count(), 64);
    for (camera, signal, aces) in vectors() {
        let (decoded, size) =
            (plan(camera, "edr,primaries=ap0", &Options::new()).apply(signal), worst(aces));
        (0..3).for_each(|channel| {
            assert_near(decoded[channel], aces[channel], 2e-6 + 3e-5 * size.abs())
        });
        let encoded = plan("edr,primaries=ap0", camera, &Options::new()).apply(aces);
        (0..3).for_each(|channel| assert_near(encoded[channel], signal[channel], 2e-4));
    }
}

#[test]
fn grey_is_26_nits_and_white_203_from_every_camera() {
    for camera in cameras() {
        assert_near(rendered(camera, 0.18, &Options::new()), 26.0, 0.1);
        assert_near(rendered(camera, 1.0, &Options::new()), 203.0, 0.1);
    }
}

#[test]
fn highlights_roll_off_toward_the_peak_and_exposure_comes_first() {
    let levels = [2.0, 8.0, 32.0, 128.0].map(|scene| rendered("logc4", scene, &Options::new()));
    assert!(levels.is_sorted() && levels[0] > 380.0 && levels[3] < 1000.0, "{levels:?}");
    assert!((2000.0..4000.0).contains(&rendered("logc4,peak=4000", 32.0, &Options::new())));
    let darker = Options::new().exposure(Exposure::Stops(-5.0));
    assert_near(rendered("logc4", 32.0, &darker), 203.0, 0.1);
}

/// Sony puts grey at code 420 in either range, and ARRI at 39.1 % of the range.
#[test]
fn grey_has_its_published_code() {
    for (camera, code) in [
        ("s-log3", 420.0),
        ("s-log3,range=full", 420.0),
        ("logc3", 407.0),
        ("logc3,range=full", 400.0),
    ] {
        let log = format(camera, "yuv420p10le");
        let grey = patches(format("hdr10", "yuv420p16le"), &[[25.94; 3]]);
        let encoded = convert(&grey, format("hdr10", "yuv420p16le"), log, &undithered());
        assert_eq!(read_patches(&encoded)[0][..3], [code, 512.0, 512.0], "{camera}");
        assert_near(patch_nits(&encoded, log)[0][1], 26.0, 0.3);
    }
}

#[test]
fn a_makers_lut_takes_the_place_of_the_rendering_and_is_given_the_codes() {
    let identity = Lut::from_cube(b"LUT_1D_SIZE 2\n0 0 0\n1 1 1\n").unwrap();
    let options = Options::new().lut(identity, LutPlacement::Instead);
    let plan = Plan::new(format("s-log3", "yuv444p10le"), format("srgb", "rgbf32le"), &options);
    assert_near(plan.unwrap().apply([(420.0 - 64.0) / 876.0, 0.0, 0.0])[1], 420.0 / 1023.0, 1e-6);
}

#[test]
fn every_back_end_renders_a_log_as_the_reference_does() {
    for camera in ["apple-log", "s-log3", "canon-log3", "n-log"] {
        let (from, to) = (format(camera, "yuv420p10le"), format("sdr", "yuv420p"));
        let scene = picture(from, (256, 144), busy_scene);
        let expected = convert(&scene, from, to, &undithered().backend(Backend::Reference));
        let gpu = cfg!(feature = "gpu").then(|| undithered().backend(Backend::Gpu));
        for options in tuned(&undithered()).into_iter().chain(gpu) {
            let error = worst(differences(&convert(&scene, from, to, &options), &expected));
            assert!(error <= 2.0, "{camera}, {options:?}: {error}");
        }
    }
}

#[test]
fn a_cameras_name_is_printed_and_keeps_the_files_range() {
    for camera in cameras() {
        assert_eq!(camera.parse::<Signal>().unwrap().to_string(), camera);
    }
    let mut tags = Tags::default();
    tags.cicp = Cicp { primaries: 1, transfer: 1, matrix: 1, range: Some(Range::Full) };
    let from = "SLog3".parse().unwrap();
    let (source, _) =
        Format::for_source(&tags, &from, PixelFormat::YUV420P10, (1920, 1080)).unwrap();
    assert_eq!(source.signal.to_string(), "s-log3,range=full");
}
