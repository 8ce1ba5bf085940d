//! Scenes that stay on the caller's GPU, under Vulkan's validation layers.

use std::time::Duration;

use nitwise::compose::*;
use nitwise::gpu::wgpu::{self, Texture, TextureFormat};
use nitwise::gpu::*;
use nitwise::*;

use crate::dynamic_metadata::{ipt, with_rpu};
use crate::gpu::{allocations, both, download, image, texture, vulkan, with_limits};
use crate::support::*;

const HALFWAY: Duration = Duration::from_secs(1);

/// Makes the input for a frame.
type Upload<'a> = &'a dyn Fn(Frame, Format) -> Still;

fn in_textures(gpu: &Gpu, frame: Frame, format: Format) -> Still {
    let (width, height) = (frame.width() as u32, frame.height() as u32);
    let image = if format.pixels == PixelFormat::P010 {
        let luma = texture(gpu, TextureFormat::R16Uint, (width, height, 1), frame.plane(0));
        let size = (width / 2, height / 2, 1);
        let chroma = texture(gpu, TextureFormat::Rg16Uint, size, frame.plane(1));
        Image::from_textures(format.pixels, [luma, chroma]).unwrap()
    } else {
        image(gpu, TextureFormat::Rgba8UnormSrgb, (width, height, 1), frame.plane(0))
    };
    Still::from_image(image, format)
}

fn scene_of(size: (usize, usize), layers: impl IntoIterator<Item = Layer>) -> Scene {
    let mut scene = Scene::new(size.0, size.1);
    layers.into_iter().for_each(|layer| scene.push(layer));
    scene
}

/// Every built-in filter and transition, a nested scene, scaling, and each kind of blending.
fn busy(upload: Upload<'_>) -> Scene {
    let layer = |signal, pixels, size| {
        let from = format(signal, pixels);
        Layer::new(signal, upload(picture(from, size, busy_scene), from))
    };
    let lut = |top: f64| {
        let cube = format!("LUT_1D_SIZE 2\n0 0 0\n{top} 0.9 0.8");
        LutFilter::new(Lut::from_cube(cube.as_bytes()).unwrap(), Signal::SRGB)
    };
    let game = || layer("hdr10", "p010le", (120, 64));
    let sides = || {
        let incoming = layer("srgb", "rgba", (40, 30)).position(5, 0);
        [scene_of((40, 30), [game()]), scene_of((40, 30), [incoming])]
    };
    let fade = Switch::new(sides(), CrossFade, Duration::ZERO, 3 * HALFWAY).unwrap();
    let cut = Switch::new(sides(), Cut, Duration::ZERO, 3 * HALFWAY / 2).unwrap();
    let layers = [
        game().filter(ToneMapFilter::new(ToneMap::Auto, Some(Nits(600.0)))).position(3, 0),
        game()
            .filter(ExposureFilter::new(-1.0).unwrap())
            .filter(lut(0.5))
            .crop(11, 5, 90, 50)
            .size(41, 23),
        layer("srgb", "rgba", (40, 30)).filter(lut(0.7)).position(90, 40).blending(Blending::Gamma),
        layer("srgb", "rgba", (40, 30)).position(0, 34).alpha(Alpha::PremultipliedLinear),
        Layer::new("fade", fade).position(45, 2).opacity(0.8),
        Layer::new("cut", cut).position(45, 33),
    ];
    scene_of((128, 64), layers)
}

fn on_cpu(scene: &mut Scene, to: Format) -> Frame {
    let mut frame = Frame::new(to.pixels, scene.size().0, scene.size().1).unwrap();
    Compositor::new(to, &Options::new()).unwrap().render(scene, HALFWAY, &mut frame).unwrap();
    frame
}

/// The frame, and the warnings.
fn on_gpu(
    gpu: &Gpu,
    scene: &mut Scene,
    signal: &str,
    format: TextureFormat,
) -> (Frame, Vec<String>) {
    let target = image(gpu, format, (scene.size().0 as u32, scene.size().1 as u32, 1), &[]);
    let to = Format::new(signal.parse().unwrap(), target.pixel_format());
    let mut compositor = Compositor::on_gpu(gpu, to, &Options::new()).unwrap();
    compositor.render_image(scene, HALFWAY, &target).unwrap();
    (download(gpu, &target), compositor.warnings().to_vec())
}

#[test]
fn a_scene_of_textures_is_drawn_as_the_cpu_draws_it() {
    let [vulkan, gl] = both();
    for (gpu, signal, kind) in [
        (vulkan, "hdr10", TextureFormat::Rgb10a2Unorm),
        (gl, "srgb", TextureFormat::Rgba8UnormSrgb),
    ] {
        let mut scene = busy(&|frame, format| in_textures(gpu, frame, format));
        let (drawn, warnings) = on_gpu(gpu, &mut scene, signal, kind);
        let to = Format::new(signal.parse().unwrap(), drawn.pixel_format());
        let apart = worst(differences(&drawn, &on_cpu(&mut busy(&Still::new), to)));
        assert!(apart <= 1.0, "{}: {apart}", gpu.name());
        // GL may be unable to render to 32-bit floats.
        let is_expected =
            |warning: &String| std::ptr::eq(gpu, gl) && warning.starts_with("on this device");
        assert!(warnings.iter().all(is_expected), "{warnings:?}");
    }
}

#[test]
fn textures_are_blended_as_the_reference_decodes_them() {
    let (size, reference) = ((48, 32), undithered().backend(Backend::Reference));
    let formats = [format("hdr10", "p010le"), format("srgb", "rgba")];
    let [video, overlay] = formats.map(|from| picture(from, size, busy_scene));
    let mut blended = convert(&video, formats[0], light(), &reference);
    let above = convert(&overlay, formats[1], light(), &reference);
    for (x, y) in positions(&above) {
        let (below, above) = (blended.pixel(x, y), above.pixel(x, y));
        let mix =
            |channel: usize| below[channel] * (1.0 - above[3]) + 2.0 * above[channel] * above[3];
        blended.set_pixel(x, y, [mix(0), mix(1), mix(2), 1.0]);
    }
    let expected = convert(&blended, light(), format("hdr10", "a2bgr10le"), &reference);

    let layers = [
        Layer::new("video", in_textures(vulkan(), video, formats[0])),
        Layer::new("overlay", in_textures(vulkan(), overlay, formats[1]))
            .filter(ExposureFilter::new(1.0).unwrap()),
    ];
    let (drawn, _) =
        on_gpu(vulkan(), &mut scene_of(size, layers), "hdr10", TextureFormat::Rgb10a2Unorm);
    assert!(worst(differences(&drawn, &expected)) <= 1.0);
}

#[test]
fn after_the_first_frame_no_buffer_or_texture_is_allocated() {
    let (gpu, to) = (&with_limits(wgpu::Limits::default()), format("hdr10", "a2bgr10le"));
    let target = image(gpu, TextureFormat::Rgb10a2Unorm, (128, 64, 1), &[]);
    let mut frame = Frame::new(to.pixels, 128, 64).unwrap();
    // Layers in textures, and then layers and a target in the CPU's memory.
    for stays in [true, false] {
        let mut scene = busy(&|frame, format| match stays {
            true => in_textures(gpu, frame, format),
            false => Still::new(frame, format),
        });
        let mut compositor = Compositor::on_gpu(gpu, to, &Options::new()).unwrap();
        let mut render = |index: u32| {
            scene.layers_mut()[0].set_position(index as i32, 0);
            let time = HALFWAY * index / 8;
            match stays {
                true => compositor.render_image(&mut scene, time, &target).unwrap(),
                false => compositor.render(&mut scene, time, &mut frame).unwrap(),
            }
        };
        assert!(allocations(|| render(0)) > 0);
        assert_eq!(allocations(|| (1..6).for_each(&mut render)), 0);
    }
    download(gpu, &target);
}

#[test]
fn a_video_is_uploaded_measured_and_drawn_with_no_allocation() {
    let gpu = &with_limits(wgpu::Limits::default());
    let (from, to) = (format("hdr10", "p010le"), format("srgb", "rgba"));
    let target = image(gpu, TextureFormat::Rgba8Unorm, (16, 16, 1), &[]);
    let (mut converter, mut uploaded) =
        (GpuConverter::new(gpu, from, to, &undithered()).unwrap(), None);
    let mut show = |nits: f64| {
        let image = gpu.upload_next(&patches(from, &[[nits; 3]]).view(), &mut uploaded).unwrap();
        converter.draw(image, &target, Model::Passthrough).unwrap();
    };
    assert!(allocations(|| show(900.0)) > 0);
    // More frames than there are buffers for uniforms.
    assert_eq!(allocations(|| (0..40).rev().for_each(|step| show(f64::from(step)))), 0);
    assert_eq!(download(gpu, &target).pixel(8, 8), [0.0, 0.0, 0.0, 255.0]);
}

#[test]
fn no_pixel_passes_through_the_cpu() {
    let (gpu, to) = (vulkan(), format("srgb", "rgba"));
    let heap_bytes = |side: u32| {
        let [source, target] =
            [(); 2].map(|()| image(gpu, TextureFormat::Rgba8Unorm, (side, side, 1), &[]));
        let layer = Layer::new("game", Still::from_image(source, to));
        let size = (side as usize, side as usize);
        let inner = scene_of(size, [layer.filter(ExposureFilter::new(1.0).unwrap())]);
        let mut scene = scene_of(size, [Layer::new("inner", inner)]);
        let mut compositor = Compositor::on_gpu(gpu, to, &Options::new()).unwrap();
        let mut render = || compositor.render_image(&mut scene, HALFWAY, &target).unwrap();
        allocation_counter::measure(&mut render).bytes_total
    };
    // The first compiles the shaders. A frame in memory would take four bytes a pixel or more.
    let [_, small, large] = [8, 8, 1024].map(heap_bytes);
    assert!(large < small + 1024 * 1024, "{small} {large}");
}

#[test]
fn premultiplied_alpha_is_divided_out_in_its_own_domain() {
    let (gpu, srgb) = (vulkan(), format("srgb", "rgba"));
    // Orange, 255 128 0, at an alpha of 128. Its light is 1, 0.2159 and 0.
    let modes = [
        (Alpha::Straight, [255, 128, 0, 128]),
        (Alpha::Premultiplied, [128, 64, 0, 128]),
        (Alpha::PremultipliedLinear, [188, 93, 0, 128]),
    ];
    let is_near = |frame: &Frame, expected: [u8; 4]| {
        std::iter::zip(frame.pixel(0, 0), expected).all(|(a, b)| (a - f64::from(b)).abs() <= 1.0)
    };
    for (alpha, stored) in modes {
        let frame = Frame::from_planes(srgb.pixels, 1, 1, [(stored.to_vec(), 4)]).unwrap();
        let scene = |still| scene_of((1, 1), [Layer::new("orange", still).alpha(alpha)]);
        let mut textured = scene(in_textures(gpu, frame.clone(), srgb));
        for over_black in [
            on_cpu(&mut scene(Still::new(frame.clone(), srgb)), srgb),
            on_gpu(gpu, &mut textured, "srgb", TextureFormat::Rgba8Unorm).0,
        ] {
            assert!(
                is_near(&over_black, [188, 93, 0, 255]),
                "{alpha:?}: {:?}",
                over_black.pixel(0, 0)
            );
        }

        let mut converter = GpuConverter::new(gpu, srgb, srgb, &Options::new()).unwrap();
        let targets = [
            gpu.image(srgb.pixels, 1, 1).unwrap(),
            image(gpu, TextureFormat::Rgba8UnormSrgb, (1, 1, 1), &[]),
        ];
        for ((wanted, expected), target) in
            modes.into_iter().filter(|mode| mode.0 != alpha).zip(targets)
        {
            converter.set_alpha(alpha, wanted);
            converter.convert(&gpu.upload(&frame).unwrap(), &target).unwrap();
            assert!(is_near(&download(gpu, &target), expected), "{alpha:?} to {wanted:?}");
        }
    }
}

#[test]
fn layers_and_a_canvas_larger_than_one_binding_are_split() {
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 32768, ..Default::default() };
    let (gpu, from) = (&with_limits(limits), format("hlg", "yuv420p10le"));
    let frame = picture(from, (300, 200), busy_scene);
    let layer = || Layer::new("large", Still::new(frame.clone(), from));
    let scene = || {
        let shrunk = layer().crop(7, 9, 280, 181).position(9, 5).size(50, 17).opacity(0.5);
        scene_of((90, 75), [layer().position(-3, -101), shrunk])
    };
    let to = format("hdr10,chroma=topleft", "p010le");
    let (mut compositor, target) = (
        Compositor::on_gpu(gpu, to, &Options::new()).unwrap(),
        gpu.image(to.pixels, 90, 75).unwrap(),
    );
    compositor.render_image(&mut scene(), HALFWAY, &target).unwrap();
    let textured = on_gpu(gpu, &mut scene(), "hdr10", TextureFormat::Rgb10a2Unorm).0;
    for drawn in [download(gpu, &target), textured] {
        let expected = on_cpu(&mut scene(), Format::new(to.signal, drawn.pixel_format()));
        assert!(worst(differences(&drawn, &expected)) <= 1.0, "{drawn:?}");
    }
    let refused =
        compositor.render_image(&mut scene_of((90, 75), [layer().size(9, 1)]), HALFWAY, &target);
    assert!(refused.unwrap_err().to_string().contains("200 rows cannot be shrunk to 1"));
}

#[test]
fn a_layer_of_more_than_128_mib_is_drawn() {
    let (gpu, from) = (&with_limits(wgpu::Limits::default()), format("edr", "rgbaf32le"));
    let mut frame = Frame::new(from.pixels, 4096, 2100).unwrap();
    (0..2100).for_each(|y| frame.set_pixel(4095, y, [y as f64, 0.0, 0.0, 1.0]));
    let column = Layer::new("large", Still::new(frame, from)).crop(4095, 0, 1, 2100);
    let (drawn, _) =
        on_gpu(gpu, &mut scene_of((1, 2100), [column]), "edr", TextureFormat::Rgba32Float);
    positions(&drawn).for_each(|(x, y)| assert_near(drawn.pixel(x, y)[0], y as f64, 0.01));
}

/// Moves the second pixel into the first, on the GPU too if it is told to.
struct Shift(bool);

impl Filter for Shift {
    fn apply(&mut self, frame: &mut Frame, _: &Context<'_>) -> Result<()> {
        assert!(!self.0);
        frame.set_pixel(0, 0, frame.pixel(1, 0));
        Ok(())
    }

    fn apply_on_gpu(
        &mut self,
        gpu: &Gpu,
        source: &Texture,
        target: &Texture,
        _: &Context<'_>,
    ) -> Result<bool> {
        let origin = wgpu::Origin3d { x: 1, y: 0, z: 0 };
        let second = wgpu::TexelCopyTextureInfo { origin, ..source.as_image_copy() };
        let mut encoder = gpu.device().create_command_encoder(&Default::default());
        encoder.copy_texture_to_texture(second, target.as_image_copy(), Default::default());
        gpu.queue().submit(self.0.then(|| encoder.finish()));
        Ok(self.0)
    }
}

/// Shows the incoming scene, on the CPU.
struct Jump;

impl Transition for Jump {
    fn mix(&mut self, frame: &mut Frame, next: &Frame, _: f64, _: &Context<'_>) -> Result<()> {
        frame.copy_from(next);
        Ok(())
    }
}

#[test]
fn a_callers_effect_runs_on_the_gpu_or_its_round_trip_is_named() {
    let (gpu, srgb) = (vulkan(), format("srgb", "rgba"));
    let pair = || {
        let bytes = [1, 2, 3, 255, 40, 50, 60, 255];
        Layer::new(
            "pair",
            Still::from_image(image(gpu, TextureFormat::Rgba8Unorm, (2, 1, 1), &bytes), srgb),
        )
    };
    let sides = [scene_of((1, 1), []), scene_of((1, 1), [pair().position(-1, 0)])];
    let jump = Layer::new("jump", Switch::new(sides, Jump, Duration::ZERO, 2 * HALFWAY).unwrap());
    for (layer, effect) in [
        (pair().filter(Shift(true)), None),
        (pair().filter(Shift(false)), Some("a filter")),
        (jump, Some("a transition")),
    ] {
        let (drawn, warnings) =
            on_gpu(gpu, &mut scene_of((1, 1), [layer]), "srgb", TextureFormat::Rgba8Unorm);
        let expected =
            effect.map(|it| format!("{it} runs only on the CPU, so its pictures leave the GPU"));
        assert_eq!(
            (drawn.pixel(0, 0), &warnings[..]),
            ([40.0, 50.0, 60.0, 255.0], expected.as_slice())
        );
    }
    let refused = Compositor::new(srgb, &Options::new())
        .unwrap()
        .render_canvas(&mut scene_of((1, 1), [pair()]), HALFWAY);
    assert!(refused.unwrap_err().to_string().contains("make it with on_gpu"));
}

struct Decoded(Image, Format, SideData);

impl Input for Decoded {
    fn space(&mut self, _: &[Space]) -> Space {
        Space::Edr
    }

    fn draw(&mut self, _: &mut Context<'_>) -> Result<Option<Drawing<'_>>> {
        Ok(Some(Drawing::from_image(&self.0, self.1, &self.2)))
    }
}

#[test]
fn side_data_is_followed_or_named() {
    let gpu = vulkan();
    let draw = |frame: &Frame, from| {
        let input = Decoded(gpu.upload(frame).unwrap(), from, frame.side_data().clone());
        on_gpu(
            gpu,
            &mut scene_of((16, 16), [Layer::new("clip", input)]),
            "hdr10",
            TextureFormat::Rgb10a2Unorm,
        )
    };
    let (plain, to) = (patches(ipt(), &[[150.0, 90.0, 60.0]]), format("hdr10", "a2bgr10le"));
    let reshaped = with_rpu(&plain, 8, 0.08);
    let [without, with] = [&plain, &reshaped]
        .map(|frame| convert(frame, ipt(), to, &undithered().backend(Backend::Reference)));
    assert!(worst(differences(&without, &with)) > 2.0);
    assert!(worst(differences(&draw(&reshaped, ipt()).0, &with)) <= 1.0);

    let (srgb, mut side_data) = (format("srgb", "rgb24"), SideData::default());
    let mut photo = patches(srgb, &[[100.0; 3]]);
    side_data.gain_map =
        Some(GainMap::new(photo.clone(), srgb, Default::default()).unwrap().into());
    let plan_for =
        |to| GpuConverter::new(gpu, srgb, to, &Options::new()).unwrap().plan_for(&side_data);
    assert!(plan_for(srgb).is_ok() && plan_for(to).unwrap_err().to_string().contains("a gain map"));
    photo.set_side_data(side_data);
    assert_eq!(
        draw(&photo, srgb).1,
        ["clip is shown without its gain map: convert it to HDR first"]
    );
}
