//! From tags and wishes to formats, plans and output metadata.

use nitwise::*;

use crate::support::*;

fn resolve(
    cicp: [u8; 3],
    from: &str,
    pixels: &str,
    size: (usize, usize),
) -> Result<(String, Vec<&'static str>)> {
    let mut tags = Tags::default();
    tags.cicp = Cicp { primaries: cicp[0], transfer: cicp[1], matrix: cicp[2], range: None };
    let (format, assumed) = Format::for_source(&tags, &from.parse()?, pixels.parse()?, size)?;
    Ok((format.signal.to_string(), assumed.iter().map(|assumption| assumption.key).collect()))
}

#[test]
fn missing_and_reserved_tags_are_guessed_and_listed() {
    let all = vec!["transfer", "primaries", "matrix", "range"];
    for unset in [2, 3, 200] {
        assert_eq!(
            resolve([unset; 3], "", "yuv420p", (1920, 1080)),
            Ok(("sdr".into(), all.clone()))
        );
    }
    assert_eq!(resolve([0; 3], "", "yuv420p", (720, 576)).unwrap().0, "bt601-625");
    assert_eq!(resolve([2; 3], "", "yuv420p", (720, 480)).unwrap().0, "bt601-525");
    assert_eq!(
        resolve([2, 16, 2], "", "p010le", (640, 360)),
        Ok(("hdr10".into(), all[1..].to_vec()))
    );
    assert_eq!(resolve([2; 3], "", "rgb24", (9, 9)).unwrap().0, "srgb");
    assert_eq!(resolve([2; 3], "", "gbrpf32le", (9, 9)).unwrap().0, "edr");
}

#[test]
fn from_lies_over_the_tags() {
    assert_eq!(
        resolve([9, 18, 9], "range=full", "p010le", (9, 9)),
        Ok(("hlg,range=full".into(), vec![]))
    );
    assert_eq!(
        resolve([9, 9, 10], "hdr10,peak=600", "p010le", (9, 9)),
        Ok(("hdr10,peak=600".into(), vec![]))
    );
    assert_eq!(
        resolve([2; 3], "hdr10", "rgb48le", (9, 9)).unwrap().0,
        "hdr10,matrix=rgb,range=full"
    );
    let refused = resolve([9, 16, 10], "", "p010le", (9, 9)).unwrap_err();
    assert!(refused.to_string().contains("constant luminance"));
}

#[test]
fn sdr_keeps_its_curve_unless_one_is_named() {
    let target = |from: &str, to: &str| {
        Format::for_target(
            &format(from, "yuv420p"),
            Signal::SRGB,
            &to.parse().unwrap(),
            PixelFormat::RGB24,
        )
        .unwrap()
        .signal
        .transfer
    };
    assert_eq!(
        [target("sdr", ""), target("sdr", "srgb"), target("hlg", "")],
        [Transfer::Bt1886, Transfer::Srgb, Transfer::Srgb]
    );
}

#[test]
fn the_default_plan_is_short() {
    let steps = Plan::new(format("hdr10", "p010le"), format("sdr", "nv12"), &Options::new())
        .unwrap()
        .steps();
    let verbs: Vec<_> = steps.iter().map(|step| step.split([' ', ',']).next().unwrap()).collect();
    assert_eq!(
        verbs,
        [
            "unpack", "matrix", "decode", "matrix", "gamut", "tone", "whiten", "encode", "matrix",
            "dither", "pack"
        ]
    );
}

#[test]
fn output_metadata_is_true_or_absent() {
    let mastering = MasteringDisplay {
        primaries: Some(Primaries::DISPLAY_P3),
        max: Some(Nits(4000.0)),
        min: Some(Nits(0.005)),
    };
    let declared = HdrMetadata::new(
        Some(mastering),
        Some(ContentLight { max_cll: Some(Nits(3000.0)), max_fall: Some(Nits(200.0)) }),
    );
    let output = |from: &str, metadata, to: &str| {
        let mut from = format(from, "p010le");
        from.signal.metadata = metadata;
        Plan::new(from, format(to, "p010le"), &Options::new()).unwrap().target().signal.metadata
    };
    assert_eq!(output("hdr10", declared, "hdr10"), declared);
    assert_eq!(
        [
            output("hdr10", declared, "sdr"),
            output("hdr10", declared, "hlg"),
            output("hdr10", HdrMetadata::NONE, "hdr10")
        ],
        [HdrMetadata::NONE; 3]
    );
    assert_eq!(
        output("hdr10", declared, "hdr10,peak=600"),
        HdrMetadata::new(Some(MasteringDisplay { max: Some(Nits(600.0)), ..mastering }), None)
    );
    assert_near(output("hlg", HdrMetadata::NONE, "hdr10").peak().unwrap().0, 1000.0, 1e-9);
}

#[test]
fn absurd_options_are_refused_by_name() {
    let fault = |options: Result<Options>| {
        options
            .and_then(|options| Plan::new(format("hdr10", "nv12"), format("sdr", "nv12"), &options))
            .unwrap_err()
            .to_string()
    };
    let tone_map = |text: &str| fault(text.parse().map(|curve| Options::new().tone_map(curve)));
    assert!(tone_map("aces").contains("choose from auto, clip, bt2390"));
    assert!(tone_map("soft-clip,knee=2").contains("knee 2 is out of range"));
    assert!(tone_map("icam06,contrast=nan").contains("out of range"));
    assert!(tone_map("auto,brightness=0").contains("brightness 0 is out of range"));
    assert!(tone_map("auto,contrast=1.1,knee=1").contains("auto does not take \"knee=1\""));
    assert!(tone_map("hable,knee=0.5").contains("hable does not take"));
    assert!(
        fault(Ok(Options::new().exposure(Exposure::Stops(f64::INFINITY)))).contains("exposure")
    );
    assert_eq!("auto".parse(), Ok(ToneMap::Auto));
    assert_eq!("BT.2446-A".parse(), Ok(ToneMap::Bt2446a));
}
