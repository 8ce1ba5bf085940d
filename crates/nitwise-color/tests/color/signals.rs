//! Signals as users write them.

use nitwise_color::*;
use proptest::prelude::*;

#[test]
fn values_take_ffmpegs_names_numbers_and_aliases_in_any_case() {
    for text in [
        "hdr10",
        " HDR10 ",
        "primaries=9,transfer=16,matrix=9",
        "sdr, Primaries=BT.2020, transfer=SMPTE2084, matrix=bt2020nc",
    ] {
        assert_eq!(text.parse(), Ok(Signal::HDR10), "{text}");
    }
    assert_eq!("transfer=gamma22".parse::<Signal>().unwrap().transfer, Transfer::Power(2.2));
}

#[test]
fn presets_have_their_code_points() {
    for (name, codes) in [
        ("sdr", [1, 1, 1]),
        ("bt601-525", [6, 6, 6]),
        ("bt601-625", [5, 6, 5]),
        ("srgb", [1, 13, 0]),
        ("display-p3", [12, 13, 0]),
        ("hdr10", [9, 16, 9]),
        ("hlg", [9, 18, 9]),
    ] {
        let cicp = name.parse::<Signal>().unwrap().cicp();
        assert_eq!([cicp.primaries, cicp.transfer, cicp.matrix], codes, "{name}");
    }
}

#[test]
fn faults_are_named() {
    for (text, cause) in [
        ("hdr11", "choose from sdr"),
        ("matrix=10", "constant luminance"),
        ("transfer=9", "log100"),
        ("hdr10,peak=-5", "peak=-5 is out of range"),
        ("hdr10,peak=nan", "must be a number"),
        ("edr,peak=400,headroom=2", "give only one"),
        ("sdr,matrix=ictcp", "needs transfer=pq"),
        ("primaries=0:0:0:0:0:0:0.3:0.3", "triangle"),
    ] {
        let message = text.parse::<Signal>().unwrap_err().to_string();
        assert!(message.contains(cause), "{text}: {message}");
    }
}

#[test]
fn permuted_mastering_primaries_are_put_in_order() {
    let p3 = Primaries::DISPLAY_P3;
    let primaries = Some(Primaries { red: p3.green, green: p3.blue, blue: p3.red, ..p3 });
    let declared =
        HdrMetadata::new(Some(MasteringDisplay { primaries, max: None, min: None }), None);
    assert_eq!(declared.plausible().mastering.unwrap().primaries, Some(p3));
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn whatever_parses_prints_as_itself(
        text in "(sdr|hdr10|hlg|edr|srgb|scrgb)?(,(primaries|transfer|matrix|range|chroma|white|peak|black|headroom|ambient|é)=([0-9]{1,3}|[0-9]\\.[0-9]|full|pq|.{0,3})){0,3}",
        cut in 0..60_usize,
    ) {
        for text in [text.clone(), text.chars().take(cut).collect()] {
            if let Ok(signal) = text.parse::<Signal>() {
                let again: Signal = signal.to_string().parse().unwrap();
                prop_assert_eq!(again.to_string(), signal.to_string());
                prop_assert_eq!(again.cicp(), signal.cicp());
            }
        }
    }
}
