//! Memory layouts, chroma siting, alpha and dither.

use nitwise::*;

use crate::support::*;

#[test]
fn layouts_match_fixed_bytes() {
    for (name, bytes, codes) in [
        ("bgra", &[1, 2, 3, 4][..], [3, 2, 1, 4]),
        ("argb", &[1, 2, 3, 4], [2, 3, 4, 1]),
        ("rgb48le", &[1, 2, 3, 4, 5, 6], [0x201, 0x403, 0x605, 0xFFFF]),
        ("x2rgb10le", &0xFFF8_0001_u32.to_le_bytes(), [1023, 512, 1, 3]),
        ("a2bgr10le", &0x7FF8_0001_u32.to_le_bytes(), [1, 512, 1023, 1]),
        ("rgbaf16le", &[0, 0x3C, 0, 0x40, 0, 0x44, 0, 0], [1, 2, 4, 0]),
        ("gbrp", &[1, 2, 3], [3, 1, 2, 255]),
        ("nv21", &[1, 2, 3], [1, 3, 2, 255]),
        ("p010le", &[0, 0x10, 0, 0x80, 0xC0, 0xFF], [64, 512, 1023, 1023]),
    ] {
        let mut frame = Frame::new(name.parse().unwrap(), 1, 1).unwrap();
        frame.set_pixel(0, 0, codes.map(f64::from));
        assert_eq!(frame.rows().collect::<Vec<_>>().concat(), bytes, "{name}");
        assert_eq!(frame.pixel(0, 0), codes.map(f64::from), "{name}");
    }
}

#[test]
fn any_stride_and_alignment_give_the_same_pixels_and_spare_the_padding() {
    let (from, to) = (format("hdr10", "p010le"), format("sdr", "yuv420p"));
    let tight = picture(from, (67, 9), busy_scene);
    let padded = |pixels: PixelFormat| -> Vec<_> {
        let size = |plane| pixels.plane_size(plane, 67, 9);
        (0..pixels.plane_count())
            .map(size)
            .map(|(row, rows)| (vec![0xAA_u8; 1 + (row + 7) * rows - 7], row + 7))
            .collect()
    };
    fn borrow(pixels: PixelFormat, planes: &mut [(Vec<u8>, usize)]) -> Frame<&mut [u8]> {
        Frame::from_planes(
            pixels,
            67,
            9,
            planes.iter_mut().map(|(data, stride)| (&mut data[1..], *stride)),
        )
        .unwrap()
    }
    let (mut input, mut output) = (padded(from.pixels), padded(to.pixels));
    let (mut source, mut target) =
        (borrow(from.pixels, &mut input), borrow(to.pixels, &mut output));
    source.copy_from(&tight);
    Converter::new(from, to, &Options::new()).unwrap().convert(&source, &mut target).unwrap();
    assert_eq!(target, convert(&tight, from, to, &Options::new()));
    for (data, stride) in output {
        assert!(data[1..].chunks_exact(stride).all(|row| row[stride - 7..] == [0xAA; 7]));
    }
}

#[test]
fn bad_frames_are_refused_with_the_cause() {
    let fault = |planes: Vec<(Vec<u8>, usize)>| {
        Frame::from_planes(PixelFormat::NV12, 4, 2, planes).unwrap_err().to_string()
    };
    assert!(fault(vec![(vec![0; 8], 4)]).contains("needs 2 planes"));
    assert!(fault(vec![(vec![0; 8], 3), (vec![0; 4], 4)]).contains("stride of 3"));
    assert!(fault(vec![(vec![0; 8], 4), (vec![0; 3], 4)]).contains("plane 1 has 3 bytes"));
    assert!(Frame::new(PixelFormat::RGBA, 0, 1).is_err());
    assert!(matches!(Frame::new(PixelFormat::RGBA, usize::MAX, 3), Err(Error::TooLarge(_))));
    assert!(
        PixelLimit::default().check(16384, 16384).is_ok()
            && PixelLimit::default().check(16385, 16384).is_err()
    );
    let mut converter =
        Converter::new(format("sdr", "nv12"), format("sdr", "rgba"), &Options::new()).unwrap();
    let wrong = converter.convert_to_new(&Frame::new(PixelFormat::P010, 2, 2).unwrap());
    assert_eq!(
        wrong.unwrap_err().to_string(),
        "the source frame is p010le, and the plan is for nv12"
    );
}

#[test]
fn equal_signals_give_identical_bytes_even_for_illegal_codes() {
    for signal in [
        "sdr",
        "hdr10,peak=600",
        "hlg,black=0.1",
        "hdr10,matrix=ictcp,chroma=topleft",
        "sdr,ambient=200",
    ] {
        let (planar, packed) = (format(signal, "yuv420p10le"), format(signal, "p010le"));
        let mut frame = Frame::new(planar.pixels, 37, 7).unwrap();
        positions(&frame).for_each(|(x, y)| {
            frame.set_pixel(x, y, [0, 1, 2, 3].map(|i| 1023.0 * noise((y * 64 + x) * 4 + i)))
        });
        assert!(Plan::new(planar, planar, &Options::new()).unwrap().steps().is_empty(), "{signal}");
        assert_eq!(convert(&frame, planar, planar, &Options::new()), frame);
        assert_eq!(
            worst(differences(&convert(&frame, planar, packed, &Options::new()), &frame)),
            0.0
        );
    }
}

#[test]
fn a_red_square_keeps_its_place_between_any_sitings() {
    let centre = |frame: &Frame, siting: ChromaSiting| {
        let samples = positions(frame)
            .filter(|(x, y)| x % 2 + y % 2 == 0)
            .map(|(x, y)| (x as f64, y as f64, frame.pixel(x, y)[2] - 512.0));
        let [x, y, mass] = samples.fold([0.0; 3], |sums, (x, y, red)| {
            [sums[0] + x * red, sums[1] + y * red, sums[2] + red]
        });
        (x / mass + siting.offset().0, y / mass + siting.offset().1)
    };
    let square = |x, y| {
        if (15..47).contains(&x) && (16..48).contains(&y) { [60.0, 40.0, 40.0] } else { [45.0; 3] }
    };
    for (from, to) in (0..36).map(|pair| (pair / 6, pair % 6)) {
        let (from, to) = (
            format(&format!("hdr10,chroma={from}"), "yuv420p10le"),
            format(&format!("hlg,chroma={to}"), "p010le"),
        );
        let source = picture(from, (64, 64), square);
        for (frame, siting) in [
            (&source, from.signal.chroma),
            (&convert(&source, from, to, &Options::new()), to.signal.chroma),
        ] {
            let (x, y) = centre(frame, siting);
            assert!((x - 30.5).abs() < 0.1 && (y - 31.5).abs() < 0.1, "{from} to {to}: {x}, {y}");
        }
    }
}

#[test]
fn the_fields_of_an_interlaced_frame_keep_their_own_colours() {
    let (from, to) = (format("sdr", "yuv420p"), format("sdr", "rgb24"));
    let mut frame = Frame::new(from.pixels, 4, 8).unwrap();
    frame.set_interlaced(true);
    for y in 0..8 {
        frame.row_mut(0, y).fill([63, 32][y % 2]);
        frame.row_mut(1, y / 2).fill([102, 240][y / 2 % 2]);
        frame.row_mut(2, y / 2).fill([240, 118][y / 2 % 2]);
    }
    let rgb = convert(&frame, from, to, &Options::new());
    for y in 0..8 {
        assert!(
            worst((0..3).map(|i| {
                (rgb.pixel(1, y)[i] - [[255.0, 0.0, 0.0], [0.0, 0.0, 255.0]][y % 2][i]).abs()
            })) <= 1.0
        );
    }
}

#[test]
fn alpha_passes_through() {
    let (from, to) = (format("hdr10", "rgba64le"), format("srgb", "bgra"));
    let source = picture(from, (50, 9), busy_scene);
    let result = convert(&source, from, to, &Options::new());
    assert!(
        positions(&source).all(|(x, y)| result.pixel(x, y)[3] * 257.0 == source.pixel(x, y)[3])
    );
}

#[test]
fn dither_makes_block_means_follow_a_shallow_ramp() {
    let (from, to) = (format("sdr", "yuv420p16le"), format("sdr", "yuv420p"));
    let ideal = |x: f64| 100.0 + x / 64.0;
    let mut ramp = Frame::new(from.pixels, 256, 8).unwrap();
    positions(&ramp)
        .for_each(|(x, y)| ramp.set_pixel(x, y, [ideal(x as f64) * 256.0, 32768.0, 32768.0, 0.0]));
    let error = |options| {
        let result = convert(&ramp, from, to, &options);
        let mean =
            |left: usize| (0..64).map(|i| result.pixel(left + i % 8, i / 8)[0]).sum::<f64>() / 64.0;
        worst((0..256).step_by(8).map(|left| (mean(left) - ideal(left as f64 + 3.5)).abs()))
    };
    assert!(error(Options::new()) < 0.05);
    assert!(error(undithered()) > 0.4);
}
