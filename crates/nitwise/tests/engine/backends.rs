//! The tuned back ends, held to the reference.

use nitwise::*;
use proptest::prelude::*;

use crate::support::*;

/// The result from buffers that are on the GPU, or by the relay where only that will do.
#[cfg(feature = "gpu")]
fn on_the_gpu(
    frame: &Frame,
    from: Format,
    to: Format,
    options: &Options,
) -> Option<(Frame, Options)> {
    let (gpu, options) = (crate::gpu::vulkan(), options.clone().backend(Backend::Gpu));
    let refusal = nitwise::gpu::GpuConverter::new(gpu, from, to, &options).err();
    if frame.is_interlaced() || refusal.is_some_and(|error| error.to_string().starts_with("icam06"))
    {
        return Some((convert(frame, from, to, &options), options));
    }
    Some((
        crate::gpu::convert_embedded(gpu, &gpu.upload(frame).unwrap(), from, to, &options),
        options,
    ))
}

#[cfg(not(feature = "gpu"))]
fn on_the_gpu(_: &Frame, _: Format, _: Format, _: &Options) -> Option<(Frame, Options)> {
    None
}

pub(crate) fn each_difference(
    frame: &Frame,
    from: Format,
    to: Format,
    options: &Options,
    check: impl Fn(Vec<f64>) -> bool,
) {
    let expected = convert(frame, from, to, &options.clone().backend(Backend::Reference));
    let results =
        tuned(options).into_iter().map(|options| (convert(frame, from, to, &options), options));
    for (result, options) in results.chain(on_the_gpu(frame, from, to, options)) {
        let differences = differences(&result, &expected);
        let (worst, over_one) =
            (worst(differences.clone()), differences.iter().filter(|apart| **apart > 1.0).count());
        assert!(
            check(differences),
            "{from} to {to}, {frame:?}: {over_one} over one, worst {worst}: {options:?}"
        );
    }
}

/// Colours inside BT.709 and below white, from black up.
fn modest(x: usize, y: usize) -> [f64; 3] {
    let level = 200.0 * (x as f64 / 97.0).fract().powi(5);
    in_bt2020(
        Primaries::BT709,
        [0, 1, 2].map(|channel| level * (0.15 + 0.8 * noise(y / 4 * 3 + channel))),
    )
}

#[test]
fn conversions_without_mapping_are_within_one_10_bit_code() {
    let signals = [
        "sdr",
        "srgb",
        "display-p3",
        "sdr,transfer=gamma2.2",
        "sdr,transfer=gamma2.8",
        "sdr,transfer=bt709-camera",
        "hdr10",
        "hdr10,matrix=ictcp",
        "hlg",
        "hlg,peak=400,black=0.01",
    ];
    let options = Options::new().tone_map(ToneMap::Clip).gamut_map(GamutMap::Clip);
    for from in signals {
        let from = format(from, "yuv420p10le");
        let frame = picture(from, (97, 40), modest);
        for to in signals {
            for pixels in ["p010le", "gbrp10le"] {
                each_difference(&frame, from, format(to, pixels), &options, |apart| {
                    worst(apart) <= 1.0
                });
            }
        }
    }
}

pub(crate) fn is_close(apart: Vec<f64>) -> bool {
    apart.iter().filter(|apart| **apart > 1.0).count() * 1000 <= apart.len() * 3 / 4
        && worst(apart) <= 4.0
}

#[test]
fn every_mapping_is_within_one_8_bit_code_nearly_everywhere() {
    let tones = "auto clip bt2390 bt2390-luminance bt2390-rgb bt2446a bt2446c reinhard hable soft-clip icam06";
    let mut options: Vec<_> =
        tones.split(' ').map(|name| Options::new().tone_map(name.parse().unwrap())).collect();
    options.extend(
        [GamutMap::Clip, GamutMap::Desaturate].map(|gamut_map| Options::new().gamut_map(gamut_map)),
    );
    options.push(Options::new().chroma_filter(ChromaFilter::Linear));
    for from in ["hdr10", "hlg,chroma=topleft"] {
        let from = format(from, "yuv420p10le");
        let frame = picture(from, (530, 44), busy_scene);
        options.iter().for_each(|options| {
            each_difference(&frame, from, format("sdr", "nv12"), options, is_close)
        });
    }
    let sdr = format("sdr", "yuv420p");
    let frame = picture(sdr, (200, 44), busy_scene);
    for expand in ["auto", "bt2446a", "mid-level", "statistics"] {
        each_difference(
            &frame,
            sdr,
            format("hdr10", "yuv420p"),
            &Options::new().expand(expand.parse().unwrap()),
            is_close,
        );
    }
}

#[test]
fn greys_stay_neutral_within_one_10_bit_code_and_never_fall() {
    for (from, to) in [
        ("hdr10", "sdr"),
        ("hlg", "sdr,range=full"),
        ("hdr10", "hlg"),
        ("hlg", "hdr10"),
        ("sdr,range=full", "hdr10"),
        ("hdr10", "srgb,matrix=bt709"),
    ] {
        let from = format(from, "yuv420p10le");
        let mut ramp = Frame::new(from.pixels, 1024, 2).unwrap();
        positions(&ramp).for_each(|(x, y)| ramp.set_pixel(x, y, [x as f64, 512.0, 512.0, 0.0]));
        for (pixels, neutral) in
            [("yuv420p10le", 512.0), ("yuv420p", 128.0), ("yuv444p16le", 32768.0)]
        {
            let to = format(to, pixels);
            each_difference(&ramp, from, to, &undithered(), |apart| {
                worst(apart) <= f64::max(1.0, neutral / 512.0)
            });
            for options in tuned(&undithered()) {
                let (plain, dithered) = (
                    convert(&ramp, from, to, &options),
                    convert(&ramp, from, to, &options.clone().dither(Dither::Ordered)),
                );
                for x in 1..1024 {
                    assert!(
                        plain.pixel(x, 0)[0] >= plain.pixel(x - 1, 0)[0],
                        "{from} to {to} at {x}: {options:?}"
                    );
                    assert_eq!(
                        [&plain.pixel(x, 0)[1..3], &dithered.pixel(x, 0)[1..3]],
                        [[neutral; 2]; 2],
                        "{from} to {to} at {x}"
                    );
                }
            }
        }
    }
}

#[test]
fn every_pixel_format_is_read_and_written() {
    let wide = format("hlg", "rgba64le");
    for pixels in PixelFormat::all() {
        let other = format(if pixels.is_float() { "edr" } else { "hlg" }, pixels.name());
        let step = if pixels.is_float() {
            0.002
        } else {
            (f64::from(pixels.bits()) - 12.0).exp2().max(1.0)
        };
        each_difference(&picture(wide, (35, 5), modest), wide, other, &Options::new(), |apart| {
            worst(apart) <= step
        });
        each_difference(
            &picture(other, (35, 5), modest),
            other,
            format("hlg", "gbrap10le"),
            &undithered(),
            |apart| worst(apart) <= 1.0,
        );
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn any_size_siting_and_subsampling_agree(
        width in prop_oneof![1..70_usize, 510..516_usize, Just(1089)],
        height in 1..12_usize,
        pixels in prop::array::uniform2(prop::sample::select(&["yuv420p", "nv21", "p010le", "yuv420p10le", "yuva420p", "yuv422p10le", "nv16", "yuv444p", "bgra", "gray"][..])),
        sitings in prop::array::uniform2(prop_oneof![Just(0_u8), 0..6_u8]),
        to in prop::sample::select(&["hlg", "hdr10"][..]),
        interlaced: bool,
    ) {
        let [from, to] = [("hlg", 0), (to, 1)].map(|(signal, end)| format(&format!("{signal},chroma={}", sitings[end]), pixels[end]));
        let mut frame = picture(from, (width, height), |x, y| [0, 1, 2].map(|channel| 20.0 + 100.0 * noise((y * 2048 + x) * 3 + channel)));
        frame.set_interlaced(interlaced);
        each_difference(&frame, from, to, &Options::new(), |apart| worst(apart) <= 1.0);
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn tone_mapping_to_8_bits_agrees_at_any_size_layout_and_siting(
        width in prop_oneof![200..300_usize, Just(4200)],
        height in 7..14_usize,
        from in prop::sample::select(&["yuv420p10le", "p010le"][..]),
        to in prop::sample::select(&["yuv420p", "nv12", "nv21"][..]),
        siting in prop::sample::select(&["left", "topleft", "bottomleft"][..]),
        ranges in prop::array::uniform2(prop::sample::select(&["limited", "full"][..])),
        interlaced: bool,
    ) {
        let from = format(&format!("hdr10,chroma={siting},range={}", ranges[0]), from);
        let mut frame = picture(from, (width, height), |x, y| busy_scene(x, y + 8));
        frame.set_interlaced(interlaced);
        let to = format(&format!("sdr,range={}", ranges[1]), to);
        each_difference(&frame, from, to, &Options::new(), is_close);
    }
}

/// Far more colours than the table of cells holds, and some samples with more than ten bits.
#[test]
fn a_patchwork_of_any_codes_is_converted_alike_by_any_threads() {
    let (from, to) = (format("hdr10", "yuv420p10le"), format("sdr", "yuv420p"));
    let mut frame = Frame::new(from.pixels, 1024, 512).unwrap();
    for (x, y) in positions(&frame) {
        let code = |channel: usize| noise((y / 2 * 512 + x / 2) % 100_003 * 3 + channel);
        frame.set_pixel(
            x,
            y,
            [1023.0 * code(0), 384.0 + 256.0 * code(1), 384.0 + 256.0 * code(2), 0.0],
        );
    }
    frame.row_mut(0, 100)[200..264].fill(255);
    let alone = convert(&frame, from, to, &Options::new().threads(1));
    assert_eq!(convert(&frame, from, to, &Options::new().threads(5)), alone);
    let expected = convert(&frame, from, to, &Options::new().backend(Backend::Reference));
    assert!(is_close(differences(&alone, &expected)));
}

#[test]
fn the_output_does_not_depend_on_the_thread_count() {
    let from = format("hdr10", "p010le");
    let frame = picture(from, (701, 615), busy_scene);
    for to in
        [format("sdr", "yuv420p"), format("srgb", "rgb24"), format("hlg,chroma=top", "yuv420p10le")]
    {
        let alone = convert(&frame, from, to, &Options::new().threads(1));
        for threads in [0, 2, 7] {
            assert_eq!(convert(&frame, from, to, &Options::new().threads(threads)), alone, "{to}");
        }
    }
}

#[test]
fn nan_infinite_and_negative_pixels_give_a_defined_picture() {
    let from = format("edr", "rgbf32le");
    let odd = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -1.0, 0.0, 1e-40, 0.5, 1e38];
    let mut frame = Frame::new(from.pixels, 64, 8).unwrap();
    positions(&frame)
        .for_each(|(x, y)| frame.set_pixel(x, y, [odd[x % 8], odd[x / 8], odd[y], 1.0]));
    let mut zeroed = frame.clone();
    for (x, y) in positions(&frame) {
        zeroed.set_pixel(
            x,
            y,
            frame.pixel(x, y).map(|value| if value.is_nan() { 0.0 } else { value }),
        );
    }
    for tone_map in [
        "auto",
        "clip",
        "bt2390",
        "bt2390-luminance",
        "bt2446a",
        "bt2446c",
        "reinhard",
        "hable",
        "soft-clip",
        "icam06",
    ] {
        for exposure in [Exposure::default(), Exposure::Auto, Exposure::Stops(20.0)] {
            let options = Options::new().tone_map(tone_map.parse().unwrap()).exposure(exposure);
            for options in tuned(&options).into_iter().chain([options.backend(Backend::Reference)])
            {
                for to in ["srgb", "hlg", "edr,headroom=4"] {
                    let result = convert(&frame, from, format(to, "rgbf32le"), &options);
                    assert!(
                        positions(&result)
                            .all(|(x, y)| result.pixel(x, y).iter().all(|value| value.is_finite())),
                        "{to}: {options:?}"
                    );
                    assert_eq!(result, convert(&zeroed, from, format(to, "rgbf32le"), &options));
                }
            }
        }
    }
}
