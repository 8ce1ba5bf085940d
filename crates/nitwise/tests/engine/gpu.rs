//! Pixels that stay on the GPU. These need Vulkan with its validation layers, and GL.

use std::cell::Cell;
use std::sync::{Mutex, OnceLock};

use nitwise::gpu::wgpu::{self, Backends, TextureFormat, TextureUsages};
use nitwise::gpu::*;
use nitwise::*;

use crate::dynamic_metadata::{ipt, with_curve, with_rpu};
use crate::support::*;

static COMPLAINTS: Mutex<Vec<String>> = Mutex::new(Vec::new());

thread_local! {
    /// The buffers and textures that wgpu has made on this thread, while they are being counted.
    static ALLOCATIONS: Cell<Option<usize>> = const { Cell::new(None) };
}

/// What wgpu traces when it allocates. Writing through the queue allocates a staging buffer.
const ALLOCATING: [&str; 5] = [
    "Device::create_buffer",
    "Device::create_texture(",
    "Queue::create_staging_buffer",
    "Queue::write_buffer",
    "Queue::write_texture",
];

/// How many buffers and textures `work` allocates, by wgpu's own trace.
pub(crate) fn allocations(work: impl FnOnce()) -> usize {
    ALLOCATIONS.set(Some(0));
    work();
    ALLOCATIONS.take().unwrap()
}

struct ValidationLog;

impl log::Log for ValidationLog {
    fn enabled(&self, metadata: &log::Metadata) -> bool {
        metadata.level() <= log::Level::Warn
    }

    fn log(&self, record: &log::Record) {
        if record.level() > log::Level::Warn {
            if let Some(count) =
                ALLOCATIONS.get().filter(|_| record.target().starts_with("wgpu_core"))
            {
                let message = record.args().to_string();
                let allocates = ALLOCATING.iter().any(|call| message.starts_with(call));
                ALLOCATIONS.set(Some(count + usize::from(allocates)));
            }
            return;
        }
        let message = record.args().to_string();
        let is_complaint = ["VUID", "SYNC-", "UNASSIGNED", "unable to find layer"]
            .iter()
            .any(|mark| message.contains(mark));
        // Debian 12's layers know neither a newer driver's structures, nor WGSL as a source language.
        let unknown = ["unknown VkStructureType", "Invalid source language operand: 10"];
        if is_complaint && !unknown.iter().any(|mark| message.contains(mark)) {
            COMPLAINTS.lock().unwrap().push(message);
        }
    }

    fn flush(&self) {}
}

fn adapter(backends: Backends) -> wgpu::Adapter {
    _ = log::set_logger(&ValidationLog);
    log::set_max_level(log::LevelFilter::Trace);
    let descriptor = wgpu::InstanceDescriptor {
        backends,
        flags: wgpu::InstanceFlags::debugging(),
        ..wgpu::InstanceDescriptor::new_without_display_handle()
    };
    pollster::block_on(wgpu::Instance::new(descriptor).request_adapter(&Default::default()))
        .expect("an adapter")
}

pub(crate) fn vulkan() -> &'static Gpu {
    static GPU: OnceLock<Gpu> = OnceLock::new();
    GPU.get_or_init(|| Gpu::from_adapter(&adapter(Backends::VULKAN)).unwrap())
}

/// A caller's own device.
pub(crate) fn with_limits(required_limits: wgpu::Limits) -> Gpu {
    let descriptor = wgpu::DeviceDescriptor { required_limits, ..Default::default() };
    let (device, queue) =
        pollster::block_on(adapter(Backends::VULKAN).request_device(&descriptor)).unwrap();
    Gpu::from_device(device, queue)
}

pub(crate) fn both() -> [&'static Gpu; 2] {
    static GL: OnceLock<Gpu> = OnceLock::new();
    [vulkan(), GL.get_or_init(|| Gpu::from_adapter(&adapter(Backends::GL)).unwrap())]
}

pub(crate) fn download(gpu: &Gpu, image: &Image) -> Frame {
    let frame = gpu.download(image).unwrap();
    let complaints = COMPLAINTS.lock().unwrap().clone();
    assert_eq!(complaints, [""; 0]);
    frame
}

/// Converts between buffers, measuring on the GPU, under the validation layers.
pub(crate) fn convert_embedded(
    gpu: &Gpu,
    source: &Image,
    from: Format,
    to: Format,
    options: &Options,
) -> Frame {
    let target = gpu.image(to.pixels, source.size().0, source.size().1).unwrap();
    GpuConverter::new(gpu, from, to, options).unwrap().convert(source, &target).unwrap();
    download(gpu, &target)
}

pub(crate) fn texture(
    gpu: &Gpu,
    format: TextureFormat,
    (width, height, layers): (u32, u32, u32),
    bytes: &[u8],
) -> wgpu::Texture {
    let size = wgpu::Extent3d { width, height, depth_or_array_layers: layers };
    let texture = gpu.device().create_texture(&wgpu::TextureDescriptor {
        label: None,
        size,
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage: TextureUsages::TEXTURE_BINDING
            | TextureUsages::RENDER_ATTACHMENT
            | TextureUsages::COPY_SRC
            | TextureUsages::COPY_DST,
        texture_binding_view_dimension: None,
        view_formats: &[],
    });
    if !bytes.is_empty() {
        let layout = wgpu::TexelCopyBufferLayout {
            offset: 0,
            bytes_per_row: Some(bytes.len() as u32 / height / layers),
            rows_per_image: Some(height),
        };
        gpu.queue().write_texture(texture.as_image_copy(), bytes, layout, size);
    }
    texture
}

pub(crate) fn image(
    gpu: &Gpu,
    format: TextureFormat,
    size: (u32, u32, u32),
    bytes: &[u8],
) -> Image {
    Image::from_texture(texture(gpu, format, size, bytes)).unwrap()
}

fn draw(
    gpu: &Gpu,
    (source, from): (&Image, &str),
    (target, to): (&Image, &str),
    model: Model,
) -> Result<Frame> {
    let [from, to] = [(from, source), (to, target)]
        .map(|(signal, image)| Format::new(signal.parse().unwrap(), image.pixel_format()));
    GpuConverter::new(gpu, from, to, &undithered())?.draw(source, target, model)?;
    Ok(download(gpu, target))
}

fn all_codes(turn: u8) -> Vec<u8> {
    (0..=255_u8)
        .flat_map(|code| [code.wrapping_add(turn), 255 - code, code.wrapping_mul(7), code])
        .collect()
}

#[test]
fn all_256_codes_of_an_srgb_swapchain_arrive_unchanged() {
    use TextureFormat::{Rgba8Unorm, Rgba8UnormSrgb};
    for gpu in both() {
        for format in [Rgba8Unorm, Rgba8UnormSrgb] {
            let (source, target) = (
                image(gpu, Rgba8UnormSrgb, (16, 16, 1), &all_codes(0)),
                image(gpu, format, (16, 16, 1), &[]),
            );
            let drawn =
                draw(gpu, (&source, "srgb"), (&target, "srgb"), Model::Passthrough).unwrap();
            assert_eq!(drawn.rows().collect::<Vec<_>>().concat(), all_codes(0), "{}", gpu.name());

            // Two views from the layers of one texture, side by side in an atlas, and out again.
            let views =
                image(gpu, Rgba8UnormSrgb, (16, 16, 2), &[all_codes(1), all_codes(2)].concat());
            let atlas = image(gpu, format, (32, 16, 1), &[]);
            let tiles = [0, 16].map(|left| atlas.region(left, 0, 16, 16).unwrap());
            for (view, tile) in (0..).zip(&tiles) {
                draw(
                    gpu,
                    (&views.layer(view).unwrap(), "srgb"),
                    (tile, "srgb"),
                    Model::Passthrough,
                )
                .unwrap();
            }
            for (turn, tile) in (1..).zip(&tiles) {
                let drawn =
                    draw(gpu, (tile, "srgb"), (&target, "srgb"), Model::Passthrough).unwrap();
                assert_eq!(
                    drawn.rows().collect::<Vec<_>>().concat(),
                    all_codes(turn),
                    "{}",
                    gpu.name()
                );
            }
        }
    }
}

#[test]
fn diagnose_names_the_path_that_decodes_srgb_and_never_encodes_it() {
    use TextureFormat::{Rgba8Unorm, Rgba8UnormSrgb};
    use nitwise::diagnosis::{Fault, Picture, diagnose};
    let (gpu, srgb) = (vulkan(), Format::new(Signal::SRGB, PixelFormat::RGBA));
    let sent = Frame::from_planes(srgb.pixels, 16, 16, [(all_codes(0), 64)]).unwrap();
    let faults_in = |shown: &Frame| {
        let [sent, shown] = [&sent, shown].map(|frame| Picture::new(frame, srgb).unwrap());
        Vec::from_iter(diagnose(&sent, &shown).unwrap().findings.iter().map(|found| found.fault))
    };
    let textures = [
        texture(gpu, Rgba8UnormSrgb, (16, 16, 1), &all_codes(0)),
        texture(gpu, Rgba8Unorm, (16, 16, 1), &[]),
    ];

    // wgpu's own blit samples through the texture's sRGB view, and writes what it gets.
    let [from, to] = textures.each_ref().map(|texture| texture.create_view(&Default::default()));
    let mut encoder = gpu.device().create_command_encoder(&Default::default());
    wgpu::util::TextureBlitter::new(gpu.device(), Rgba8Unorm).copy(
        gpu.device(),
        &mut encoder,
        &from,
        &to,
    );
    gpu.queue().submit([encoder.finish()]);
    let [source, target] = textures.map(|texture| Image::from_texture(texture).unwrap());
    assert_eq!(faults_in(&download(gpu, &target)), [Fault::ExtraSrgbDecode]);

    for model in [Model::Passthrough, Model::Managed] {
        assert_eq!(faults_in(&draw(gpu, (&source, "srgb"), (&target, "srgb"), model).unwrap()), []);
    }
}

#[test]
fn managed_drawing_filters_and_blends_light_and_encodes_once() {
    use TextureFormat::{Rgba8Unorm, Rgba8UnormSrgb, Rgba16Float};
    for gpu in both() {
        let stripes = image(gpu, Rgba8UnormSrgb, (2, 1, 1), &[0, 0, 0, 255, 255, 255, 255, 255]);
        let shrunk = |format, signal, model| {
            draw(gpu, (&stripes, "srgb"), (&image(gpu, format, (1, 1, 1), &[]), signal), model)
                .unwrap()
                .pixel(0, 0)[0]
        };
        assert_near(shrunk(Rgba8Unorm, "srgb", Model::Passthrough), 127.5, 0.5);
        // Half of white's light is 187.5 in sRGB, however the texture is typed.
        assert_near(shrunk(Rgba8Unorm, "srgb", Model::Managed), 187.5, 0.5);
        assert_near(shrunk(Rgba8UnormSrgb, "srgb", Model::Managed), 187.5, 0.5);
        assert_near(shrunk(Rgba16Float, "edr", Model::Managed), 0.5, 1e-3);

        // A truly linear swapchain, holding a fifth of white.
        let linear = image(gpu, Rgba8Unorm, (1, 1, 1), &[51, 51, 51, 255]);
        assert_eq!(
            draw(
                gpu,
                (&linear, "edr"),
                (&image(gpu, Rgba8UnormSrgb, (1, 1, 1), &[]), "srgb"),
                Model::Managed
            )
            .unwrap()
            .pixel(0, 0)[0],
            124.0
        );

        let veil = image(gpu, Rgba8Unorm, (1, 1, 1), &[255, 255, 255, 51]);
        let over = |format| {
            draw(
                gpu,
                (&veil, "srgb"),
                (&image(gpu, format, (1, 1, 1), &[0, 0, 0, 255]), "srgb"),
                Model::ManagedOver,
            )
        };
        assert_near(over(Rgba8UnormSrgb).unwrap().pixel(0, 0)[0], 124.0, 1.0);
        assert!(over(Rgba8Unorm).unwrap_err().to_string().contains("blended on encoded values"));
    }
}

fn assert_close(actual: &Frame, source: &Frame, from: Format, to: Format) {
    let expected = convert(source, from, to, &Options::new().backend(Backend::Reference));
    assert!(worst(differences(actual, &expected)) <= 1.0, "{from} to {to}");
}

#[test]
fn video_in_textures_is_measured_and_converted_where_it_is() {
    let (from, to) = (format("hdr10", "p010le"), format("sdr", "nv12"));
    let frame = picture(from, (322, 182), busy_scene);
    for gpu in both() {
        let planes = [
            texture(gpu, TextureFormat::R16Uint, (322, 182, 1), frame.plane(0)),
            texture(gpu, TextureFormat::Rg16Uint, (161, 91, 1), frame.plane(1)),
        ];
        let source = Image::from_textures(from.pixels, planes).unwrap();
        assert_close(&convert_embedded(gpu, &source, from, to, &Options::new()), &frame, from, to);
    }
}

#[test]
fn a_frame_larger_than_one_binding_is_split() {
    let limits = wgpu::Limits {
        max_storage_buffer_binding_size: 16384,
        max_buffer_size: 1 << 20,
        ..Default::default()
    };
    let (gpu, from, to) =
        (with_limits(limits), format("hlg", "yuv420p10le"), format("sdr,chroma=top", "yuv422p"));
    let frame = picture(from, (203, 151), busy_scene);
    assert_close(
        &convert_embedded(&gpu, &gpu.upload(&frame).unwrap(), from, to, &Options::new()),
        &frame,
        from,
        to,
    );
    let drawn = |gpu: &Gpu| {
        let target = image(gpu, TextureFormat::Rgba8Unorm, (60, 40, 1), &[]);
        draw(gpu, (&gpu.upload(&frame).unwrap(), "hlg"), (&target, "srgb"), Model::Managed).unwrap()
    };
    assert_eq!(drawn(&gpu), drawn(vulkan()));
    assert!(
        gpu.image(to.pixels, 4000, 4000).unwrap_err().to_string().contains("its limit is 1048576")
    );
}

#[test]
fn a_frame_goes_there_and_back_in_bands() {
    let (from, to) = (format("hdr10", "yuv420p10le"), format("sdr,chroma=topleft", "nv12"));
    let mut frame = Frame::new(from.pixels, 16_000, 530).unwrap();
    let strip = picture(from, (100, 530), busy_scene);
    for (plane, row) in
        (0..3).flat_map(|plane| (0..530 >> plane.min(1)).map(move |row| (plane, row)))
    {
        frame.row_mut(plane, row).copy_from_slice(&strip.row(plane, row).repeat(160));
    }
    frame.set_interlaced(true);
    let options = Options::new().tone_map(ToneMap::Reinhard).chroma_filter(ChromaFilter::Linear);
    let [gpu, cpu] = [Backend::Gpu, Backend::Cpu]
        .map(|backend| convert(&frame, from, to, &options.clone().backend(backend)));
    assert!(gpu.rows().flatten().zip(cpu.rows().flatten()).all(|(a, b)| a.abs_diff(*b) <= 1));
}

#[test]
fn a_new_headroom_or_scene_compiles_nothing() {
    let gpu = Gpu::from_adapter(&adapter(Backends::VULKAN)).unwrap();
    let (from, mut to) = (format("hdr10", "p010le"), format("edr,headroom=1", "rgbaf16le"));
    let (mut converter, target) = (
        GpuConverter::new(&gpu, from, to, &Options::new()).unwrap(),
        gpu.image(to.pixels, 16, 16).unwrap(),
    );
    for (headroom, nits) in [(1.0, 4000.0), (8.0, 300.0), (2.5, 9000.0)] {
        to.signal.headroom = Some(headroom);
        converter.set_target(to).unwrap();
        converter.convert(&gpu.upload(&patches(from, &[[nits; 3]])).unwrap(), &target).unwrap();
        assert_near(
            download(&gpu, &target).pixel(8, 8)[1],
            f64::min(headroom, nits / 203.0),
            headroom * 0.005,
        );
        assert_eq!(gpu.pipeline_count(), 2, "one measures and one converts");
    }
}

#[test]
fn a_new_rpu_or_hdr10_plus_curve_is_followed_and_compiles_nothing() {
    let (to, frame) =
        (format("edr,headroom=2", "rgbaf16le"), patches(ipt(), &[[150.0, 90.0, 60.0]]));
    let rpus = [1, 8, 3].map(|pieces| with_rpu(&frame, pieces, 0.01 * pieces as f64));
    let curves = [2, 15, 0].map(|anchors| with_curve(&frame, &[700.0; 15][..anchors]));
    for (frames, tone_map) in [(rpus, ToneMap::Clip), (curves, ToneMap::Hdr10Plus)] {
        let gpu = Gpu::from_adapter(&adapter(Backends::VULKAN)).unwrap();
        let options = Options::new().tone_map(tone_map).gamut_map(GamutMap::Clip);
        let mut converter = GpuConverter::new(&gpu, ipt(), to, &options).unwrap();
        let target = gpu.image(to.pixels, 16, 16).unwrap();
        for frame in frames {
            converter.plan_for(frame.side_data()).unwrap();
            converter.convert(&gpu.upload(&frame).unwrap(), &target).unwrap();
            let expected = convert(&frame, ipt(), to, &options.clone().backend(Backend::Reference));
            assert!(worst(differences(&download(&gpu, &target), &expected)) < 0.004);
            assert_eq!(gpu.pipeline_count(), 1);
        }
    }
}

#[test]
fn a_lost_device_and_a_bad_image_are_errors() {
    let gpu = Gpu::from_adapter(&adapter(Backends::VULKAN)).unwrap();
    let (from, to) = (format("srgb", "rgba"), format("hdr10", "rgba"));
    let [source, target] = [(); 2].map(|()| gpu.image(from.pixels, 4, 4).unwrap());
    let mut converter = GpuConverter::new(&gpu, from, to, &Options::new()).unwrap();
    assert!(
        converter.convert(&source, &source).unwrap_err().to_string().contains("refused the work")
    );
    gpu.device().destroy();
    assert!(converter.convert(&source, &target).unwrap_err().to_string().contains("was lost"));
}

#[test]
fn each_kind_of_display_gets_its_best_surface() {
    use TextureFormat::*;
    use wgpu::SurfaceColorSpaces as Spaces;
    let offer = |format, color_spaces| wgpu::SurfaceFormatCapabilities { format, color_spaces };
    let (sdr, pq, float) = (
        offer(Bgra8UnormSrgb, Spaces::SRGB),
        offer(Rgb10a2Unorm, Spaces::BT2100_PQ | Spaces::SRGB),
        offer(Rgba16Float, Spaces::EXTENDED_SRGB_LINEAR),
    );
    let chosen = |offered: &[_], display| {
        SurfaceChoice::new(offered, &display).map(|choice| choice.target.to_string())
    };
    let silent = wgpu::DisplayHdrInfo::default;
    let windows = |is_on| wgpu::DisplayHdrInfo {
        luminance: Some(wgpu::DisplayLuminance {
            max_nits: Some(600.0),
            sdr_white_nits: Some(240.0),
            ..Default::default()
        }),
        coarse: Some(wgpu::DisplayCoarseRange { high_dynamic_range: Some(is_on), gamut: None }),
        ..silent()
    };
    let apple = |current, potential| wgpu::DisplayHdrInfo {
        headroom: Some(wgpu::DisplayHeadroom {
            current: Some(current),
            potential: Some(potential),
            reference: None,
        }),
        ..silent()
    };
    for (offered, display, expected) in [
        (&[sdr][..], silent(), "srgb in bgra"),
        (&[sdr, pq, float], silent(), "srgb in bgra"),
        (&[sdr, pq], windows(true), "hdr10,matrix=rgb,range=full,white=240,peak=600 in a2bgr10le"),
        (&[sdr, pq, float], windows(true), "scrgb,white=240,peak=600 in rgbaf16le"),
        (&[sdr, pq, float], windows(false), "srgb in bgra"),
        (&[sdr, float], apple(1.0, 16.0), "edr,headroom=1 in rgbaf16le"),
        (&[sdr, float], apple(3.5, 16.0), "edr,headroom=3.5 in rgbaf16le"),
        (&[sdr, float], apple(1.0, 1.0), "srgb in bgra"),
    ] {
        assert_eq!(chosen(offered, display).unwrap(), expected);
    }
    assert_eq!(chosen(&[], silent()), None);
}

/// Lavapipe imports from Mesa 25 on, and takes any file in place of a DMA-BUF.
#[test]
#[ignore = "needs a driver that imports DMA-BUFs: `make test-dma-buf` fetches one"]
#[cfg(target_os = "linux")]
fn with_new_driver_dma_bufs_are_imported_by_offset_and_stride() {
    use std::os::fd::AsFd;
    use std::os::unix::fs::FileExt;

    for from in [format("hdr10", "p010le"), format("srgb", "bgr0"), format("hlg", "x2rgb10le")] {
        let (frame, to, file) = (
            picture(from, (70, 38), busy_scene),
            format("sdr", "yuv444p"),
            tempfile::tempfile().unwrap(),
        );
        file.set_len(1 << 16).unwrap();
        let planes: Vec<_> = (0..from.pixels.plane_count() as u64)
            .map(|plane| DmaBufPlane {
                fd: file.as_fd(),
                offset: 4096 + plane * 20480,
                stride: 512,
            })
            .collect();
        for (index, plane) in planes.iter().enumerate() {
            for row in 0..from.pixels.plane_size(index, 70, 38).1 {
                file.write_all_at(frame.row(index, row), plane.offset + 512 * row as u64).unwrap();
            }
        }
        let import = |height, modifier| {
            vulkan().import_dma_buf(from.pixels, (70, height), modifier, &planes)
        };
        assert_close(
            &convert_embedded(vulkan(), &import(38, 0).unwrap(), from, to, &Options::new()),
            &frame,
            from,
            to,
        );
        // As a target, it is written in place.
        let black = vulkan().upload(&picture(to, (70, 38), |_, _| [0.0; 3])).unwrap();
        GpuConverter::new(vulkan(), to, from, &Options::new())
            .unwrap()
            .convert(&black, &import(38, 0).unwrap())
            .unwrap();
        vulkan().device().poll(wgpu::PollType::wait_indefinitely()).unwrap();
        let mut row = frame.row(0, 37).to_vec();
        file.read_exact_at(&mut row, 4096 + 512 * 37).unwrap();
        assert_eq!(row, picture(from, (70, 1), |_, _| [0.0; 3]).row(0, 0));
        assert!(
            import(38, 1 << 56 | 2)
                .unwrap_err()
                .to_string()
                .contains("its modifier, 0x0100000000000002 (Intel)")
        );
        // Intel's DG2_RC_CCS has one plane.
        assert!(import(38, 1 << 56 | 10).unwrap_err().to_string().contains("is compressed"));
        assert!(import(380, 0).unwrap_err().to_string().contains("runs past the end"));
    }
}

/// Lavapipe imports textures only where there is a `/dev/udmabuf`.
#[cfg(target_os = "linux")]
mod in_vm {
    use std::io::Write;
    use std::os::fd::AsFd;

    use super::*;

    /// This is the path of tiled buffers. The layers complain if an image is not acquired first.
    #[test]
    #[ignore = "needs the virtual machine of `make test-kms`"]
    fn a_dma_buf_is_sampled_as_a_texture_in_each_submission() {
        let (from, to) = (format("hlg", "x2bgr10le"), format("sdr", "yuv444p"));
        let (frame, mut file) =
            (picture(from, (64, 32), busy_scene), tempfile::tempfile().unwrap());
        file.write_all(frame.plane(0)).unwrap();
        let planes = [DmaBufPlane { fd: file.as_fd(), offset: 0, stride: 256 }];
        let image = vulkan().import_dma_buf_as(true, from.pixels, (64, 32), 0, &planes).unwrap();
        for source in [image.region(0, 0, 64, 32).unwrap(), image] {
            assert_close(
                &convert_embedded(vulkan(), &source, from, to, &Options::new()),
                &frame,
                from,
                to,
            );
        }
    }
}
