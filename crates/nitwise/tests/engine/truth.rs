//! The reference, held to colour-science and to published codes.

use nitwise::*;

use crate::support::*;

#[test]
fn every_pair_of_signals_agrees_with_colour_science() {
    let vectors: Vec<_> = include_str!("colour-science.txt").lines().skip(1).collect();
    assert_eq!(vectors.len(), 14 * 13);
    // These colours all fit, which a plan that has measured nothing cannot know.
    let options = Options::new().tone_map(ToneMap::Clip).gamut_map(GamutMap::Clip);
    for line in vectors {
        let words: Vec<_> = line.split(' ').collect();
        let [from, to] = [words[0], words[1]].map(|signal| {
            let is_rgb = signal.parse::<Signal>().unwrap().matrix == Matrix::Rgb;
            format(signal, if is_rgb { "rgbf32le" } else { "yuv444p16le" })
        });
        let numbers: Vec<f64> = words[2..].iter().map(|word| word.parse().unwrap()).collect();
        let actual =
            Plan::new(from, to, &options).unwrap().apply([numbers[0], numbers[1], numbers[2]]);
        // BT.2100 rounds the weights of luminance to four places, where we derive them.
        assert!(
            worst((0..3).map(|i| (actual[i] - numbers[3 + i]).abs())) < 1e-5,
            "{line}: {actual:?}"
        );
    }
}

fn white_as(from: &str, to: &str, pixels: &str) -> f64 {
    let white = Frame::from_planes(PixelFormat::RGB24, 1, 1, [(vec![255; 3], 3)]).unwrap();
    convert(&white, format(from, "rgb24"), format(to, pixels), &Options::new()).pixel(0, 0)[0]
}

#[test]
fn white_maps_to_white() {
    assert_eq!(white_as("srgb", "hdr10", "p010le"), 573.0);
    assert_eq!(white_as("srgb", "hdr10,white=300", "p010le"), 609.0);
    assert_eq!(white_as("srgb,white=100", "hdr10", "p010le"), 509.0);
    assert_eq!(white_as("srgb", "hlg", "p010le"), 721.0);
    assert_near(white_as("srgb", "scrgb", "rgbf32le"), 203.0 / 80.0, 1e-5);
    assert_near(white_as("hdr10,white=100", "edr", "rgbf32le"), 100.0, 0.002);
}

#[test]
fn colour_bars_have_their_published_codes() {
    let bars = [[255, 255, 0], [0, 255, 255], [0, 255, 0], [255, 0, 255], [255, 0, 0], [0, 0, 255]];
    let frame = Frame::from_planes(PixelFormat::RGB24, 6, 1, [(bars.concat(), 18)]).unwrap();
    for (signal, expected) in [
        (
            "sdr",
            [
                [219, 16, 138],
                [188, 154, 16],
                [173, 42, 26],
                [78, 214, 230],
                [63, 102, 240],
                [32, 240, 118],
            ],
        ),
        (
            "bt601-525",
            [
                [210, 16, 146],
                [170, 166, 16],
                [145, 54, 34],
                [106, 202, 222],
                [81, 90, 240],
                [41, 240, 110],
            ],
        ),
    ] {
        let coded =
            convert(&frame, format(signal, "rgb24"), format(signal, "yuv444p"), &Options::new());
        for (x, expected) in expected.into_iter().enumerate() {
            assert_eq!(coded.pixel(x, 0)[..3], expected.map(f64::from), "{signal}");
        }
    }
}

#[test]
fn sdr_shadows_follow_the_curve_that_is_named() {
    let dark = Frame::from_planes(PixelFormat::RGB24, 1, 1, [(vec![16; 3], 3)]).unwrap();
    for (signal, nits) in [("srgb", 1.05), ("srgb,transfer=gamma2.2", 0.46), ("sdr", 0.26)] {
        assert_near(
            convert(&dark, format(signal, "rgb24"), light(), &Options::new()).pixel(0, 0)[1]
                * 203.0,
            nits,
            0.005,
        );
    }
}

#[test]
fn the_meter_follows_cta_861_3() {
    let hdr10 = format("hdr10", "yuv444p16le");
    let mut meter = LightMeter::new(hdr10).unwrap();
    meter
        .measure(&patches(hdr10, &[[0.0, 10.0, 1000.0], [0.0; 3], [100.0, 50.0, 0.0], [100.0; 3]]))
        .unwrap();
    meter.measure(&patches(hdr10, &[[400.0; 3]])).unwrap();
    let ContentLight { max_cll, max_fall } = meter.content_light();
    assert_near(max_cll.unwrap().0, 1000.0, 0.5);
    assert_near(max_fall.unwrap().0, 400.0, 0.2);
}
