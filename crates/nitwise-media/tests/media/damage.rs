//! Runs every parser on truncated and randomly mutated files.

use nitwise::PixelLimit;
use nitwise_media::{Input, InputOptions, Picture, Result};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::{ffmpeg, open_with};
use crate::{exr, formats, gain_maps, heif, jpeg, photo_metadata, png, radiance, y4m};

fn options() -> InputOptions {
    let mut options = InputOptions::default();
    (options.limit, options.threads, options.apply_gain_map) = (PixelLimit(1 << 16), 1, true);
    options
}

/// The first picture, and whether there was a warning.
fn first(input: Result<Input>) -> Result<(Picture, bool)> {
    let mut input = input?;
    let picture = input.read()?.unwrap();
    while input.read()?.is_some() {}
    Ok((picture, !input.warnings().is_empty()))
}

/// A truncated file must give an error, a warning or the intact picture. A mutated file must not
/// cause a panic.
fn assert_survives_damage(whole: &[u8], cases: u32, open: impl Fn(&[u8]) -> Result<Input>) {
    let (expected, has_warned) = first(open(whole)).unwrap();
    assert!(!has_warned);
    for length in 0..whole.len() {
        if let Ok((picture, false)) = first(open(&whole[..length])) {
            assert!(picture.frame() == expected.frame(), "misread at {length} of {}", whole.len());
        }
    }
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(2100),
        failure_persistence: None,
        ..Config::default()
    };
    let byte = prop_oneof![any::<u8>(), Just(0), Just(1), Just(0x7F), Just(0x80), Just(0xFF)];
    let outcome = TestRunner::new(config).run(
        &prop::collection::vec((any::<Index>(), byte), 1..4),
        |changes| {
            let mut bytes = whole.to_vec();
            changes.into_iter().for_each(|(index, byte)| *index.get_mut(&mut bytes) = byte);
            match first(open(&bytes)) {
                Ok((picture, _)) => prop_assert!(picture.format().validate().is_ok()),
                Err(error) => prop_assert!(error.path().is_some()),
            }
            Ok(())
        },
    );
    outcome.unwrap();
}

macro_rules! parsers {
    ($($format:ident),+) => {$(
        #[test]
        fn $format() {
            assert_survives_damage(&$format::sample(), 1500, |bytes| open_with(bytes, &options()));
        }
    )+};
}
parsers!(y4m, png, jpeg, exr, radiance, heif);

macro_rules! samples {
    ($($name:ident: $sample:expr),+ $(,)?) => {$(
        #[test]
        fn $name() {
            assert_survives_damage(&$sample, 600, |bytes| open_with(bytes, &options()));
        }
    )+};
}
samples!(
    tiff: formats::tiff_sample(),
    webp: formats::webp_sample(),
    jpeg_xl: formats::jpeg_xl_sample(),
    jpeg_xr: formats::from_hex(formats::SCRGB_JXR),
    jpeg_xr_of_10_bits: formats::xbox_screenshot(),
    iso_gain_map: gain_maps::jpeg_sample(),
    heif_gain_map: gain_maps::heif_sample(),
    exif_and_xmp: photo_metadata::sample(),
);

#[test]
fn containers() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    let plain = "-c:v libx264 -bitexact -bsf filter_units=remove_types=6 -movflags faststart";
    for extension in ["mp4", "mkv", "ts"] {
        assert_survives_damage(&ffmpeg("testsrc2=s=16x16", plain, extension), 200, |bytes| {
            std::fs::write(&path, bytes).unwrap();
            Input::open(&path, &options())
        });
    }
}
