//! Tests decisions, and the bytes of their KMS properties.

use nitwise::{Nits, Primaries, Transfer};
use nitwise_metadata::edid::Edid;
use nitwise_scanout::{Decision, Output, Path, Property, Settings, Value};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::driver::{HDR_EDID, SDR_EDID};
use crate::program::change;

fn output(edid: &str) -> Output {
    Output::new(Some(Edid::parse(edid.as_bytes()).unwrap()))
}

fn decide(output: &Output, settings: &str) -> Decision {
    Decision::new(&Settings::new().changed(&change(settings)).unwrap(), output).unwrap()
}

fn table(decision: &Decision, property: Property) -> Vec<[u16; 4]> {
    let words = decision.properties[&property].bytes().unwrap().as_chunks().0.iter();
    words.map(|&word| u16::from_ne_bytes(word)).collect::<Vec<_>>().as_chunks().0.to_vec()
}

fn matrix(decision: &Decision) -> Vec<u64> {
    let words = decision.properties[&Property::Ctm].bytes().unwrap().as_chunks().0.iter();
    words.map(|&word| u64::from_ne_bytes(word)).collect()
}

#[test]
fn srgb_maps_to_hdr_through_luts_of_the_drivers_sizes() {
    let mut output = output(HDR_EDID);
    (output.degamma_size, output.gamma_size) = (256, 4097);
    let decision = decide(&output, "");
    assert_eq!(
        (decision.path, decision.signal_name()),
        (Path::Hardware, "hdr10,peak=993.5".to_owned())
    );

    // sRGB's code 128 is 21.586 % of white. PQ has 203 nits at 58.069 %, and 101.5 at 50.957 %.
    let (degamma, gamma) =
        (table(&decision, Property::DegammaLut), table(&decision, Property::GammaLut));
    let grey = |code| [code, code, code, 0];
    assert_eq!((degamma.len(), gamma.len()), (256, 4097));
    assert_eq!([degamma[0], degamma[128], degamma[255]], [0, 14146, 65535].map(grey));
    assert_eq!([gamma[0], gamma[2048], gamma[4096]], [0, 33395, 38055].map(grey));

    // BT.2087, row by row.
    let published = [0.6274, 0.3293, 0.0433, 0.0691, 0.9195, 0.0114, 0.0164, 0.0880, 0.8956];
    for (fixed, element) in matrix(&decision).into_iter().zip(published) {
        assert!((fixed as f64 / 2_f64.powi(32) - element).abs() < 5e-5, "{fixed:#x} for {element}");
    }
    assert_eq!(decision.properties[&Property::Colorspace], Value::Name("BT2020_RGB".into()));
    assert_eq!(decision.properties[&Property::MaxBpc], Value::Number(10));
}

#[test]
fn ctm_elements_are_sign_magnitude() {
    let decision = decide(&output(SDR_EDID), "from=srgb,primaries=bt2020 to=srgb gamut_map=clip");
    // BT.2407: red takes -0.5876 of green.
    let element = matrix(&decision)[1];
    assert_eq!(element >> 32, 0x8000_0000);
    assert!((f64::from(element as u32) / 2_f64.powi(32) - 0.5876).abs() < 5e-5);
}

#[test]
#[cfg(target_endian = "little")]
fn the_metadata_blob_has_the_kernels_layout() {
    let blob = |settings| {
        decide(&output(HDR_EDID), settings).properties[&Property::HdrOutputMetadata].to_json()
    };
    assert_eq!(
        blob("from=hdr10 to=hdr10 master_display=bt2020,1000,0.0001 max_cll=1000,400"),
        "000000000200488a08393421aa9b9619fc08133d4240e8030100e80390010000"
    );
    // Tone-mapped to the panel's 994 nits, the content's own levels are no longer true.
    let mapped = blob("from=hdr10 master_display=bt2020,4000,0.0495 max_cll=4000,400");
    assert!(mapped.as_str().unwrap().ends_with("e203ef01000000000000"), "{mapped}");
    assert_eq!(blob("from=hlg"), format!("0000000003{}", "00".repeat(27)));
}

#[test]
fn the_hardware_path_is_used_only_where_it_matches_the_plan() {
    let cases = [
        (HDR_EDID, 4096, "from=hdr10 to=hdr10", Path::Direct, ""),
        (HDR_EDID, 4096, "from=hdr10,peak=600", Path::Direct, ""),
        (HDR_EDID, 4096, "from=hlg", Path::Direct, ""),
        (HDR_EDID, 4096, "from=hdr10", Path::Pixels, "follows the content"),
        (HDR_EDID, 4096, "expand=auto", Path::Pixels, "follows the content"),
        (HDR_EDID, 4096, "expand=bt2446a gamut_map=clip", Path::Pixels, "would miss the plan"),
        (HDR_EDID, 4096, "from=hlg to=hdr10", Path::Pixels, "would miss the plan"),
        (HDR_EDID, 4096, "from=scrgb to=hdr10 gamut_map=clip", Path::Pixels, "clips linear light"),
        (HDR_EDID, 1024, "", Path::Pixels, "would miss the plan"),
        (HDR_EDID, 0, "", Path::Pixels, "no GAMMA_LUT"),
        (SDR_EDID, 1024, "", Path::Hardware, ""),
        (SDR_EDID, 4096, "to=srgb", Path::Direct, ""),
        (SDR_EDID, 256, "to=srgb,transfer=gamma2.2", Path::Hardware, ""),
        (SDR_EDID, 4096, "to=range=limited", Path::Pixels, "range"),
        (SDR_EDID, 4096, "from=hdr10 tone_map=icam06", Path::Pixels, "icam06"),
    ];
    for (edid, gamma_size, settings, path, reason) in cases {
        let mut output = output(edid);
        output.gamma_size = gamma_size;
        let decision = decide(&output, settings);
        let given = decision.reason.unwrap_or_default();
        assert!(
            decision.path == path && given.contains(reason),
            "{settings}: {} {given}",
            decision.path
        );
        assert_eq!(decision.properties[&Property::GammaLut] != Value::None, path == Path::Hardware);
    }
}

#[test]
fn short_tables_are_offered_where_they_miss_only_by_a_little_light() {
    let with_sizes = |sizes, settings| {
        let mut output = output(HDR_EDID);
        (output.degamma_size, output.gamma_size) = sizes;
        decide(&output, settings)
    };
    // Intel's three generations, and NVIDIA's.
    for sizes in [(33, 1024), (33, 262_145), (129, 1024), (1024, 1024)] {
        let (offered, taken) = (with_sizes(sizes, ""), with_sizes(sizes, "path=hardware"));
        assert!(offered.reason.unwrap().ends_with("setting the path to hardware uses them"));
        assert_eq!((offered.path, taken.path), (Path::Pixels, Path::Hardware));
        assert_eq!(table(&taken, Property::DegammaLut).len(), sizes.0);
        assert!(taken.fallbacks[0].starts_with("the CRTC's tables are short"));
    }
    // AMD's DCN 4.01, a table that is too short even so, and a curve that no CRTC can run.
    for (sizes, settings, reason) in [
        ((0, 4096), "path=hardware", "no DEGAMMA_LUT"),
        ((17, 256), "path=hardware", "10-bit codes"),
        ((4096, 4096), "path=hardware from=hlg to=hdr10", "10-bit codes"),
    ] {
        assert!(with_sizes(sizes, settings).reason.unwrap().ends_with(reason), "{sizes:?}");
    }
    assert_eq!(with_sizes((4096, 4096), "path=hardware").fallbacks, [""; 0]);
}

#[test]
fn what_cannot_be_signalled_falls_back_and_says_why() {
    let without = |take_away: fn(&mut Output)| {
        let mut output = output(HDR_EDID);
        take_away(&mut output);
        let decision = decide(&output, "to=hdr10,white=300,peak=600 path=pixels");
        (decision.signal_name(), decision.fallbacks.concat())
    };
    let sdr = |reason: &str| ("srgb".to_owned(), format!("falling back to SDR: {reason}"));
    assert_eq!(without(|output| output.edid = None), sdr("the display has no EDID"));
    assert_eq!(
        without(|output| output.edid.as_mut().unwrap().hdr.pq = false),
        sdr("the display's EDID lists no PQ")
    );
    assert_eq!(
        without(|output| output.has_hdr_metadata = false),
        sdr("the connector has no HDR_OUTPUT_METADATA")
    );
    assert_eq!(
        without(|output| output.has_deep_pixels = false),
        sdr("the primary plane takes no 10-bit pixels")
    );
    let (signal, reason) = without(|output| output.has_bt2020 = false);
    assert!(
        signal.contains("primaries=bt709") && reason.contains("Colorspace"),
        "{signal}: {reason}"
    );

    let decision = decide(&output(SDR_EDID), "from=hdr10");
    assert_eq!(
        (decision.signal.transfer, decision.signal.primaries),
        (Transfer::Power(2.2), Primaries::DISPLAY_P3)
    );
    assert_eq!(decision.fallbacks, ["falling back to SDR: the display's EDID lists no HDR"]);
}

#[test]
fn keys_override_the_displays_signal_and_a_preset_replaces_it() {
    let peak = |settings| decide(&output(HDR_EDID), settings).signal.peak;
    assert_eq!(
        ["to=white=300", "to=peak=400", "to=hdr10"].map(peak),
        [Some(Nits(993.5)), Some(Nits(400.0)), None]
    );
}

#[test]
fn wrong_settings_are_refused_by_name() {
    let cases = [
        ("to=scrgb", "no linear light"),
        ("from=hdr11", "hdr11"),
        ("to=peak=-1", "peak=-1 is out of range"),
        ("exposure=99", "the exposure 99"),
        ("path=fast", "choose from auto, hardware, pixels, off"),
        ("lut=/", "ordinary file"),
        ("lut=/no/such.cube", "/no/such.cube: No such file"),
    ];
    for (settings, cause) in cases {
        let error = Settings::new().changed(&change(settings)).unwrap_err().to_string();
        assert!(error.contains(cause), "{settings}: {error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(10), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_signalling_matches_the_pixels_and_the_display_supports_it(
        [pq, hlg, bt2020, has_hdr_metadata, has_bt2020] in any::<[bool; 5]>(),
        from in select(&["srgb", "sdr", "hdr10", "hlg", "scrgb"][..]),
        to in select(&["", "srgb", "hdr10", "hlg", "transfer=pq", "primaries=bt2020", "hdr10,primaries=p3"][..]),
    ) {
        let mut output = output(HDR_EDID);
        let edid = output.edid.as_mut().unwrap();
        (edid.hdr.pq, edid.hdr.hlg) = (pq, hlg);
        (edid.colorimetry.bt2020_rgb, edid.colorimetry.bt2020_ycc) = (bt2020, false);
        (output.has_hdr_metadata, output.has_bt2020, output.gamma_size) = (has_hdr_metadata, has_bt2020, 0);
        let decision = decide(&output, &format!("from={from} to={to}"));

        let sent = decision.plan().target().signal;
        let eotf = decision.properties[&Property::HdrOutputMetadata].bytes().map(|bytes| bytes[4]);
        match sent.transfer {
            Transfer::Pq => prop_assert!(eotf == Some(2) && pq && has_hdr_metadata),
            Transfer::Hlg => prop_assert!(eotf == Some(3) && hlg && has_hdr_metadata),
            _ => prop_assert_eq!(eotf, None),
        }
        let says_bt2020 = decision.properties[&Property::Colorspace] == Value::Name("BT2020_RGB".into());
        prop_assert_eq!(says_bt2020, sent.primaries == Primaries::BT2020);
        prop_assert!(!says_bt2020 || (bt2020 && has_bt2020));
    }
}
