//! Pictures and conversions that many tests need.

use nitwise::*;

pub(crate) fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(2084);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

pub(crate) fn format(signal: &str, pixels: &str) -> Format {
    Format::new(signal.parse().unwrap(), pixels.parse().unwrap())
}

pub(crate) fn undithered() -> Options {
    Options::new().dither(Dither::None)
}

pub(crate) fn convert(frame: &Frame, from: Format, to: Format, options: &Options) -> Frame {
    Converter::new(from, to, options).unwrap().convert_to_new(frame).unwrap()
}

/// Linear BT.2020, with 1.0 at 203 nits.
pub(crate) fn light() -> Format {
    format("edr,primaries=bt2020", "rgbaf32le")
}

/// A picture of BT.2020 light in nits, put into `format` by the reference.
pub(crate) fn picture(
    format: Format,
    (width, height): (usize, usize),
    nits: impl Fn(usize, usize) -> [f64; 3],
) -> Frame {
    let mut frame = Frame::new(light().pixels, width, height).unwrap();
    for (x, y) in positions(&frame) {
        let [r, g, b] = nits(x, y).map(|nits| nits / 203.0);
        frame.set_pixel(x, y, [r, g, b, ((x * 37 + y * 11) % 256) as f64 / 255.0]);
    }
    let options =
        undithered().backend(Backend::Reference).tone_map(ToneMap::Clip).gamut_map(GamutMap::Clip);
    convert(&frame, light(), format, &options)
}

/// A row of flat patches, each 16 pixels square.
pub(crate) fn patches(format: Format, nits: &[[f64; 3]]) -> Frame {
    picture(format, (16 * nits.len(), 16), |x, _| nits[x / 16])
}

/// The codes in the middle of each patch.
pub(crate) fn read_patches(frame: &Frame) -> Vec<[f64; 4]> {
    (8..frame.width()).step_by(16).map(|x| frame.pixel(x, 8)).collect()
}

/// The BT.2020 light in nits of each patch.
pub(crate) fn patch_nits(frame: &Frame, format: Format) -> Vec<[f64; 3]> {
    let linear = convert(frame, format, light(), &Options::new().backend(Backend::Reference));
    read_patches(&linear)
        .into_iter()
        .map(|[r, g, b, _]| [r, g, b].map(|light| light * 203.0))
        .collect()
}

pub(crate) fn in_bt2020(primaries: Primaries, rgb: [f64; 3]) -> [f64; 3] {
    primaries.conversion_to(&Primaries::BT2020, Default::default()).apply(rgb)
}

pub(crate) fn positions(frame: &Frame) -> impl Iterator<Item = (usize, usize)> + use<> {
    let width = frame.width();
    (0..width * frame.height()).map(move |index| (index % width, index / width))
}

/// How far apart each sample of two frames is.
pub(crate) fn differences(a: &Frame, b: &Frame) -> Vec<f64> {
    let apart = |(x, y)| std::iter::zip(a.pixel(x, y), b.pixel(x, y)).map(|(a, b)| (a - b).abs());
    positions(a).flat_map(apart).collect()
}

/// The largest value, which is NaN if any is.
pub(crate) fn worst(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().max_by(f64::total_cmp).unwrap()
}

/// A fixed value from 0 to 1 that looks random.
pub(crate) fn noise(seed: usize) -> f64 {
    let mixed = (seed as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 11) as f64 / 2.0_f64.powi(53)
}

/// A scene with gradients, grain and hard edges, from deep shadow to 1500 nits and out to P3.
pub(crate) fn busy_scene(x: usize, y: usize) -> [f64; 3] {
    let (across, down) = (x as f64 / 40.0, y as f64 / 23.0);
    let level = 1500.0
        * (-7.0 - 7.0 * (across * 0.6 + down).cos()).exp2()
        * if (x / 29 + y / 17).is_multiple_of(5) { 0.3 } else { 1.0 };
    let tint = [0.0, 2.1, 4.2]
        .map(|phase| 1.0 - down.sin().powi(2) * (0.5 + 0.5 * (across + phase).sin()));
    in_bt2020(
        Primaries::DISPLAY_P3,
        tint.map(|share| share * level * (0.96 + 0.08 * noise(y * 4096 + x))),
    )
}

/// Every back end that is held to the reference.
pub(crate) fn tuned(options: &Options) -> Vec<Options> {
    Simd::available().map(|simd| options.clone().backend(Backend::Cpu).simd(simd)).collect()
}

#[track_caller]
pub(crate) fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual - expected).abs() <= tolerance, "{actual} is not {expected} ± {tolerance}");
}
