//! Typed warnings, losses and hints.

use std::fs;
use std::path::Path;

use nitwise::{Options, PixelFormat, PixelLimit};
use nitwise_media::{
    Composition, Conversion, Destination, Hint, Input, InputOptions, Loss, OutputOptions, Result,
    Summary, Warning, WarningKind,
};

use crate::support::{ffmpeg, open, open_with};

const TWO_FRAMES: &[u8] = b"YUV4MPEG2 W1 H1 F25:1 C444alpha\nFRAME\n1234FRAME\n1234";

fn convert(input: Input, output: &Path, options: &OutputOptions) -> Result<Summary> {
    Conversion::new(input, Destination::new(output, options)?, &Options::new())?.run(|_| {})
}

#[test]
fn a_summary_lists_each_loss_with_its_file_and_hint() {
    let folder = tempfile::tempdir().unwrap();
    let output = folder.path().join("out.jpg");
    let input = Input::from_reader("clip", TWO_FRAMES, &InputOptions::default()).unwrap();
    fs::write(folder.path().join("in.y4m"), TWO_FRAMES).unwrap();
    let from_file = Input::open(folder.path().join("in.y4m"), &InputOptions::default()).unwrap();

    let summary = convert(input, &output, &OutputOptions::default()).unwrap();
    let [alpha] = summary.typed_warnings() else { panic!("{summary:?}") };
    assert_eq!((alpha.loss(), alpha.path()), (Some(Loss::Alpha), Some(Path::new("clip"))));
    assert_eq!(summary.input_warnings, [alpha.to_string()]);

    let summary = convert(from_file, &output.with_extension("png"), &OutputOptions::default());
    let frames = summary.unwrap().typed_warnings()[0].clone();
    assert_eq!((frames.loss(), frames.hint()), (Some(Loss::Frames), Some(Hint::PickStart)));
}

#[test]
fn pq_in_8_bits_is_a_warning_but_no_loss() {
    let folder = tempfile::tempdir().unwrap();
    let (output, mut options) = (folder.path().join("out.y4m"), OutputOptions::default());
    (options.to, options.pixels) = ("hdr10".parse().unwrap(), Some(PixelFormat::YUV420P));
    let input = open(b"YUV4MPEG2 W1 H1 C444\nFRAME\n123").unwrap();
    let summary = convert(input, &output, &options).unwrap();
    let [banding] = summary.typed_warnings() else { panic!("{summary:?}") };
    assert_eq!((banding.kind(), banding.path()), (WarningKind::Quality, Some(&*output)));
}

#[test]
fn errors_carry_hints_and_name_no_flag() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, bytes: &[u8]| {
        fs::write(folder.path().join(name), bytes).unwrap();
        folder.path().join(name)
    };
    let (plain, mut limited, mut tuned) =
        (InputOptions::default(), InputOptions::default(), OutputOptions::default());
    (limited.limit, tuned.crf) = (PixelLimit(0), Some(20.0));
    let mp4 = ffmpeg("testsrc2=s=16x16", "-c:v libx264 -movflags faststart", "mp4");
    file("cut.mp4", &mp4[..mp4.len() - 1]);
    let scene = file("scene.toml", b"canvas = { size = [2, 2] }\nlayer = { source = 'cut.mp4' }");
    let existing = file("old.y4m", b"");

    for (error, hint) in [
        (open(b"plain text").err(), Hint::GiveRawFormat),
        (open_with(TWO_FRAMES, &limited).err(), Hint::RaisePixelLimit),
        (Input::open(folder.path().join("cut.mp4"), &plain).err(), Hint::Salvage),
        (Composition::open(&scene, &plain).err(), Hint::Salvage),
        (Input::open(&scene, &plain).err(), Hint::ComposeScene),
        (Destination::new("out.png", &tuned).err(), Hint::RemoveEncoderOptions),
        (
            convert(open(TWO_FRAMES).unwrap(), &existing, &OutputOptions::default()).err(),
            Hint::AllowOverwrite,
        ),
    ] {
        let error = error.unwrap();
        assert_eq!(error.hint(), Some(hint), "{error}");
        assert!(!error.to_string().contains(" -"), "{error}");
    }
}

#[test]
fn an_assumption_points_to_the_options_or_to_the_scene_layer() {
    let assumed = Warning::from(&open(TWO_FRAMES).unwrap().info().assumptions[0]);
    let Some(Hint::OverrideSourceKey(key)) = assumed.hint() else { panic!("{assumed:?}") };

    let folder = tempfile::tempdir().unwrap();
    let (clip, scene) = (folder.path().join("in.y4m"), folder.path().join("scene.toml"));
    fs::write(&clip, TWO_FRAMES).unwrap();
    fs::write(&scene, "canvas = { size = [2, 2] }\nlayer = { source = 'in.y4m' }").unwrap();
    let warnings = Composition::open(&scene, &InputOptions::default()).unwrap().typed_warnings();
    let advice = format!("(override with the layer's signal {key}=...)");
    assert_eq!(warnings[0].to_string(), format!("{}: {assumed} {advice}", clip.display()));
    assert_eq!((warnings[0].kind(), warnings[0].hint()), (WarningKind::Assumption, None));
}
