//! The adaptive plan over time.

use nitwise::*;

use crate::support::*;

const SIZE: (usize, usize) = (320, 180);

fn hdr10() -> Format {
    format("hdr10", "yuv420p10le")
}

/// Converts a clip with `ahead` frames of look-ahead.
fn play(frames: &[Frame], from: Format, to: Format, options: &Options, ahead: usize) -> Vec<Frame> {
    let mut converter = Converter::new(from, to, options).unwrap();
    let mut unseen = frames.iter();
    unseen.by_ref().take(ahead).for_each(|frame| converter.look_ahead(frame).unwrap());
    let next = |frame| {
        if let Some(coming) = unseen.next().filter(|_| ahead > 0) {
            converter.look_ahead(coming).unwrap();
        }
        converter.convert_to_new(frame).unwrap()
    };
    frames.iter().map(next).collect()
}

fn to_sdr(frames: &[Frame], ahead: usize) -> Vec<Frame> {
    play(frames, hdr10(), format("sdr", "yuv420p"), &undithered(), ahead)
}

/// A copy of `frame` with a grey box over its top left corner.
fn with_box(frame: &Frame, (width, height): (usize, usize), nits: f64) -> Frame {
    let (mut frame, codes) =
        (frame.clone(), picture(hdr10(), (1, 1), |_, _| [nits; 3]).pixel(0, 0));
    (0..width * height).for_each(|i| frame.set_pixel(i % width, i / width, codes));
    frame
}

#[test]
fn a_logo_fading_in_moves_nothing_else() {
    let flat = picture(hdr10(), SIZE, |_, _| [20.0; 3]);
    let lamp = picture(hdr10(), SIZE, |x, y| {
        [10.0 + 900.0 / (1.0 + (x as f64 - 200.0).hypot(y as f64 - 90.0).powi(2) / 30.0); 3]
    });
    for (scene, ahead) in
        [(&flat, 0), (&lamp, 0), (&lamp, 8), (&picture(hdr10(), SIZE, busy_scene), 8)]
    {
        let frames: Vec<_> = (0..40)
            .map(|n| with_box(scene, (10, 6), 10.0 + 3990.0 * (f64::from(n) / 20.0).min(1.0)))
            .collect();
        let results = to_sdr(&frames, ahead);
        let elsewhere =
            || positions(scene).filter(|(x, y)| (*x > 12 || *y > 8) && (x + y) % 5 == 0);
        let moved = |a: &Frame, b: &Frame, (x, y): (usize, usize)| {
            (a.pixel(x, y)[0] - b.pixel(x, y)[0]).abs()
        };
        for pair in results.windows(2) {
            assert!(worst(elsewhere().map(|at| moved(&pair[0], &pair[1], at))) <= 2.0);
        }
        let mid_tones = elsewhere().filter(|&(x, y)| results[0].pixel(x, y)[0] < 170.0);
        assert!(worst(mid_tones.map(|at| moved(&results[0], &results[39], at))) <= 3.0);
    }
}

#[test]
fn a_subtitle_does_not_dim_the_picture() {
    let scene = picture(hdr10(), SIZE, |x, _| [2.0 + x as f64 / 4.0; 3]);
    let frames: Vec<_> =
        (0..40).map(|n| with_box(&scene, (100, 4), if n < 5 { 5.0 } else { 400.0 })).collect();
    let results = to_sdr(&frames, 8);
    (0..320)
        .for_each(|x| assert_near(results[39].pixel(x, 90)[0], results[0].pixel(x, 90)[0], 1.0));
}

#[test]
fn a_cut_takes_effect_on_its_own_frame_and_no_sooner() {
    let night = picture(hdr10(), SIZE, |x, _| [1.0 + x as f64 / 3.0; 3]);
    let day = picture(hdr10(), SIZE, |x, _| [3000.0 - 9.0 * x as f64; 3]);
    let shots = [&night, &day, &night].map(|shot| vec![shot.clone(); 4]).concat();
    for ahead in [0, 8] {
        for (source, result) in shots.iter().zip(to_sdr(&shots, ahead)) {
            assert_eq!(result, to_sdr(std::slice::from_ref(source), 0)[0]);
        }
    }
}

#[test]
fn a_flickering_lamp_does_not_make_the_room_flicker() {
    let room = picture(hdr10(), SIZE, |x, _| [50.0 + x as f64; 3]);
    let frames: Vec<_> =
        (0..30).map(|n| with_box(&room, (40, 40), 900.0 + 300.0 * noise(n))).collect();
    let levels: Vec<_> = to_sdr(&frames, 8).iter().map(|frame| frame.pixel(200, 100)[0]).collect();
    assert!(worst(levels.iter().map(|level| (level - levels[0]).abs())) <= 1.0, "{levels:?}");
}

#[test]
fn a_fade_from_black_arrives_without_clipping() {
    let frames: Vec<_> = (0..=24)
        .map(|n| {
            picture(hdr10(), (80, 45), |x, _| {
                [(5.0 + 12.0 * x as f64) * (f64::from(n) / 24.0).powi(2); 3]
            })
        })
        .collect();
    let last = to_sdr(&[&frames[..], &vec![frames[24].clone(); 8]].concat(), 8).swap_remove(24);
    assert!(last.pixel(79, 0)[0] - last.pixel(55, 0)[0] > 6.0);
}

#[test]
fn expansion_does_not_flicker() {
    let sdr = format("sdr", "yuv420p");
    let frames: Vec<_> = (0..20)
        .map(|n| {
            picture(sdr, (80, 45), |x, y| {
                [if x < 2 + n % 2 && y < 20 { 203.0 } else { 10.0 + x as f64 }; 3]
            })
        })
        .collect();
    for expand in [Expand::Auto, Expand::MidLevel { grey: None }, Expand::Statistics] {
        let results = play(&frames, sdr, hdr10(), &Options::new().expand(expand), 8);
        for (x, pair) in results.windows(2).flat_map(|pair| [(0, pair), (60, pair)]) {
            assert_near(pair[1].pixel(x, 0)[0], pair[0].pixel(x, 0)[0], 1.0);
        }
    }
}

#[test]
fn headroom_can_change_on_every_frame() {
    let (frame, mut to) =
        (patches(hdr10(), &[[100.0; 3], [4000.0; 3]]), format("edr,headroom=1", "rgbaf16le"));
    let mut converter = Converter::new(hdr10(), to, &Options::new()).unwrap();
    for headroom in [1.0, 8.0, 2.5, 16.0] {
        to.signal.headroom = Some(headroom);
        converter.set_target(to).unwrap();
        assert_near(
            converter.convert_to_new(&frame).unwrap().pixel(24, 8)[1],
            headroom,
            headroom * 0.002,
        );
    }
}

/// Two shots that brighten, with a cut between them.
fn two_shots() -> Vec<Frame> {
    let frame = |n: usize| {
        let (level, slope) = (60.0 + 40.0 * n as f64, if n < 9 { 1.0 } else { -1.0 });
        picture(hdr10(), (64, 36), |x, _| [level * (slope * (x as f64 - 32.0) / 10.0).exp2(); 3])
    };
    (0..16).map(frame).collect()
}

#[test]
fn frames_measured_backwards_by_another_converter_come_out_as_with_look_ahead() {
    let (frames, to) = (two_shots(), format("sdr", "yuv420p"));
    let [mut measurer, mut converter] =
        [(); 2].map(|()| Converter::new(hdr10(), to, &undithered()).unwrap());
    let mut measured: Vec<_> = frames.iter().rev().map(|f| measurer.measure(f).unwrap()).collect();
    measured.reverse();

    let (expected, mut result) = (to_sdr(&frames, 8), Frame::new(to.pixels, 64, 36).unwrap());
    assert_ne!(expected, to_sdr(&frames, 0), "the look-ahead must matter in this clip");
    for (index, frame) in frames.iter().enumerate() {
        converter.adapt(&measured[index], &measured[index + 1..]).unwrap();
        converter.apply(frame, &mut result).unwrap();
        assert_eq!(result, expected[index], "frame {index}");
    }
}

#[test]
fn measuring_and_applying_leave_the_curve_alone_and_a_reset_forgets_the_past() {
    let (frames, to) = (two_shots(), format("sdr", "yuv420p"));
    let mut converter = Converter::new(hdr10(), to, &undithered()).unwrap();
    converter.convert_to_new(&frames[0]).unwrap();
    let (steps, mut result) = (converter.plan().steps(), Frame::new(to.pixels, 64, 36).unwrap());
    let measurement = converter.measure(&frames[5]).unwrap();
    converter.apply(&frames[5], &mut result).unwrap();
    assert_eq!(converter.plan().steps(), steps);

    converter.reset();
    converter.adapt(&measurement, &[]).unwrap();
    converter.apply(&frames[5], &mut result).unwrap();
    assert_eq!(result, to_sdr(&frames[5..6], 0)[0]);
}
