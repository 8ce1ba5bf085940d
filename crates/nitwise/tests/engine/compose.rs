//! Mixing SDR and HDR.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use nitwise::compose::*;
use nitwise::*;

use crate::support::*;

const SIZE: (usize, usize) = (32, 16);

fn scene(layers: impl IntoIterator<Item = Layer>) -> Scene {
    let mut scene = Scene::new(SIZE.0, SIZE.1);
    layers.into_iter().for_each(|layer| scene.push(layer));
    scene
}

fn colour(rgba: [u8; 4]) -> Layer {
    Layer::new("colour", Still::colour(rgba)).size(SIZE.0, SIZE.1)
}

fn grey(from: Format, nits: f64) -> Layer {
    Layer::new("clip", Still::new(picture(from, SIZE, |_, _| [nits; 3]), from))
}

fn pq(nits: f64) -> Layer {
    grey(format("hdr10", "yuv420p16le"), nits)
}

fn render_at(scene: &mut Scene, to: Format, options: &Options, seconds: f64) -> Frame {
    let mut frame = Frame::new(to.pixels, scene.size().0, scene.size().1).unwrap();
    Compositor::new(to, options)
        .unwrap()
        .render(scene, Duration::from_secs_f64(seconds), &mut frame)
        .unwrap();
    frame
}

fn render(mut scene: Scene, to: Format) -> Frame {
    render_at(&mut scene, to, &undithered(), 0.0)
}

/// The nits of the first pixel, as a display of `format` shows it.
fn nits(frame: &Frame, format: Format) -> f64 {
    convert(frame, format, crate::support::format("scrgb", "rgbf32le"), &Options::new()).pixel(0, 0)
        [1]
        * 80.0
}

fn nits_on(canvas: &str, layers: impl IntoIterator<Item = Layer>) -> f64 {
    let to = format(canvas, "yuv420p16le");
    nits(&render(scene(layers), to), to)
}

#[test]
fn previews_and_players_see_what_obs_promises() {
    let options = undithered().tone_map(ToneMap::Reinhard);
    let [bt709, hdr10] =
        [format("sdr,white=300", "yuv420p10le"), format("hdr10,white=300", "p010le")];
    let (white, bright) = (|| colour([255; 4]), || pq(1000.0));
    for (output, source, on_sdr, on_hdr) in [
        (bt709, white as fn() -> Layer, [120.0, 120.0, 120.0], [300.0, 300.0, 240.0]),
        (bt709, bright, [92.0, 92.0, 92.0], [1000.0, 231.0, 185.0]),
        (hdr10, white, [120.0, 60.0, 67.0], [300.0, 300.0, 300.0]),
        (hdr10, bright, [92.0, 92.0, 97.0], [1000.0, 1000.0, 1000.0]),
    ] {
        for (monitor, expected) in [("srgb", on_sdr), ("scrgb,peak=1000", on_hdr)] {
            let monitor = |white: f64| format(&format!("{monitor},white={white}"), "rgbf32le");
            // An SDR monitor shows its white at 120 nits, whatever it is sent.
            let seen = |frame: &Frame| nits(frame, monitor(120.0));
            let source_preview = render_at(&mut scene([source()]), monitor(300.0), &options, 0.0);

            let mut compositor = Compositor::new(output, &options).unwrap();
            let canvas = compositor.render_canvas(&mut scene([source()]), Duration::ZERO).unwrap();
            let scene_preview =
                compositor.previewer(monitor(300.0)).unwrap().convert_to_new(&canvas).unwrap();

            let (mut recorded, mut tagged) =
                (Frame::new(output.pixels, SIZE.0, SIZE.1).unwrap(), *compositor.output());
            compositor.encode(&canvas, &mut recorded).unwrap();
            assert_eq!(recorded, render_at(&mut scene([source()]), output, &options, 0.0));
            (tagged.signal.white, tagged.signal.peak) = (None, tagged.signal.metadata.peak());
            let played = convert(&recorded, tagged, monitor(240.0), &options);
            for (frame, expected) in [source_preview, scene_preview, played].iter().zip(expected) {
                assert_near(seen(frame), expected, 0.6 + expected * 0.005);
            }
        }
    }
}

#[test]
fn the_canvas_follows_from_the_output() {
    let space = |signal, pixels| Space::for_output(&format(signal, pixels));
    let spaces = [
        space("sdr", "nv12"),
        space("sdr", "p010le"),
        space("hlg", "p010le"),
        space("scrgb", "rgbaf16le"),
    ];
    assert_eq!(spaces, [Space::Srgb8, Space::SrgbFloat, Space::Edr, Space::Scrgb].map(Ok));
    assert!(space("hdr10", "nv12").unwrap_err().to_string().contains("pq needs 10 bits"));
}

#[test]
fn a_white_box_reads_white_and_changes_nothing_else() {
    for to in [format("hdr10,white=300", "p010le"), format("sdr", "yuv420p")] {
        let plain = render(scene([pq(5.0)]), to);
        for blending in [Blending::Linear, Blending::Gamma] {
            let boxed = render(
                scene([pq(5.0), colour([255; 4]).position(5, 3).size(9, 6).blending(blending)]),
                to,
            );
            for (x, y) in positions(&plain) {
                let (mut expected, white) =
                    (plain.pixel(x, y), if to.pixels.bits() == 8 { 235.0 } else { 609.0 });
                expected[0] =
                    if (5..14).contains(&x) && (3..9).contains(&y) { white } else { expected[0] };
                assert_eq!(boxed.pixel(x, y), expected, "{to} at {x}, {y}");
            }
        }
    }
}

#[test]
fn blending_is_in_light_unless_a_layer_says_otherwise() {
    let (black, white) = ([0, 0, 0, 255], [255; 4]);
    let on_srgb = |below, above: Layer| {
        render(scene([colour(below), above]), format("srgb", "rgb24")).pixel(0, 0)[0]
    };
    assert_eq!(on_srgb(black, colour(white).opacity(0.2)), 124.0);
    assert_eq!(on_srgb(black, colour(white).opacity(0.2).blending(Blending::Gamma)), 51.0);
    for above in [
        colour([255, 255, 255, 128]),
        colour([128; 4]).premultiplied(true),
        colour(white).opacity(0.5).blending(Blending::Gamma),
    ] {
        assert_eq!(on_srgb(white, above), 255.0);
    }
    assert_near(nits_on("hdr10,peak=4000", [pq(4000.0), colour(black).opacity(0.9)]), 400.0, 0.5);
}

#[test]
fn one_opaque_srgb_layer_on_srgb_is_bit_exact() {
    let srgb = format("srgb", "rgb24");
    let bytes: Vec<u8> =
        (0..SIZE.0 * SIZE.1 * 3).map(|index| (index * 7 + index / 256) as u8).collect();
    let frame = Frame::from_planes(srgb.pixels, SIZE.0, SIZE.1, [(bytes, SIZE.0 * 3)]).unwrap();
    let layer = || Layer::new("still", Still::new(frame.clone(), srgb));
    for options in tuned(&Options::new()) {
        assert_eq!(render_at(&mut scene([layer()]), srgb, &options, 0.0), frame);
    }
}

#[test]
fn each_layer_has_its_own_white() {
    let dim =
        Layer::new("dim", Still::colour([255; 4]).with_signal("srgb,white=100".parse().unwrap()));
    assert_near(nits_on("hdr10,white=300", [dim]), 100.0, 0.1);
}

#[test]
fn the_nominal_peak_holds_inputs_and_is_declared() {
    let mut declared = format("hdr10", "yuv420p16le");
    declared.signal.metadata.content_light =
        Some(ContentLight { max_cll: Some(Nits(4000.0)), max_fall: None });
    assert_near(nits_on("hdr10,peak=1000", [grey(declared, 2000.0)]), 974.94, 0.5);
    assert_near(nits_on("hdr10,peak=4000", [grey(declared, 2000.0)]), 2000.0, 1.0);
    for (peak, expected) in [(400, 101.5), (4000, 203.0)] {
        assert_near(
            nits_on(&format!("hdr10,peak={peak}"), [grey(format("hlg", "yuv420p16le"), 203.0)]),
            expected,
            0.2,
        );
    }
    let hlg = |nits| {
        render_at(&mut scene([pq(nits)]), format("hlg,peak=4000", "p010le"), &undithered(), 0.0)
            .pixel(0, 0)[0]
    };
    assert_eq!([hlg(203.0), hlg(4000.0)], [721.0, 940.0]);

    let output =
        *Compositor::new(format("hdr10,peak=600", "p010le"), &Options::new()).unwrap().output();
    let mastering = output.signal.metadata.mastering.unwrap();
    assert_eq!(
        (mastering.primaries, mastering.max),
        (Some(Primaries::DISPLAY_P3), Some(Nits(600.0)))
    );
}

/// Draws white in whichever space its turn gives, and notes what it was offered.
struct Fickle(Arc<Mutex<Vec<Space>>>, Option<Frame>);

impl Input for Fickle {
    fn space(&mut self, preferred: &[Space]) -> Space {
        let mut offered = self.0.lock().unwrap();
        offered.push(preferred[0]);
        preferred[(offered.len() - 1) % 4]
    }

    fn draw(&mut self, context: &mut Context<'_>) -> Result<Option<Drawing<'_>>> {
        let white = match context.space() {
            Space::Srgb8 => 255.0,
            Space::Scrgb => 300.0 / 80.0,
            _ => 1.0,
        };
        let frame = self.1.insert(Frame::new(context.format().pixels, 1, 1)?);
        frame.set_pixel(0, 0, [white, white, white, if white == 255.0 { 255.0 } else { 1.0 }]);
        Ok(Some(Drawing::new(Frame::view(frame), context.format())))
    }
}

#[test]
fn a_source_may_answer_with_any_space_on_every_frame() {
    let (offered, to) = (Arc::default(), format("hdr10,white=300", "p010le"));
    let mut scene = scene([Layer::new("fickle", Fickle(Arc::clone(&offered), None)).size(8, 8)]);
    let (mut compositor, mut frame) = (
        Compositor::new(to, &undithered()).unwrap(),
        Frame::new(to.pixels, SIZE.0, SIZE.1).unwrap(),
    );
    for change in ["no conversion", "a factor of white/80", "the same light", "the same light"] {
        compositor.render(&mut scene, Duration::ZERO, &mut frame).unwrap();
        assert!(
            frame.pixel(0, 0)[0] == 609.0 && compositor.explain().contains(change),
            "{}",
            compositor.explain()
        );
    }
    assert_eq!(
        (&offered.lock().unwrap()[..], compositor.warnings()),
        (&[Space::Edr; 4][..], &[][..])
    );
}

struct SaysNothing;

impl Filter for SaysNothing {
    fn apply(&mut self, frame: &mut Frame, _: &Context<'_>) -> Result<()> {
        assert_eq!(frame.pixel_format(), PixelFormat::RGBA);
        Ok(())
    }
}

#[test]
fn an_sdr_filter_in_an_hdr_chain_works_and_is_reported() {
    let to = format("hdr10", "p010le");
    let (mut compositor, mut frame) = (
        Compositor::new(to, &Options::new()).unwrap(),
        Frame::new(to.pixels, SIZE.0, SIZE.1).unwrap(),
    );
    compositor
        .render(&mut scene([pq(1000.0).filter(SaysNothing)]), Duration::ZERO, &mut frame)
        .unwrap();
    assert_near(nits(&frame, to), 203.0, 2.0);
    assert_eq!(
        compositor.warnings(),
        ["clip is tone-mapped to SDR early, because a filter takes only SDR"]
    );
    assert!(compositor.explain().contains("to a filter in 8-bit sRGB: tone-mapped"));
}

#[test]
fn the_built_in_filters_keep_hdr() {
    assert_near(
        nits_on("hdr10", [pq(400.0).filter(ExposureFilter::new(1.0).unwrap())]),
        800.0,
        0.5,
    );
    assert_near(
        nits_on("hdr10", [pq(900.0).filter(ToneMapFilter::new(ToneMap::Auto, Some(Nits(500.0))))]),
        500.0,
        0.5,
    );
    let half = Lut::from_cube(b"LUT_1D_SIZE 2\n0 0 0\n0.5 0.5 0.5").unwrap();
    assert_near(
        nits_on("hdr10", [pq(812.0).filter(LutFilter::new(half, Signal::SRGB))]),
        812.0 * 0.214_041,
        0.2,
    );
}

#[test]
fn transitions_mix_light_and_scenes_nest() {
    let to = format("hdr10", "yuv420p16le");
    let sides = || [scene([pq(100.0)]), scene([Layer::new("inner", scene([pq(900.0)]))])];
    let (start, length) = (Duration::from_secs(1), Duration::from_secs(4));
    let switches =
        [Switch::new(sides(), CrossFade, start, length), Switch::new(sides(), Cut, start, length)];
    for (switch, expected) in
        switches.into_iter().zip([[100.0, 300.0, 700.0, 900.0], [100.0, 100.0, 900.0, 900.0]])
    {
        let mut scene = scene([Layer::new("switch", switch.unwrap())]);
        for (seconds, expected) in [0.0, 2.0, 4.0, 6.0].into_iter().zip(expected) {
            assert_near(
                nits(&render_at(&mut scene, to, &Options::new(), seconds), to),
                expected,
                0.5,
            );
        }
    }
}

#[test]
fn crop_and_position_move_pixels_exactly_and_scaling_averages_light() {
    let (srgb, mut wide) = (format("srgb", "rgb24"), Scene::new(1000, 9));
    let frame = picture(srgb, (990, 12), |x, y| {
        [0, 1, 2].map(|channel| 60.0 + 60.0 * noise((y * 1000 + x) * 3 + channel))
    });
    wide.push(
        Layer::new("moved", Still::new(frame.clone(), srgb)).crop(3, 2, 980, 7).position(-2, 3),
    );
    let moved = render(wide, srgb);
    for (x, y) in positions(&moved) {
        assert_eq!(
            moved.pixel(x, y),
            if x < 978 && y >= 3 { frame.pixel(x + 5, y - 1) } else { [0.0, 0.0, 0.0, 255.0] },
            "at {x}, {y}"
        );
    }
    let stripes = Still::new(picture(srgb, (64, 32), |x, _| [203.0 * (x % 2) as f64; 3]), srgb);
    assert_near(
        render(scene([Layer::new("stripes", stripes).size(32, 16)]), srgb).pixel(9, 9)[0],
        187.5,
        0.5,
    );
    let outside = Compositor::new(srgb, &Options::new())
        .unwrap()
        .render_canvas(&mut scene([pq(1.0).crop(30, 0, 9, 9)]), Duration::ZERO);
    assert_eq!(
        outside.unwrap_err().to_string(),
        "clip: its crop lies outside its picture of 32x16"
    );
}

#[test]
fn every_back_end_draws_the_same_scene() {
    let busy = || {
        let still = |signal, pixels, size| {
            Still::new(picture(format(signal, pixels), size, busy_scene), format(signal, pixels))
        };
        let mut scene = Scene::new(530, 300);
        scene.push(Layer::new("game", still("hdr10", "yuv420p10le", (520, 300))).position(3, 0));
        scene.push(
            Layer::new("camera", still("hlg", "p010le", (160, 90)))
                .crop(11, 5, 140, 80)
                .position(450, -9)
                .size(101, 55),
        );
        scene.push(
            Layer::new("logo", still("srgb", "rgba", (40, 30)))
                .position(7, 201)
                .size(90, 70)
                .opacity(0.7),
        );
        scene.push(
            Layer::new("menu", still("srgb", "bgra", (70, 41)))
                .position(300, 99)
                .blending(Blending::Gamma),
        );
        scene.push(colour([10, 200, 90, 100]).position(100, 251).size(333, 20));
        scene
    };
    let mut others = tuned(&Options::new().threads(3));
    others.extend(cfg!(feature = "gpu").then(|| Options::new().backend(Backend::Gpu)));
    for to in [format("hdr10,chroma=topleft", "p010le"), format("sdr", "yuv420p")] {
        let expected = render_at(&mut busy(), to, &Options::new().threads(1), 0.0);
        for options in &others {
            assert!(
                worst(differences(&render_at(&mut busy(), to, options, 0.0), &expected)) <= 1.0,
                "{to}: {options:?}"
            );
        }
    }
}

#[test]
fn a_layer_can_be_moved_and_faded_in_its_scene() {
    let mut changed = scene([colour([255; 4])]);
    changed.layers_mut()[0].set_position(8, 0);
    changed.layers_mut()[0].set_opacity(0.25);
    let frame = render(changed, format("edr", "rgbf32le"));
    assert_eq!([7, 8].map(|x| (frame.pixel(x, 0)[0] * 1e3).round()), [0.0, 250.0]);
}
