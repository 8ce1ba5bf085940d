//! Cropping and resizing, against what sampling theory says and against the reference.

use nitwise::*;
use proptest::prelude::*;

use crate::support::*;

fn resized(frame: &Frame, format: Format, geometry: Geometry, options: &Options) -> Frame {
    let mut converter = Converter::new(format, format, options).unwrap();
    converter.set_geometry(geometry).unwrap();
    converter.convert_to_new(frame).unwrap()
}

fn cpu() -> Options {
    Options::new().backend(Backend::Cpu)
}

/// A frame whose samples are `codes(x, y)`. Subsampled chroma takes its block's top left position.
fn drawn(
    format: Format,
    (width, height): (usize, usize),
    codes: impl Fn(usize, usize) -> [f64; 4],
) -> Frame {
    let mut frame = Frame::new(format.pixels, width, height).unwrap();
    for (x, y) in Vec::from_iter(positions(&frame)).into_iter().rev() {
        frame.set_pixel(x, y, codes(x, y));
    }
    frame
}

#[test]
fn an_aligned_crop_copies_the_pixels() {
    for pixels in ["yuv420p10le", "nv12", "yuva422p", "rgba", "x2rgb10le", "gbrpf16le"] {
        let format = format("hdr10", pixels);
        let frame = picture(format, (40, 30), busy_scene);
        let cropped = resized(&frame, format, Geometry::new().crop(6, 4, 33, 21), &cpu());
        assert_eq!((cropped.width(), cropped.height()), (33, 21));
        assert!(positions(&cropped).all(|(x, y)| cropped.pixel(x, y) == frame.pixel(x + 6, y + 4)));
    }
}

/// A ramp is its own interpolation, so each output sample tells where it was taken from.
#[test]
fn luma_and_chroma_are_sampled_where_their_siting_puts_them() {
    for (siting, [across, down]) in
        [("left", [0.0, 0.5]), ("center", [0.5; 2]), ("topleft", [0.0; 2])]
    {
        let format = format(&format!("hdr10,chroma={siting}"), "yuv420p16le");
        let ramp =
            |x: f64, y: f64| [200.0 * x + 100.0 * y, 400.0 * (x + across), 400.0 * (y + down), 0.0];
        let frame = drawn(format, (128, 128), |x, y| ramp(x as f64, y as f64));
        for (origin, side, size) in [(0, 128, 64), (0, 128, 32), (7, 96, 48), (3, 100, 100)] {
            let geometry = Geometry::new().crop(origin, origin, side, side).resize(size, size);
            let (result, at) = (resized(&frame, format, geometry, &cpu()), size / 4 * 2);
            let source = |offset: f64| {
                origin as f64 + (at as f64 + offset + 0.5) * side as f64 / size as f64 - 0.5
            };
            let [luma, cb, cr, _] = result.pixel(at, at);
            // To a twenty-fifth of a source pixel: Lanczos is not exact on a ramp.
            assert_near(luma / 300.0, source(0.0), 0.04);
            assert_near(cb / 400.0, source(across), 0.04);
            assert_near(cr / 400.0, source(down), 0.04);
        }
    }
}

#[test]
fn detail_that_fits_is_kept_and_finer_detail_does_not_alias() {
    let grey = format("srgb", "gray16le");
    let contrast_left = |period: f64| {
        let wave = |x: usize| 32768.0 + 20000.0 * (x as f64 * std::f64::consts::TAU / period).sin();
        let frame = drawn(grey, (400, 4), |x, _| [wave(x); 4]);
        let half = resized(&frame, grey, Geometry::new().resize(200, 2), &cpu());
        let power: f64 = (20..180).map(|x| (half.pixel(x, 0)[0] - 32768.0).powi(2)).sum();
        (power / 80.0).sqrt() / 20000.0
    };
    // Lanczos-3's frequency response, at half of the output's Nyquist frequency and at 1.6 times it.
    // A tent filter's is 0.789 and 0.030.
    assert_near(contrast_left(8.0), 1.0117, 0.005);
    assert_near(contrast_left(2.5), 0.0100, 0.001);
}

#[test]
fn a_highlight_gets_no_dark_ring() {
    for pixels in ["yuv420p10le", "rgbf32le"] {
        let format = format(if pixels == "rgbf32le" { "edr" } else { "hdr10" }, pixels);
        let lamp = |x: usize, y: usize| (x as f64 - 30.3).hypot(y as f64 - 33.0) < 9.0;
        let frame = picture(format, (64, 64), |x, y| [if lamp(x, y) { 4000.0 } else { 2.0 }; 3]);
        let [dark, bright] = [frame.pixel(0, 0)[0], frame.pixel(30, 33)[0]];
        for size in [24, 32, 50, 150] {
            let result = resized(&frame, format, Geometry::new().resize(size, size), &cpu());
            let levels = Vec::from_iter(positions(&result).map(|(x, y)| result.pixel(x, y)[0]));
            assert!(levels.iter().all(|level| (dark..=bright).contains(level)), "{pixels} {size}");
            assert!(levels.contains(&bright));
        }
    }
}

#[test]
fn the_fields_of_an_interlaced_frame_are_not_mixed() {
    let format = format("sdr", "yuv420p");
    let mut frame = drawn(format, (32, 48), |_, y| {
        let chroma = [90.0, 170.0][y / 2 % 2];
        [[40.0, 200.0][y % 2], chroma, chroma, 0.0]
    });
    frame.set_interlaced(true);
    for geometry in [Geometry::new().resize(20, 28), Geometry::new().crop(0, 3, 32, 40)] {
        let result = resized(&frame, format, geometry, &cpu());
        assert!(result.is_interlaced());
        assert!(positions(&result).all(|(x, y)| result.pixel(x, y) == frame.pixel(x, y)));
    }
}

#[test]
fn transparent_pixels_lend_no_colour_and_cropped_ones_no_light() {
    let format = format("srgb", "rgba");
    let frame = drawn(format, (40, 8), |x, _| match x {
        ..5 => [255.0; 4],
        5..21 => [200.0, 30.0, 10.0, 255.0],
        _ => [0.0, 255.0, 0.0, 0.0],
    });
    let result = resized(&frame, format, Geometry::new().crop(5, 0, 35, 8).resize(13, 3), &cpu());
    let row = Vec::from_iter((0..13).map(|x| result.pixel(x, 1)));
    assert!(row.iter().any(|pixel| (1.0..255.0).contains(&pixel[3])), "{row:?}");
    assert!(
        row.iter().all(|pixel| pixel[3] == 0.0 || pixel[..3] == [200.0, 30.0, 10.0]),
        "{row:?}"
    );
}

#[test]
fn only_the_crop_sets_the_tone_curve() {
    let (from, to) = (format("hdr10", "yuv420p10le"), format("sdr", "yuv420p"));
    let mut converter = Converter::new(from, to, &undithered()).unwrap();
    converter.set_geometry(Geometry::new().crop(0, 0, 16, 16).resize(8, 8)).unwrap();
    let sdr = converter.convert_to_new(&patches(from, &[[150.0; 3], [4000.0; 3]])).unwrap();
    assert_near(sdr.pixel(4, 4)[0], 16.0 + 219.0 * (150.0_f64 / 203.0).powf(1.0 / 2.4), 1.0);
    assert_eq!(converter.plan().steps()[1], "crop to 16x16 at 0, 0 and resize to 8x8");
}

#[test]
fn a_crop_outside_the_picture_and_an_empty_size_are_refused() {
    let error = |geometry: Geometry| geometry.output_size((64, 36)).unwrap_err().to_string();
    assert_eq!(
        error(Geometry::new().crop(8, 0, 60, 36)),
        "cannot crop to 60x36 at 8, 0: the picture is only 64x36"
    );
    assert!(error(Geometry::new().crop(usize::MAX, 0, usize::MAX, 1)).contains("only 64x36"));
    assert!(error(Geometry::new().resize(0, 4)).contains("empty"));
}

#[test]
fn threads_do_not_change_the_result() {
    let format = format("hdr10", "p010le");
    let frame = drawn(format, (900, 700), |x, y| {
        [0, 1, 2, 3].map(|c| 1023.0 * noise(4 * (y * 900 + x) + c))
    });
    let [one, four] = [1, 4]
        .map(|n| resized(&frame, format, Geometry::new().resize(701, 555), &cpu().threads(n)));
    assert_eq!(one, four);
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn any_format_crop_and_size_agrees_with_the_reference(
        pixels in prop::sample::select(Vec::from_iter(PixelFormat::all())),
        [left, top, right, bottom] in prop::array::uniform4(0_usize..6),
        [width, height, new_width, new_height] in prop::array::uniform4(1_usize..45),
        is_interlaced: bool,
    ) {
        let format = Format::new(Signal::HDR10, pixels);
        let top_code = if pixels.is_float() { 1.0 } else { f64::from((1_u32 << pixels.bits()) - 1) };
        let mut frame = drawn(format, (left + width + right, top + height + bottom), |x, y| {
            [0, 1, 2, 3].map(|c| top_code * (0.3 + 0.7 * noise(4 * (y * 64 + x) + c)))
        });
        frame.set_interlaced(is_interlaced);
        let geometry = Geometry::new().crop(left, top, width, height).resize(new_width, new_height);
        let expected = resized(&frame, format, geometry, &Options::new().backend(Backend::Reference));
        for options in tuned(&Options::new()) {
            let error = worst(differences(&resized(&frame, format, geometry, &options), &expected));
            prop_assert!(error <= if pixels.is_float() { 1e-3 } else { 1.0 }, "{error}");
        }
    }
}
